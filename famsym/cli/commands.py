"""The commands `derive`, `bootstrap` and `generate`."""

from pathlib import Path
from typing import Any

import click

import famsym
from famsym.cli import options
from famsym.cli.help import command, group
from famsym.io.atomic import write_text

_SUFFIXES = {".c": "c", ".f90": "fortran", ".jl": "julia", ".tex": "latex", ".md": "markdown"}
_to_file = group(
    options.OUTPUT, options.file_option("-o", "--output", help="Write to this file; its suffix can choose the format.")
)


def _by_suffix(output: Path | None, choices: tuple[str, ...]) -> str:
    named = _SUFFIXES.get(output.suffix.lower()) if output else None
    return named if named in choices else choices[0]


def _emit(text: str, output: Path | None) -> None:
    if output:
        write_text(output, text)
    else:
        options.echo(text.removesuffix("\n"))


_FORMATS = ("text", "latex", "markdown")
_LANGUAGES = ("numba", "c", "fortran", "julia")


@command(
    examples={
        "4 2": "The equations of the paper's model.",
        "6 3 -o equations.tex": "Those of another model, as a LaTeX document.",
        "z 2": "Those for f = 2 and any degree z.",
    }
)
@click.argument("z", required=False)
@click.argument("f", required=False)
@group(
    options.OUTPUT,
    click.option("--format", type=click.Choice(_FORMATS), help="How to write the formulas.  [default: text]"),
)
@_to_file
def derive(z: str | None, f: str | None, format: str | None, output: Path | None) -> None:
    """Derive the cavity equations. Without Z and F, for all models."""
    _emit(famsym.derive(z, f).render(format or _by_suffix(output, _FORMATS)), output)


@command(
    examples={
        "5 3 --p pc+1e-3": "The transition, its exponents, and the blocked fractions just above it.",
        "z 2 -o transition.tex": "The transition for f = 2 as a formula in z, as a LaTeX document.",
        "4 2:1-r,3:r --plot phases.pdf": "The phase diagram of a mixture.",
    }
)
@options.model
@options.point
@group(options.OUTPUT, click.option("--digits", type=options.COUNT, default=20, help="Significant digits."))
@options.output(".tex")
@options.plot
def bootstrap(as_json: bool, output: Path | None, plot: Path | None, **arguments: Any) -> None:
    """Find the transitions, their exponents and the blocked fractions.

    If a fraction is a symbol, as in 4 2:1-r,3:r, find the phase diagram. With the letter z for Z,
    find formulas in z.
    """
    options.show(famsym.bootstrap(**arguments), as_json, output, plot)


@command(
    examples={
        "5 3 -o equations.py": "Functions for numba.",
        "4 2:0.7,3:0.3 -o mixture.c": "Those of a mixture, in C.",
    }
)
@options.model
@group(
    options.OUTPUT,
    click.option("--language", type=click.Choice(_LANGUAGES), help="The language of the file.  [default: numba]"),
)
@_to_file
def generate(z: str, f: str, language: str | None, output: Path | None) -> None:
    """Write the equations as standalone code, with test vectors."""
    _emit(famsym.generate(z, f, language or _by_suffix(output, _LANGUAGES)), output)
