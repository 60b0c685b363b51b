"""Belief propagation on the free spins of one graph: the paper's cavity equation, with a message on each directed edge.

The message S = 1 − R is the probability that a neighbour can come up without the spin that receives it. Of the other
neighbours of a spin, let t be the probability that at least `need` can come up, and e that exactly one fewer can. Both
come from a Poisson-binomial distribution, and R_iter (Sec. II A) reads

    S = (x + t)/(x + t + e).

A neighbour that is blocked down sends S = 0, and one that is blocked up sends S = 1. So blocked spins only lower f to
the `need` of a free spin, and the iteration runs on the free spins alone. A sweep goes from the leaves of a
breadth-first order to its root and back, which is exact on a tree.

A slot is an index into the adjacency array, and so a directed edge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cavity.graphs.free import FreePart, edges_of
from famsym.codegen.scalar import (
    S_iter,
    add_to_exact,
    add_to_tail,
    correlation,
    edge_partition_function,
    magnetization,
    node_entropy,
)
from famsym.running.jit import kernel
from famsym.running.progress import progress

TOLERANCE = 1e-13
"""The iteration has converged when no message changes by more than this fraction, some hundred rounding errors."""
_NEGLIGIBLE_CHANGE = TOLERANCE / 100
"""After a smaller change, no neighbour is updated. It is well below the tolerance, since many changes add up."""
MAX_SWEEPS = 1000
"""Large random graphs need far fewer sweeps, even near p_c. This bounds the time on a graph that never converges."""
_DAMPED_AFTER, _DAMPING = 100, 0.5
"""An iteration that lasts this long may be oscillating. Each message then keeps this fraction of its old value."""


@dataclass(frozen=True, eq=False)
class BetheSolution:
    """The fixed point of belief propagation, and what it gives for each free spin and each edge of `edges_of`."""

    incoming: np.ndarray
    """The S that a spin gets from the neighbour in each slot."""
    reverse: np.ndarray
    """For each slot, the slot of the opposite direction."""
    t_site: np.ndarray
    """For each spin, the probability t that enough of all its neighbours can come up. It is 1 − R_site."""
    magnetizations: np.ndarray
    correlations: np.ndarray
    spin_entropies: np.ndarray
    edge_entropies: np.ndarray
    sweeps: int
    residual: float
    """The largest relative change of a message in the last sweep."""

    def entropy(self, spins: np.ndarray, edges: np.ndarray) -> float:
        """Return the Bethe entropy of the selected spins and edges (Sec. III C of the paper).

        It is Σ_i [log(x + t_i) − u_i·log x] − Σ_ij log(1 − R_{i→j}·R_{j→i}), where spin i is up with probability u_i.
        """
        return self.spin_entropies[spins].sum() + self.edge_entropies[edges].sum()


class _Messages(NamedTuple):
    """The arrays that a sweep updates in place."""

    incoming: np.ndarray
    e: np.ndarray
    t: np.ndarray
    """For each slot, e and t of the other neighbours of its spin."""
    t_site: np.ndarray


@kernel(inline="always")
def add_neighbour(table: np.ndarray, source: int, target: int, need: int, S: float) -> None:
    """One step of the Poisson-binomial recursion, from the row `source` of the table to the row `target`.

    A row holds the probabilities that exactly j < need neighbours can come up, and last that at least `need` can.
    """
    table[target, need] = add_to_tail(table[source, need], table[source, need - 1], S)
    for j in range(need - 1, -1, -1):
        one_fewer = table[source, j - 1] if j else 0.0
        table[target, j] = add_to_exact(table[source, j], one_fewer, S)


@kernel
def _leave_one_out(
    incoming: np.ndarray, first: int, degree: int, need: int, table: np.ndarray, e: np.ndarray, t: np.ndarray
) -> float:
    """Fill in e and t without each neighbour in turn, and return t with all of them.

    Row k of the table has the distribution of the neighbours from k on, and one more row has that of the neighbours
    before the one left out. Their convolution needs no division, and so loses no precision.
    """
    if need <= 0:
        for slot in range(first, first + degree):
            e[slot], t[slot] = 0.0, 1.0
        return 1.0
    before = degree + 1
    for j in range(need + 1):
        table[degree, j] = table[before, j] = j == 0
    for k in range(degree - 1, -1, -1):
        add_neighbour(table, k + 1, k, need, incoming[first + k])

    for k in range(degree):
        after = k + 1
        exact, tail = 0.0, table[before, need]
        enough_after = table[after, need]
        for j in range(need):  # Of the neighbours before k, j can come up.
            exact += table[before, j] * table[after, need - 1 - j]
            tail += table[before, j] * enough_after
            enough_after += table[after, need - 1 - j]
        e[first + k], t[first + k] = exact, tail
        add_neighbour(table, before, before, need, incoming[first + k])
    return table[0, need]


@kernel
def _sweep(
    part: FreePart,
    reverse: np.ndarray,
    x: float,
    damping: float,
    needs_update: np.ndarray,
    messages: _Messages,
    table: np.ndarray,
) -> float:
    """Update the spins whose inputs have changed, and return the largest relative change of a message."""
    offsets, neighbours, need = part.offsets, part.neighbours, part.need
    incoming, e, t, t_site = messages.incoming, messages.e, messages.t, messages.t_site
    size, largest = len(need), 0.0
    for step in range(2 * size):
        i = size - 1 - step if step < size else step - size  # inwards, and then outwards
        if not needs_update[i]:
            continue
        needs_update[i] = False
        t_site[i] = _leave_one_out(incoming, offsets[i], offsets[i + 1] - offsets[i], need[i], table, e, t)
        for slot in range(offsets[i], offsets[i + 1]):
            old = incoming[reverse[slot]]
            new = S_iter(e[slot], t[slot], x)
            incoming[reverse[slot]] = new + damping * (old - new)
            change = abs(new - old) / new
            largest = max(largest, change)
            if change > _NEGLIGIBLE_CHANGE:
                needs_update[neighbours[slot]] = True
                needs_update[i] |= damping > 0  # a damped message has gone only part of the way
    return largest


@kernel
def _on_spins(t_site: np.ndarray, x: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the magnetization m = (x − t)/(x + t) of each spin, and its term in the Bethe entropy."""
    magnetizations, entropies = np.empty(len(t_site)), np.empty(len(t_site))
    for i, t in enumerate(t_site):
        magnetizations[i] = magnetization(t, x)
        entropies[i] = node_entropy(t, x)
    return magnetizations, entropies


@kernel
def _on_edges(messages: _Messages, slots: np.ndarray, reverse: np.ndarray, x: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the connected correlation on each edge (Sec. III B of the paper), and its term in the Bethe entropy."""
    S, e, t = messages.incoming, messages.e, messages.t
    correlations, entropies = np.empty(len(slots)), np.empty(len(slots))
    for edge, a in enumerate(slots):
        b = reverse[a]
        correlations[edge] = correlation(e[a], t[a], e[b], t[b], x)
        entropies[edge] = -np.log(edge_partition_function(S[a], S[b]))
    return correlations, entropies


@kernel
def _reverse_slots(offsets: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """For the slot of j among the neighbours of i, the slot of i among those of j."""
    # First tell each site j which sites list it, and in which slot.
    senders, sent_from = np.empty(len(neighbours), np.int64), np.empty(len(neighbours), np.int64)
    filled = offsets[:-1].copy()
    for i in range(len(filled)):
        for slot in range(offsets[i], offsets[i + 1]):
            j = neighbours[slot]
            senders[filled[j]], sent_from[filled[j]] = i, slot
            filled[j] += 1
    reverse, slot_of = np.empty(len(neighbours), np.int64), np.empty(len(offsets), np.int64)
    for j in range(len(filled)):
        for slot in range(offsets[j], offsets[j + 1]):
            slot_of[senders[slot]] = sent_from[slot]
        for slot in range(offsets[j], offsets[j + 1]):
            reverse[slot] = slot_of[neighbours[slot]]
    return reverse


def propagate_beliefs(part: FreePart, x: float) -> BetheSolution:
    """Iterate the messages from S = 1 to their fixed point, and evaluate the marginals and the entropy there."""
    size, slots = len(part.sites), len(part.neighbours)
    reverse = _reverse_slots(part.offsets, part.neighbours)
    messages = _Messages(incoming=np.ones(slots), e=np.empty(slots), t=np.empty(slots), t_site=np.empty(size))
    table = np.empty((np.diff(part.offsets).max(initial=0) + 2, part.need.max(initial=0) + 1))
    needs_update = np.ones(size, bool)

    sweeps, residual = 0, np.inf
    with progress("belief propagation", -np.log(TOLERANCE)) as show:
        while residual > TOLERANCE and sweeps < MAX_SWEEPS:
            damping = _DAMPING if sweeps >= _DAMPED_AFTER else 0.0
            residual = _sweep(part, reverse, x, damping, needs_update, messages, table)
            sweeps += 1
            show(-np.log(max(residual, TOLERANCE)))

    _, _, edge_slots = edges_of(part)
    magnetizations, spin_entropies = _on_spins(messages.t_site, x)
    correlations, edge_entropies = _on_edges(messages, edge_slots, reverse, x)
    return BetheSolution(
        incoming=messages.incoming,
        reverse=reverse,
        t_site=messages.t_site,
        magnetizations=magnetizations,
        correlations=correlations,
        spin_entropies=spin_entropies,
        edge_entropies=edge_entropies,
        sweeps=sweeps,
        residual=residual,
    )
