"""The commands `derive`, `bootstrap` and `generate`."""

from pathlib import Path
from typing import Any

import click

import famsym
from famsym.cli import options
from famsym.files.writing import write_text

_SUFFIXES = {".c": "c", ".f90": "fortran", ".jl": "julia", ".tex": "latex", ".md": "markdown"}
_to_file = options.file_option("-o", "--output", help="Write to this file; its suffix can choose the format.")


def _by_suffix(output: Path | None, choices: tuple[str, ...]) -> str:
    named = _SUFFIXES.get(output.suffix.lower()) if output else None
    return named if named in choices else choices[0]


def _emit(text: str, output: Path | None) -> None:
    if output:
        write_text(output, text)
    else:
        click.echo(text, nl=False)


_FORMATS = ("text", "latex", "markdown")
_LANGUAGES = ("numba", "c", "fortran", "julia")


@click.command()
@click.argument("z", type=int, required=False)
@click.argument("f", type=int, required=False)
@click.option("--format", type=click.Choice(_FORMATS), help="[default: text]")
@_to_file
def derive(z: int | None, f: int | None, format: str | None, output: Path | None) -> None:
    """Derive the cavity equations. Without Z and F, for all models."""
    _emit(famsym.derive(z, f).render(format or _by_suffix(output, _FORMATS)), output)


@click.command()
@options.model
@options.point
@click.option("--digits", type=options.COUNT, default=20, help="Significant digits.")
@options.output()
def bootstrap(as_json: bool, output: Path | None, **arguments: Any) -> None:
    """Find the critical point and the blocked fractions."""
    options.show(famsym.bootstrap(**arguments), as_json, output)


@click.command()
@options.model
@click.option("--language", type=click.Choice(_LANGUAGES), help="[default: numba]")
@_to_file
def generate(z: int, f: int, language: str | None, output: Path | None) -> None:
    """Write the equations as standalone code, with test vectors."""
    _emit(famsym.generate(z, f, language or _by_suffix(output, _LANGUAGES)), output)
