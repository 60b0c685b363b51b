"""The command `simulate`."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options
from famsym.cli.help import command, group

PANELS = (
    *("persistence", "q", "u", "chi_sg", "chi_4", "C"),
    *("tau", "tau_integrated", "edge_correlation", "c_v", "blocked_down", "blocked_up"),
)


@command(
    examples={
        "4 2 --p 0.92 --sites 1e5": "The glass, until its plateau is reached.",
        "4 2 --p pc-1e-1:pc-1e-2:4:log --sites 1e5 --plot decay.pdf": "The liquid near the transition.",
    }
)
@options.model
@options.point
@options.dynamics
@group(
    "Simulation",
    click.option("--sites", type=options.COUNT, required=True, help="Sites of each random graph."),
    click.option(
        "--time", type=float, help="Sweeps, of N attempts each.  [default: until the persistence has decayed]"
    ),
    click.option("--samples", type=options.COUNT, default=8, help="Independent graphs and initial conditions."),
    click.option("--replicas", type=options.COUNT, help="Runs from each; chi_sg takes 4.  [default: 1; 2 in a quench]"),
)
@options.seed
@options.output()
@options.panels(*PANELS, example="persistence,q")
@options.workers
@options.checkpoint
def simulate(as_json: bool, output: Path | None, plot: Path | None, panels: str | None, **arguments: Any) -> None:
    """Run Metropolis dynamics on random graphs."""
    options.show(cavity.simulate(**arguments), as_json, output, plot, panels)
