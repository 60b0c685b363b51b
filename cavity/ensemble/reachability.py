"""Bootstrap percolation on the state after a quench: can the dynamics reach that state?

The dynamics is reversible, so it cannot make a blocked set. A solution of the cavity equations at another x may still
contain one, because an infinite tree has no boundary from which to unblock it. The system then ages. So beside each
message S we carry σ, the probability that its spin can come up when the far boundary is frozen:

    S = (x + t_f(S_1 … S_{z−1})) / (x + t_{f−1}(S_1 … S_{z−1}))
    σ = (x + t_f(σ_1 … σ_{z−1})) / (x + t_{f−1}(S_1 … S_{z−1}))

The state can be reached only if σ rises from 0 to S. Two figures decide that. The *growth rate* of a small S − σ under
the linearised iteration is sharp near a boundary, but local. The *gap*, the mean of S − σ that the iteration from
σ = 0 leaves, also shows a blocked set that appears discontinuously. `derivations/reachability.py` derives both.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cavity.ensemble import closed_forms
from cavity.ensemble.population.frozen_boundary import FrozenBoundaryPopulation, GapHistory
from cavity.ensemble.population.measurements import time_averages
from cavity.ensemble.state_point import LOWEST_X, StatePoint
from famsym.percolation import fixed_points
from famsym.results.serialization import Json
from famsym.running.rng import generator

REACHABLE, MARGINAL, NOT_REACHABLE = "reachable", "marginal", "not reachable"


class _RunSize(NamedTuple):
    """The members of each class, and the sweeps that are measured."""

    size: int
    sweeps: int


_QUICK, _THOROUGH = _RunSize(1000, 24), (_RunSize(3000, 80), _RunSize(16_000, 160))
"""Each run is made only if the one before left the answer open. The quick one cannot tell that a gap stays open."""
_STANDARD_ERRORS = 4
"""A growth rate is taken to differ from 1 if it does so by this many standard errors."""
_SETTLED = 0.9
"""A gap has settled if doubling the sweeps leaves this fraction of it. A marginal one falls at least as 1/√sweeps."""
_SWEEPS_PER_LOG_X = 2
"""Extra burn-in at a small x, where log S has to travel a distance of about log x from its first value."""
_SEED = 0
"""The verdict belongs to the state point, so it depends neither on the seed of a run nor on the place in a scan."""


@dataclass(frozen=True)
class ReachabilityTest:
    """The verdict on one quench, with its two figures. Their errors are standard errors, and 0 in a closed form."""

    verdict: str
    growth_rate: float
    gap: float
    growth_rate_error: float = 0.0
    gap_error: float = 0.0

    def details(self) -> Json:
        """Return the entries for the `details` of a point."""
        figures = {"growth_rate": self.growth_rate, "growth_rate_error": self.growth_rate_error}
        return {"reachability": self.verdict, **figures, "gap": self.gap, "gap_error": self.gap_error}

    def warnings(self, point: StatePoint) -> tuple[str, ...]:
        """Return the reasons why the dynamics may not arrive at the values of this point."""
        error = f" ± {self.growth_rate_error:.2g}" if self.growth_rate_error else ""
        figures = f"(growth rate {self.growth_rate:.4g}{error}, gap {self.gap:.2g})"
        if self.verdict == NOT_REACHABLE:
            return (
                f"{point.where} the state is not reachable: it has blocked spins that the dynamics cannot make, "
                f"so the system ages and never reaches the values given {figures}",
            )
        reasons = []
        if self.verdict == MARGINAL and self.growth_rate_error:
            reasons.append(
                "the state is marginal: it is too close to the limit of reachable states for this statistical test, "
                f"so the dynamics approaches the values given slowly, or never {figures}"
            )
        elif self.verdict == MARGINAL:
            reasons.append(f"the state is marginal: the dynamics approaches the values given only slowly {figures}")
        # The test takes the limit T → 0 after that of long times, so it says nothing of the dynamics at T = 0 itself.
        if point.x == 0 and (point.liquid or (point.delta > 0 and fixed_points.is_discontinuous_at_one(point.model))):
            reasons.append("the values are the limit T → 0; at T = 0 itself the dynamics jams before that")
        return tuple(f"{point.where} {reason}" for reason in reasons)


def applies(point: StatePoint) -> bool:
    """Return whether there is anything to test. Without a quench or a free spin, the state is the initial one."""
    return point.quench and not point.frozen


def in_closed_form(point: StatePoint) -> ReachabilityTest:
    """Test a quenched liquid in which all messages have the same S."""
    if closed_forms.are_independent(point):
        return _of_independent_spins(point)
    # With f = z, t_f = 0 and so σ = S at once. With f = z − 1, the iteration of σ touches the diagonal at S.
    (spin,) = point.model.types
    return ReachabilityTest(REACHABLE, 0.0, 0.0) if spin.f == spin.z else ReachabilityTest(MARGINAL, 1.0, 0.0)


def _of_independent_spins(point: StatePoint) -> ReachabilityTest:
    """With S = 1, the gap obeys the equation P = p·B(P) of bootstrap percolation, at the p of the dynamics."""
    model, x = point.model, point.dynamics or LOWEST_X
    transitions = fixed_points.transitions(model)
    # As everywhere, the float nearest to a critical value stands for that value.
    critical = next((one for one in transitions if float(1 / one.p_c - 1) == float(x)), None)
    p = critical.p_c if critical else 1 / (1 + x)
    gap = float(critical.P_c if critical else fixed_points.solve(model, p, False, 15, differences=False)["P"])
    rate = float(p * fixed_points.horner(fixed_points.untruncated_B(model).derivative(), Fraction(0)))
    return ReachabilityTest(NOT_REACHABLE if gap > 0 else MARGINAL if critical else REACHABLE, rate, gap)


@dataclass(frozen=True)
class ReachabilityTask:
    """The test by population dynamics, with a larger population for as long as the answer is open."""

    point: StatePoint

    @property
    def identifier(self) -> Json:
        """The name of this task in a checkpoint."""
        return self.point.identifier

    def run(self) -> ReachabilityTest:
        """Return the first clear verdict, or else the marginal one of the largest population."""
        population = FrozenBoundaryPopulation(self.point, generator(_SEED))
        burn_in = _QUICK.sweeps // 2 + round(_SWEEPS_PER_LOG_X * max(0.0, -math.log(self.point.x_solved)))
        for run_size in (_QUICK, *_THOROUGH):
            population.resize(run_size.size)
            population.run(burn_in if run_size == _QUICK else run_size.sweeps // 8)
            population.freeze_boundary()
            outcome = _verdict(population.run(run_size.sweeps), self.point.model.max_degree, population.tilt)
            if outcome.verdict == REACHABLE or (outcome.verdict == NOT_REACHABLE and run_size != _QUICK):
                break
        return outcome


def _verdict(history: GapHistory, degree: int, tilt: float) -> ReachabilityTest:
    """Decide on reachability from the sweeps since σ was 0. `tilt` is the relative size of the fluctuations."""
    rate, rate_error = _mean_and_error(history.growth_rate)
    rate_error = max(rate_error, tilt**2)  # A finite population has a bias of the order of 1/size.
    gap, gap_error = _mean_and_error(history.gap[len(history.gap) // 2 :])
    below_one = 1 - rate - _STANDARD_ERRORS * rate_error
    # Terms beyond the linear one add about degree × gap to the growth rate, so a gap this small goes on to close.
    if degree * history.upper_gap[-1] < below_one / 2:
        return ReachabilityTest(REACHABLE, rate, 0.0, rate_error)
    unstable = rate - _STANDARD_ERRORS * rate_error > 1
    verdict = NOT_REACHABLE if unstable or _gap_stays(history, tilt) else MARGINAL
    return ReachabilityTest(verdict, rate, gap, rate_error, gap_error)


def _gap_stays(history: GapHistory, tilt: float) -> bool:
    """Return whether the gap has settled, even in the iteration that is tilted towards closing it."""
    sweeps = len(history.lower_gap)
    # The sweeps just before the middle of the run are compared with those just before its end.
    middle, end = slice(3 * sweeps // 8, sweeps // 2), slice(-(sweeps // 8), None)
    gap = history.lower_gap[end].mean()
    # A gap that is no larger than the fluctuations of the population can look settled by accident.
    settled = gap > max(tilt, _SETTLED * history.lower_gap[middle].mean())
    # At a tiny x, σ can grow for many sweeps before the gap shows it.
    rise = history.log_ratio[end].mean() - history.log_ratio[middle].mean()
    return bool(settled and rise < tilt * sweeps / 4)


def _mean_and_error(series: np.ndarray) -> tuple[float, float]:
    """Return the mean over sweeps, and an error that is at least half the difference between the two halves."""
    (mean,), (error,), _ = time_averages(series[None])
    first, second = np.array_split(series, 2)
    return float(mean), float(max(error, abs(first.mean() - second.mean()) / 2))
