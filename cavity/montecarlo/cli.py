"""The command `simulate`."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options


@click.command()
@options.model
@options.point
@options.dynamics
@click.option("--sites", type=options.COUNT, required=True, help="Sites of each random graph.")
@click.option("--time", type=float, help="Sweeps, of N attempts each.  [default: until the persistence has decayed]")
@click.option("--samples", type=options.COUNT, default=8, help="Independent graphs and initial conditions.")
@click.option("--replicas", type=options.COUNT, help="Runs from each; chi_sg takes 4.  [default: 1; 2 in a quench]")
@options.seed
@options.output()
@options.plot
@options.workers
@options.checkpoint
def simulate(as_json: bool, output: Path | None, plot: Path | None, **arguments: Any) -> None:
    """Run Metropolis dynamics on random graphs."""
    options.show(cavity.simulate(**arguments), as_json, output, plot)
