"""The command `solve`."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options
from famsym.cli.help import command, group

PANELS = (
    *("q", "one_minus_q", "u", "s", "Sigma", "Sigma_low", "phi_free", "chi_sg", "c_v", "blocked_down", "blocked_up"),
    *("edge_correlation", "edge_up_up", "edge_up_down", "edge_down_down", "m", "C", "R"),
)


@command(
    examples={
        "4 2 --p pc": "All observables at the transition.",
        "5 3 --p 0.6:1:41 --plot scan.pdf -o scan.csv": "A scan across the transition.",
        "4 2 --p 0.92 --x-dynamics 0.05": "The state after a quench.",
    }
)
@options.model
@options.point
@options.dynamics
@group(
    "Solver",
    click.option(
        "--method",
        type=click.Choice(["spectral", "population", "unprotected"]),
        help="The spectral solver has no noise. Population dynamics keeps P and D exact, unless it is unprotected.  "
        "[default: spectral; population with --size, --sweeps or --members]",
    ),
    click.option("--size", type=options.COUNT, help="Members of a population.  [default: 100000]"),
    click.option("--sweeps", type=options.COUNT, help="Sweeps measured after the burn-in.  [default: 200]"),
    click.option("--members", type=options.COUNT, help="Put so many messages and magnetizations into the JSON."),
    click.option("--digits", type=options.COUNT, help="Solve to so many digits, up to 250."),
    click.option(
        "--amplitudes", is_flag=True, help="At a discontinuous p_c, give each observable's A in O_c + A·√(p − p_c)."
    ),
)
@options.seed
@options.output()
@options.panels(*PANELS)
@options.workers
@options.checkpoint
def solve(as_json: bool, output: Path | None, plot: Path | None, panels: str | None, **arguments: Any) -> None:
    """Solve the cavity equations, at one point or along a scan."""
    options.show(cavity.solve(**arguments), as_json, output, plot, panels)
