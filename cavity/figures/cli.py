"""The command `reproduce`."""

from typing import Any

import click

import cavity
from famsym.cli import options
from famsym.cli.help import command, group


@command(
    examples={
        "--sizes quick": "A rough look at every figure.",
        "--model 5 3 -o figures_5_3": "The same figures for another model.",
    }
)
@group(
    "Figures",
    click.option("-o", "--output", "folder", metavar="DIR", default="reproduction", help="The folder to write."),
    click.option("--model", nargs=2, type=int, default=(4, 2), metavar="Z F", help="Draw the figures for this model."),
    click.option(
        "--sizes",
        type=click.Choice(["quick", "default", "paper"]),
        default="default",
        help="The sizes of the simulations: seconds, minutes, or a cluster's work.",
    ),
)
@options.seed
@options.workers
@options.checkpoint
def reproduce(model: tuple[int, int], **arguments: Any) -> None:
    """Compute and draw every data figure of the paper."""
    click.echo(f"wrote {cavity.reproduce(z=model[0], f=model[1], **arguments)} and the figures beside it")
