"""The command `check`. It exits with 1 unless its verdict is a pass."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options
from famsym.cli.help import command, group


@command(
    examples={
        "4 2 results.csv": "A table of p and observables.",
        "5 3 population.txt --p 0.76": "A population of R at one point.",
    }
)
@options.model
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@group(
    "Your data",
    click.option("--tolerance", type=float, help="Absolute difference allowed.  [default: by the digits given]"),
    click.option(
        "--columns",
        metavar="NAMES",
        help="A name for each column, in place of the header, with - for one to ignore: p,-,q,q_error.",
    ),
    click.option("--skip", type=options.COUNT, metavar="N", help="Lines to skip at the top of each FILE."),
)
@options.point
@options.seed
@options.output()
@options.panels()
def check(
    files: tuple[str, ...], as_json: bool, output: Path | None, plot: Path | None, panels: str | None, **arguments: Any
) -> int:
    """Check your own program against the reference, and name the bug.

    The columns of each FILE say what it holds:

    \b
    p, T, x or beta; P, D, q, s, ...   values, each with an optional NAME_error
    R_1, R_2, ..., x; R_iter           a local function; also R_site, magnetization
    R, with --p                        a population, R = 1 where mu = 1; also eta, mu
    m, with --p                        magnetizations, blocked spins included
    order, q                           coefficients of the series

    Give a temperature only for a file that has no column for it.
    """
    options.protect([*files], [output, plot])
    verdict = cavity.check(source=files, **arguments)
    options.show(verdict, as_json, output, plot, panels)
    return int(not verdict.passed)
