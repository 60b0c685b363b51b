"""How long to run when no time is given: twice as long as pilots take until nearly all their free spins have flipped.

The persistence has then decayed to the fraction of spins that are blocked down, in the liquid as in the glass. The
pilots have their own graphs and random numbers, so the choice of the time does not bias the samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cavity.montecarlo.plan import Conditions
from cavity.montecarlo.trajectory import Trajectory
from cavity.times import longest_time, time_grid
from famsym.results.serialization import Json
from famsym.running.tasks import pause_point, resumed

STEPS_PER_SPIN = 50_000
"""A pilot gives up after so many steps for each free spin, but not before it has made `_FEWEST_STEPS`."""
_FEWEST_STEPS = 10**8
_SAMPLES_PER_PILOT = 4
_MOST_PILOTS = 8
_LONE_LIFETIMES = 10


@dataclass(frozen=True)
class Duration:
    time: float
    relaxed: bool
    """False if the limit was reached first."""


@dataclass(frozen=True)
class PilotTask:
    conditions: Conditions
    samples: int
    number: int

    @property
    def identifier(self) -> Json:
        return {"point": self.conditions.number, "pilot": self.number}

    def run(self) -> Duration:
        conditions, pilot = self.conditions, resumed(Trajectory)
        stream = self.samples + self.number
        start = conditions.start(conditions.rng(stream, 0))
        pilot = pilot or Trajectory.at(start, conditions.rng(stream, 1))

        # So few spins may be left that the statistical error of all samples hides them.
        few = min(math.sqrt(start.free / self.samples), start.free / 100)
        most_steps = max(_FEWEST_STEPS, STEPS_PER_SPIN * start.free)
        # The samples may have free spins where a pilot has none, so wait at least as long as a lone one needs.
        shortest = _LONE_LIFETIMES / (min(start.acceptance) or 1)
        for stop in time_grid(longest_time(start.sites) / 2).tolist():
            if stop < pilot.time or (stop == pilot.time and pilot.dealt):  # It was passed before a pause.
                continue
            while pilot.time < stop:
                pilot.advance(start, stop)
                pause_point(pilot, 0)
            if pilot.persistent()[0] <= few and stop >= shortest:
                return Duration(2 * stop, relaxed=True)
            if pilot.steps >= most_steps:
                break
        return Duration(2 * pilot.time, relaxed=False)


def pilots(conditions: Conditions, samples: int) -> list[PilotTask]:
    count = min(_MOST_PILOTS, math.ceil(samples / _SAMPLES_PER_PILOT))
    return [PilotTask(conditions, samples, number) for number in range(count)]


def longest(durations: Sequence[Duration]) -> Duration:
    return Duration(max(one.time for one in durations), all(one.relaxed for one in durations))
