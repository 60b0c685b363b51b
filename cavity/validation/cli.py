"""The command `validate`. It exits with 1 unless its verdict is a pass."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options
from famsym.cli.help import command, group


@command(
    examples={
        "4 2": "The paper's model.",
        "4 2:0.7,3:0.3 --verbose": "A mixture, with every comparison.",
    }
)
@options.model
@group(
    options.OUTPUT,
    click.option("--verbose", is_flag=True, help="List every comparison, with the difference that it allows."),
)
@options.output()
@options.panels()
@options.seed
@options.workers
def validate(as_json: bool, output: Path | None, plot: Path | None, panels: str | None, **arguments: Any) -> int:
    """Check the series, the solvers and Monte Carlo against each other."""
    verdict = cavity.validate(**arguments)
    options.show(verdict, as_json, output, plot, panels)
    return int(not verdict.passed)
