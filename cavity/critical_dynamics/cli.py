"""The command `exponents`."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options
from famsym.cli.help import command, group
from famsym.errors import InputError


@command(
    examples={
        "4 2 --plot exponents.pdf": "The exponent a of the paper's model, in a few minutes.",
        "5 3 --gamma --checkpoint run.npz": "Also gamma, in a run that can be resumed.",
    }
)
@options.model
@group(
    "Simulation",
    click.option("--sites", type=options.COUNT, default=500_000, help="Sites of each random graph at p_c."),
    click.option("--time", type=float, help="Sweeps at p_c. Raise it with --sites.  [default: 800 flips of each spin]"),
    click.option("--samples", type=options.COUNT, default=20, help="Independent graphs and initial conditions."),
    click.option("--gamma", is_flag=True, help="Measure gamma too, from the relaxation time of the liquid."),
)
@options.seed
@options.output()
@options.panels("decay", "a", "collapse", "gamma", example="decay,a")
@options.workers
@options.checkpoint
def exponents(as_json: bool, output: Path | None, plot: Path | None, panels: str | None, **arguments: Any) -> None:
    """Measure the critical exponents, beside their prediction.

    It simulates the decay of the persistence at a discontinuous transition, as (t0/t)^a. The default takes a few
    minutes, and gives a to about 0.02. The errors include the systematic part.
    """
    if "gamma" in (panels or "") and not arguments["gamma"]:
        raise InputError("the panel gamma needs its own measurement; add --gamma")
    options.show(cavity.exponents(**arguments), as_json, output, plot, panels)
