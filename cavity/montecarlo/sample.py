"""One sample: a graph, an initial condition, and its replicas, which run from one measurement to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cavity.montecarlo import measurements
from cavity.montecarlo.measurements import Moment, Plateau
from cavity.montecarlo.plan import Plan
from cavity.montecarlo.replicas import Group, start_groups
from cavity.montecarlo.start import Start
from famsym.results.serialization import Json
from famsym.running.tasks import inner_map, pause_point, resumed

_GROUPS_AT_A_TIME = 16


@dataclass(frozen=True)
class Sample:
    history: list[Moment]
    """At the times of the plan's grid."""
    early: Plateau
    late: Plateau
    cumulative: np.ndarray
    """C(m), from the late window."""


@dataclass
class Underway:
    """All that a sample needs to resume, except for its `Start`, which the seed gives again."""

    groups: list[Group]
    moments: list[Moment] = field(default_factory=list)
    """One for each stop that is done."""
    plateaus: list[Plateau] = field(default_factory=list)
    cumulative: np.ndarray | None = None
    edge_sums: list[float] = field(default_factory=list)
    """Of the window that is open, as is `at_opening`."""
    at_opening: np.ndarray | None = None


@dataclass(frozen=True)
class SampleTask:
    plan: Plan
    number: int

    @property
    def identifier(self) -> Json:
        return {"point": self.plan.conditions.number, "sample": self.number, "time": self.plan.time}

    def run(self) -> Sample:
        plan, state = self.plan, resumed(Underway)
        start = plan.conditions.start(plan.conditions.rng(self.number, 0))
        state = state or Underway(start_groups(start, plan.replicas, plan.time, self._rng_of_group))
        with inner_map(1 if len(state.groups) == 1 else None) as spread:
            for stop in plan.stops[len(state.moments) :]:
                self._run_to(stop, start, state, spread)
                self._record(stop, start, state)

        assert state.cumulative is not None
        at = dict(zip(plan.stops, state.moments, strict=True))
        early, late = state.plateaus
        return Sample([at[time] for time in plan.grid], early, late, state.cumulative)

    def _rng_of_group(self, group: int) -> np.random.Generator:
        return self.plan.conditions.rng(self.number, 1 + group)

    def _run_to(self, stop: float, start: Start, state: Underway, spread: Callable) -> None:
        groups = state.groups
        for first in range(0, len(groups), _GROUPS_AT_A_TIME):
            while behind := [group for group in groups[first : first + _GROUPS_AT_A_TIME] if group.time < stop]:
                before = behind[0].time
                list(spread(lambda group: group.advance(start, stop), behind))
                shares = [1 if group.time == stop else group.share_of_way() for group in behind]
                way = (first + min(shares) * len(behind)) / len(groups)
                pause_point(state, (before + way * (stop - before)) / self.plan.time)

    def _record(self, stop: float, start: Start, state: Underway) -> None:
        plan, groups = self.plan, state.groups
        state.moments.append(measurements.measure(start, groups))
        window = plan.windows[len(state.plateaus)]
        if stop == window[0]:
            state.edge_sums = []
            for group in groups:
                group.start_averaging()
            if plan.conditions.quench and plan.replicas == 1:
                state.at_opening = groups[0].words()
        if stop in window[2::2]:
            state.edge_sums.append(measurements.edge_sum(start, groups))
        if stop == window[-1]:
            within = [state.moments[plan.stops.index(time)] for time in window]
            m = measurements.magnetizations(start, groups, state.at_opening)
            state.plateaus.append(measurements.plateau(start, within, m, state.edge_sums))
            state.cumulative = m.cumulative(start.sites)
