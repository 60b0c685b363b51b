"""The compiled inner loops of event-driven dynamics, whose method `event_driven` describes.

There are three loops: `every_attempt`, and the events from the lists at a `constant_rate` or at a `varying_rate`.
Where an attempt falls does not depend on the attempts before it, except among few up spins, which are in the cache
anyway. So random numbers are drawn a chunk at a time, in a loop that vectorizes, and memory is prefetched.

The two lists of facilitated spins fill the two halves of the array `places`: first the down spins, then the up spins.
`down_end` and `up_end` are the places after their last entries. Indices are unsigned, which spares numba the test for
a negative index.
"""

from typing import NamedTuple

import numpy as np

from cavity.montecarlo.initial_state import BEEN_UP, HIGH_DEGREE, IN_LIST, UP, UP_NEIGHBOUR
from famsym.running.jit import kernel, prefetch
from famsym.running.rng import below, bits

_CHUNK = 512  # Steps whose random numbers are drawn together. They fit the first-level cache.
_PREFETCH = 12  # So many steps take about as long as a load from memory.
_CACHED_SPINS = 1_500_000  # In a larger block the status array leaves the cache, so neighbours are prefetched too.
_REHASH = np.uint64(0x9E3779B97F4A7C15)
"""The top bits of a random word choose the list. Multiplying by this odd number gives fresh ones, for the place."""
_ONE = np.uint64(1)  # With a plain 1, numba would make an unsigned number signed.
_SIGN = -(2**31)  # a mask for the sign of a status

ListEnds = tuple[np.uint64, np.uint64]


class SpinArrays(NamedTuple):
    """The arrays of an `EventDriven` replica and of its `EventTables`, with the neighbour table flattened."""

    status: np.ndarray
    time_up: np.ndarray
    neighbour_table: np.ndarray
    columns: tuple[int, ...]
    """A tuple as long as a row of the table. Its length is part of its type, so the loops over a row unroll."""
    offsets: np.ndarray
    neighbours: np.ndarray
    """With `offsets`, all neighbours of each spin. They are read only for spins of HIGH_DEGREE."""


def threshold(probability: float | np.ndarray) -> np.uint64 | np.ndarray:
    """Return the integer that 63 random bits fall below with the given probability."""
    return np.uint64(probability * 2**63)


# The three loops


@kernel
def every_attempt(
    spins: SpinArrays,
    first: int,
    size: int,
    accept_down: np.uint64,
    accept_up: np.uint64,
    key: np.uint64,
    attempts: int,
    time: float,
    dt: float,
) -> None:
    """Apply the Metropolis rule to the `size` spins from `first` on. Attempt k is made at `time + k·dt`."""
    count = np.uint64(np.uint32(size))
    sites, accepted = np.empty(_CHUNK + _PREFETCH, np.uint32), np.empty(_CHUNK + _PREFETCH, np.uint8)
    for done in range(0, attempts, _CHUNK):
        chunk = min(_CHUNK, attempts - done)
        for k in range(chunk + _PREFETCH):
            # The integer part of size·word/2⁶⁴ is the site, and the fractional part serves as the uniform number for
            # the acceptance test. Bit 0 of `accepted` is the outcome for a down spin, and bit 1 that for an up spin.
            word = bits(key, done + k)
            uniform = word * count >> _ONE
            sites[k] = np.uint64(first) + below(word, count)
            accepted[k] = (uniform < accept_down) + 2 * (uniform < accept_up)
        for k in range(chunk):
            _prefetch_spin(spins, sites[np.uint64(k + _PREFETCH)])
            if size > _CACHED_SPINS:
                _prefetch_neighbours(spins, sites[np.uint64(k + _PREFETCH // 3)])
            i = np.uint64(sites[np.uint64(k)])
            status = spins.status[i]
            if (status >= 0) & (accepted[np.uint64(k)] >> (status & UP)):
                _flip(spins, i, status, 1 - 2 * (status & UP), time + (done + k) * dt)


@kernel
def constant_rate(
    spins: SpinArrays,
    places: np.ndarray,
    downs: int,
    ups: int,
    down_capacity: int,
    up_capacity: int,
    up_threshold: np.uint64,
    key: np.uint64,
    events: int,
    time: float,
    dt: float,
) -> tuple[int, np.int64, np.int64]:
    """Make events in lists of fixed capacity, and stop early if a list outgrows it. Event k is at `time + k·dt`.

    An event goes to the list of up spins with the probability that `up_threshold` stands for, and then to any place
    within the capacity of its list. Return the number of events that were made, and the lengths of the two lists.
    """
    half = np.uint64(len(places) // 2)
    down_end, up_end = np.uint64(downs), half + np.uint64(ups)
    down_limit, up_limit = np.uint64(down_capacity), half + np.uint64(up_capacity)
    chosen = np.empty(_CHUNK + 2 * _PREFETCH, np.uint32)
    for done in range(0, events, _CHUNK):
        for k in range(len(chosen)):
            word = bits(key, done + k)
            in_up_list = word >> _ONE < up_threshold
            capacity = np.uint32(up_capacity if in_up_list else down_capacity)
            chosen[k] = below(word * _REHASH, capacity) + (half if in_up_list else np.uint64(0))
        for k in range(min(_CHUNK, events - done)):
            prefetch(places, np.int64(chosen[np.uint64(k + 2 * _PREFETCH)]))
            _prefetch_spin(spins, places[chosen[np.uint64(k + _PREFETCH)]])
            if half > _CACHED_SPINS:
                _prefetch_neighbours(spins, places[chosen[np.uint64(k + _PREFETCH // 3)]])
            place = np.uint64(chosen[np.uint64(k)])
            if place >= half:
                if place >= up_end:
                    continue
                down_end, up_end = _event_on_up_spin(spins, places, place, (down_end, up_end), time + (done + k) * dt)
            else:
                if place >= down_end:
                    continue
                down_end, up_end = _event_on_down_spin(spins, places, place, (down_end, up_end), time + (done + k) * dt)
            if down_end > down_limit or up_end > up_limit:
                return done + k + 1, np.int64(down_end), np.int64(up_end - half)
    return events, np.int64(down_end), np.int64(up_end - half)


@kernel
def varying_rate(
    spins: SpinArrays,
    places: np.ndarray,
    downs: int,
    ups: int,
    down_capacity: int,
    up_thresholds: np.ndarray,
    waiting_times: np.ndarray,
    events: np.ndarray,
    key: np.uint64,
    max_events: int,
    time: float,
    end: float,
) -> tuple[np.int64, np.int64]:
    """Make events while the list of up spins has no empty places, so that the rate depends on its length n.

    An event goes to that list according to `up_thresholds[n]`, advances the time by `waiting_times[n]`, and is counted
    in `events[n]`. Stop when n outgrows these tables, the other list outgrows its capacity, or the time passes `end`.
    Return the lengths of the two lists.
    """
    half = np.uint64(len(places) // 2)
    down_end, up_end = np.uint64(downs), half + np.uint64(ups)
    words, down_places = np.empty(_CHUNK + _PREFETCH, np.uint64), np.empty(_CHUNK + _PREFETCH, np.uint32)
    for done in range(0, max_events, _CHUNK):
        for k in range(len(down_places)):
            words[k] = bits(key, done + k)
            down_places[k] = below(words[k] * _REHASH, np.uint32(down_capacity))
        for k in range(_CHUNK):
            _prefetch_spin(spins, places[down_places[k + _PREFETCH // 2]])
            n = up_end - half
            if n >= np.uint64(len(waiting_times)) or down_end > np.uint64(down_capacity) or time > end:
                return np.int64(down_end), np.int64(n)
            time += waiting_times[n]
            events[n] += 1
            if words[k] >> _ONE < up_thresholds[n]:
                place = half + below(words[k] * _REHASH, n)
                down_end, up_end = _event_on_up_spin(spins, places, place, (down_end, up_end), time)
            elif down_places[k] < down_end:
                down_end, up_end = _event_on_down_spin(
                    spins, places, np.uint64(down_places[k]), (down_end, up_end), time
                )
    return np.int64(down_end), np.int64(up_end - half)


# One flip, and its effect on the lists


@kernel(inline="always")
def _flip(spins: SpinArrays, i: np.uint64, old_status: int, new_spin: int, time: float) -> None:
    """Flip spin i to `new_spin`, which is ±1, and update the status of its neighbours. The lists are left alone."""
    status, width = spins.status, len(spins.columns)
    status[i] = (old_status ^ UP) | BEEN_UP
    spins.time_up[i] -= new_spin * time
    for column in range(width):
        status[spins.neighbour_table[i * np.uint64(width) + np.uint64(column)]] += new_spin * UP_NEIGHBOUR
    if old_status & HIGH_DEGREE:
        for slot in range(spins.offsets[i] + width, spins.offsets[i + _ONE]):
            status[np.uint32(spins.neighbours[np.uint64(slot)])] += new_spin * UP_NEIGHBOUR


@kernel(inline="always")
def _event_on_up_spin(spins: SpinArrays, places: np.ndarray, place: np.uint64, ends: ListEnds, time: float) -> ListEnds:
    """Take the up spin in this place off its list. If it is still facilitated, flip it and add it to the other list."""
    down_end, up_end = ends[0], ends[1] - _ONE
    i = np.uint64(places[place])
    places[place] = places[up_end]
    old_status = spins.status[i]
    if old_status < 0:
        spins.status[i] = old_status ^ IN_LIST
        return down_end, up_end
    _flip(spins, i, old_status, -1, time)
    places[down_end] = i
    return down_end + _ONE, up_end


@kernel(inline="always")
def _event_on_down_spin(
    spins: SpinArrays, places: np.ndarray, place: np.uint64, ends: ListEnds, time: float
) -> ListEnds:
    """Do the same for a down spin. Its flip can facilitate neighbours, which then enter their lists."""
    down_end, up_end = ends[0] - _ONE, ends[1]
    status, width = spins.status, len(spins.columns)
    i = np.uint64(places[place])
    places[place] = places[down_end]
    old_status = status[i]
    if old_status < 0:
        status[i] = old_status ^ IN_LIST
        return down_end, up_end
    status[i] = old_status | UP | BEEN_UP
    spins.time_up[i] -= time
    places[up_end] = i
    ends = down_end, up_end + _ONE
    row, any_enters = i * np.uint64(width), False
    for column in range(width):
        j = spins.neighbour_table[row + np.uint64(column)]
        new_status = status[j] + UP_NEIGHBOUR
        status[j] = new_status
        any_enters |= _must_enter_list(new_status)
    if any_enters:  # This is rare where the dynamics is slow.
        for column in range(width):
            j = spins.neighbour_table[row + np.uint64(column)]
            ends = _enter_if_facilitated(status, places, j, status[j], ends)
    if old_status & HIGH_DEGREE:
        for slot in range(spins.offsets[i] + width, spins.offsets[i + _ONE]):
            j = np.uint32(spins.neighbours[np.uint64(slot)])
            ends = _enter_if_facilitated(status, places, j, status[j] + UP_NEIGHBOUR, ends)
    return ends


@kernel
def build_lists(status: np.ndarray, facilitated: np.ndarray, places: np.ndarray) -> tuple[np.int64, np.int64]:
    """Sort the `facilitated` spins into the lists of down and of up spins, and return the lengths of these."""
    half = np.uint64(len(places) // 2)
    ends = np.uint64(0), half
    for spin in facilitated:
        i = np.uint32(spin)
        ends = _enter_if_facilitated(status, places, i, status[i], ends)
    return np.int64(ends[0]), np.int64(ends[1] - half)


@kernel(inline="always")
def _must_enter_list(status: int) -> bool:
    """Tell whether a spin is facilitated but in no list. One mask tests both the flag and the sign."""
    return status & (IN_LIST | _SIGN) == 0


@kernel(inline="always")
def _enter_if_facilitated(
    status: np.ndarray, places: np.ndarray, j: np.uint32, new_status: int, ends: ListEnds
) -> ListEnds:
    """Give spin j its new status, and add it to its list if it belongs there and is missing.

    To avoid a branch, it is written after the end of both lists, and kept in one of them by moving that end.
    """
    down_end, up_end = ends
    enters, is_up = np.uint64(_must_enter_list(new_status)), np.uint64(new_status & UP)
    status[j] = new_status | enters * np.uint64(IN_LIST)
    places[down_end] = places[up_end] = j
    return down_end + (enters & ~is_up), up_end + (enters & is_up)


# Prefetching


@kernel(inline="always")
def _prefetch_spin(spins: SpinArrays, spin: np.uint32) -> None:
    """Start to load what a flip of this spin reads first."""
    i, width = np.int64(spin), len(spins.columns)
    prefetch(spins.status, i)
    prefetch(spins.time_up, i)
    prefetch(spins.neighbour_table, i * width)
    prefetch(spins.neighbour_table, i * width + width - 1)


@kernel(inline="always")
def _prefetch_neighbours(spins: SpinArrays, spin: np.uint32) -> None:
    """Start to load the status of its neighbours. An empty place may hold any number, so the row is clamped."""
    width = len(spins.columns)
    row = np.minimum(np.int64(spin) * width, len(spins.neighbour_table) - width)
    for column in range(width):
        prefetch(spins.status, np.int64(spins.neighbour_table[np.uint64(row + column)]))
