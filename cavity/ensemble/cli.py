"""The command `solve`."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options


@click.command()
@options.model
@options.point
@options.dynamics
@click.option(
    "--method",
    type=click.Choice(["spectral", "population", "unprotected"]),
    help="[default: spectral; population with --size, --sweeps or --members]",
)
@click.option("--size", type=options.COUNT, help="Members of a population.  [default: 100000]")
@click.option("--sweeps", type=options.COUNT, help="Sweeps measured after the burn-in.  [default: 200]")
@click.option("--members", type=options.COUNT, help="Put so many messages and magnetizations into the JSON.")
@click.option("--digits", type=options.COUNT, help="Solve to so many digits, up to 250.")
@options.seed
@options.output()
@options.plot
@options.workers
@options.checkpoint
def solve(as_json: bool, output: Path | None, plot: Path | None, **arguments: Any) -> None:
    """Solve the cavity equations, at one point or along a scan."""
    options.show(cavity.solve(**arguments), as_json, output, plot)
