"""The command `instance`."""

from pathlib import Path
from typing import Any

import click

import cavity
from famsym.cli import options
from famsym.cli.help import command, group


@command(
    examples={
        "edges.txt --f 2 --p 0.9": "A random initial condition on your graph.",
        "lines.csv --columns from_bus,to_bus --f z-1 --p 0.6 -o sites.csv": "With the ends in two named columns.",
    }
)
@click.argument("edges")
@group(
    "Model and initial condition",
    click.option(
        "--f",
        metavar="F|FILE",
        required=True,
        help="Up neighbours that a spin needs: a number, a rule such as z-2, or a file with a label and f a line.",
    ),
    click.option(
        "--spins", metavar="FILE", help="The initial condition: a label and +1 or -1 a line.  [default: drawn at p]"
    ),
)
@options.point
@group(
    "Reading the files",
    click.option("--drop-loops", is_flag=True, help="Leave out self-loops, which are otherwise refused."),
    click.option(
        "--columns",
        metavar="A,B",
        help="The columns of EDGES with the two ends: numbers from 1, or headings.  [default: guessed]",
    ),
    click.option(
        "--skip", type=options.COUNT, metavar="N", help="Lines to skip at the top of EDGES.  [default: guessed]"
    ),
    click.option(
        "--spins-columns", metavar="A,B", help="The columns of the label and the spin in the file of --spins."
    ),
    click.option("--spins-skip", type=options.COUNT, metavar="N", help="Lines to skip in the file of --spins."),
    click.option("--f-columns", metavar="A,B", help="The columns of the label and f in the file of --f."),
    click.option("--f-skip", type=options.COUNT, metavar="N", help="Lines to skip in the file of --f."),
)
@group(
    options.OUTPUT,
    click.option("--samples", type=options.COUNT, default=0, help="Configurations to draw from the state."),
)
@options.seed
@options.output()
@options.jobs
def instance(
    edges: str,
    f: str,
    spins: str | None,
    drop_loops: bool,
    columns: str | None,
    skip: int | None,
    as_json: bool,
    output: Path | None,
    **arguments: Any,
) -> None:
    """Solve one graph by belief propagation, and draw samples of its state.

    EDGES is an edge list, or a Matrix Market, GML, GraphML, GEXF, Pajek or DIMACS file.
    """
    options.protect([edges, f, spins], [output])
    graph = cavity.read_edges(edges, drop_loops=drop_loops, columns=columns, skip=skip)
    options.show(cavity.solve_instance(graph, f, spins=spins, **arguments), as_json, output)
