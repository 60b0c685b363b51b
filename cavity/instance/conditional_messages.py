"""Belief propagation conditioned on the spins drawn so far, from which both samplers draw one spin at a time.

Reachability is not local in the spins, but it becomes local with two more variables on each edge. Say that i supports j
if i is up, or can come up without j. A configuration belongs to the state if each down spin has `need` supporters. A
down spin with exactly that many supports only its other neighbours; with more, it supports all of them. On a tree these
rules determine all support from the spins.

A message to a spin is three weights: that the neighbour supports it and is supported (MUTUAL), that it supports and is
not supported (INWARD), and that it does not support (ABSENT). Unconditioned belief propagation gives (S, S, R). Once
the edge has been drawn, one weight is 1 and the others are 0. So a spin that is drawn down is still a free spin, and
can go on supporting its neighbours.
"""

from typing import NamedTuple

import numpy as np

from cavity.graphs.free import FreePart
from famsym.running.jit import kernel
from famsym.running.rng import bits, uniform

MUTUAL, INWARD, ABSENT = range(3)
_SURPLUS, _JUST_ENOUGH = MUTUAL, INWARD
"""A spin with a surplus of support returns it to its supporters. One with exactly enough does not."""


class SamplerWorkspace(NamedTuple):
    """The arrays that a sampler writes to."""

    up: np.ndarray
    """The draw: whether each free spin is up."""
    messages: np.ndarray
    """The three weights that a spin gets through each slot."""
    table: np.ndarray
    """The weights of the numbers of supporters of one spin, as `_tabulate` fills them in."""
    sent: np.ndarray
    """Which of the three cases each neighbour of the last drawn spin sees on its edge."""


@kernel
def new_workspace(part: FreePart) -> SamplerWorkspace:
    """Allocate a workspace that is large enough for any spin of `part`."""
    degree = need = 0
    for i in range(len(part.need)):
        degree = max(degree, part.offsets[i + 1] - part.offsets[i])
        need = max(need, part.need[i])
    up = np.empty(len(part.need), np.bool_)
    messages = np.empty((len(part.neighbours), 3))
    return SamplerWorkspace(up, messages, np.empty((2, degree + 1, need + 2)), np.empty(degree, np.int64))


@kernel(inline="always")
def set_message(messages: np.ndarray, slot: int, mutual: float, inward: float, absent: float) -> None:
    """Store the three weights of the message that arrives through `slot`."""
    messages[slot, MUTUAL] = mutual
    messages[slot, INWARD] = inward
    messages[slot, ABSENT] = absent


@kernel(inline="always")
def fix_message(messages: np.ndarray, slot: int, drawn: int) -> None:
    """Condition the message through `slot` on the case that was drawn: its weight is 1 and the others are 0."""
    for case in range(3):
        messages[slot, case] = case == drawn


@kernel(inline="always")
def _tabulate(messages: np.ndarray, first: int, degree: int, need: int, skip: int, table: np.ndarray) -> None:
    """Weigh the numbers of supporters among the neighbours from k on, leaving out the slot `skip`.

    table[_SURPLUS, k, n] is the weight of at least n supporters, and table[_JUST_ENOUGH, k, n] that of exactly n.
    """
    counts = max(need, 0) + 2
    for n in range(counts):
        table[_SURPLUS, degree, n] = table[_JUST_ENOUGH, degree, n] = n == 0
    for k in range(degree - 1, -1, -1):
        slot = first + k
        mutual, inward, absent = messages[slot, MUTUAL], messages[slot, INWARD], messages[slot, ABSENT]
        if slot == skip:
            mutual, inward, absent = 0.0, 0.0, 1.0
        for n in range(counts):
            at_least_one_fewer = table[_SURPLUS, k + 1, max(n - 1, 0)]
            exactly_one_fewer = table[_JUST_ENOUGH, k + 1, n - 1] if n else 0.0
            table[_SURPLUS, k, n] = absent * table[_SURPLUS, k + 1, n] + mutual * at_least_one_fewer
            table[_JUST_ENOUGH, k, n] = absent * table[_JUST_ENOUGH, k + 1, n] + inward * exactly_one_fewer


@kernel(inline="always")
def _at_least(table: np.ndarray, supporters: int) -> float:
    return table[_SURPLUS, 0, max(supporters, 0)]


@kernel(inline="always")
def _exactly(table: np.ndarray, supporters: int) -> float:
    return table[_JUST_ENOUGH, 0, supporters] if supporters >= 0 else 0.0


@kernel
def outgoing_message(
    messages: np.ndarray, first: int, degree: int, need: int, slot: int, x: float, table: np.ndarray
) -> tuple[float, float, float]:
    """Return the weights MUTUAL, INWARD and ABSENT that a spin sends through `slot`, from its other messages."""
    _tabulate(messages, first, degree, need, slot, table)
    up = x * _at_least(table, 0)
    mutual = up + _at_least(table, need)
    inward = up + _at_least(table, need + 1) + _exactly(table, need)
    absent = _exactly(table, need - 1)
    total = mutual + absent if mutual + absent > 0 else inward
    if not total > 0:
        return 1.0, 1.0, 0.0
    return mutual / total, inward / total, absent / total


@kernel
def draw_spin(
    messages: np.ndarray,
    first: int,
    degree: int,
    need: int,
    x: float,
    key: np.uint64,
    table: np.ndarray,
    sent: np.ndarray,
) -> bool:
    """Draw the support on the edges of a spin into `sent`, and return whether the spin was drawn up."""
    _tabulate(messages, first, degree, need, -1, table)
    up = x * _at_least(table, 0)
    surplus = _at_least(table, need + 1)
    just_enough = _exactly(table, need)
    threshold = uniform(bits(key, degree)) * (up + surplus + just_enough)
    # Around a loop the edges drawn so far can contradict each other. Up is always safe.
    is_up = threshold < up or surplus + just_enough == 0
    if is_up:
        case, wanted = _SURPLUS, 0
    elif threshold < up + surplus:
        case, wanted = _SURPLUS, max(need + 1, 0)
    else:
        case, wanted = _JUST_ENOUGH, max(need, 0)

    for k in range(degree):  # `wanted` supporters must still come from neighbour k on
        may_support = wanted > 0 or case == _SURPLUS
        if_it_supports = messages[first + k, case] * table[case, k + 1, max(wanted - 1, 0)] if may_support else 0.0
        if uniform(bits(key, k)) * table[case, k, wanted] < if_it_supports:
            sent[k] = MUTUAL if case == _SURPLUS else ABSENT
            wanted = max(wanted - 1, 0)
        else:
            sent[k] = INWARD
    return is_up
