"""Metropolis dynamics: pick a site; if f neighbours are up, flip it with probability min(1, x^(−s)).

A sweep is N picks. Most picks do nothing, and those are counted and skipped, so that the law and
the clock stay exactly those of this rule:

1. The picks up to the next measurement are dealt out at random among the blocks of free spins and
   the blocked spins. Each block then makes its own.
2. Where few spins of a block are facilitated, they are kept in two lists, the down and the up ones.
   A list has some empty places after its spins. A pick *hits* a given place with the chance that it
   flips a given facilitated spin. So a binomial number of picks are hits, and only those are made.
   A spin that has lost its helpers stays listed until it is hit.
3. When a list outgrows its room, we draw which pick that hit was, make room, and go on from there.
4. In the cold, a handful of up spins take half of the hits, and empty places among them would take most.
   Their list then has none. We count the hits made at each length of it, and draw the misses afterwards.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cavity.montecarlo.flips import Spins, list_spins
from cavity.montecarlo.picks import pick_any, pick_few, pick_listed, threshold
from cavity.montecarlo.start import BEEN_UP, LISTED, UP, Start
from cavity.times import picks_between
from famsym.running.rng import new_key

_STEPS_AT_A_TIME = 2**21  # about a tenth of a second
_WORTH_LISTING = 10_000  # picks
_DENSE = 0.35  # With more hits to a pick than this, lists gain nothing.
_SLACK = 3.0  # standard deviations of the length of a list
_FEW = 200  # up spins
_WORTH_COUNTING = 5000  # hits
_MARGIN = 13  # standard deviations; the misses that are drawn afterwards exceed it with a chance below 1e-30


@dataclass
class Trajectory:
    """One replica, with all that it needs to go on from where it is."""

    replicas: ClassVar[int] = 1

    rng: np.random.Generator
    states: np.ndarray
    turns: np.ndarray
    """For each spin, the times at which it went down, less those at which it went up, since `since`."""
    dealt: list[int]
    """The picks of each block between `time` and the next stop. It is empty at a stop."""
    block: int = 0
    made: int = 0
    """The picks that `block` has made. Those before it have made all theirs."""
    time: float = 0.0
    since: float = 0.0
    steps: int = 0
    """The picks that were not skipped: a measure of the work done."""

    @classmethod
    def at(cls, start: Start, rng: np.random.Generator) -> Self:
        return cls(rng, start.layout.states.copy(), np.zeros(start.free), [])

    def advance(self, start: Start, stop: float) -> None:
        """Work for a moment toward the time `stop`. Call it again until `time` is there."""
        if not self.dealt:
            picks = picks_between(self.time, stop, start.sites)
            self.dealt = self.rng.multinomial(picks, start.layout.shares).tolist()[:-1]
        # Listing a block takes a look at all its spins, which must be a small part of the work.
        until = self.steps + max(_STEPS_AT_A_TIME, start.free // 8)
        while self.block < len(self.dealt):
            if self.made == self.dealt[self.block]:
                self.block, self.made = self.block + 1, 0
            elif self.steps < until:
                _Leg(self, start, stop, until).run()
            else:
                return
        self.time, self.dealt, self.block = stop, [], 0

    def share_of_way(self) -> float:
        """From `time` to the next stop."""
        return (sum(self.dealt[: self.block]) + self.made) / max(1, sum(self.dealt))

    def words(self) -> np.ndarray:
        """For each free spin, bit r is set if it is up in replica r."""
        return (self.states[: len(self.turns)] & UP).astype(np.uint8, copy=False)

    def persistent(self) -> list[int]:
        """For each replica, the number of free spins that have been down all along."""
        return [len(self.turns) - int(np.count_nonzero(self.states & BEEN_UP))]

    def start_averaging(self) -> None:
        self.since = self.time
        np.multiply(self.words(), -float(self.time), out=self.turns)

    def magnetizations(self) -> np.ndarray:
        """The average of each free spin over the replicas, and over the time since `start_averaging`."""
        time_up = self.words() * float(self.time)
        time_up += self.turns
        return time_up.astype(np.float32) * np.float32(2 / (self.time - self.since)) - 1


@dataclass
class _Lists:
    """`places` holds the two lists. Each has a length, and a room, which counts its empty places too."""

    places: np.ndarray
    downs: int
    ups: int
    down_room: int = 0
    up_room: int = 0


class _Leg:
    """Picks of a trajectory in its present block, until those are made or its `steps` reach `until`."""

    def __init__(self, trajectory: Trajectory, start: Start, stop: float, until: int) -> None:
        self.trajectory, self.start, self.until = trajectory, start, until
        self.first, last = start.layout.bounds[trajectory.block : trajectory.block + 2]
        self.size = last - self.first
        self.picks = trajectory.dealt[trajectory.block]
        self.pick_time = (stop - trajectory.time) / (self.picks + 1)
        rows, part = start.layout.rows, start.part
        columns = tuple(range(rows.shape[1]))
        self.spins = Spins(
            trajectory.states, trajectory.turns, rows.reshape(-1), columns, part.offsets, part.neighbours
        )

    @property
    def left(self) -> int:
        return self.picks - self.trajectory.made

    @property
    def now(self) -> float:
        """The expected time of the last pick."""
        return self.trajectory.time + self.trajectory.made * self.pick_time

    @property
    def unfinished(self) -> bool:
        return self.left > 0 and self.trajectory.steps < self.until

    def run(self) -> None:
        if self.left > _WORTH_LISTING:
            self._pick_listed()
        if self.unfinished:
            self._pick_any()

    def _pick_any(self) -> None:
        trajectory = self.trajectory
        picks = min(self.left, self.until - trajectory.steps)
        accept_down, accept_up = map(threshold, self.start.acceptance)
        draws = accept_down, accept_up, new_key(trajectory.rng), picks
        pick_any(self.spins, self.first, self.size, *draws, self.now + self.pick_time, self.pick_time)
        trajectory.made += picks
        trajectory.steps += picks

    def _pick_listed(self) -> None:
        """It ends early if the facilitated spins are, or become, dense."""
        accept_down, accept_up = self.start.acceptance
        block = self.spins.states[self.first : self.first + self.size]
        places = np.empty(2 * (self.size + 1), np.uint32)
        lists = _Lists(places, *list_spins(self.spins.states, self.first + np.flatnonzero(block >= 0), places))
        while self.unfinished:
            lists.down_room = self._room(lists.downs, lists.down_room)
            lists.up_room = self._room(lists.ups, lists.up_room)
            down_rate, up_rate = accept_down * lists.down_room, accept_up * lists.up_room
            if down_rate + up_rate > _DENSE * self.size:
                break
            if lists.ups < _FEW and down_rate * self.left > _WORTH_COUNTING * self.size:
                self._hit_few(lists, down_rate)
            else:
                self._hit_many(lists, down_rate, up_rate)
        block &= ~LISTED

    def _room(self, length: int, room: int) -> int:
        return room if length <= room else min(self.size, length + math.ceil(_SLACK * math.sqrt(length)))

    def _hit_many(self, lists: _Lists, down_rate: float, up_rate: float) -> None:
        trajectory, rng, rate = self.trajectory, self.trajectory.rng, down_rate + up_rate
        hits = int(rng.binomial(self.left, rate / self.size))
        if hits == 0:
            trajectory.made = self.picks
            return
        hit_time = self.pick_time * (self.left + 1) / (hits + 1)
        listed = lists.places, lists.downs, lists.ups, lists.down_room, lists.up_room
        draws = threshold(up_rate / rate), new_key(rng), min(hits, self.until - trajectory.steps)
        made, lists.downs, lists.ups = pick_listed(self.spins, *listed, *draws, self.now + hit_time, hit_time)
        trajectory.steps += made
        if made == hits and lists.downs <= lists.down_room and lists.ups <= lists.up_room:
            trajectory.made = self.picks
        else:
            trajectory.made += _position(rng, made, hits, self.left)

    def _hit_few(self, lists: _Lists, down_rate: float) -> None:
        """It stops short of the picks that are left, by a margin for their scatter."""
        trajectory, rng = self.trajectory, self.trajectory.rng
        up_rates = self.start.acceptance[1] * np.arange(2 * _FEW)
        up_rates = up_rates[down_rate + up_rates <= _DENSE * self.size]
        chances = (down_rate + up_rates) / self.size
        hits = np.zeros(len(chances), np.int64)
        end = self.now + self.left * self.pick_time * (1 - _MARGIN / math.sqrt(chances[0] * self.left))

        listed = lists.places, lists.downs, lists.ups, lists.down_room
        tables = threshold(up_rates / (down_rate + up_rates)), self.pick_time / chances, hits
        draws = new_key(rng), self.until - trajectory.steps
        lists.downs, lists.ups = pick_few(self.spins, *listed, *tables, *draws, self.now, end)
        misses = rng.negative_binomial(hits[hits > 0], chances[hits > 0])
        trajectory.steps += int(hits.sum())
        trajectory.made += min(self.left, int(hits.sum() + misses.sum()))


def _position(rng: np.random.Generator, k: int, hits: int, picks: int) -> int:
    """Which pick is the k-th hit, if `hits` of the `picks` are hits? The misses before it are beta-binomial."""
    return k + int(rng.binomial(picks - hits, rng.beta(k, hits - k + 1)))
