"""The two inner loops of a trajectory: picks among all spins, and picks among the listed ones.

In both, where a pick falls does not depend on the picks before it. So picks are drawn a strip at a
time, in a loop that vectorizes, and what they will touch is fetched from memory ahead of them.

`columns` is a tuple as long as a row. Its length is part of its type, so the loops over a row unroll.
Indices are unsigned, which spares them the test for counting from the end.
`turns[i]` gains the time of each flip of spin i that goes down, and loses that of each that goes up.
Pick number k is at the time `clock + k·step`.
"""

import numpy as np

from cavity.montecarlo.start import BEEN_UP, HELPER, HUB, LISTED, UP
from famsym.running.jit import kernel, prefetch
from famsym.running.rng import below, bits

_STRIP = 512
_AHEAD = 12  # picks that are on their way from memory
_FITS_CACHE = 1_500_000  # spins; in a larger block the states of the neighbours are fetched ahead too
_ONE = np.uint64(1)
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def threshold(chance: float) -> np.uint64:
    """63 random bits are below this with the given chance."""
    return np.uint64(chance * 2**63)


@kernel(inline="always")
def _fetch(states: np.ndarray, turns: np.ndarray, rows: np.ndarray, width: int, spin: np.uint32) -> None:
    i = np.int64(spin)
    prefetch(states, i)
    prefetch(turns, i)
    prefetch(rows, i * width)
    prefetch(rows, i * width + width - 1)


@kernel(inline="always")
def _fetch_neighbours(states: np.ndarray, rows: np.ndarray, width: int, spin: np.uint32) -> None:
    """An empty place of a list may hold any number, so the row is kept within `rows`."""
    row = np.minimum(np.int64(spin) * width, len(rows) - width)
    for column in range(width):
        prefetch(states, np.int64(rows[np.uint64(row + column)]))


@kernel
def pick_any(
    states: np.ndarray,
    turns: np.ndarray,
    rows: np.ndarray,
    columns: tuple[int, ...],
    offsets: np.ndarray,
    neighbours: np.ndarray,
    first: int,
    size: int,
    accept_down: np.uint64,
    accept_up: np.uint64,
    key: np.uint64,
    picks: int,
    clock: float,
    step: float,
) -> None:
    """The Metropolis rule as it is written, on the `size` spins from number `first` on."""
    width, count = len(columns), np.uint64(np.uint32(size))
    spins, may_flip = np.empty(_STRIP + _AHEAD, np.uint32), np.empty(_STRIP + _AHEAD, np.uint8)
    for base in range(0, picks, _STRIP):
        strip = min(_STRIP, picks - base)
        for k in range(strip + _AHEAD):
            # The whole part of size·word/2⁶⁴ is the spin, and the fraction is its luck: a bit for down, one for up.
            word = bits(key, base + k)
            luck = word * count >> _ONE
            spins[k] = np.uint64(first) + below(word, count)
            may_flip[k] = (luck < accept_down) + 2 * (luck < accept_up)
        for k in range(strip):
            _fetch(states, turns, rows, width, spins[k + _AHEAD])
            if size > _FITS_CACHE:
                _fetch_neighbours(states, rows, width, spins[k + _AHEAD // 3])
            i = np.uint64(spins[k])
            state = states[i]
            if (state >= 0) & (may_flip[k] >> (state & UP)):
                direction = 1 - 2 * (state & UP)
                states[i] = (state ^ UP) | BEEN_UP
                turns[i] -= direction * (clock + (base + k) * step)
                for column in range(width):
                    states[rows[i * np.uint64(width) + np.uint64(column)]] += direction * HELPER
                if state & HUB:
                    for slot in range(offsets[i] + width, offsets[i + _ONE]):
                        states[neighbours[slot]] += direction * HELPER


@kernel(inline="always")
def _help(
    states: np.ndarray, lists: np.ndarray, j: np.uint32, down_end: np.uint64, up_end: np.uint64
) -> tuple[np.uint64, np.uint64]:
    """Give spin j one more up neighbour, and list it if that lets it flip. Return the new ends of the lists.

    It is written behind both lists, and is kept in one by moving the end. That is quicker than a branch.
    """
    state = states[j] + HELPER
    enters = np.uint64((state >= 0) & (state & LISTED == 0))
    is_up = np.uint64(state & UP)
    states[j] = state | enters * np.uint64(LISTED)
    lists[down_end] = lists[up_end] = j
    return down_end + (enters & ~is_up), up_end + (enters & is_up)


@kernel
def pick_listed(
    states: np.ndarray,
    turns: np.ndarray,
    rows: np.ndarray,
    columns: tuple[int, ...],
    offsets: np.ndarray,
    neighbours: np.ndarray,
    lists: np.ndarray,
    downs: int,
    ups: int,
    down_room: int,
    up_room: int,
    up_share: np.uint64,
    key: np.uint64,
    picks: int,
    clock: float,
    step: float,
) -> tuple[int, np.int64, np.int64]:
    """Pick places in two lists, which fill the two halves of `lists`: of `downs` down spins, and of `ups` up spins.

    A pick goes to the second list with the chance `up_share`, and then to any place in the room of its list.
    The spin there leaves that list. If it is still facilitated, it flips and joins the other.
    Stop as soon as a list outgrows its room. Return the picks that were made, and the lengths of the lists.
    """
    width, half = len(columns), np.uint64(len(lists) // 2)
    down_end, up_end = np.uint64(downs), half + np.uint64(ups)
    down_limit, up_limit = np.uint64(down_room), half + np.uint64(up_room)
    places = np.empty(_STRIP + 2 * _AHEAD, np.uint32)
    for base in range(0, picks, _STRIP):
        for k in range(len(places)):
            word = bits(key, base + k)
            to_up = word >> _ONE < up_share
            room = np.uint32(up_room if to_up else down_room)
            places[k] = below(word * _SCRAMBLE, room) + (half if to_up else np.uint64(0))
        for k in range(min(_STRIP, picks - base)):
            prefetch(lists, np.int64(places[k + 2 * _AHEAD]))
            _fetch(states, turns, rows, width, lists[places[k + _AHEAD]])
            if half > _FITS_CACHE:
                _fetch_neighbours(states, rows, width, lists[places[k + _AHEAD // 3]])
            place = np.uint64(places[k])
            i = np.uint64(lists[place])
            row = i * np.uint64(width)
            if place >= half:
                if place >= up_end:
                    continue
                up_end -= _ONE
                lists[place] = lists[up_end]
                state = states[i]
                if state < 0:
                    states[i] = state ^ LISTED
                    continue
                states[i] = state ^ UP
                turns[i] += clock + (base + k) * step
                lists[down_end] = i
                down_end += _ONE
                for column in range(width):
                    states[rows[row + np.uint64(column)]] -= HELPER
                if state & HUB:
                    for slot in range(offsets[i] + width, offsets[i + _ONE]):
                        states[neighbours[slot]] -= HELPER
            else:
                if place >= down_end:
                    continue
                down_end -= _ONE
                lists[place] = lists[down_end]
                state = states[i]
                if state < 0:
                    states[i] = state ^ LISTED
                    continue
                states[i] = state | UP | BEEN_UP
                turns[i] -= clock + (base + k) * step
                lists[up_end] = i
                up_end += _ONE
                for column in range(width):
                    down_end, up_end = _help(states, lists, rows[row + np.uint64(column)], down_end, up_end)
                if state & HUB:
                    for slot in range(offsets[i] + width, offsets[i + _ONE]):
                        down_end, up_end = _help(states, lists, np.uint32(neighbours[slot]), down_end, up_end)
            if down_end > down_limit or up_end > up_limit:
                return base + k + 1, np.int64(down_end), np.int64(up_end - half)
    return picks, np.int64(down_end), np.int64(up_end - half)
