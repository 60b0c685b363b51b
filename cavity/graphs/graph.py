"""A simple undirected graph, as two arrays."""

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


@dataclass(frozen=True, eq=False)
class Graph:
    """The neighbours of site i are `neighbours[offsets[i]:offsets[i + 1]]`, and its name is `labels[i]`.

    Get one from `random_regular_graph`, `m_layer_graph` or `read_edges`. Any function that takes a
    Graph takes a networkx graph too. `reading` says, for each file that it came from, what was read and what was
    ignored. `warnings` says what may have been misread; results on this graph repeat them.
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
        return np.diff(self.offsets)

    @property
    def edges(self) -> np.ndarray:
        """A row (i, j), with i < j, for each edge."""
        pairs = np.column_stack([np.repeat(np.arange(len(self), dtype=np.int32), self.degrees), self.neighbours])
        return pairs[pairs[:, 0] < pairs[:, 1]]


def fingerprint(*arrays: np.ndarray) -> str:
    """Stands for a graph or its spins in a provenance."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def from_edges(edges: ArrayLike, labels: Sequence[Hashable]) -> Graph:
    """An edge that is listed twice, in either direction, counts once."""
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
    """A networkx graph keeps the order of its nodes. Directions and parallel edges are dropped, with a warning."""
    if isinstance(graph, Graph):
        return graph
    if not hasattr(graph, "adj"):
        raise InputError(f"a graph must be a famsym Graph or a networkx graph, not {type(graph).__name__}")
    labels = list(graph)
    if not labels:
        raise InputError("the graph has no nodes")
    if looped := [label for label in labels if label in graph.adj[label]]:
        raise InputError(
            f"node {looped[0]!r} has a self-loop ({len(looped)} in all); a spin cannot help itself, so call "
            "graph.remove_edges_from(list(networkx.selfloop_edges(graph)))"
        )
    index = {label: k for k, label in enumerate(labels)}
    simple = from_edges([(index[a], index[b]) for a, b in graph.edges()], labels)
    return replace(simple, warnings=simplifications(graph))


def simplifications(graph: "networkx.Graph") -> tuple[str, ...]:
    """What is lost when a DiGraph or a MultiGraph is taken for a simple graph."""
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
