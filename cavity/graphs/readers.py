"""Reading a graph, and its spins, from files. No line or column is dropped unseen: the graph says what was read."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cavity.graphs.graph import Graph, GraphLike, as_graph, from_edges
from cavity.graphs.node_values import SPIN, from_file
from cavity.graphs.parsing.edgelist import parse_edge_list
from cavity.graphs.parsing.formats import parse_standard_format
from cavity.graphs.parsing.listing import Listing
from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.cells import refusal, summary, without_collector
from famsym.io.text import read_text


@without_collector()
def read_edges(path: PathLike, *, drop_loops: bool = False) -> Graph:
    """Read a graph: an edge list, or a file in Matrix Market, GML, GraphML, GEXF, Pajek or DIMACS format.

    The file may be compressed. Labels are text. The sites of an edge list are sorted by label, as numbers if all
    labels are whole numbers; other formats keep their order. The graph's `reading` says what was read and what was
    ignored, and its `warnings` what may have been misread.

    Parameters
    ----------
    drop_loops
        Leave out self-loops, which are otherwise refused. Their nodes stay.
    """
    text = read_text(path)
    listing = parse_standard_format(path, text) or parse_edge_list(path, text)
    if not listing.labels:
        raise InputError(f"{path} has no nodes")

    is_loop = listing.edges[:, 0] == listing.edges[:, 1]
    loops = int(is_loop.sum())
    if loops and not drop_loops:
        raise _self_loops(path, listing, first=int(is_loop.argmax()), count=loops)
    graph = from_edges(listing.edges[~is_loop], listing.labels)

    edges = len(graph.neighbours) // 2
    dropped = {"self-loop": loops, "repeated edge": len(listing.edges) - loops - edges}
    ignored = listing.ignored + [counted(count, what) for what, count in dropped.items() if count]
    name = Path(path).name
    read = f"read {name} as {listing.form}: {counted(len(graph), 'site')} and {counted(edges, 'edge')}"
    return replace(
        graph, reading=(summary(read, ignored),), warnings=tuple(f"{name}: {doubt}" for doubt in listing.doubts)
    )


def _self_loops(path: PathLike, listing: Listing, first: int, count: int) -> InputError:
    cause = (
        f"{listing.labels[listing.edges[first, 0]]!r} has a self-loop, and a spin cannot help itself; "
        f"the file has {counted(count, 'self-loop')}, which --drop-loops (drop_loops=True) leaves out"
    )
    return InputError(f"{path}: {cause}") if listing.lines is None else refusal(path, listing.lines[first], cause)


def read_spins(path: PathLike, graph: GraphLike) -> np.ndarray:
    """Read a label and +1 or −1 a line, for every node of `graph`. Returns the spins in the order of its sites.

    If the file also names isolated nodes, which an edge list cannot, give its name to `solve_instance` as `spins`.
    """
    remedy = "if it is an isolated node, give the name of this file to solve_instance as spins="
    return from_file(as_graph(graph), path, SPIN, refuse_others=remedy)[1].astype(np.int8)
