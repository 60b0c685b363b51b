"""The law of a state in local variables: who helps whom. Both samplers draw from it.

Say that i helps j if i is up, or can come up without j. A configuration belongs to the state if
each down spin has `need` helpers. A down spin with exactly that many helps only its other
neighbours; with more, it helps all of them. On a tree these rules fix all the help from the spins.

A message to a spin is three weights: that the neighbour helps and is helped (BOTH), that it helps
and is not helped (ONLY_IT), and that it does not help (NOT_IT). Message passing gives (S, S, R). Once
the edge has been drawn, one weight is 1 and the others 0. So a spin that is fixed down is still a
free spin: it can go on helping.
"""

import numpy as np

from famsym.running.jit import kernel
from famsym.running.rng import bits, uniform

BOTH, ONLY_IT, NOT_IT = range(3)
_SPARE, _TIGHT = BOTH, ONLY_IT  # the weight that a helper has, when there are more than enough, and just enough


@kernel
def new_table(offsets: np.ndarray, need: np.ndarray) -> np.ndarray:
    degree = most = 0
    for i in range(len(need)):
        degree, most = max(degree, offsets[i + 1] - offsets[i]), max(most, need[i])
    return np.empty((2, degree + 1, most + 2))


@kernel(inline="always")
def _tabulate(messages: np.ndarray, first: int, degree: int, need: int, skip: int, table: np.ndarray) -> None:
    """table[_SPARE, k, n] weighs at least n helpers from slot k on, and table[_TIGHT, k, n] exactly n."""
    for n in range(max(need, 0) + 2):
        table[_SPARE, degree, n] = table[_TIGHT, degree, n] = n == 0
    for k in range(degree - 1, -1, -1):
        both, only, absent = messages[first + k, BOTH], messages[first + k, ONLY_IT], messages[first + k, NOT_IT]
        if first + k == skip:
            both, only, absent = 0.0, 0.0, 1.0
        for n in range(max(need, 0) + 2):
            table[_SPARE, k, n] = absent * table[_SPARE, k + 1, n] + both * table[_SPARE, k + 1, max(n - 1, 0)]
            table[_TIGHT, k, n] = absent * table[_TIGHT, k + 1, n] + (only * table[_TIGHT, k + 1, n - 1] if n else 0.0)


@kernel
def outgoing(messages: np.ndarray, first: int, degree: int, need: int, slot: int, x: float, table: np.ndarray) -> tuple:
    """The message that a spin sends through `slot`, given those that it gets through the others."""
    _tabulate(messages, first, degree, need, slot, table)
    up = x * table[_SPARE, 0, 0]
    both = up + table[_SPARE, 0, max(need, 0)]
    only = up + table[_SPARE, 0, max(need + 1, 0)] + (table[_TIGHT, 0, need] if need >= 0 else 0.0)
    absent = table[_TIGHT, 0, need - 1] if need > 0 else 0.0
    total = both + absent if both + absent > 0 else only
    return (both / total, only / total, absent / total) if total > 0 else (1.0, 1.0, 0.0)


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
    up, spare = x * table[_SPARE, 0, 0], table[_SPARE, 0, max(need + 1, 0)]
    tight = table[_TIGHT, 0, need] if need >= 0 else 0.0
    pick = uniform(bits(key, degree)) * (up + spare + tight)
    # Around a loop the edges drawn so far can contradict each other. Up is always safe.
    is_up = pick < up or spare + tight == 0
    case = _SPARE if is_up or pick < up + spare else _TIGHT
    left = 0 if is_up else max(need + (case == _SPARE), 0)
    for k in range(degree):
        helps = messages[first + k, case] * table[case, k + 1, max(left - 1, 0)] * (left > 0 or case == _SPARE)
        if uniform(bits(key, k)) * table[case, k, left] < helps:
            sent[k], left = BOTH if case == _SPARE else NOT_IT, max(left - 1, 0)
        else:
            sent[k] = ONLY_IT
    return is_up


@kernel(inline="always")
def fix(messages: np.ndarray, slot: int, which: int) -> None:
    for kind in range(3):
        messages[slot, kind] = kind == which
