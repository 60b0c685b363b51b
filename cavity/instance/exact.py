"""Exact samples of a cluster of free spins, by rejection from a spanning tree.

Let each edge outside the tree help both its ends for nothing. The state of that tree contains the
true one, with the same weights, and can be drawn exactly from the root down. A draw is kept if all
its spins can come up in the true graph. On a tree, that is every draw.
"""

import numpy as np

from cavity.graphs.free import FreePart
from cavity.instance.helping import NOT_IT, draw_spin, fix, outgoing
from famsym.running.jit import kernel
from famsym.running.rng import bits


@kernel
def raise_stuck(part: FreePart, start: int, stop: int, up: np.ndarray, repair: bool) -> int:
    """Count the spins of a cluster that cannot come up. With `repair`, turn up few enough to free them all."""
    offsets, neighbours = part.offsets, part.neighbours
    lack, reached, ready = part.need[start:stop].copy(), up[start:stop].copy(), np.empty(stop - start, np.int32)
    count = done = raised = 0
    for i in range(stop - start):
        reached[i] |= lack[i] <= 0
        if reached[i]:
            ready[count], count = i, count + 1
    nearly, waiting = np.empty(stop - start, np.int32), 0  # spins that lack one helper, the latest on top
    unseen = 0
    while True:
        while done < count:
            for slot in range(offsets[start + ready[done]], offsets[start + ready[done] + 1]):
                j = neighbours[slot] - start
                lack[j] -= 1
                if not reached[j] and lack[j] == 0:
                    reached[j], ready[count], count = True, j, count + 1
                elif not reached[j] and lack[j] == 1:
                    nearly[waiting], waiting = j, waiting + 1
            done += 1
        if count == stop - start or not repair:
            return raised if repair else stop - start - count
        while waiting and reached[nearly[waiting - 1]]:
            waiting -= 1
        while reached[unseen]:
            unseen += 1
        j = nearly[waiting - 1] if waiting else unseen
        up[start + j] = reached[j] = True
        ready[count], count, raised = j, count + 1, raised + 1


@kernel
def draw_exactly(
    part: FreePart,
    reverse: np.ndarray,
    cluster: int,
    x: float,
    tries: int,
    key: np.uint64,
    table: np.ndarray,
    messages: np.ndarray,
    up: np.ndarray,
) -> bool:
    """Put a draw of the cluster into `up`. Returns whether one of `tries` was accepted."""
    offsets, neighbours, need = part.offsets, part.neighbours, part.need
    start, stop = part.starts[cluster], part.starts[cluster + 1]
    for slot in range(offsets[start], offsets[stop]):
        messages[slot, 0], messages[slot, 1], messages[slot, NOT_IT] = 1.0, 1.0, 0.0
    parent = np.full(stop - start, -1)  # the slot of the first neighbour in breadth-first order
    for i in range(stop - 1, start, -1):
        slot = offsets[i] + np.argmin(neighbours[offsets[i] : offsets[i + 1]])
        message = outgoing(messages, offsets[i], offsets[i + 1] - offsets[i], need[i], slot, x, table)
        parent[i - start] = slot
        for kind in range(3):
            messages[reverse[slot], kind] = message[kind]
    is_tree, sent = offsets[stop] - offsets[start] == 2 * (stop - start - 1), np.empty(table.shape[1], np.int64)
    for attempt in range(tries):
        for i in range(start, stop):
            first, own = offsets[i], bits(bits(key, attempt), i)
            up[i] = draw_spin(messages, first, offsets[i + 1] - first, need[i], x, own, table, sent)
            for slot in range(first, offsets[i + 1]):
                if parent[neighbours[slot] - start] == reverse[slot]:
                    fix(messages, reverse[slot], sent[slot - first])
        if is_tree or raise_stuck(part, start, stop, up, False) == 0:
            return True
    return False
