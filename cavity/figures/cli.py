"""The command `reproduce`."""

from typing import Any

import click

import cavity
from famsym.cli import options


@click.command()
@click.option("-o", "--output", "folder", metavar="DIR", default="reproduction", help="The folder to write.")
@click.option("--model", nargs=2, type=int, default=(4, 2), metavar="Z F", help="Draw the figures for this model.")
@click.option(
    "--sizes", type=click.Choice(["quick", "default", "paper"]), default="default", help="Of the simulations."
)
@options.seed
@options.workers
@options.checkpoint
def reproduce(model: tuple[int, int], **arguments: Any) -> None:
    """Compute and draw every data figure of the paper."""
    click.echo(f"wrote {cavity.reproduce(z=model[0], f=model[1], **arguments)} and the figures beside it")
