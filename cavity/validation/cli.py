"""The commands `validate` and `check`. Each exits with 1 unless its verdict is a pass."""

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


@click.command()
@options.model
@click.argument("source", metavar="FILE")
@click.option("--tolerance", type=float, help="Absolute difference allowed.  [default: by the digits given]")
@options.seed
@options.output()
@options.plot
def check(as_json: bool, output: Path | None, plot: Path | None, **arguments: Any) -> int:
    """Check a table from your own program against the reference.

    FILE has a column p, T or x, then columns such as q, s or chi_sg, each with an optional NAME_error.
    """
    options.protect([arguments["source"]], [output, plot])
    verdict = cavity.check(**arguments)
    options.show(verdict, as_json, output, plot)
    return int(not verdict.passed)
