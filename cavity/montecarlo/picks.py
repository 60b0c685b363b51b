"""The inner loops of a trajectory: picks among all spins, among those of two long lists, or with few up spins listed.

Where a pick falls does not depend on the picks before it, except among few up spins, which are in the cache anyway.
So picks are drawn a strip at a time, in a loop that vectorizes, and what they will touch is fetched ahead of them.
"""

import numpy as np

from cavity.montecarlo.flips import Spins, fetch, fetch_neighbours, flip, hit_down, hit_up
from cavity.montecarlo.start import UP
from famsym.running.jit import kernel, prefetch
from famsym.running.rng import below, bits

_STRIP = 512
_AHEAD = 12  # picks that are on their way from memory
_FITS_CACHE = 1_500_000  # spins; in a larger block the states of the neighbours are fetched ahead too
_ONE = np.uint64(1)
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def threshold(chance: float | np.ndarray) -> np.uint64 | np.ndarray:
    """63 random bits are below this with the given chance."""
    return np.uint64(chance * 2**63)


@kernel
def pick_any(
    spins: Spins,
    first: int,
    size: int,
    accept_down: np.uint64,
    accept_up: np.uint64,
    key: np.uint64,
    picks: int,
    clock: float,
    step: float,
) -> None:
    """The Metropolis rule as it is written, on `size` spins from `first` on. Pick k is at `clock + k·step`."""
    count = np.uint64(np.uint32(size))
    picked, may_flip = np.empty(_STRIP + _AHEAD, np.uint32), np.empty(_STRIP + _AHEAD, np.uint8)
    for base in range(0, picks, _STRIP):
        strip = min(_STRIP, picks - base)
        for k in range(strip + _AHEAD):
            # The whole part of size·word/2⁶⁴ is the spin, and the fraction is its luck: a bit for down, one for up.
            word = bits(key, base + k)
            luck = word * count >> _ONE
            picked[k] = np.uint64(first) + below(word, count)
            may_flip[k] = (luck < accept_down) + 2 * (luck < accept_up)
        for k in range(strip):
            fetch(spins, picked[np.uint64(k + _AHEAD)])
            if size > _FITS_CACHE:
                fetch_neighbours(spins, picked[np.uint64(k + _AHEAD // 3)])
            i = np.uint64(picked[np.uint64(k)])
            state = spins.states[i]
            if (state >= 0) & (may_flip[np.uint64(k)] >> (state & UP)):
                flip(spins, i, state, 1 - 2 * (state & UP), clock + (base + k) * step)


@kernel
def pick_listed(
    spins: Spins,
    lists: np.ndarray,
    downs: int,
    ups: int,
    down_room: int,
    up_room: int,
    up_share: np.uint64,
    key: np.uint64,
    hits: int,
    clock: float,
    step: float,
) -> tuple[int, np.int64, np.int64]:
    """A hit goes to the list of up spins with the chance `up_share`, and then to any place in the room of its list.

    Stop as soon as a list outgrows its room. Return the hits that were made, and the lengths of the lists.
    """
    half = np.uint64(len(lists) // 2)
    down_end, up_end = np.uint64(downs), half + np.uint64(ups)
    down_limit, up_limit = np.uint64(down_room), half + np.uint64(up_room)
    places = np.empty(_STRIP + 2 * _AHEAD, np.uint32)
    for base in range(0, hits, _STRIP):
        for k in range(len(places)):
            word = bits(key, base + k)
            to_up = word >> _ONE < up_share
            room = np.uint32(up_room if to_up else down_room)
            places[k] = below(word * _SCRAMBLE, room) + (half if to_up else np.uint64(0))
        for k in range(min(_STRIP, hits - base)):
            prefetch(lists, np.int64(places[np.uint64(k + 2 * _AHEAD)]))
            fetch(spins, lists[places[np.uint64(k + _AHEAD)]])
            if half > _FITS_CACHE:
                fetch_neighbours(spins, lists[places[np.uint64(k + _AHEAD // 3)]])
            place = np.uint64(places[np.uint64(k)])
            if place >= half:
                if place >= up_end:
                    continue
                down_end, up_end = hit_up(spins, lists, place, (down_end, up_end), clock + (base + k) * step)
            else:
                if place >= down_end:
                    continue
                down_end, up_end = hit_down(spins, lists, place, (down_end, up_end), clock + (base + k) * step)
            if down_end > down_limit or up_end > up_limit:
                return base + k + 1, np.int64(down_end), np.int64(up_end - half)
    return hits, np.int64(down_end), np.int64(up_end - half)


@kernel
def pick_few(
    spins: Spins,
    lists: np.ndarray,
    downs: int,
    ups: int,
    down_room: int,
    up_shares: np.ndarray,
    waits: np.ndarray,
    hits: np.ndarray,
    key: np.uint64,
    most_hits: int,
    clock: float,
    end: float,
) -> tuple[np.int64, np.int64]:
    """As `pick_listed`, but the list of up spins has no empty places. So the rates go with its length n.

    A hit goes to that list with the chance `up_shares[n]`, moves the clock by `waits[n]`, and is counted in `hits[n]`.
    Stop also when n outgrows these tables, or the clock passes `end`. Return the lengths of the lists.
    """
    half = np.uint64(len(lists) // 2)
    down_end, up_end = np.uint64(downs), half + np.uint64(ups)
    words, places = np.empty(_STRIP + _AHEAD, np.uint64), np.empty(_STRIP + _AHEAD, np.uint32)
    for base in range(0, most_hits, _STRIP):
        for k in range(len(places)):
            words[k] = bits(key, base + k)
            places[k] = below(words[k] * _SCRAMBLE, np.uint32(down_room))
        for k in range(_STRIP):
            fetch(spins, lists[places[k + _AHEAD // 2]])
            n = up_end - half
            if n >= np.uint64(len(waits)) or down_end > np.uint64(down_room) or clock > end:
                return np.int64(down_end), np.int64(n)
            clock += waits[n]
            hits[n] += 1
            if words[k] >> _ONE < up_shares[n]:
                place = half + below(words[k] * _SCRAMBLE, n)
                down_end, up_end = hit_up(spins, lists, place, (down_end, up_end), clock)
            elif places[k] < down_end:
                down_end, up_end = hit_down(spins, lists, np.uint64(places[k]), (down_end, up_end), clock)
    return np.int64(down_end), np.int64(up_end - half)
