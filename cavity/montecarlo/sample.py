"""One Monte Carlo sample: a graph, an initial condition, and replicas that run from one measurement to the next.

Plateau values are averages over the second half of the run. The same averages over the window from 1/8 to 1/4 of it
show how far they still drift. If no time is given, pilot runs choose it first.

The random numbers of a sample are streams of its own. Stream 0 draws the graph and the initial condition, and stream
1 + k drives group k of the replicas. So the bits do not depend on the workers, nor on where a sample was paused.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cavity.montecarlo import multispin, observables
from cavity.montecarlo.event_driven import EventDriven
from cavity.montecarlo.initial_state import InitialState
from cavity.montecarlo.multispin import MultiSpin
from cavity.montecarlo.observables import GROUPS_FOR_CHI_SG, Plateau, ReplicaGroup, Snapshot
from cavity.montecarlo.system import GivenGraph, RandomGraphs
from cavity.times import longest_time, time_grid
from famsym.results.serialization import Json
from famsym.running.rng import generator
from famsym.running.tasks import inner_map, pause_point, report_progress, resumed

_WINDOWS = ((1 / 8, 1 / 4), (1 / 2, 1))
_SNAPSHOTS_PER_WINDOW = 9  # The two ends, and seven between. χ_SG and c_V are averaged over them.
_GROUPS_BETWEEN_PAUSES = 16  # Enough to keep the threads busy, and few enough for a task to pause promptly.


@dataclass(frozen=True)
class Conditions:
    """The point with this `number` in a scan. Spins start down with probability p, and the dynamics runs at x."""

    graphs: RandomGraphs | GivenGraph
    p: float
    x: float
    quench: bool
    seed: int
    number: int

    def rng(self, sample: int, stream: int) -> np.random.Generator:
        """Return one stream of the random numbers of a sample."""
        return generator(self.seed, self.number, sample, stream)

    def initial_state(self, sample: int) -> InitialState:
        """Draw the graph and the initial condition of a sample. They are the same in every call."""
        rng = self.rng(sample, 0)
        graph, f = self.graphs.draw(rng)
        return InitialState.of(graph, f, rng.random(len(graph)) >= self.p, self.x)


@dataclass(frozen=True)
class Schedule:
    """What the samples of a point have in common: their conditions, their replicas, and when they are measured."""

    conditions: Conditions
    time: float
    replicas: int

    @property
    def sites(self) -> int:
        """The number of sites of each sample."""
        return self.conditions.graphs.sites

    @cached_property
    def grid(self) -> list[float]:
        """The times of the curves."""
        return time_grid(self.time).tolist()

    @cached_property
    def windows(self) -> list[list[float]]:
        """The times of the snapshots in the early window, and in the late one."""
        return [np.linspace(a * self.time, b * self.time, _SNAPSHOTS_PER_WINDOW).tolist() for a, b in _WINDOWS]

    @cached_property
    def measurement_times(self) -> list[float]:
        """The times of the curves and of both windows, in order."""
        return sorted(set(self.grid).union(*self.windows))


@dataclass(frozen=True)
class SampleResult:
    """What was measured on one sample."""

    history: list[Snapshot]
    """The snapshots at the times of the schedule's grid."""
    early: Plateau
    late: Plateau
    magnetization_cdf: np.ndarray
    """C(m), from the late window."""


@dataclass
class SampleProgress:
    """All that a sample needs to resume, except for its initial state, which the seed gives again."""

    groups: list[ReplicaGroup]
    snapshots: list[Snapshot] = field(default_factory=list)
    """One for each time of measurement that has been reached."""
    plateaus: list[Plateau] = field(default_factory=list)
    """One for each window that has ended."""
    magnetization_cdf: np.ndarray | None = None
    edge_sums: list[float] = field(default_factory=list)
    """Those of the present window."""
    up_at_window_start: np.ndarray | None = None


@dataclass(frozen=True)
class SampleTask:
    """The task that runs and measures the sample with this `number`."""

    schedule: Schedule
    number: int

    @property
    def identifier(self) -> Json:
        """The key of this sample in a checkpoint."""
        return {"point": self.schedule.conditions.number, "sample": self.number, "time": self.schedule.time}

    def run(self) -> SampleResult:
        """Run the replicas to the end of the schedule, from the start or from where they were paused."""
        schedule, progress = self.schedule, resumed(SampleProgress)
        initial = schedule.conditions.initial_state(self.number)
        progress = progress or SampleProgress(start_replicas(initial, schedule.replicas, schedule.time, self._rng))
        with inner_map(1 if len(progress.groups) == 1 else None) as parallel_map:
            for time in schedule.measurement_times[len(progress.snapshots) :]:
                self._advance(time, initial, progress, parallel_map)
                self._measure(time, initial, progress)

        assert progress.magnetization_cdf is not None
        by_time = dict(zip(schedule.measurement_times, progress.snapshots, strict=True))
        early, late = progress.plateaus
        return SampleResult([by_time[time] for time in schedule.grid], early, late, progress.magnetization_cdf)

    def _rng(self, group: int) -> np.random.Generator:
        return self.schedule.conditions.rng(self.number, 1 + group)

    def _advance(self, stop: float, initial: InitialState, progress: SampleProgress, parallel_map: Callable) -> None:
        """Bring all replicas to the time `stop`, and offer to pause on the way."""
        groups = progress.groups
        for first in range(0, len(groups), _GROUPS_BETWEEN_PAUSES):
            while behind := [group for group in groups[first : first + _GROUPS_BETWEEN_PAUSES] if group.time < stop]:
                before = behind[0].time
                list(parallel_map(lambda group: group.advance(initial, stop), behind))
                slowest = min(1 if group.time == stop else group.progress() for group in behind)
                fraction = (first + slowest * len(behind)) / len(groups)
                pause_point(progress, (before + fraction * (stop - before)) / self.schedule.time)

    def _measure(self, time: float, initial: InitialState, progress: SampleProgress) -> None:
        """Take a snapshot, and start, continue or end the averages of a window."""
        schedule, groups = self.schedule, progress.groups
        progress.snapshots.append(observables.snapshot(initial, groups))
        window = schedule.windows[len(progress.plateaus)]
        if time == window[0]:
            progress.edge_sums = []
            for group in groups:
                group.start_averaging()
            if schedule.conditions.quench and schedule.replicas == 1:
                progress.up_at_window_start = groups[0].up_bits()
        if time in window[2::2]:  # A sum over edges costs more than a snapshot, so every other one has it.
            progress.edge_sums.append(observables.edge_sum(initial, groups))
        if time == window[-1]:
            in_window = [progress.snapshots[schedule.measurement_times.index(t)] for t in window]
            m = observables.magnetizations(initial, groups, progress.up_at_window_start)
            progress.plateaus.append(observables.plateau(initial, in_window, m, progress.edge_sums))
            progress.magnetization_cdf = observables.magnetization_cdf(initial, m)


# The choice of the engine

_MAX_MULTISPIN_WIDTH = 64  # Every row is padded to the longest one, and the loop over a row is unrolled.
_TRIAL_FRACTION = 1 / 16  # of the time of the run, so that the trial costs little beside 64 or more replicas
# The cost of a step apart from its neighbours, in units of the work on one neighbour in multi-spin coding.
_MULTISPIN_STEP_COST = 4
_EVENT_STEP_COST = 12
_COST_MARGIN = 1.5  # The costs differ among machines, and multi-spin coding must not be chosen where it is slower.


def start_replicas(
    initial: InitialState, replicas: int, time: float, rng: Callable[[int], np.random.Generator]
) -> list[ReplicaGroup]:
    """Start the replicas with the engine that is faster for this run. `rng(k)` gives the random numbers of group k."""
    words, remainder = divmod(replicas, MultiSpin.replicas)
    if words >= GROUPS_FOR_CHI_SG and not remainder and multispin_is_faster(initial, time, rng(replicas)):
        return [MultiSpin.start(initial, rng(k)) for k in range(words)]
    return [EventDriven.start(initial, rng(k)) for k in range(replicas)]


def multispin_is_faster(initial: InitialState, time: float, rng: np.random.Generator) -> bool:
    """Tell whether multi-spin coding beats sixteen event-driven replicas, as it does in fast dynamics.

    A short trial counts the steps of event-driven dynamics. It reads no clock, so the choice is the same on every
    machine, and its random numbers are used for nothing else, so the choice does not bias the sample.
    """
    if initial.max_f > multispin.MAX_F or initial.multispin_width > _MAX_MULTISPIN_WIDTH:
        return False
    # Only the second half of the trial counts, since the dynamics slows down after a quench.
    trial, half = EventDriven.start(initial, rng), _TRIAL_FRACTION * time / 2
    run_to(trial, initial, half)
    steps_before = trial.steps
    run_to(trial, initial, 2 * half)
    steps = trial.steps - steps_before

    digits = len(multispin.initial_counter(initial.max_f))
    multispin_cost = half * initial.free * (_MULTISPIN_STEP_COST + initial.multispin_width * (digits + 1) / 2)
    event_cost = MultiSpin.replicas * steps * (_EVENT_STEP_COST + initial.event_tables.neighbour_table.shape[1])
    return _COST_MARGIN * multispin_cost <= event_cost


def run_to(group: ReplicaGroup, initial: InitialState, time: float) -> None:
    """Advance a group of replicas to `time`, without pausing."""
    while group.time < time:
        report_progress()
        group.advance(initial, time)


# Pilot runs, which choose the time if none is given

# At p_c the persistence never finishes its decay, so a pilot gives up after the larger of these numbers of steps.
_PILOT_STEPS_PER_SPIN = 50_000
_MIN_PILOT_STEPS = 10**8
# Pilots run half as long as samples, so they add about an eighth to the work, and less if there are many samples.
_SAMPLES_PER_PILOT = 4
_MAX_PILOTS = 8
_MAX_UNFLIPPED = 100  # At most one in so many free spins may be left unflipped, however small the graph.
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
        negligible = min(math.sqrt(initial.free / self.samples), initial.free / _MAX_UNFLIPPED)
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
