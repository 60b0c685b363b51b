"""The command `instance`."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options


@click.command()
@click.argument("edges")
@click.option(
    "--f",
    metavar="F|FILE",
    required=True,
    help="Up neighbours that a spin needs: a number, z-K for its degree less K, or a file with a label and f a line.",
)
@options.point
@click.option(
    "--spins", metavar="FILE", help="The initial condition: a label and +1 or -1 a line.  [default: drawn at p]"
)
@click.option("--drop-loops", is_flag=True, help="Leave out self-loops, which are otherwise refused.")
@click.option("--samples", type=options.COUNT, default=0, help="Configurations to draw from the state.")
@options.seed
@options.output()
@options.jobs
def instance(
    edges: str, f: str, spins: str | None, drop_loops: bool, as_json: bool, output: Path | None, **arguments: Any
) -> None:
    """Solve one graph. EDGES is an edge list, or a Matrix Market, GML, GraphML or Pajek file."""
    options.protect([edges, f, spins], [output])
    graph = cavity.read_edges(edges, drop_loops=drop_loops)
    options.show(cavity.solve_instance(graph, f, spins=spins, **arguments), as_json, output)
