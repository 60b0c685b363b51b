"""Message passing on one graph, among its free spins.

A neighbour that is blocked down sends S = 0, and one that is blocked up S = 1. So blocked spins only
lower the number of helpers that a free spin needs, and the iteration runs on the free spins alone.
Sweeps go from the leaves of a breadth-first order to its root and back, which is exact on a tree.
"""

from typing import NamedTuple

import numpy as np

from cavity.graphs.free import FreePart, edges_of, reverse_slots
from famsym.codegen.scalar import (
    S_iter,
    add_to_exact,
    add_to_tail,
    correlation,
    edge_ratio,
    magnetization,
    node_entropy,
)
from famsym.running.jit import kernel
from famsym.running.progress import progress

TOLERANCE = 1e-13
MAX_SWEEPS = 1000
_DAMPED_AFTER = 100


class Passed(NamedTuple):
    """`incoming[slot]` is the S that a spin gets from the neighbour in that slot."""

    incoming: np.ndarray
    reverse: np.ndarray
    magnetizations: np.ndarray
    correlations: np.ndarray
    """For the edges of `edges_of`."""
    entropy: float
    sweeps: int
    residual: float


@kernel
def _leave_one_out(
    incoming: np.ndarray, first: int, degree: int, need: int, table: np.ndarray, out: np.ndarray
) -> float:
    """Put (e, t) without each neighbour in turn into `out`, and return t with all of them."""
    if need <= 0:
        for k in range(degree):
            out[first + k, 0], out[first + k, 1] = 0.0, 1.0
        return 1.0
    # Row k counts the neighbours from k on: exactly j helpers for j < need, and last, at least `need`.
    for j in range(need + 1):
        table[degree, j] = table[degree + 1, j] = j == 0
    for k in range(degree - 1, -1, -1):
        _add(table, k + 1, k, need, incoming[first + k])
    before = degree + 1
    for k in range(degree):
        exact, enough, tail = 0.0, table[k + 1, need], table[before, need]
        for j in range(need):
            exact += table[before, j] * table[k + 1, need - 1 - j]
            tail += table[before, j] * enough
            enough += table[k + 1, need - 1 - j]
        out[first + k, 0], out[first + k, 1] = exact, tail
        _add(table, before, before, need, incoming[first + k])
    return table[0, need]


@kernel(inline="always")
def _add(table: np.ndarray, source: int, target: int, need: int, S: float) -> None:
    table[target, need] = add_to_tail(table[source, need], table[source, need - 1], S)
    for j in range(need - 1, -1, -1):
        table[target, j] = add_to_exact(table[source, j], table[source, j - 1] if j else 0.0, S)


@kernel
def _sweep(
    part: FreePart,
    reverse: np.ndarray,
    x: float,
    damping: float,
    stale: np.ndarray,
    incoming: np.ndarray,
    counts: np.ndarray,
    tails: np.ndarray,
    table: np.ndarray,
) -> float:
    """Update the spins whose inputs have changed. Returns the largest relative change of a message."""
    offsets, neighbours, need, size, largest = part.offsets, part.neighbours, part.need, len(part.need), 0.0
    for step in range(2 * size):
        i = size - 1 - step if step < size else step - size
        if not stale[i]:
            continue
        stale[i] = False
        tails[i] = _leave_one_out(incoming, offsets[i], offsets[i + 1] - offsets[i], need[i], table, counts)
        for slot in range(offsets[i], offsets[i + 1]):
            new, old = S_iter(counts[slot, 0], counts[slot, 1], x), incoming[reverse[slot]]
            change = abs(new - old) / new
            incoming[reverse[slot]] = new + damping * (old - new)
            largest = max(largest, change)
            if change > TOLERANCE / 100:
                stale[neighbours[slot]] = True
                stale[i] |= damping > 0
    return largest


@kernel
def _measure(
    x: float, tails: np.ndarray, counts: np.ndarray, incoming: np.ndarray, slots: np.ndarray, backs: np.ndarray
) -> tuple:
    magnetizations, correlations, entropy = (
        np.empty(len(tails)),
        np.empty(len(slots)),
        np.empty(len(tails) + len(slots)),
    )
    for i, t in enumerate(tails):
        magnetizations[i], entropy[i] = magnetization(t, x), node_entropy(t, x)
    for k in range(len(slots)):
        a, b = slots[k], backs[k]
        correlations[k] = correlation(counts[a, 0], counts[a, 1], counts[b, 0], counts[b, 1], x)
        entropy[len(tails) + k] = -np.log(edge_ratio(incoming[a], incoming[b]))
    return magnetizations, correlations, entropy


def pass_messages(part: FreePart, x: float) -> Passed:
    size, reverse = len(part.sites), reverse_slots(part.offsets, part.neighbours)
    incoming, counts, tails = np.ones(len(reverse)), np.empty((len(reverse), 2)), np.empty(size)
    table = np.empty((np.diff(part.offsets).max(initial=0) + 2, part.need.max(initial=0) + 1))
    stale, sweeps, residual = np.ones(size, bool), 0, np.inf
    with progress("messages", -np.log(TOLERANCE)) as show:
        while residual > TOLERANCE and sweeps < MAX_SWEEPS:
            residual = _sweep(part, reverse, x, 0.5 * (sweeps >= _DAMPED_AFTER), stale, incoming, counts, tails, table)
            sweeps += 1
            show(-np.log(max(residual, TOLERANCE)))
    slots = edges_of(part)[2]
    magnetizations, correlations, entropy = _measure(x, tails, counts, incoming, slots, reverse[slots])
    return Passed(incoming, reverse, magnetizations, correlations, float(entropy.sum()), sweeps, residual)
