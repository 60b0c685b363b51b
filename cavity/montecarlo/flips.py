"""What happens to the spin that a pick falls on, to its neighbours, and to the lists of facilitated spins.

The two lists fill the two halves of one array: first the down spins, then the up spins. `down_end` and `up_end`
are the places after their last entries. Indices are unsigned, which spares them the test for counting from the end.
"""

from typing import NamedTuple

import numpy as np

from cavity.montecarlo.start import BEEN_UP, HELPER, HUB, LISTED, UP
from famsym.running.jit import kernel, prefetch

_ONE = np.uint64(1)
_SIGN = -(2**31)
Ends = tuple[np.uint64, np.uint64]


class Spins(NamedTuple):
    """The arrays of a trajectory and of its `Layout`, with `rows` flattened."""

    states: np.ndarray
    turns: np.ndarray
    """A spin gains the time of each flip that takes it down, and loses that of each that takes it up."""
    rows: np.ndarray
    columns: tuple[int, ...]
    """As long as a row. Its length is part of its type, so the loops over a row unroll."""
    offsets: np.ndarray
    neighbours: np.ndarray


@kernel(inline="always")
def fetch(spins: Spins, spin: np.uint32) -> None:
    """Start to load what a flip of this spin needs."""
    i, width = np.int64(spin), len(spins.columns)
    prefetch(spins.states, i)
    prefetch(spins.turns, i)
    prefetch(spins.rows, i * width)
    prefetch(spins.rows, i * width + width - 1)


@kernel(inline="always")
def fetch_neighbours(spins: Spins, spin: np.uint32) -> None:
    """An empty place of a list may hold any number, so the row is kept within `rows`."""
    width = len(spins.columns)
    row = np.minimum(np.int64(spin) * width, len(spins.rows) - width)
    for column in range(width):
        prefetch(spins.states, np.int64(spins.rows[np.uint64(row + column)]))


@kernel(inline="always")
def flip(spins: Spins, i: np.uint64, state: int, direction: int, time: float) -> None:
    """Turn spin i up if `direction` is 1, and down if it is −1. It lists no spin."""
    states, width = spins.states, len(spins.columns)
    states[i] = (state ^ UP) | BEEN_UP
    spins.turns[i] -= direction * time
    for column in range(width):
        states[spins.rows[i * np.uint64(width) + np.uint64(column)]] += direction * HELPER
    if state & HUB:
        for slot in range(spins.offsets[i] + width, spins.offsets[i + _ONE]):
            states[np.uint32(spins.neighbours[np.uint64(slot)])] += direction * HELPER


@kernel(inline="always")
def _is_missing(state: int) -> bool:
    """Whether the spin may flip, and is in no list. One mask covers the flag and the sign."""
    return state & (LISTED | _SIGN) == 0


@kernel(inline="always")
def _list_if_facilitated(states: np.ndarray, lists: np.ndarray, j: np.uint32, state: int, ends: Ends) -> Ends:
    """Give spin j this state. It is written behind both lists, and kept in one by moving the end: no branch."""
    down_end, up_end = ends
    enters, is_up = np.uint64(_is_missing(state)), np.uint64(state & UP)
    states[j] = state | enters * np.uint64(LISTED)
    lists[down_end] = lists[up_end] = j
    return down_end + (enters & ~is_up), up_end + (enters & is_up)


@kernel
def list_spins(states: np.ndarray, facilitated: np.ndarray, lists: np.ndarray) -> tuple[np.int64, np.int64]:
    """Start the two lists with these spins, and return their lengths."""
    half = np.uint64(len(lists) // 2)
    ends = np.uint64(0), half
    for spin in facilitated:
        i = np.uint32(spin)
        ends = _list_if_facilitated(states, lists, i, states[i], ends)
    return np.int64(ends[0]), np.int64(ends[1] - half)


@kernel(inline="always")
def hit_up(spins: Spins, lists: np.ndarray, place: np.uint64, ends: Ends, time: float) -> Ends:
    """The up spin at this place leaves its list. If it is still facilitated, it flips and joins the other."""
    down_end, up_end = ends[0], ends[1] - _ONE
    i = np.uint64(lists[place])
    lists[place] = lists[up_end]
    state = spins.states[i]
    if state < 0:
        spins.states[i] = state ^ LISTED
        return down_end, up_end
    flip(spins, i, state, -1, time)
    lists[down_end] = i
    return down_end + _ONE, up_end


@kernel(inline="always")
def hit_down(spins: Spins, lists: np.ndarray, place: np.uint64, ends: Ends, time: float) -> Ends:
    """The same for a down spin, whose flip also lists the neighbours that it facilitates."""
    down_end, up_end = ends[0] - _ONE, ends[1]
    states, width = spins.states, len(spins.columns)
    i = np.uint64(lists[place])
    lists[place] = lists[down_end]
    state = states[i]
    if state < 0:
        states[i] = state ^ LISTED
        return down_end, up_end
    states[i] = state | UP | BEEN_UP
    spins.turns[i] -= time
    lists[up_end] = i
    ends = down_end, up_end + _ONE
    row, any_missing = i * np.uint64(width), False
    for column in range(width):
        j = spins.rows[row + np.uint64(column)]
        helped = states[j] + HELPER
        states[j] = helped
        any_missing |= _is_missing(helped)
    if any_missing:  # It is rare where the dynamics is slow.
        for column in range(width):
            j = spins.rows[row + np.uint64(column)]
            ends = _list_if_facilitated(states, lists, j, states[j], ends)
    if state & HUB:
        for slot in range(spins.offsets[i] + width, spins.offsets[i + _ONE]):
            j = np.uint32(spins.neighbours[np.uint64(slot)])
            ends = _list_if_facilitated(states, lists, j, states[j] + HELPER, ends)
    return ends
