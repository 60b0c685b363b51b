"""One Monte Carlo sample: a graph, an initial condition, and replicas that run from one measurement to the next.

Plateau values are averages over the second half of the run. The same averages over the window from 1/8 to 1/4 of it
show how far they still drift. If no time is given, the runs of `pilots` choose it first.

The random numbers of a sample are streams of its own. Stream 0 draws the graph and the initial condition, and stream
1 + k drives group k of the replicas. So the bits do not depend on the workers, nor on where a sample was paused.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cavity.montecarlo import observables
from cavity.montecarlo.engines import start_replicas
from cavity.montecarlo.initial_state import InitialState
from cavity.montecarlo.observables import Plateau, ReplicaGroup, Snapshot
from cavity.montecarlo.system import GivenGraph, RandomGraphs
from cavity.times import time_grid
from famsym.results.serialization import Json
from famsym.running.rng import generator
from famsym.running.tasks import inner_map, pause_point, resumed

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
