"""Event-driven (rejection-free) dynamics, in the manner of the n-fold way, but in the discrete time of `metropolis`.

At low temperature nearly every attempted flip falls on a spin that is not facilitated, or is rejected. Such attempts
change nothing but the time, so it is enough to draw how many of them there are. The process and its clock remain
those of `metropolis`, for these reasons:

1. Blocks of free spins do not interact. So the attempts up to the next measurement are divided among the blocks and
   the blocked spins by one multinomial draw, and each block then makes its own.
2. The facilitated spins of a block of n spins are kept in two lists, of down and of up spins. A list has a fixed
   capacity: a place for each of its spins, and some empty places. An attempt is an *event* in a given place with
   probability w/n, where w is the acceptance of that list. This is the probability that Metropolis flips a given
   facilitated spin. The total rate is constant, so the number of events is binomial, and only they are made.
   An event does nothing in an empty place. If its spin is no longer facilitated, it only takes it off the list.
3. When a list outgrows its capacity, we draw which attempt that event was, enlarge the list, and go on from there.
4. If only a few up spins are facilitated, they take half of the flips, and empty places among them would take most of
   the events. Their list then has no empty places, and the rate varies with its length. We count the events at each
   length, and afterwards draw the negative-binomial number of attempts that were skipped between them.

Where most attempts do flip a spin, lists gain nothing, and every attempt in the block is made.

Configurations at the times of measurement have exactly the distribution of `metropolis`, but for `_OVERSHOOT_MARGIN`.
In time averages, a flip counts at its expected time. The inner loops are in `event_kernels`.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cavity.montecarlo import event_kernels
from cavity.montecarlo.event_kernels import SpinArrays, threshold
from cavity.montecarlo.initial_state import BEEN_UP, IN_LIST, UP, InitialState
from cavity.times import attempts_between
from famsym.running.rng import new_key

_STEPS_PER_CALL = 2**21  # About a tenth of a second, after which a task can pause or be stopped.
_SPINS_READ_PER_STEP = 8  # Building the lists of a block reads all its spins, which must be a small part of the work.
_MIN_ATTEMPTS_FOR_LISTS = 10_000  # Making fewer attempts takes less time than building the lists.
_MAX_EVENT_RATE = 0.35  # With more events per attempt than this, lists gain nothing.
_SPARE_CAPACITY = 3.0  # Standard deviations of the length of a list, so that it is seldom outgrown.
_FEW_UP_SPINS = 200  # Below this length, empty places would be a large part of the list of up spins.
_MIN_EVENTS_FOR_VARYING_RATE = 5000  # Fewer do not repay the tables of rates, and the margin below.
_OVERSHOOT_MARGIN = 13
"""Standard deviations. The skipped attempts that are drawn afterwards exceed it with a probability below 1e-30."""


@dataclass
class EventDriven:
    """One replica under event-driven dynamics, with all that it needs to resume from where it is."""

    replicas: ClassVar[int] = 1

    rng: np.random.Generator
    status: np.ndarray
    """For each spin, its facilitating neighbours and its flags, as `initial_state` describes."""
    time_up: np.ndarray
    """For each spin, the times at which it flipped down, less those at which it flipped up.

    That is the time it has spent up since `averaging_since`, once the present time is added for a spin that is up.
    """
    attempts_due: list[int]
    """The attempts of each block between `time` and the next measurement. It is empty at a measurement."""
    block: int = 0
    """The block that is running. Those before it have made all their attempts."""
    attempts_made: int = 0
    """The attempts that `block` has made or skipped."""
    time: float = 0.0
    """The last time that all blocks have reached, in sweeps."""
    averaging_since: float = 0.0
    steps: int = 0
    """The attempts that were not skipped, which measure the work done."""

    @classmethod
    def start(cls, initial: InitialState, rng: np.random.Generator) -> Self:
        """Return a replica in the initial state, at time 0."""
        return cls(rng, initial.event_tables.status.copy(), np.zeros(initial.free), [])

    def advance(self, initial: InitialState, stop: float) -> None:
        """Do a bounded amount of work toward the time `stop`. Call it again until `time` has reached it."""
        if not self.attempts_due:
            attempts = attempts_between(self.time, stop, initial.sites)
            self.attempts_due = self.rng.multinomial(attempts, initial.event_tables.block_probabilities).tolist()[:-1]
        step_limit = self.steps + max(_STEPS_PER_CALL, initial.free // _SPINS_READ_PER_STEP)
        while self.block < len(self.attempts_due):
            if self.attempts_made == self.attempts_due[self.block]:
                self.block, self.attempts_made = self.block + 1, 0
            elif self.steps < step_limit:
                _BlockRun(self, initial, stop, step_limit).run()
            else:
                return
        self.time, self.attempts_due, self.block = stop, [], 0

    def progress(self) -> float:
        """Return the fraction of the attempts between `time` and the next measurement that are done."""
        return (sum(self.attempts_due[: self.block]) + self.attempts_made) / max(1, sum(self.attempts_due))

    def up_bits(self) -> np.ndarray:
        """Return 1 for each free spin that is up, and 0 for the others."""
        return (self.status[: len(self.time_up)] & UP).astype(np.uint8, copy=False)

    def persistent_counts(self) -> list[int]:
        """Return the number of free spins that have been down all along, as a list with one entry per replica."""
        return [len(self.time_up) - int(np.count_nonzero(self.status & BEEN_UP))]

    def start_averaging(self) -> None:
        """Start the time averages of `magnetizations` anew."""
        self.averaging_since = self.time
        np.multiply(self.up_bits(), -float(self.time), out=self.time_up)

    def magnetizations(self) -> np.ndarray:
        """Return the average of each free spin over the time since `start_averaging`."""
        time_up = self.up_bits() * float(self.time)
        time_up += self.time_up
        return time_up.astype(np.float32) * np.float32(2 / (self.time - self.averaging_since)) - 1


@dataclass
class _FacilitatedLists:
    """The lists of facilitated down and up spins, in the two halves of `places`, with their lengths and capacities."""

    places: np.ndarray
    downs: int
    ups: int
    down_capacity: int = 0
    up_capacity: int = 0


class _BlockRun:
    """Runs the present block of a replica, until its attempts are done or the steps reach `step_limit`."""

    def __init__(self, replica: EventDriven, initial: InitialState, stop: float, step_limit: int) -> None:
        self.replica, self.acceptance, self.step_limit = replica, initial.acceptance, step_limit
        self.first, end = initial.event_tables.block_bounds[replica.block : replica.block + 2]
        self.size = end - self.first
        self.attempts = replica.attempts_due[replica.block]
        self.time_per_attempt = (stop - replica.time) / (self.attempts + 1)
        table, part = initial.event_tables.neighbour_table, initial.part
        columns = tuple(range(table.shape[1]))
        self.spins = SpinArrays(
            replica.status, replica.time_up, table.reshape(-1), columns, part.offsets, part.neighbours
        )

    @property
    def attempts_left(self) -> int:
        """The attempts that the block has still to make before the next measurement."""
        return self.attempts - self.replica.attempts_made

    @property
    def steps_left(self) -> int:
        """The steps that may still be made in this call."""
        return self.step_limit - self.replica.steps

    @property
    def now(self) -> float:
        """The expected time of the last attempt."""
        return self.replica.time + self.replica.attempts_made * self.time_per_attempt

    @property
    def unfinished(self) -> bool:
        """Whether there are both attempts and steps left."""
        return self.attempts_left > 0 and self.steps_left > 0

    def run(self) -> None:
        """Use the lists for as long as they gain time, and make every attempt from then on."""
        if self.attempts_left > _MIN_ATTEMPTS_FOR_LISTS:
            self._run_with_lists()
        if self.unfinished:
            self._make_every_attempt()

    def _make_every_attempt(self) -> None:
        replica, attempts, dt = self.replica, min(self.attempts_left, self.steps_left), self.time_per_attempt
        accept_down, accept_up = map(threshold, self.acceptance)
        event_kernels.every_attempt(
            self.spins, self.first, self.size, accept_down, accept_up, new_key(replica.rng), attempts, self.now + dt, dt
        )
        replica.attempts_made += attempts
        replica.steps += attempts

    def _run_with_lists(self) -> None:
        """Make events from the lists. Return early if their rate is, or becomes, too high to gain by it."""
        accept_down, accept_up = self.acceptance
        block = self.spins.status[self.first : self.first + self.size]
        places, facilitated = np.empty(2 * (self.size + 1), np.uint32), self.first + np.flatnonzero(block >= 0)
        lists = _FacilitatedLists(places, *event_kernels.build_lists(self.spins.status, facilitated, places))
        while self.unfinished:
            lists.down_capacity = self._capacity(lists.downs, lists.down_capacity)
            lists.up_capacity = self._capacity(lists.ups, lists.up_capacity)
            # A rate is the number of events in one sweep of the block.
            down_rate, up_rate = accept_down * lists.down_capacity, accept_up * lists.up_capacity
            if down_rate + up_rate > _MAX_EVENT_RATE * self.size:
                break
            if lists.ups < _FEW_UP_SPINS and down_rate * self.attempts_left > _MIN_EVENTS_FOR_VARYING_RATE * self.size:
                self._events_at_varying_rate(lists, down_rate)
            else:
                self._events_at_constant_rate(lists, down_rate, up_rate)
        block &= ~IN_LIST

    def _capacity(self, length: int, capacity: int) -> int:
        """Return the capacity of a list, enlarged if the list has outgrown it."""
        if length <= capacity:
            return capacity
        return min(self.size, length + math.ceil(_SPARE_CAPACITY * math.sqrt(length)))

    def _events_at_constant_rate(self, lists: _FacilitatedLists, down_rate: float, up_rate: float) -> None:
        """Make a binomial number of events in lists of fixed capacity (points 2 and 3 at the top of the module)."""
        replica, rng, rate = self.replica, self.replica.rng, down_rate + up_rate
        events = int(rng.binomial(self.attempts_left, rate / self.size))
        if events == 0:
            replica.attempts_made = self.attempts
            return
        dt = self.time_per_attempt * (self.attempts_left + 1) / (events + 1)
        contents = lists.places, lists.downs, lists.ups, lists.down_capacity, lists.up_capacity
        draws = threshold(up_rate / rate), new_key(rng), min(events, self.steps_left)
        made, lists.downs, lists.ups = event_kernels.constant_rate(self.spins, *contents, *draws, self.now + dt, dt)
        replica.steps += made
        if made == events and lists.downs <= lists.down_capacity and lists.ups <= lists.up_capacity:
            replica.attempts_made = self.attempts
        else:
            replica.attempts_made += _attempt_of_event(rng, made, events, self.attempts_left)

    def _events_at_varying_rate(self, lists: _FacilitatedLists, down_rate: float) -> None:
        """Make events with no empty places among the up spins (point 4 at the top of the module).

        The number of attempts is known only afterwards, so this stops short of the measurement by a margin.
        """
        replica, rng, left = self.replica, self.replica.rng, self.attempts_left
        # These tables are indexed by the length of the list of up spins.
        up_rates = self.acceptance[1] * np.arange(2 * _FEW_UP_SPINS)
        up_rates = up_rates[down_rate + up_rates <= _MAX_EVENT_RATE * self.size]
        event_probabilities = (down_rate + up_rates) / self.size
        events = np.zeros(len(up_rates), np.int64)
        tables = threshold(up_rates / (down_rate + up_rates)), self.time_per_attempt / event_probabilities, events

        margin = _OVERSHOOT_MARGIN / math.sqrt(event_probabilities[0] * left)
        end = self.now + left * self.time_per_attempt * (1 - margin)
        contents = lists.places, lists.downs, lists.ups, lists.down_capacity
        lists.downs, lists.ups = event_kernels.varying_rate(
            self.spins, *contents, *tables, new_key(rng), self.steps_left, self.now, end
        )
        skipped = rng.negative_binomial(events[events > 0], event_probabilities[events > 0])
        replica.steps += int(events.sum())
        replica.attempts_made += min(left, int(events.sum() + skipped.sum()))


def _attempt_of_event(rng: np.random.Generator, k: int, events: int, attempts: int) -> int:
    """Draw which of the `attempts` is the k-th of its `events`. The skipped attempts before it are beta-binomial."""
    return k + int(rng.binomial(attempts - events, rng.beta(k, events - k + 1)))
