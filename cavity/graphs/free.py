"""Bootstrap percolation on a given graph: the free spins, which can ever flip, and the clusters that they form.

Turning a spin up never hinders another, so keep turning up every spin that has f facilitating (up) neighbours. A spin
is free if it has f of them in the end. The rest are blocked, up or down as they started. This is exact on any graph.
"""

from typing import NamedTuple

import numpy as np

from cavity.graphs.graph import Graph
from famsym.running.jit import kernel, prefetch

Facilitation = int | np.ndarray
"""One f for all sites, or an array of integers with one for each. 0 is always free, and f above the degree never."""
# The search for clusters keeps the new number of each site, or one of these marks.
_BLOCKED, _UNNUMBERED = -2, -1
_PREFETCH_STEP = 8  # sites of a queue; visiting them takes about as long as one load from main memory


class FreePart(NamedTuple):
    """The subgraph of the free spins, which are numbered cluster by cluster, and breadth first within each."""

    sites: np.ndarray
    """The number of each in the whole graph."""
    offsets: np.ndarray
    neighbours: np.ndarray
    """The free neighbours of each, in compressed sparse row form with `offsets`, as in a `Graph`."""
    need: np.ndarray
    """f, less the neighbours that are blocked up. It may be 0 or negative."""
    starts: np.ndarray
    """Cluster c is made of the spins starts[c], …, starts[c + 1] − 1."""


@kernel(inline="always")
def _fetch_ahead(
    offsets: np.ndarray, neighbours: np.ndarray, marks: np.ndarray, queue: np.ndarray, done: int, end: int
) -> None:
    """Start loading, in three stages, what a walk through `queue` is about to need."""
    if done + 3 * _PREFETCH_STEP < end:
        prefetch(offsets, np.int64(queue[done + 3 * _PREFETCH_STEP]))
        prefetch(neighbours, offsets[queue[done + 2 * _PREFETCH_STEP]])
        soon = queue[done + _PREFETCH_STEP]
        for slot in range(offsets[soon], offsets[soon + 1]):
            prefetch(marks, np.int64(neighbours[slot]))


@kernel
def _percolate(offsets: np.ndarray, neighbours: np.ndarray, up: np.ndarray, lack: np.ndarray) -> None:
    """Run bootstrap percolation. A site i is free if it ends with lack[i] ≤ 0.

    lack[i] starts as f, and is lowered by each neighbour that can ever be up.
    """
    # A queue of the down spins that can turn up. To avoid a branch, each candidate is written, and kept by counting it.
    ready, count = np.empty(len(up) + 1, np.int32), 0
    for i in range(len(up)):
        left = lack[i]
        for j in neighbours[offsets[i] : offsets[i + 1]]:
            left -= up[np.uint32(j)]
        lack[i], ready[count] = left, i
        count += (left <= 0) & (not up[i])

    done = 0
    while done < count:
        _fetch_ahead(offsets, neighbours, lack, ready, done, count)
        i = ready[done]
        done += 1
        for slot in range(offsets[i], offsets[i + 1]):
            j = np.uint32(neighbours[np.uint64(slot)])
            lack[j] -= 1
            ready[np.uint64(count)] = j
            count += (lack[j] == 0) & (not up[j])


@kernel
def _number_clusters(
    offsets: np.ndarray, neighbours: np.ndarray, f: np.ndarray, up: np.ndarray, free: np.ndarray
) -> FreePart:
    """Number the `free` spins cluster by cluster, by breadth-first search, and build their subgraph."""
    marks, count, most_stubs = np.empty(len(up), np.int32), 0, 0
    for i in range(len(up)):
        marks[i] = _UNNUMBERED if free[i] else _BLOCKED
        count += free[i]
        most_stubs += free[i] * (offsets[i + 1] - offsets[i])

    sites = np.empty(count, np.int32)
    need = np.zeros(count, np.int32)
    starts = np.empty(count + 1, np.int64)
    new_offsets = np.zeros(count + 1, np.int64)
    new_neighbours = np.empty(most_stubs, np.int32)
    found = done = clusters = stubs = 0
    for root in range(len(up)):
        if marks[root] != _UNNUMBERED:
            continue
        starts[clusters] = found
        clusters += 1
        sites[found], marks[root] = root, found
        found += 1
        while done < found:
            _fetch_ahead(offsets, neighbours, marks, sites, done, found)
            for slot in range(offsets[sites[done]], offsets[sites[done] + 1]):
                j = neighbours[slot]
                if marks[j] == _BLOCKED:
                    need[done] -= up[j]
                    continue
                if marks[j] == _UNNUMBERED:
                    sites[found], marks[j] = j, found
                    found += 1
                new_neighbours[stubs] = marks[j]
                stubs += 1
            done += 1
            new_offsets[done] = stubs
    starts[clusters] = found
    need += f[sites]
    return FreePart(sites, new_offsets, new_neighbours[:stubs], need, starts[: clusters + 1])


def _for_each_site(graph: Graph, f: Facilitation) -> np.ndarray:
    """Any f above the largest possible degree means the same, so it is cut off there."""
    return np.full(len(graph), np.minimum(f, len(graph)), np.int32)


def free_part(graph: Graph, f: Facilitation, up: np.ndarray) -> FreePart:
    """The free spins of a graph and their clusters, for the initial condition in which the spins `up` are up."""
    return _number_clusters(graph.offsets, graph.neighbours, _for_each_site(graph, f), up, is_free(graph, f, up))


def is_free(graph: Graph, f: Facilitation, up: np.ndarray) -> np.ndarray:
    """Whether each spin can ever flip, from the initial condition in which the spins `up` are up."""
    lack = _for_each_site(graph, f)
    _percolate(graph.offsets, graph.neighbours, up, lack)
    return lack <= 0


def edges_of(part: FreePart) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends a < b of each edge between free spins, and the slot of b among the neighbours of a."""
    owners = np.repeat(np.arange(len(part.sites), dtype=np.int32), np.diff(part.offsets))
    slots = np.flatnonzero(owners < part.neighbours)
    return owners[slots], part.neighbours[slots], slots
