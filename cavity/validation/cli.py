"""The command `validate`. It exits with 1 unless its verdict is a pass."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options


@click.command()
@options.model
@options.seed
@options.output()
@options.plot
@options.workers
def validate(as_json: bool, output: Path | None, plot: Path | None, **arguments: Any) -> int:
    """Check the series, the solvers and Monte Carlo against each other."""
    verdict = cavity.validate(**arguments)
    options.show(verdict, as_json, output, plot)
    return int(not verdict.passed)
