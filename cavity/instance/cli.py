"""The command `instance`."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options


@click.command()
@click.argument("edges")
@click.option("--f", type=int, required=True, help="Up neighbours that a spin needs, whatever its degree.")
@options.point
@click.option(
    "--spins", metavar="FILE", help="The initial condition: a label and +1 or -1 a line.  [default: drawn at p]"
)
@click.option("--samples", type=options.COUNT, default=0, help="Configurations to draw from the state.")
@options.seed
@options.output()
@options.jobs
def instance(edges: str, spins: str | None, as_json: bool, output: Path | None, **arguments: Any) -> None:
    """Solve one graph, given as a file of EDGES, by message passing."""
    options.protect([edges, spins], [output])
    graph = cavity.read_edges(edges)
    initial = None if spins is None else cavity.read_spins(spins, graph)
    options.show(cavity.solve_instance(graph, spins=initial, **arguments), as_json, output)
