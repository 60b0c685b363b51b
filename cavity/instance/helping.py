"""The law of a state in local variables: who helps whom. Both samplers draw from it.

Say that i helps j if i is up, or can come up without j. A configuration belongs to the state if
each down spin has `need` helpers. A down spin with exactly that many helps only its other
neighbours; with more, it helps all of them. On a tree these rules fix all the help from the spins.

A message to a spin is three weights: that the neighbour helps and is helped (BOTH), that it helps
and is not helped (ONLY_IT), and that it does not help (NOT_IT). Message passing gives (S, S, R). Once
the edge has been drawn, one weight is 1 and the others 0. So a spin that is fixed down is still a
free spin: it can go on helping.
"""

from typing import NamedTuple

import numpy as np

from cavity.graphs.free import FreePart
from famsym.running.jit import kernel
from famsym.running.rng import bits, uniform

BOTH, ONLY_IT, NOT_IT = range(3)
_SPARE, _TIGHT = BOTH, ONLY_IT  # the weight that a helper has, when there are more than enough, and just enough


class Workspace(NamedTuple):
    """What a sampler writes to."""

    up: np.ndarray
    """The draw: whether each free spin is up."""
    messages: np.ndarray
    """The three weights that a spin gets through each slot."""
    table: np.ndarray
    sent: np.ndarray
    """What the spin that was drawn last tells each of its neighbours."""


@kernel
def new_workspace(part: FreePart) -> Workspace:
    degree = need = 0
    for i in range(len(part.need)):
        degree = max(degree, part.offsets[i + 1] - part.offsets[i])
        need = max(need, part.need[i])
    up = np.empty(len(part.need), np.bool_)
    messages = np.empty((len(part.neighbours), 3))
    return Workspace(up, messages, np.empty((2, degree + 1, need + 2)), np.empty(degree, np.int64))


@kernel(inline="always")
def put(messages: np.ndarray, slot: int, both: float, only_it: float, not_it: float) -> None:
    messages[slot, BOTH] = both
    messages[slot, ONLY_IT] = only_it
    messages[slot, NOT_IT] = not_it


@kernel(inline="always")
def fix(messages: np.ndarray, slot: int, drawn: int) -> None:
    for kind in range(3):
        messages[slot, kind] = kind == drawn


@kernel(inline="always")
def _tabulate(messages: np.ndarray, first: int, degree: int, need: int, skip: int, table: np.ndarray) -> None:
    """table[_SPARE, k, n] weighs at least n helpers from neighbour k on, and table[_TIGHT, k, n] exactly n."""
    counts = max(need, 0) + 2
    for n in range(counts):
        table[_SPARE, degree, n] = table[_TIGHT, degree, n] = n == 0
    for k in range(degree - 1, -1, -1):
        slot = first + k
        both, only_it, not_it = messages[slot, BOTH], messages[slot, ONLY_IT], messages[slot, NOT_IT]
        if slot == skip:
            both, only_it, not_it = 0.0, 0.0, 1.0
        for n in range(counts):
            at_least_one_fewer = table[_SPARE, k + 1, max(n - 1, 0)]
            exactly_one_fewer = table[_TIGHT, k + 1, n - 1] if n else 0.0
            table[_SPARE, k, n] = not_it * table[_SPARE, k + 1, n] + both * at_least_one_fewer
            table[_TIGHT, k, n] = not_it * table[_TIGHT, k + 1, n] + only_it * exactly_one_fewer


@kernel(inline="always")
def _at_least(table: np.ndarray, helpers: int) -> float:
    return table[_SPARE, 0, max(helpers, 0)]


@kernel(inline="always")
def _exactly(table: np.ndarray, helpers: int) -> float:
    return table[_TIGHT, 0, helpers] if helpers >= 0 else 0.0


@kernel
def outgoing(
    messages: np.ndarray, first: int, degree: int, need: int, slot: int, x: float, table: np.ndarray
) -> tuple[float, float, float]:
    """The weights BOTH, ONLY_IT and NOT_IT that a spin sends through `slot`, from those that its other slots get."""
    _tabulate(messages, first, degree, need, slot, table)
    up = x * _at_least(table, 0)
    both = up + _at_least(table, need)
    only_it = up + _at_least(table, need + 1) + _exactly(table, need)
    not_it = _exactly(table, need - 1)
    total = both + not_it if both + not_it > 0 else only_it
    if not total > 0:
        return 1.0, 1.0, 0.0
    return both / total, only_it / total, not_it / total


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
    """Draw whether a spin is up, and the help on its edges. sent[k] is then what neighbour k sees."""
    _tabulate(messages, first, degree, need, -1, table)
    up = x * _at_least(table, 0)
    spare = _at_least(table, need + 1)
    tight = _exactly(table, need)
    pick = uniform(bits(key, degree)) * (up + spare + tight)
    # Around a loop the edges drawn so far can contradict each other. Up is always safe.
    is_up = pick < up or spare + tight == 0
    if is_up:
        case, wanted = _SPARE, 0
    elif pick < up + spare:
        case, wanted = _SPARE, max(need + 1, 0)
    else:
        case, wanted = _TIGHT, max(need, 0)

    for k in range(degree):  # `wanted` helpers must still come from neighbour k on
        may_help = wanted > 0 or case == _SPARE
        if_it_helps = messages[first + k, case] * table[case, k + 1, max(wanted - 1, 0)] if may_help else 0.0
        if uniform(bits(key, k)) * table[case, k, wanted] < if_it_helps:
            sent[k] = BOTH if case == _SPARE else NOT_IT
            wanted = max(wanted - 1, 0)
        else:
            sent[k] = ONLY_IT
    return is_up
