"""The commands `series` and `clusters`."""

from pathlib import Path
from typing import Any

import click

import enumeration
from famsym.cli import options
from famsym.cli.help import command, group
from famsym.distributions import is_letter
from famsym.errors import InputError

_order = group(
    "Expansion", click.option("--order", type=int, required=True, help="The highest power of delta = 1 - p.")
)


@command(
    examples={
        "4 2 --order 10": "The exact coefficients of q, s and Sigma.",
        "z 2 --order 5 -o series.tex": "The same for every z, in LaTeX.",
        "4 2 --order 12 --delta 0.02 --plot sums.pdf": "How far the series holds.",
    }
)
@options.model
@_order
@group(
    "Expansion",
    click.option(
        "--method",
        type=click.Choice(["merged", "clusters"]),
        default="merged",
        help="The cavity recursion on merged branches, or a list of all clusters.",
    ),
    click.option("--responses", is_flag=True, help="Also expand chi_sg, c_v and the edge correlation."),
)
@options.point
@options.output(".tex")
@options.panels("q", "s", example="q")
@options.workers
@options.checkpoint
def series(as_json: bool, output: Path | None, plot: Path | None, panels: str | None, **arguments: Any) -> None:
    """Expand q, s and Sigma exactly at low temperature.

    With the letter z for Z, the coefficients are polynomials in z. Z and F may also be finite
    distributions, such as 3:0.5,4:0.5 and 2:0.9,pinned:0.1.

    The method `clusters` is slower and independent. It always gives the responses, and the density
    of clusters of each size.

    The table has the ratio and root tests. The plot draws them, and the sums against the solver.
    With a temperature, the series are summed there, and the table has the best order to stop at.
    """
    from enumeration.any_degree import NO_VALUE_IN_Z  # It is slow to import, and --help does not need it.

    if plot and is_letter(arguments["z"]):
        raise InputError(NO_VALUE_IN_Z)
    options.show(enumeration.series(**arguments), as_json, output, plot, panels)


@command(
    examples={
        "4 2 --order 4 --plot clusters.pdf": "The clusters of the paper's appendix, drawn.",
        "5 3 --order 6 -o clusters.tex": "Those of another model, as LaTeX tables.",
    }
)
@options.model
@_order
@options.output(".tex")
@options.panels(example="2a,3a")
@options.workers
@options.checkpoint
def clusters(as_json: bool, output: Path | None, plot: Path | None, panels: str | None, **arguments: Any) -> None:
    """List the clusters of free spins, with their reachability vectors and their contributions."""
    options.show(enumeration.clusters(**arguments), as_json, output, plot, panels)
