"""From the samples of a point to its observables, curves and warnings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property, partial

import numpy as np

from cavity.montecarlo import errors, relaxation
from cavity.montecarlo.measurements import Plateau
from cavity.montecarlo.plan import Plan
from cavity.montecarlo.sample import Sample
from cavity.montecarlo.system import RandomGraphs
from cavity.points import Curve, cumulative
from famsym.results.estimate import Estimate, mean_of

FEWEST_EVENTS = 50
_CLUSTER = 4
"""The spins in a rare event. Deep in the glass, the clusters that matter most have about so many."""
_JUMP = 0.1  # in the blocked fraction, from one sample to the next higher
_CURVES = ("persistence", "q", "u", "chi_sg")
_FIXED_AT_START = ("q", "chi_sg")


@dataclass(frozen=True)
class Summary:
    plan: Plan
    samples: list[Sample]
    decay: relaxation.Decay

    @cached_property
    def observables(self) -> dict[str, Estimate]:
        names = [field.name for field in fields(Plateau) if getattr(self.samples[0].late, field.name) is not None]
        snapshots = len(self.plan.windows[-1])
        return {
            name: errors.mean(self._late(name), self._event(name), snapshots * self._squares(name)) for name in names
        }

    @cached_property
    def drifts(self) -> dict[str, Estimate]:
        """From the early window to the late one."""
        early = {name: [getattr(sample.early, name) for sample in self.samples] for name in self.observables}
        return {name: errors.mean(self._late(name) - early[name], self._event(name)) for name in early}

    def curves(self) -> dict[str, Curve]:
        grid, curves = tuple(self.plan.grid), {}
        for name in _CURVES:
            if name in self.observables:
                events = [0 if time == 0 and name in _FIXED_AT_START else self._event(name) for time in grid]
                estimate = partial(errors.mean, squares=self._squares(name))
                curves[name] = Curve(grid, tuple(map(estimate, self._history(name).T, events)))
        if len(self.samples) > 1:
            at_each_time = zip(*(sample.history for sample in self.samples), strict=True)
            chi_4 = [relaxation.chi_4(moments, self.plan.sites, self._event("persistence")) for moments in at_each_time]
            if known := tuple(estimate for estimate in chi_4 if estimate is not None):
                curves["chi_4"] = Curve(grid, known)
        by_bin = np.transpose([sample.cumulative for sample in self.samples])
        return curves | {"C": cumulative([errors.mean(values, self._event("C")) for values in by_bin])}

    def relax(self) -> relaxation.Relaxation:
        """τ of these samples, or why they have none."""
        persistence, blocked = self._history("persistence"), self._late("blocked_down")
        return relaxation.relax(self.plan, persistence, blocked, self.decay, self._event("persistence"))

    @property
    def is_glass(self) -> bool:
        """Whether every sample is in the glass."""
        return not self.decay.is_liquid(self._late("blocked_down")).any()

    def _late(self, name: str) -> np.ndarray:
        return np.array([getattr(sample.late, name) for sample in self.samples])

    def _history(self, name: str) -> np.ndarray:
        """By sample and time."""
        return np.array([[getattr(moment, name) for moment in sample.history] for sample in self.samples])

    # What was really sampled

    @cached_property
    def _is_certain(self) -> bool:
        """Whether all spins start alike and none can flip, so that no sample could differ."""
        conditions = self.plan.conditions
        all_blocked = np.all(self._late("blocked_down") == 1) and conditions.p == 1
        return bool(all_blocked) or (conditions.p, conditions.x) in ((0, math.inf), (1, 0))

    def _event(self, name: str) -> float:
        """How much one more free cluster would change an observable of one sample."""
        if self._is_certain:
            return 0
        conditions = self.plan.conditions
        if name == "chi_sg":
            return _CLUSTER**2 / 2 / self.plan.sites
        if name == "c_v":
            return (math.log(conditions.x) / 2) ** 2 / self.plan.sites
        if name == "edge_correlation":
            return _CLUSTER / max(1, self.plan.sites * conditions.graphs.mean_degree)
        return _CLUSTER / self.plan.sites

    def _squares(self, name: str) -> float:
        """The independent squares in one snapshot of a sample, for the observables that are variances."""
        replicas = self.plan.replicas
        return {"c_v": replicas - 1, "chi_sg": replicas * (replicas - 3) / 2}.get(name, math.inf)

    @cached_property
    def events(self) -> int:
        """The free spins that point the rarer way, in all samples: at the start, or at the end if those are more.

        Deep in the glass these are the free up spins. They are much rarer than the free ones, and carry q and χ_SG.
        """
        up = (1 + self._history("u")[:, [0, -1]]) / 2
        free_up = (up - self._late("blocked_up")[:, None]).sum(axis=0)
        free_down = (1 - up - self._late("blocked_down")[:, None]).sum(axis=0)
        return round(self.plan.sites * np.minimum(free_up, free_down).max())

    # Whether the run was long enough

    @cached_property
    def _unmoved(self) -> np.ndarray:
        """At each time, the spins that are free and have not flipped."""
        return self._history("persistence").mean(axis=0) - self._late("blocked_down").mean()

    def _noise(self, name: str) -> float:
        """The statistical error, or about what it would be if there are too few samples to tell."""
        scatter = math.hypot(mean_of(self._late(name)).error, 1 / (self.plan.sites * len(self.samples)))
        return min(scatter, 1 / math.sqrt(self.plan.sites * len(self.samples)))

    @property
    def _is_known_liquid(self) -> bool:
        """Whether nothing is blocked, or every sample is on the liquid side of a transition that the theory knows."""
        blocked = self._late("blocked_down")
        return not blocked.any() or (self.decay.plateau is not None and bool(self.decay.is_liquid(blocked).all()))

    @cached_property
    def settled(self) -> bool:
        """A free spin that has never flipped is a sure sign against. A drift counts if it is both real and large."""
        hidden = 2 * self._noise("q")
        if self._unmoved[-1] > hidden:
            return False
        # A liquid in equilibrium has forgotten its start once all free spins have flipped, whatever went before.
        before_window = np.searchsorted(self.plan.grid, self.plan.time / 2, side="right") - 1
        if self._is_known_liquid and not self.plan.conditions.quench and self._unmoved[before_window] <= 2 * hidden:
            return True
        return not any(map(self._drifts, ("q", "u")))

    def _drifts(self, name: str) -> bool:
        drift, noise = self.drifts[name], self._noise(name)
        return abs(drift.value) > max(4 * min(drift.error, 2 * noise), 2 * noise)

    def warnings(self) -> Iterator[str]:
        where = f"at p = {self.plan.conditions.p:.6g}"
        if not self.settled:
            remedy = "at T = 0 it may have jammed for good" if self.plan.conditions.x == 0 else "take a longer time"
            yield (
                f"{where} the run has not reached its plateau: q still moved by {self.drifts['q'].value:.2g}, "
                f"and {max(0, self._unmoved[-1]):.2g} of the spins are free but have not flipped; {remedy}"
            )
        if self.events < FEWEST_EVENTS and not self._is_certain:
            rarer = "up" if self.plan.conditions.x <= 1 else "down"
            yield (
                f"{where} the free spins that point {rarer} number {self.events} in all samples, where "
                f"{FEWEST_EVENTS} are needed for the errors to hold; take more sites or samples"
            )
        blocked = np.sort(self._late("blocked_down"))
        if isinstance(self.plan.conditions.graphs, RandomGraphs) and np.any(np.diff(blocked) > _JUMP):
            yield (
                f"{where} the samples are in two phases, with {blocked[0]:.2g} to {blocked[-1]:.2g} of their spins "
                "blocked down; take more sites"
            )
