"""What the persistence φ(t) gives: the relaxation time τ, and the susceptibility χ_4(t) = N·Var φ(t).

The persistence of a sample ends at φ_∞, the fraction of its spins that are blocked down, which bootstrap percolation
gives exactly. On the way it lingers near φ_c, the plateau at the next transition. τ is the time at which φ − φ_∞ has
fallen to 1/e of φ_c − φ_∞. Where no transition is known the decay has one step, and φ(0) takes the place of φ_c.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cavity.montecarlo import errors
from cavity.montecarlo.measurements import Moment
from cavity.montecarlo.plan import Plan
from cavity.times import longest_time
from famsym import units
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.estimate import Estimate

NO_PLATEAU = "the transition is continuous, so the persistence has no plateau to decay from"
_JUST_BELOW = 1 - Fraction(1, 10**9)
"""Times p_c. The blocked fraction there is that of the liquid at p_c, to far less than one spin of a sample."""


@dataclass(frozen=True)
class Decay:
    """What the theory says of the last step in the decay of the persistence."""

    plateau: float | None = None
    """φ_c, from which the step starts. None if it starts from φ(0)."""
    glass_from: float = math.inf
    """A sample with at least this fraction of its spins blocked down is a glass."""

    def is_liquid(self, blocked: np.ndarray) -> np.ndarray:
        """For each sample, from the fraction of its spins that are blocked down."""
        return blocked < self.glass_from

    def levels(self, initial: np.ndarray, blocked: np.ndarray) -> np.ndarray:
        """The persistence at τ for each sample, from its φ(0) and its φ_∞."""
        top = initial if self.plateau is None else self.plateau
        return blocked + (top - blocked) / math.e


def lacks_plateau(model: Model) -> bool:
    """Whether the model has a critical point, but nothing blocked at it."""
    return fixed_points.has_critical_point(model) and fixed_points.critical_point(model, 15)[1] == 0


def expected_decay(model: Model, at: units.Temperature) -> Decay:
    """The decay from this initial condition. It belongs to the next transition that has a plateau, or else the last.

    Close to p_c a finite graph can be in either phase. So the middle of the jump in the blocked fraction divides the
    liquid samples from the glassy ones, on whichever side of p_c they were drawn.
    """
    if not fixed_points.has_critical_point(model):
        return Decay()
    last = fixed_points.critical_point(model, 15)
    ahead = [(one.p_c, one.P_c) for one in fixed_points.transitions(model, 15) if one.P_c > 0 and one.p_c > at.p]
    p_c, P_c = ahead[0] if ahead else last
    if P_c == 0:  # The blocked fraction grows without a jump, so only p tells the phases apart.
        return Decay(0.0, glass_from=0 if at.critical or at.p >= p_c else math.inf)
    plateau = fixed_points.evaluate(fixed_points.truncated_for(model, 15), float(p_c), float(P_c))["blocked_down"]
    liquid = float(fixed_points.solve(model, p_c * _JUST_BELOW, False, 15, differences=False)["blocked_down"])
    return Decay(plateau, glass_from=(liquid + plateau) / 2)


@dataclass(frozen=True)
class Relaxation:
    """τ and the mean persistence at τ, or the reason why the persistence has no such time however long the run."""

    tau: Estimate | None = None
    level: float | None = None
    why_none: str | None = None
    warnings: tuple[str, ...] = ()


def relax(plan: Plan, persistence: np.ndarray, blocked: np.ndarray, decay: Decay, event: float) -> Relaxation:
    """Measure τ from persistence[sample, time] and the fraction of each sample that is blocked down."""
    is_liquid = decay.is_liquid(blocked)
    if not is_liquid.any():
        return Relaxation(why_none="so many spins are blocked that every sample is in the glass of this model")
    if decay.plateau == 0:
        return Relaxation(why_none=NO_PLATEAU)
    if plan.conditions.x == 0:
        return Relaxation(why_none="at T = 0 no spin turns up, so the persistence does not decay")
    persistence, blocked = persistence[is_liquid], blocked[is_liquid]
    if np.array_equal(persistence[:, 0], blocked):
        return Relaxation(why_none="no down spin is free, so the persistence does not decay")
    levels = decay.levels(persistence[:, 0], blocked)
    level, curve = float(levels.mean()), persistence.mean(axis=0)
    if curve[0] <= level:
        return Relaxation(why_none=f"the persistence starts below {level:.3g}, the level that defines it")

    # Each sample is held against its own level, so that the scatter of the blocked fractions cancels in the error.
    found = tau(plan.grid, persistence - (levels - level)[:, None], level, event)
    where, warnings = f"at p = {plan.conditions.p:.6g}", []
    if found is None:
        remedy = "take a longer time" if plan.time < longest_time(plan.sites) else "no run can be longer"
        warnings.append(
            f"{where} the run is too short for tau: after {plan.time:.3g} sweeps the persistence is {curve[-1]:.3g}, "
            f"and it must fall to {level:.3g} on its way to {blocked.mean():.3g}; {remedy}"
        )
    elif not is_liquid.all():
        warnings.append(
            f"{where} tau comes from the liquid samples alone, {is_liquid.sum()} of {len(is_liquid)}, "
            "and is not that of an infinite graph; take more sites"
        )
    return Relaxation(found, level, warnings=tuple(warnings))


def tau(times: Sequence[float], persistence: np.ndarray, level: float, event: float) -> Estimate | None:
    """When the mean of persistence[sample, time] falls to `level`, if it does.

    Between the times, φ is a cubic in log(1 + t). Its distance from a quadratic is part of the error.
    """
    curve, clock = persistence.mean(axis=0), np.log1p(times)
    after = int(np.argmax(curve <= level))
    if after == 0:
        return None
    between = np.linspace(clock[after - 1], clock[after], 2001)
    nearest = np.argsort(abs(clock - between[1000]), kind="stable")
    nearest = np.array([after - 1, after, *(k for k in nearest if k not in (after - 1, after))][:4])
    weights = _lagrange(clock[nearest], between)
    crossing = int(np.argmin(abs(curve[nearest] @ weights - level)))
    at_tau = errors.mean(persistence[:, nearest] @ weights[:, crossing], event)

    fewer = nearest[:-1]
    rougher = curve[fewer] @ _lagrange(clock[fewer], between[[crossing]])
    uncertainty = math.hypot(at_tau.error, rougher[0] - level, at_tau.value - level)
    slope = (curve[after - 1] - curve[after]) / (times[after] - times[after - 1])
    return Estimate(math.expm1(between[crossing]), uncertainty / slope)


def _lagrange(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """weights[node, point], with which values at the nodes give their polynomial at the points."""
    weights = np.ones((len(nodes), len(points)))
    for k, node in enumerate(nodes):
        for other in np.delete(nodes, k):
            weights[k] *= (points - other) / (node - other)
    return weights


def chi_4(moments: Sequence[Moment], sites: int, event: float) -> Estimate | None:
    """From two or more samples at one time. It is the variance of one trajectory, whatever the number of replicas.

    That is the variance among the samples' means, plus the mean variance among the replicas of each.
    Blocked spins count too, so at long times it tends to N times the variance of the fraction blocked down.
    """
    known = [moment.persistence_variance for moment in moments if moment.persistence_variance is not None]
    if not known:
        return None
    among_samples = errors.variance([moment.persistence for moment in moments], event)
    among_replicas = errors.mean(known)
    error = math.hypot(among_samples.error, among_replicas.error)
    return Estimate(sites * (among_samples.value + among_replicas.value), sites * error)
