"""A simple undirected graph in compressed sparse row (CSR) form: the neighbour lists of all sites, end to end.

A position in that array is a slot. Each edge has two slots, one in the list of each end, so a slot is a directed edge.
"""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from famsym.errors import InputError, counted

if TYPE_CHECKING:
    import networkx

GraphLike: TypeAlias = "Graph | networkx.Graph"
_FINGERPRINT_DIGITS = 16  # hexadecimal; two graphs share 64 bits by chance practically never


@dataclass(frozen=True, eq=False)
class Graph:
    """A simple undirected graph, whose sites are numbered from 0.

    Get one from `random_regular_graph`, `m_layer_graph` or `read_edges`. Any function that takes a Graph takes a
    networkx graph too. `len(graph)` is the number of sites.

    Attributes
    ----------
    offsets, neighbours : numpy.ndarray
        The neighbours of site i are `neighbours[offsets[i]:offsets[i + 1]]`.
    labels : sequence
        The name of each site.
    reading : tuple of str
        For each file that the graph came from, what was read and what was ignored.
    warnings : tuple of str
        What may have been misread. Results on this graph repeat them.

    Examples
    --------
    >>> from cavity import random_regular_graph
    >>> graph = random_regular_graph(3, 4)
    >>> graph.degrees.tolist(), graph.edges[:3].tolist()
    ([3, 3, 3, 3], [[0, 1], [0, 2], [0, 3]])
    """

    offsets: np.ndarray
    neighbours: np.ndarray
    labels: Sequence[Hashable]
    reading: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        size = f"Graph({len(self)} sites, {len(self.neighbours) // 2} edges)"
        return "\n".join([size, *self.reading, *(f"warning: {warning}" for warning in self.warnings)])

    @property
    def degrees(self) -> np.ndarray:
        """The number of neighbours of each site."""
        return np.diff(self.offsets)

    @property
    def edges(self) -> np.ndarray:
        """The edges, as an array with a row (i, j) for each, where i < j."""
        pairs = np.column_stack([np.repeat(np.arange(len(self), dtype=np.int32), self.degrees), self.neighbours])
        return pairs[pairs[:, 0] < pairs[:, 1]]


def fingerprint(*arrays: np.ndarray) -> str:
    """A short hash of some arrays, which identifies a graph or its spins in the provenance of a result."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:_FINGERPRINT_DIGITS]


def from_edges(edges: ArrayLike, labels: Sequence[Hashable]) -> Graph:
    """The graph with these pairs of site numbers as edges. A repeated edge, in any direction, counts once."""
    size = len(labels)
    a, b = np.asarray(edges, np.int64).reshape(-1, 2).T
    codes = np.sort(np.concatenate([a * size + b, b * size + a]))
    is_new = np.diff(codes, prepend=-1) > 0
    sites, neighbours = np.divmod(codes[is_new], size)
    return Graph(np.searchsorted(sites, np.arange(size + 1)), neighbours.astype(np.int32), labels)


def with_isolated(graph: Graph, labels: Sequence[Hashable]) -> Graph:
    """The graph with more sites, which come last and have no neighbours."""
    if not labels:
        return graph
    offsets = np.pad(graph.offsets, (0, len(labels)), mode="edge")
    return replace(graph, offsets=offsets, labels=[*graph.labels, *labels])


def as_graph(graph: GraphLike) -> Graph:
    """Convert a networkx graph, in the order of its nodes. Directions and parallel edges go, with a warning."""
    if isinstance(graph, Graph):
        return graph
    if not hasattr(graph, "adj"):
        raise InputError(f"a graph must be a famsym Graph or a networkx graph, not {type(graph).__name__}")
    labels = list(graph)
    if not labels:
        raise InputError("the graph has no nodes")
    if looped := [label for label in labels if label in graph.adj[label]]:
        raise InputError(
            f"node {looped[0]!r} has a self-loop ({len(looped)} in all); a spin cannot facilitate itself, so call "
            "graph.remove_edges_from(list(networkx.selfloop_edges(graph)))"
        )
    index = {label: k for k, label in enumerate(labels)}
    simple = from_edges([(index[a], index[b]) for a, b in graph.edges()], labels)
    return replace(simple, warnings=simplifications(graph))


def simplifications(graph: "networkx.Graph") -> tuple[str, ...]:
    """Warnings of what is lost when a DiGraph or a MultiGraph is taken for a simple graph."""
    said = []
    if graph.is_directed():
        one_way = sum(a not in graph.adj[b] for a in graph for b in graph.adj[a])
        lost = f"the direction of {counted(one_way, 'edge')} is ignored" if one_way else "every edge goes both ways"
        said.append(f"the graph is directed, and was taken as undirected: {lost}")
    if graph.is_multigraph() and (parallel := graph.number_of_edges() - len(set(graph.edges()))):
        said.append(
            f"the graph is a multigraph, and a neighbour counts once: {counted(parallel, 'parallel edge')} ignored"
        )
    return tuple(said)
