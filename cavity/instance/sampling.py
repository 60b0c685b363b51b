"""Sampling a state: exactly where a cluster has few loops, and by guided decimation where it has many.

Decimation draws one spin at a time, with the help on its edges, and passes the news on until the
messages barely change. Correlations inside a state are short even at p_c, so that is a bounded
amount of work for each spin. Messages cannot see spins that hold each other down around a loop;
the few such spins are turned up at the end, so the blocked set is always the right one.
"""

import numpy as np

from cavity.graphs.free import FreePart
from cavity.instance.exact import draw_exactly, raise_stuck
from cavity.instance.helping import NOT_IT, draw_spin, fix, new_table, outgoing
from cavity.instance.passing import Passed
from famsym.running.checkpoint import Arrays
from famsym.running.jit import kernel
from famsym.running.rng import bits, generator, new_key
from famsym.running.tasks import tick

_MAX_LOOPS = 24  # beyond which rejection is hopeless
_REJECTION_WORK = 100_000  # spins drawn, before giving up on a cluster
_NEWS = 0.01  # the change of a message that is passed on; bias shows from about 0.1
_MAX_UPDATES = 200  # spins that hear of one draw
_MAX_DEGREE = 64  # of a spin that passes news on, at a cost of its degree squared


@kernel
def _decimate(
    part: FreePart,
    reverse: np.ndarray,
    cluster: int,
    x: float,
    key: np.uint64,
    table: np.ndarray,
    messages: np.ndarray,
    up: np.ndarray,
) -> None:
    offsets, neighbours, need = part.offsets, part.neighbours, part.need
    start, stop = part.starts[cluster], part.starts[cluster + 1]
    sent, queue = np.empty(table.shape[1], np.int64), np.empty(_MAX_UPDATES + table.shape[1], np.int64)
    queued = np.zeros(stop - start, np.bool_)
    for i in range(start, stop):  # Spins below i are fixed.
        up[i] = draw_spin(messages, offsets[i], offsets[i + 1] - offsets[i], need[i], x, bits(key, i), table, sent)
        count = done = 0
        for slot in range(offsets[i], offsets[i + 1]):
            if neighbours[slot] > i:
                fix(messages, reverse[slot], sent[slot - offsets[i]])
                queue[count], queued[neighbours[slot] - start], count = neighbours[slot], True, count + 1
        while done < count:
            j, done = queue[done], done + 1
            queued[j - start], degree = False, offsets[j + 1] - offsets[j]
            for slot in range(offsets[j], offsets[j + 1] if degree <= _MAX_DEGREE else 0):
                k = neighbours[slot]
                if k <= i:
                    continue
                message, change = outgoing(messages, offsets[j], degree, need[j], slot, x, table), 0.0
                for kind in range(3):
                    old, messages[reverse[slot], kind] = messages[reverse[slot], kind], message[kind]
                    change = max(change, abs(message[kind] - old) / (message[kind] + old + min(x, 1.0)))
                if change > _NEWS and count < _MAX_UPDATES and not queued[k - start]:
                    queue[count], queued[k - start], count = k, True, count + 1


@kernel
def _draw(part: FreePart, reverse: np.ndarray, incoming: np.ndarray, x: float, key: np.uint64) -> tuple:
    up, messages = np.empty(len(part.sites), np.bool_), np.empty((len(incoming), 3))
    table, decimated, raised = new_table(part.offsets, part.need), 0, 0
    for cluster in range(len(part.starts) - 1):
        start, stop = part.starts[cluster], part.starts[cluster + 1]
        slots = range(part.offsets[start], part.offsets[stop])
        loops, tries = len(slots) // 2 - (stop - start) + 1, 1 + _REJECTION_WORK // (stop - start)
        if loops <= _MAX_LOOPS and draw_exactly(part, reverse, cluster, x, tries, bits(key, 0), table, messages, up):
            continue
        for slot in slots:
            messages[slot, 0], messages[slot, 1], messages[slot, NOT_IT] = (
                incoming[slot],
                incoming[slot],
                1 - incoming[slot],
            )
        _decimate(part, reverse, cluster, x, bits(key, 1), table, messages, up)
        decimated += stop - start
        raised += raise_stuck(part, start, stop, up, True)
    return up, decimated, raised


def draw_samples(part: FreePart, passed: Passed, x: float, seed: int, numbers: range) -> Arrays:
    """Whether each free spin is up, in each sample; and how many spins were decimated, and turned up."""
    draws: list[tuple] = []
    for number in numbers:
        tick(len(draws) / len(numbers))
        draws.append(_draw(part, passed.reverse, passed.incoming, x, new_key(generator(seed, 1, number))))
    return dict(zip(("up", "decimated", "raised"), map(np.array, zip(*draws, strict=True)), strict=True))
