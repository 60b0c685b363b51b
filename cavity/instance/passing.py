"""Message passing on one graph, among its free spins.

A neighbour that is blocked down sends S = 0, and one that is blocked up S = 1. So blocked spins only
lower the number of helpers that a free spin needs, and the iteration runs on the free spins alone.
Sweeps go from the leaves of a breadth-first order to its root and back, which is exact on a tree.

A neighbour helps with the chance S of its message. Of some neighbours, t is the chance that at least `need` help,
and e the chance that exactly one fewer does.
"""

from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class Passed:
    """The fixed point, and what it gives for each free spin and for each edge of `edges_of`."""

    incoming: np.ndarray
    """The S that a spin gets from the neighbour in each slot."""
    reverse: np.ndarray
    helped: np.ndarray
    """t of all the neighbours of a spin."""
    magnetizations: np.ndarray
    correlations: np.ndarray
    spin_entropies: np.ndarray
    edge_entropies: np.ndarray
    sweeps: int
    residual: float


class _Messages(NamedTuple):
    incoming: np.ndarray
    e: np.ndarray
    """For each slot, of the other neighbours of its spin."""
    t: np.ndarray
    helped: np.ndarray


@kernel(inline="always")
def _add_neighbour(table: np.ndarray, source: int, target: int, need: int, S: float) -> None:
    """A row holds the chances of exactly j helpers, for j < need, and last that of at least `need`."""
    table[target, need] = add_to_tail(table[source, need], table[source, need - 1], S)
    for j in range(need - 1, -1, -1):
        one_fewer = table[source, j - 1] if j else 0.0
        table[target, j] = add_to_exact(table[source, j], one_fewer, S)


@kernel
def _leave_one_out(
    incoming: np.ndarray, first: int, degree: int, need: int, table: np.ndarray, e: np.ndarray, t: np.ndarray
) -> float:
    """Fill in e and t without each neighbour in turn, and return t with all of them.

    Row k of the table counts the helpers from neighbour k on, and one more row those before the neighbour left out.
    """
    if need <= 0:
        for slot in range(first, first + degree):
            e[slot], t[slot] = 0.0, 1.0
        return 1.0
    before = degree + 1
    for j in range(need + 1):
        table[degree, j] = table[before, j] = j == 0
    for k in range(degree - 1, -1, -1):
        _add_neighbour(table, k + 1, k, need, incoming[first + k])

    for k in range(degree):
        after = k + 1
        exact, tail = 0.0, table[before, need]
        enough_after = table[after, need]
        for j in range(need):  # j helpers come before
            exact += table[before, j] * table[after, need - 1 - j]
            tail += table[before, j] * enough_after
            enough_after += table[after, need - 1 - j]
        e[first + k], t[first + k] = exact, tail
        _add_neighbour(table, before, before, need, incoming[first + k])
    return table[0, need]


@kernel
def _sweep(
    part: FreePart,
    reverse: np.ndarray,
    x: float,
    damping: float,
    stale: np.ndarray,
    messages: _Messages,
    table: np.ndarray,
) -> float:
    """Update the spins whose inputs have changed. Returns the largest relative change of a message."""
    offsets, neighbours, need = part.offsets, part.neighbours, part.need
    incoming, e, t, helped = messages.incoming, messages.e, messages.t, messages.helped
    size, largest = len(need), 0.0
    for step in range(2 * size):
        i = size - 1 - step if step < size else step - size  # inwards, and then outwards
        if not stale[i]:
            continue
        stale[i] = False
        helped[i] = _leave_one_out(incoming, offsets[i], offsets[i + 1] - offsets[i], need[i], table, e, t)
        for slot in range(offsets[i], offsets[i + 1]):
            old = incoming[reverse[slot]]
            new = S_iter(e[slot], t[slot], x)
            incoming[reverse[slot]] = new + damping * (old - new)
            change = abs(new - old) / new
            largest = max(largest, change)
            if change > TOLERANCE / 100:
                stale[neighbours[slot]] = True
                stale[i] |= damping > 0  # a damped message has gone only part of the way
    return largest


@kernel
def _on_spins(helped: np.ndarray, x: float) -> tuple[np.ndarray, np.ndarray]:
    magnetizations, entropies = np.empty(len(helped)), np.empty(len(helped))
    for i, t in enumerate(helped):
        magnetizations[i] = magnetization(t, x)
        entropies[i] = node_entropy(t, x)
    return magnetizations, entropies


@kernel
def _on_edges(messages: _Messages, slots: np.ndarray, reverse: np.ndarray, x: float) -> tuple[np.ndarray, np.ndarray]:
    S, e, t = messages.incoming, messages.e, messages.t
    correlations, entropies = np.empty(len(slots)), np.empty(len(slots))
    for edge, a in enumerate(slots):
        b = reverse[a]
        correlations[edge] = correlation(e[a], t[a], e[b], t[b], x)
        entropies[edge] = -np.log(edge_ratio(S[a], S[b]))
    return correlations, entropies


def pass_messages(part: FreePart, x: float) -> Passed:
    size, slots = len(part.sites), len(part.neighbours)
    reverse = reverse_slots(part.offsets, part.neighbours)
    messages = _Messages(incoming=np.ones(slots), e=np.empty(slots), t=np.empty(slots), helped=np.empty(size))
    table = np.empty((np.diff(part.offsets).max(initial=0) + 2, part.need.max(initial=0) + 1))
    stale = np.ones(size, bool)

    sweeps, residual = 0, np.inf
    with progress("messages", -np.log(TOLERANCE)) as show:
        while residual > TOLERANCE and sweeps < MAX_SWEEPS:
            damping = 0.5 if sweeps >= _DAMPED_AFTER else 0.0
            residual = _sweep(part, reverse, x, damping, stale, messages, table)
            sweeps += 1
            show(-np.log(max(residual, TOLERANCE)))

    _, _, edge_slots = edges_of(part)
    magnetizations, spin_entropies = _on_spins(messages.helped, x)
    correlations, edge_entropies = _on_edges(messages, edge_slots, reverse, x)
    return Passed(
        incoming=messages.incoming,
        reverse=reverse,
        helped=messages.helped,
        magnetizations=magnetizations,
        correlations=correlations,
        spin_entropies=spin_entropies,
        edge_entropies=edge_entropies,
        sweeps=sweeps,
        residual=residual,
    )
