"""Averages over independent samples, with error bars such that two errors cover the truth 95% of the time.

The standard error alone falls short of that in two ways. With few samples it is itself uncertain, so it is widened
by Student's t. And it knows nothing of rare events that no sample has met, so the effect of one such event is added in
quadrature. An event that did not occur in the run therefore still has a nonzero error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import special

from cavity.montecarlo.observables import Plateau, Snapshot
from cavity.montecarlo.sample import SampleResult, Schedule
from cavity.points import Curve, cumulative
from famsym.results.estimate import Estimate, mean_of

FEWEST_EVENTS = 50
"""With fewer rare events than this in all samples together, the mean is too skewed for its error to hold."""
_RARE_CLUSTER = 4
"""The number of spins in a rare event. Deep in the glass, the free clusters that matter most have about so many."""
_TWO_SIGMA_TAIL = 0.02275  # The probability that a Gaussian lies over two standard deviations above its mean.
_CURVES = ("persistence", "q", "u", "chi_sg")
_EXACT_AT_TIME_ZERO = ("q", "chi_sg")


def student_factor(samples: int) -> float:
    """Return the factor that widens a standard error, so that two errors cover as much as they do for a Gaussian."""
    return float(special.stdtrit(max(1, samples - 1), 1 - _TWO_SIGMA_TAIL)) / 2


def mean(
    values: Sequence[float] | np.ndarray, rare_event: float = 0.0, degrees_of_freedom: float = math.inf
) -> Estimate:
    """Estimate the mean from one value for each sample. A rare event would change one value by `rare_event`.

    If each value is itself a variance, the error is at least that of a χ² distribution with its `degrees_of_freedom`.
    """
    standard, count = mean_of(values), len(values)
    of_chi_squared = abs(standard.value) * math.sqrt(2 / (degrees_of_freedom * count))
    error = max(student_factor(count) * standard.error, of_chi_squared)
    return Estimate(standard.value, math.hypot(error, rare_event / count))


def variance(values: Sequence[float] | np.ndarray, rare_event: float = 0.0) -> Estimate:
    """Estimate the variance among two or more samples.

    A variance that comes out low has a low standard error too, so the error is widened until it reaches up to the
    truth. For Gaussian samples the χ² distribution says how low the estimate can be. Heavier tails widen it further.
    """
    count = len(values)
    squares = mean_of((np.asarray(values) - np.mean(values)) ** 2 * count / (count - 1))
    if_gaussian = squares.value * math.sqrt(2 / (count - 1))
    lowest_ratio = float(special.chdtri(count - 1, 1 - _TWO_SIGMA_TAIL)) / (count - 1)
    widening = (1 / lowest_ratio - 1) / 2 / math.sqrt(2 / (count - 1))
    return Estimate(squares.value, math.hypot(widening * max(if_gaussian, squares.error), rare_event**2 / count))


def chi_4(snapshots: Sequence[Snapshot], sites: int, rare_event: float) -> Estimate | None:
    """Estimate the dynamical susceptibility χ_4(t) = N·Var φ(t), from two or more samples at one time.

    The variance is that of a single trajectory, whatever the number of replicas: the variance among the samples' means,
    plus the mean variance among the replicas of each. Blocked spins count too, so at long times χ_4 tends to N times
    the variance of the fraction that is blocked down. The paper has no figure of χ_4.
    Return None if no sample has the variance among its replicas.
    """
    within = [one.persistence_variance for one in snapshots if one.persistence_variance is not None]
    if not within:
        return None
    among_samples, among_replicas = variance([one.persistence for one in snapshots], rare_event), mean(within)
    error = math.hypot(among_samples.error, among_replicas.error)
    return Estimate(sites * (among_samples.value + among_replicas.value), sites * error)


@dataclass(frozen=True)
class SampleAverages:
    """The samples of one point, and the estimates that follow from them."""

    schedule: Schedule
    samples: list[SampleResult]

    def plateau_values(self, name: str) -> np.ndarray:
        """Return an observable of each sample, over the late window."""
        return np.array([getattr(sample.late, name) for sample in self.samples])

    def histories(self, name: str) -> np.ndarray:
        """Return an observable by sample and by time of the grid."""
        return np.array([[getattr(snapshot, name) for snapshot in sample.history] for sample in self.samples])

    @cached_property
    def observables(self) -> dict[str, Estimate]:
        """The plateau value of each observable that the replicas can give."""
        names = [field.name for field in fields(Plateau) if getattr(self.samples[0].late, field.name) is not None]
        snapshots = len(self.schedule.windows[-1])
        return {
            name: mean(self.plateau_values(name), self.rare_event(name), snapshots * self._degrees_of_freedom(name))
            for name in names
        }

    @cached_property
    def drifts(self) -> dict[str, Estimate]:
        """The change of each observable from the early window to the late one."""
        early = {name: [getattr(sample.early, name) for sample in self.samples] for name in self.observables}
        return {name: mean(self.plateau_values(name) - early[name], self.rare_event(name)) for name in early}

    def curves(self) -> dict[str, Curve]:
        """Return φ(t), q(t), u(t), χ_SG(t), χ_4(t) and C(m), as far as the replicas and samples can give them."""
        curves = {name: self._curve(name) for name in _CURVES if name in self.observables}
        if len(self.samples) > 1:
            by_time = zip(*(sample.history for sample in self.samples), strict=True)
            estimates = [chi_4(snapshots, self.schedule.sites, self.rare_event("persistence")) for snapshots in by_time]
            if known := tuple(estimate for estimate in estimates if estimate is not None):
                curves["chi_4"] = Curve(tuple(self.schedule.grid), known)
        by_bin = np.transpose([sample.magnetization_cdf for sample in self.samples])
        return curves | {"C": cumulative([mean(values, self.rare_event("C")) for values in by_bin])}

    def _curve(self, name: str) -> Curve:
        estimates = []
        for time, values in zip(self.schedule.grid, self.histories(name).T, strict=True):
            rare_event = 0 if time == 0 and name in _EXACT_AT_TIME_ZERO else self.rare_event(name)
            estimates.append(mean(values, rare_event, self._degrees_of_freedom(name)))
        return Curve(tuple(self.schedule.grid), tuple(estimates))

    def _degrees_of_freedom(self, name: str) -> float:
        """Count the independent squares in one snapshot of a sample, for the observables that are variances."""
        replicas = self.schedule.replicas
        return {"c_v": replicas - 1, "chi_sg": replicas * (replicas - 3) / 2}.get(name, math.inf)

    @cached_property
    def is_deterministic(self) -> bool:
        """Whether all spins start alike and none can flip, so that no sample could differ from another."""
        conditions = self.schedule.conditions
        all_blocked = np.all(self.plateau_values("blocked_down") == 1) and conditions.p == 1
        return bool(all_blocked) or (conditions.p, conditions.x) in ((0, math.inf), (1, 0))

    def rare_event(self, name: str) -> float:
        """Return how much one more free cluster would change an observable of one sample."""
        if self.is_deterministic:
            return 0
        conditions, N = self.schedule.conditions, self.schedule.sites
        if name == "chi_sg":
            return _RARE_CLUSTER**2 / 2 / N
        if name == "c_v":
            return (math.log(conditions.x) / 2) ** 2 / N
        if name == "edge_correlation":
            return _RARE_CLUSTER / max(1, N * conditions.graphs.mean_degree)
        return _RARE_CLUSTER / N

    @cached_property
    def rare_event_count(self) -> int:
        """The number of free spins that point the rarer way in all samples, at the start or, if more, at the end.

        Deep in the glass these are the free up spins. They are much rarer than free spins, and carry 1 − q and χ_SG.
        """
        up = (1 + self.histories("u")[:, [0, -1]]) / 2
        free_up = (up - self.plateau_values("blocked_up")[:, None]).sum(axis=0)
        free_down = (1 - up - self.plateau_values("blocked_down")[:, None]).sum(axis=0)
        return round(self.schedule.sites * np.minimum(free_up, free_down).max())
