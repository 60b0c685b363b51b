"""Exact samples of a cluster of free spins, by rejection from a spanning tree.

Let each edge outside the tree help both its ends for nothing. The state of that tree contains the
true one, with the same weights, and can be drawn exactly from the root down. A draw is kept if all
its spins can come up in the true graph. On a tree, that is every draw.
"""

import numpy as np

from cavity.graphs.free import FreePart
from cavity.instance.helping import Workspace, draw_spin, fix, outgoing, put
from famsym.running.jit import kernel
from famsym.running.rng import bits


@kernel
def raise_stuck(part: FreePart, cluster: int, up: np.ndarray, repair: bool) -> int:
    """Count the spins of a cluster that cannot come up. With `repair`, turn up few enough to free them all."""
    offsets, neighbours = part.offsets, part.neighbours
    start = part.starts[cluster]
    size = part.starts[cluster + 1] - start
    # Here the spins are numbered from the start of the cluster.
    lack, reached = np.empty(size, np.int32), np.empty(size, np.bool_)
    queue = np.empty(size, np.int32)  # spins that can be up
    nearly = np.empty(size, np.int32)  # a stack of those that lack one helper
    queued = done = stacked = raised = first_stuck = 0
    for i in range(size):
        lack[i] = part.need[start + i]
        reached[i] = up[start + i] or lack[i] <= 0
        if reached[i]:
            queue[queued] = i
            queued += 1

    while True:
        while done < queued:
            helper = start + queue[done]
            done += 1
            for slot in range(offsets[helper], offsets[helper + 1]):
                j = neighbours[slot] - start
                lack[j] -= 1
                if not reached[j] and lack[j] == 0:
                    reached[j] = True
                    queue[queued] = j
                    queued += 1
                elif not reached[j] and lack[j] == 1:
                    nearly[stacked] = j
                    stacked += 1
        if not repair:
            return size - queued
        if queued == size:
            return raised

        # Turn up the spin that came nearest most recently, or failing that, the first that is stuck.
        while stacked and reached[nearly[stacked - 1]]:
            stacked -= 1
        while reached[first_stuck]:
            first_stuck += 1
        j = nearly[stacked - 1] if stacked else first_stuck
        up[start + j] = reached[j] = True
        queue[queued] = j
        queued += 1
        raised += 1


@kernel
def draw_exactly(
    part: FreePart, reverse: np.ndarray, cluster: int, x: float, tries: int, key: np.uint64, work: Workspace
) -> bool:
    """Put a draw of the cluster into `work.up`. Returns whether one of `tries` was accepted."""
    offsets, neighbours, need = part.offsets, part.neighbours, part.need
    up, messages, table, sent = work.up, work.messages, work.table, work.sent
    start, stop = part.starts[cluster], part.starts[cluster + 1]
    for slot in range(offsets[start], offsets[stop]):
        put(messages, slot, 1.0, 1.0, 0.0)  # help for nothing

    # Pass messages up the tree. The parent of a spin is its first neighbour in the breadth-first order.
    parent_slot = np.empty(stop - start, np.int64)
    parent_slot[0] = -1
    for i in range(stop - 1, start, -1):
        first, degree = offsets[i], offsets[i + 1] - offsets[i]
        parent = first
        for slot in range(first, first + degree):
            if neighbours[slot] < neighbours[parent]:
                parent = slot
        parent_slot[i - start] = parent
        both, only_it, not_it = outgoing(messages, first, degree, need[i], parent, x, table)
        put(messages, reverse[parent], both, only_it, not_it)

    is_tree = offsets[stop] - offsets[start] == 2 * (stop - start - 1)
    for attempt in range(tries):
        for i in range(start, stop):
            first, degree = offsets[i], offsets[i + 1] - offsets[i]
            up[i] = draw_spin(messages, first, degree, need[i], x, bits(bits(key, attempt), i), table, sent)
            for slot in range(first, first + degree):
                leads_to_a_child = parent_slot[neighbours[slot] - start] == reverse[slot]
                if leads_to_a_child:
                    fix(messages, reverse[slot], sent[slot - first])
        if is_tree or raise_stuck(part, cluster, up, np.bool_(False)) == 0:
            return True
    return False
