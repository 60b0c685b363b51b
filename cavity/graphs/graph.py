"""A simple undirected graph, as two arrays."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from famsym.errors import InputError


@dataclass(frozen=True, eq=False)
class Graph:
    """The neighbours of site i are `neighbours[offsets[i]:offsets[i + 1]]`, and its name is `labels[i]`.

    Get one from `random_regular_graph`, `m_layer_graph` or `read_edges`. Any function that takes a
    Graph takes a networkx graph too.
    """

    offsets: np.ndarray
    neighbours: np.ndarray
    labels: Sequence[Hashable]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        return f"Graph({len(self)} sites, {len(self.neighbours) // 2} edges)"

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


def from_edges(edges: Any, labels: Sequence[Hashable]) -> Graph:
    """An edge that is listed twice, in either direction, counts once."""
    size, (a, b) = len(labels), np.asarray(edges, np.int64).reshape(-1, 2).T
    codes = np.sort(np.concatenate([a * size + b, b * size + a]))
    sites, neighbours = np.divmod(codes[np.diff(codes, prepend=-1) > 0], size)
    return Graph(np.searchsorted(sites, np.arange(size + 1)), neighbours.astype(np.int32), labels)


def as_graph(graph: Any) -> Graph:
    if isinstance(graph, Graph):
        return graph
    if not hasattr(graph, "adj"):
        raise InputError(f"a graph must be a famsym Graph or a networkx graph, not {type(graph).__name__}")
    labels = list(graph)
    if not labels:
        raise InputError("the graph has no nodes")
    index = {label: k for k, label in enumerate(labels)}
    for label in labels:
        if label in graph.adj[label]:
            raise InputError(f"node {label!r} has a self-loop; a spin cannot help itself, so remove it")
    return from_edges([(index[a], index[b]) for a, b in graph.edges()], labels)
