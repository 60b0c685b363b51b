"""The spins that can ever flip, and the graph that they form. This is exact on any graph.

Up spins only ever help, so keep turning up every spin that has f up neighbours. A spin is free if
it has f up neighbours in the end. The rest are blocked, up or down as they started.
"""

from typing import NamedTuple

import numpy as np

from cavity.graphs.graph import Graph
from famsym.running.jit import kernel, prefetch


class FreePart(NamedTuple):
    """The free spins, numbered cluster by cluster, and breadth first within each."""

    sites: np.ndarray
    """The number of each in the whole graph."""
    offsets: np.ndarray
    neighbours: np.ndarray
    need: np.ndarray
    """f, less the neighbours that are blocked up."""
    starts: np.ndarray
    """Cluster c is made of the spins starts[c], …, starts[c + 1] − 1."""


@kernel(inline="always")
def _fetch_ahead(
    offsets: np.ndarray, neighbours: np.ndarray, marks: np.ndarray, queue: np.ndarray, done: int, end: int
) -> None:
    """Start loading, in three stages, what a walk through `queue` is about to need."""
    if done + 24 < end:
        prefetch(offsets, np.int64(queue[done + 24]))
        prefetch(neighbours, offsets[queue[done + 16]])
        for slot in range(offsets[queue[done + 8]], offsets[queue[done + 8] + 1]):
            prefetch(marks, np.int64(neighbours[slot]))


@kernel
def close(offsets: np.ndarray, neighbours: np.ndarray, region: np.ndarray, up: np.ndarray, lack: np.ndarray) -> None:
    """Lower lack[i] by the neighbours that can ever be up, for the sites of `region`.

    Sites outside are frozen, and must come with a lack that is too large to reach zero.
    """
    ready, count = np.empty(len(region) + 1, np.int32), 0
    for i in region:
        left = lack[i]
        for j in neighbours[offsets[i] : offsets[i + 1]]:
            left -= up[np.uint32(j)]
        lack[i], ready[count] = left, i
        count += (left <= 0) & (not up[i])
    done = 0
    while done < count:
        _fetch_ahead(offsets, neighbours, lack, ready, done, count)
        done += 1
        for slot in range(offsets[ready[done - 1]], offsets[ready[done - 1] + 1]):
            j = np.uint32(neighbours[np.uint64(slot)])
            lack[j] -= 1
            ready[np.uint64(count)] = j
            count += (lack[j] == 0) & (not up[j])


FROZEN = 2**30


@kernel
def free_within(
    offsets: np.ndarray, neighbours: np.ndarray, f: int, up: np.ndarray, region: np.ndarray, marks: np.ndarray
) -> FreePart:
    """The free spins of `region` while all others are frozen. `marks` is all FROZEN, before and after."""
    for i in region:
        marks[i] = f
    close(offsets, neighbours, region, up, marks)
    # From here on a mark is FROZEN for a blocked spin, −1 for a free one, and then its new number.
    count = stubs = 0
    for i in region:
        for slot in range(offsets[i], offsets[i + 1] if len(region) < len(up) else 0):
            if marks[neighbours[slot]] > f:
                marks[neighbours[slot]] = FROZEN
        free = marks[i] <= 0
        count, stubs, marks[i] = count + free, stubs + free * (offsets[i + 1] - offsets[i]), -1 if free else FROZEN

    sites, need, starts = np.empty(count, np.int32), np.full(count, f, np.int32), np.empty(count + 1, np.int64)
    new_offsets, new_neighbours = np.zeros(count + 1, np.int64), np.empty(stubs, np.int32)
    found = done = clusters = stubs = 0
    for root in region:
        if marks[root] >= 0:
            continue
        starts[clusters], sites[found], marks[root] = found, root, found
        clusters, found = clusters + 1, found + 1
        while done < found:
            _fetch_ahead(offsets, neighbours, marks, sites, done, found)
            for slot in range(offsets[sites[done]], offsets[sites[done] + 1]):
                j = neighbours[slot]
                if marks[j] == FROZEN:
                    need[done] -= up[j]
                    continue
                if marks[j] < 0:
                    sites[found], marks[j] = j, found
                    found += 1
                new_neighbours[stubs] = marks[j]
                stubs += 1
            done += 1
            new_offsets[done] = stubs
    starts[clusters] = found
    for i in sites:
        marks[i] = FROZEN
    return FreePart(sites, new_offsets, new_neighbours[:stubs], need, starts[: clusters + 1])


def free_part(graph: Graph, f: int, up: np.ndarray) -> FreePart:
    marks = np.full(len(graph), FROZEN, np.int32)
    return free_within(graph.offsets, graph.neighbours, f, up, np.arange(len(graph), dtype=np.int32), marks)


def is_free(graph: Graph, f: int, up: np.ndarray) -> np.ndarray:
    lack = np.full(len(graph), f, np.int32)
    close(graph.offsets, graph.neighbours, np.arange(len(graph), dtype=np.int32), up, lack)
    return lack <= 0


@kernel
def reverse_slots(offsets: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """For the slot of j among the neighbours of i, the slot of i among those of j."""
    reverse, arrivals = np.empty(len(neighbours), np.int64), np.empty((len(neighbours), 2), np.int64)
    filled, slot_of = offsets[:-1].copy(), np.empty(len(offsets), np.int64)
    for i in range(len(filled)):
        for slot in range(offsets[i], offsets[i + 1]):
            j = neighbours[slot]
            arrivals[filled[j], 0], arrivals[filled[j], 1] = i, slot
            filled[j] += 1
    for j in range(len(filled)):
        for slot in range(offsets[j], offsets[j + 1]):
            slot_of[arrivals[slot, 0]] = arrivals[slot, 1]
        for slot in range(offsets[j], offsets[j + 1]):
            reverse[slot] = slot_of[neighbours[slot]]
    return reverse


def edges_of(part: FreePart) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends a < b of each edge between free spins, and the slot of b among the neighbours of a."""
    owners = np.repeat(np.arange(len(part.sites), dtype=np.int32), np.diff(part.offsets))
    slots = np.flatnonzero(owners < part.neighbours)
    return owners[slots], part.neighbours[slots], slots
