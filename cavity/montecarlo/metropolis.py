"""Metropolis dynamics: pick a site; if f neighbours are up, flip it with probability min(1, x^(−s)).

A sweep is N picks. A pick of a blocked spin does nothing, so those are counted and skipped: of n
picks, a binomial number falls on the free spins. The law and the clock are exactly those of the
plain algorithm. A spin is called eager if its flip is always accepted: up, when x ≤ 1.
"""

from abc import ABC, abstractmethod

import numpy as np

from cavity.graphs.free import FreePart, edges_of
from famsym.running.jit import kernel, prefetch
from famsym.running.rng import below, bits, new_key
from famsym.running.tasks import tick

MAX_DEGREE = 8000
STRIP = 512  # picks that are drawn at a time, in a loop that vectorizes
_EAGER, _MOVED, _HELPER = 1, 2, 4
_IN_CACHE = 300_000  # free spins
_BETWEEN_TICKS = 20_000_000


class Start:
    """An initial condition, ready for any number of trajectories.

    `rows` lists the neighbours of each free spin. Rows are padded to one length, which spares a
    flip its branches, with two extra spins: number n is always down, and n + 1 always up. The
    padding is such that every spin needs `need` up neighbours in its row.
    """

    def __init__(self, part: FreePart, up: np.ndarray, x: float) -> None:
        self.sites, self.up = len(up), up[part.sites]
        self.edges = edges_of(part)[:2]
        self.eager_up = x <= 1
        self.threshold = np.uint64(min(2**64 - 1, int(min(x, 1 / x if x else 0) * 2**64)))
        self.need = int(part.need.max(initial=1))
        self.rows = _padded(part.offsets, part.neighbours, self.need - np.maximum(part.need, 0))


class Dynamics(ABC):
    """`width` replicas that are offered the same sequence of picks."""

    width: int

    def __init__(self, start: Start, rng: np.random.Generator) -> None:
        self.start, self._rng, self._key = start, rng, new_key(rng)
        self.picks, self.time = 0, 0.0

    def run_to(self, time: float) -> None:
        N = self.start.sites
        stop = self.picks + int(self._rng.binomial(round(time * N) - round(self.time * N), len(self.start.up) / N))
        while self.picks < stop:
            tick()
            first, self.picks = self.picks, min(stop, self.picks + _BETWEEN_TICKS)
            self._attempt(first)
        self.time = time

    @abstractmethod
    def _attempt(self, first: int) -> None:
        """Carry out the picks from `first` up to `self.picks`."""

    @abstractmethod
    def words(self) -> np.ndarray:
        """For each free spin, bit r is set if it is up in replica r."""

    @abstractmethod
    def persistent(self) -> float:
        """The free spins that started down and have never flipped, on average over the replicas."""

    @abstractmethod
    def magnetizations(self) -> np.ndarray:
        """The average of each free spin over the replicas, and over the time since the last call."""


class Trajectory(Dynamics):
    """One replica. A spin's state is _HELPER·(up neighbours − f) + _MOVED + _EAGER."""

    width = 1

    def __init__(self, start: Start, rng: np.random.Generator) -> None:
        super().__init__(start, rng)
        self._state = _states(start.rows, start.need, np.append(start.up, [False, True]), start.eager_up)
        self._since, self._flip_times = 0, np.zeros(len(start.up))

    def _attempt(self, first: int) -> None:
        start, sign = self.start, 1 if self.start.eager_up else -1
        _flip(
            self._state, start.rows, self._flip_times, start.threshold, sign, self._key, first, self.picks, self._since
        )

    def words(self) -> np.ndarray:
        return (self._state[:-2] & _EAGER == self.start.eager_up).view(np.uint8)

    def persistent(self) -> float:
        return int(np.count_nonzero(self._state[:-2] & (_MOVED | _EAGER) == (not self.start.eager_up)))

    def magnetizations(self) -> np.ndarray:
        # By parts, ∫s dt = s·t at the end, less Σ Δs·t over the flips; and Δs is half the change in state.
        average = 2.0 * self.words() - 1 - self._flip_times / (2 * max(1, self.picks - self._since))
        self._since, self._flip_times[:] = self.picks, 0
        return average


@kernel
def _padded(offsets: np.ndarray, neighbours: np.ndarray, ups: np.ndarray) -> np.ndarray:
    size, width = len(ups), 0
    for i in range(size):
        width = max(width, offsets[i + 1] - offsets[i] + ups[i])
    rows = np.full((size, width), size, np.uint32)
    for i in range(size):
        degree = offsets[i + 1] - offsets[i]
        for k in range(degree + ups[i]):
            rows[i, k] = neighbours[offsets[i] + k] if k < degree else size + 1
    return rows


@kernel
def _states(rows: np.ndarray, need: int, up: np.ndarray, eager_up: bool) -> np.ndarray:
    state = np.zeros(len(up), np.int16)
    for i in range(len(rows)):
        surplus = -need
        for k in range(rows.shape[1]):
            surplus += up[rows[i, k]]
        state[i] = _HELPER * surplus + (up[i] == eager_up)
    return state


@kernel
def _flips(state: int, lucky: int) -> bool:
    return (state | lucky) & (-0x8000 | _EAGER) == _EAGER


@kernel
def _fetch_ahead(
    state: np.ndarray, rows: np.ndarray, flip_times: np.ndarray, picks: np.ndarray, lucky: np.ndarray
) -> None:
    """Load what the likely flips will touch, so that their cache misses overlap. It changes nothing."""
    likely, count, flat = np.empty(STRIP, np.uint32), 0, rows.reshape(-1)
    for i in picks:
        prefetch(state, np.int64(i))
    for k in range(len(picks)):
        likely[count] = picks[k]
        count += _flips(state[picks[k]], lucky[k])
    for i in likely[:count]:
        prefetch(flat, i * rows.shape[1])
        prefetch(flip_times, np.int64(i))
    for i in likely[:count]:
        for slot in range(rows.shape[1]):
            prefetch(state, np.int64(rows[i, slot]))


@kernel
def _flip(
    state: np.ndarray,
    rows: np.ndarray,
    flip_times: np.ndarray,
    threshold: np.uint64,
    sign: int,
    key: np.uint64,
    first: int,
    stop: int,
    since: int,
) -> None:
    size = np.uint64(np.uint32(len(rows)))
    picks, lucky = np.empty(STRIP, np.uint32), np.empty(STRIP, np.int16)
    for base in range(first, stop, STRIP):
        count = min(STRIP, stop - base)
        for k in range(count):
            # The whole part of size·word/2⁶⁴ is the site, and the fraction decides a costly flip.
            word = bits(key, base + k)
            picks[k], lucky[k] = below(word, size), word * size < threshold
        if size > _IN_CACHE:
            _fetch_ahead(state, rows, flip_times, picks[:count], lucky)
        for k in range(count):
            i = picks[k]
            now = state[i]
            if _flips(now, lucky[k]):
                change = sign * (_HELPER - 2 * _HELPER * (now & _EAGER))
                state[i] = (now ^ _EAGER) | _MOVED
                flip_times[i] += change * (base + k - since)
                for slot in range(rows.shape[1]):
                    state[rows[i, slot]] += change
