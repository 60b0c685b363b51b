"""Pilot runs, which choose the length of a simulation if no time is given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cavity.montecarlo.event_driven import EventDriven
from cavity.montecarlo.sample import Conditions
from cavity.times import longest_time, time_grid
from famsym.results.serialization import Json
from famsym.running.tasks import pause_point, resumed

# At p_c the persistence never finishes its decay, so a pilot gives up after the larger of these numbers of steps.
_PILOT_STEPS_PER_SPIN = 50_000
_MIN_PILOT_STEPS = 10**8
# Pilots run half as long as samples, so they add about an eighth to the work, and less if there are many samples.
_SAMPLES_PER_PILOT = 4
_MAX_PILOTS = 8
_FREE_SPINS_PER_UNFLIPPED = 100  # At most one in so many free spins may be left unflipped, however small the graph.
_MIN_FLIP_TIMES = 10  # An isolated free spin has not flipped after so many mean waiting times with probability e⁻¹⁰.


@dataclass(frozen=True)
class Duration:
    """The time of a run, in sweeps."""

    time: float
    relaxed: bool
    """False if a pilot reached its limit before the persistence had decayed."""


@dataclass(frozen=True)
class PilotTask:
    """A run that lasts until nearly all its free spins have flipped. The samples then run twice as long.

    By then the persistence has decayed to the fraction of spins that are blocked down, in the liquid as in the glass.
    A pilot has its own graph and random numbers, so the choice of the time does not bias the samples.
    """

    conditions: Conditions
    samples: int
    number: int

    @property
    def identifier(self) -> Json:
        """The key of this pilot in a checkpoint."""
        return {"point": self.conditions.number, "pilot": self.number}

    def run(self) -> Duration:
        """Return twice the time that the pilot took."""
        pilot, sample = resumed(EventDriven), self.samples + self.number
        initial = self.conditions.initial_state(sample)
        pilot = pilot or EventDriven.start(initial, self.conditions.rng(sample, 1))

        # The statistical error of all samples together hides about √(free/samples) spins that have not flipped.
        negligible = min(math.sqrt(initial.free / self.samples), initial.free / _FREE_SPINS_PER_UNFLIPPED)
        max_steps = max(_MIN_PILOT_STEPS, _PILOT_STEPS_PER_SPIN * initial.free)
        # The samples may have free spins where a pilot has none, so wait at least as long as an isolated one needs.
        min_time = _MIN_FLIP_TIMES / (min(initial.acceptance) or 1)
        for stop in time_grid(longest_time(initial.sites) / 2).tolist():
            if stop < pilot.time or (stop == pilot.time and pilot.attempts_due):  # It was passed before a pause.
                continue
            while pilot.time < stop:
                pilot.advance(initial, stop)
                pause_point(pilot, 0)
            if pilot.persistent_counts()[0] <= negligible and stop >= min_time:
                return Duration(2 * stop, relaxed=True)
            if pilot.steps >= max_steps:
                break
        return Duration(2 * pilot.time, relaxed=False)


def pilot_tasks(conditions: Conditions, samples: int) -> list[PilotTask]:
    """Return the pilots of a point that is to have so many samples."""
    count = min(_MAX_PILOTS, math.ceil(samples / _SAMPLES_PER_PILOT))
    return [PilotTask(conditions, samples, number) for number in range(count)]


def longest_duration(durations: Sequence[Duration]) -> Duration:
    """Return the duration that satisfies all pilots of a point."""
    return Duration(max(one.time for one in durations), all(one.relaxed for one in durations))
