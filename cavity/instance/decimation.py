"""Approximate samples of a large cluster with many loops, by guided decimation.

Draw one spin at a time, with the help on its edges, and pass the news on until the messages barely change.
Correlations inside a state are short even at p_c, so that is a bounded amount of work for each spin.
"""

import numpy as np

from cavity.graphs.free import FreePart
from cavity.instance.helping import Workspace, draw_spin, fix, outgoing, put
from famsym.running.jit import kernel
from famsym.running.rng import bits

_NEWS = 0.01  # the change of a message that is passed on; bias shows from about 0.1
_MAX_UPDATES = 200  # spins that hear of one draw
_MAX_DEGREE = 64  # of a spin that passes news on, at a cost of its degree squared


@kernel(inline="always")
def _replace(messages: np.ndarray, slot: int, weights: tuple[float, float, float], x: float) -> float:
    """Put in a new message. Returns the largest relative change of a weight; those far below x hardly count."""
    change = 0.0
    for kind in range(3):
        old, new = messages[slot, kind], weights[kind]
        messages[slot, kind] = new
        change = max(change, abs(new - old) / (new + old + min(x, 1.0)))
    return change


@kernel
def decimate(
    part: FreePart, reverse: np.ndarray, incoming: np.ndarray, cluster: int, x: float, key: np.uint64, work: Workspace
) -> None:
    """Put a draw of the cluster into `work.up`, starting from the S of message passing."""
    offsets, neighbours, need = part.offsets, part.neighbours, part.need
    up, messages, table, sent = work.up, work.messages, work.table, work.sent
    start, stop = part.starts[cluster], part.starts[cluster + 1]
    for slot in range(offsets[start], offsets[stop]):
        S = incoming[slot]
        put(messages, slot, S, S, 1 - S)

    queue = np.empty(_MAX_UPDATES + len(sent), np.int64)  # spins that have news to pass on
    is_queued = np.zeros(stop - start, np.bool_)
    for i in range(start, stop):  # The spins below i are fixed.
        up[i] = draw_spin(messages, offsets[i], offsets[i + 1] - offsets[i], need[i], x, bits(key, i), table, sent)
        queued = done = 0
        for slot in range(offsets[i], offsets[i + 1]):
            j = neighbours[slot]
            if j > i:
                fix(messages, reverse[slot], sent[slot - offsets[i]])
                is_queued[j - start] = True
                queue[queued] = j
                queued += 1

        while done < queued:
            j = queue[done]
            done += 1
            is_queued[j - start] = False
            first, degree = offsets[j], offsets[j + 1] - offsets[j]
            if degree > _MAX_DEGREE:
                continue
            for slot in range(first, first + degree):
                k = neighbours[slot]
                if k <= i:
                    continue
                weights = outgoing(messages, first, degree, need[j], slot, x, table)
                change = _replace(messages, reverse[slot], weights, x)
                if change > _NEWS and queued < _MAX_UPDATES and not is_queued[k - start]:
                    is_queued[k - start] = True
                    queue[queued] = k
                    queued += 1
