"""The decay of the persistence φ(t): the relaxation times τ and τ_int, and whether a run has reached its plateau.

The persistence of a sample ends at φ_∞, the fraction of its spins that are blocked down, which bootstrap percolation
gives exactly. On the way it lingers near φ_c, the plateau at the next transition (φ_plat in Sec. I of the paper).
τ is the time at which 1/e of the last step is left:

    φ(τ) = φ_∞ + (φ_c − φ_∞)/e.

Where no transition is known the decay has one step, and φ(0) takes the place of φ_c.

The integrated relaxation time needs no plateau. It is the mean time until a free down spin first flips:

    τ_int = ∫₀^∞ (φ(t) − φ_∞)/(φ(0) − φ_∞) dt.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import interpolate

from cavity.montecarlo import statistics
from cavity.montecarlo.statistics import SampleAverages
from cavity.times import longest_time
from famsym import units
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.percolation.fixed_points import FLOAT_DIGITS
from famsym.results.estimate import Estimate, mean_of

NO_PLATEAU = "the transition is continuous, so the persistence has no plateau to decay from"
_JUST_BELOW = 1 - Fraction(1, 10**9)
"""A factor on p_c. The blocked fraction there is that of the liquid at p_c, to far less than one spin of a sample."""
_INTERPOLATION_POINTS = 2001  # between two times of the grid, which resolves τ to better than 0.1%
_SPLINE_DEGREES = (5, 3)  # The first gives the integral of φ, and its distance from the second is part of the error.
_SPINS_FOR_A_SLOPE = 30  # The slope at the end of a run is taken over a stretch in which at least so many spins flip.
_ROUNDING = 1e-14  # φ − φ_∞ is below this only if every free spin has flipped.
_MAX_TAIL = 0.1  # τ_int is given only if at most this fraction of it can lie beyond the end of the run.
_NEGLIGIBLE_ERRORS = 2  # A bias of up to so many statistical errors is within what the error bars claim.
_SIGNIFICANT_ERRORS = 4  # A drift of so many of its own errors does not occur by accident, even in a long scan.

# What the theory expects


@dataclass(frozen=True)
class Decay:
    """What bootstrap percolation says of the last step in the decay of the persistence."""

    plateau: float | None = None
    """φ_c, from which the step starts. It is None if the step starts from φ(0)."""
    glass_from: float = math.inf
    """A sample with at least this fraction of its spins blocked down is a glass."""

    def is_liquid(self, averages: SampleAverages) -> np.ndarray:
        """Tell for each sample whether it is a liquid, from the fraction of its spins that are blocked down."""
        return averages.plateau_values("blocked_down") < self.glass_from

    def levels(self, at_start: np.ndarray, blocked: np.ndarray) -> np.ndarray:
        """Return the persistence at τ for each sample, from its φ(0) and its φ_∞."""
        top = at_start if self.plateau is None else self.plateau
        return blocked + (top - blocked) / math.e


def lacks_plateau(model: Model) -> bool:
    """Tell whether the last transition has P_c = 0, so that the persistence has no plateau near it."""
    return fixed_points.has_critical_point(model) and fixed_points.critical_point(model, FLOAT_DIGITS)[1] == 0


def expected_decay(model: Model, initial: units.Temperature) -> Decay:
    """Return the decay from this initial condition: that of the next transition with a plateau, or else of the last.

    Close to p_c a finite graph can be in either phase. So the middle of the discontinuity in the blocked fraction
    divides the liquid samples from the glassy ones, on whichever side of p_c they were drawn.
    """
    if not fixed_points.has_critical_point(model):
        return Decay()
    transitions = fixed_points.transitions(model, FLOAT_DIGITS)
    ahead = [(one.p_c, one.P_c) for one in transitions if one.P_c > 0 and one.p_c > initial.p]
    p_c, P_c = ahead[0] if ahead else fixed_points.critical_point(model, FLOAT_DIGITS)
    if P_c == 0:  # The blocked fraction grows continuously, so only p tells the phases apart.
        return Decay(0.0, glass_from=0 if initial.critical or initial.p >= p_c else math.inf)
    glass = fixed_points.evaluate(fixed_points.truncated_for(model, FLOAT_DIGITS), float(p_c), float(P_c))
    liquid = fixed_points.solve(model, p_c * _JUST_BELOW, False, FLOAT_DIGITS, differences=False)
    return Decay(glass["blocked_down"], glass_from=(float(liquid["blocked_down"]) + glass["blocked_down"]) / 2)


# The relaxation times


@dataclass(frozen=True)
class Relaxation:
    """A relaxation time, or the reason why there is none. For τ, `level` is the mean persistence at that time."""

    tau: Estimate | None = None
    level: float | None = None
    why_none: str | None = None
    warnings: tuple[str, ...] = ()


def _why_no_decay(averages: SampleAverages, decay: Decay) -> str | None:
    """Return the reason, if there is one, why the samples have no relaxation time of either kind."""
    is_liquid = decay.is_liquid(averages)
    if not is_liquid.any():
        return "every sample is in the glass, as a small graph can be even just below p_c"
    if averages.schedule.conditions.x == 0:
        return "at T = 0 no spin flips up, so the persistence does not decay"
    if np.array_equal(
        averages.histories("persistence")[is_liquid, 0], averages.plateau_values("blocked_down")[is_liquid]
    ):
        return "no down spin is free, so the persistence does not decay"
    return None


def relaxation_time(averages: SampleAverages, decay: Decay) -> Relaxation:
    """Measure τ on the samples that are liquid."""
    schedule, is_liquid = averages.schedule, decay.is_liquid(averages)
    if decay.plateau == 0 and is_liquid.any():
        return Relaxation(why_none=NO_PLATEAU)
    if why := _why_no_decay(averages, decay):
        return Relaxation(why_none=why)
    persistence = averages.histories("persistence")[is_liquid]
    blocked = averages.plateau_values("blocked_down")[is_liquid]
    levels = decay.levels(persistence[:, 0], blocked)
    level, curve = float(levels.mean()), persistence.mean(axis=0)
    if curve[0] <= level:
        return Relaxation(why_none=f"the persistence starts below {level:.3g}, the level that defines it")

    # Each sample is compared with its own level, so that the scatter of the blocked fractions cancels in the error.
    shifted = persistence - (levels - level)[:, None]
    tau = crossing_time(schedule.grid, shifted, level, averages.rare_event("persistence"))
    where, warnings = f"at p = {schedule.conditions.p:.6g}", []
    if tau is None:
        remedy = "take a longer time" if schedule.time < longest_time(schedule.sites) else "no run can be longer"
        warnings.append(
            f"{where} the run is too short for tau: after {schedule.time:g} sweeps the persistence is "
            f"{curve[-1]:.3g}, and it must fall to {level:.3g} on its way to {blocked.mean():.3g}; {remedy}"
        )
    elif not is_liquid.all():
        warnings.append(
            f"{where} tau comes from the liquid samples alone, {is_liquid.sum()} of {len(is_liquid)}, "
            "and is not that of an infinite graph; take more sites"
        )
    return Relaxation(tau, level, warnings=tuple(warnings))


def crossing_time(times: Sequence[float], persistence: np.ndarray, level: float, rare_event: float) -> Estimate | None:
    """Return the time at which the mean of persistence[sample, time] falls to `level`, or None if it does not.

    Between the times, φ is interpolated by a cubic in log(1 + t). Its distance from a quadratic is part of the error.
    """
    curve, log_times = persistence.mean(axis=0), np.log1p(times)
    after = int(np.argmax(curve <= level))
    if after == 0:
        return None
    between = np.linspace(log_times[after - 1], log_times[after], _INTERPOLATION_POINTS)
    by_distance = np.argsort(abs(log_times - between[_INTERPOLATION_POINTS // 2]), kind="stable")
    cubic = np.array([after - 1, after, *(k for k in by_distance if k not in (after - 1, after))][:4])
    weights = _lagrange_weights(log_times[cubic], between)
    crossing = int(np.argmin(abs(curve[cubic] @ weights - level)))
    at_crossing = statistics.mean(persistence[:, cubic] @ weights[:, crossing], rare_event)

    quadratic = cubic[:-1]
    from_quadratic = curve[quadratic] @ _lagrange_weights(log_times[quadratic], between[[crossing]])
    uncertainty = math.hypot(at_crossing.error, from_quadratic[0] - level, at_crossing.value - level)
    slope = (curve[after - 1] - curve[after]) / (times[after] - times[after - 1])
    return Estimate(math.expm1(between[crossing]), uncertainty / slope)


def _lagrange_weights(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return weights[node, point], with which values at the nodes give their polynomial at the points."""
    weights = np.ones((len(nodes), len(points)))
    for k, node in enumerate(nodes):
        for other in np.delete(nodes, k):
            weights[k] *= (points - other) / (node - other)
    return weights


def integrated_time(averages: SampleAverages, decay: Decay) -> Relaxation:
    """Measure τ_int on the samples that are liquid.

    The part beyond the end of the run lies between 0 and `_tail_bound`. Half of that bound is added to the integral,
    and counts as an error, together with the scatter of the samples and the error of the quadrature.
    """
    if why := _why_no_decay(averages, decay):
        return Relaxation(why_none=why)
    schedule, is_liquid = averages.schedule, decay.is_liquid(averages)
    unflipped = (averages.histories("persistence") - averages.plateau_values("blocked_down")[:, None])[is_liquid]
    times, curve = np.array(schedule.grid), unflipped.mean(axis=0)
    tail = _tail_bound(times, curve, one_spin=1 / (schedule.sites * len(unflipped)))
    if len(times) <= max(_SPLINE_DEGREES) or tail > _MAX_TAIL * np.trapezoid(curve, times):
        return Relaxation(
            why_none=f"the run is too short, with {curve[-1] / curve[0]:.2g} of the decay left after "
            f"{schedule.time:g} sweeps"
        )

    log_times = np.log1p(times)
    integrals, rougher = (
        interpolate.make_interp_spline(log_times, unflipped * (1 + times), degree, axis=1).integrate(0, log_times[-1])
        for degree in _SPLINE_DEGREES
    )
    tau = integrals.mean() / curve[0]
    scatter = statistics.mean(integrals - tau * unflipped[:, 0], tau * averages.rare_event("persistence")).error
    error = math.hypot(scatter, (integrals - rougher).mean(), tail / 2)
    return Relaxation(Estimate(tau + tail / 2 / curve[0], error / curve[0]))


def _tail_bound(times: np.ndarray, unflipped: np.ndarray, one_spin: float) -> float:
    """Bound the integral of φ − φ_∞ beyond the last time, by continuing it as the power law that it last followed.

    An exponential or a stretched exponential falls faster than that. A power law that is not integrable gives infinity.
    """
    left = unflipped[-1]
    if left < _ROUNDING:
        return 0.0
    earlier = np.flatnonzero((times <= times[-1] / 2) & (unflipped >= left + _SPINS_FOR_A_SLOPE * one_spin))
    k = earlier.max(initial=0)
    power = math.log(unflipped[k] / left) / (math.log1p(times[-1]) - math.log1p(times[k]))
    return left * (1 + times[-1]) / (power - 1) if power > 1 else math.inf


# Whether the run was long enough


def unflipped_fraction(averages: SampleAverages) -> np.ndarray:
    """Return φ(t) − φ_∞ at each time of the grid: the fraction of spins that are free, but have been down all along."""
    return averages.histories("persistence").mean(axis=0) - averages.plateau_values("blocked_down").mean()


def has_reached_plateau(averages: SampleAverages, decay: Decay) -> bool:
    """Tell whether the run has equilibrated within its state, as far as its statistical errors can show.

    It has not if a noticeable fraction of the free spins have never flipped, or if q or u still drifts.
    """
    schedule, unflipped = averages.schedule, unflipped_fraction(averages)
    negligible = _NEGLIGIBLE_ERRORS * _statistical_error(averages, "q")
    if unflipped[-1] > negligible:
        return False
    # An equilibrium liquid has forgotten its start once all free spins have flipped, whatever the early window showed.
    before_late_window = np.searchsorted(schedule.grid, schedule.time / 2, side="right") - 1
    is_equilibrium_liquid = _is_known_liquid(averages, decay) and not schedule.conditions.quench
    if is_equilibrium_liquid and unflipped[before_late_window] <= 2 * negligible:
        return True
    return not any(_still_drifts(averages, name) for name in ("q", "u"))


def _is_known_liquid(averages: SampleAverages, decay: Decay) -> bool:
    """Tell whether nothing is blocked, or every sample is on the liquid side of a transition that the theory knows."""
    nothing_blocked = not averages.plateau_values("blocked_down").any()
    return nothing_blocked or (decay.plateau is not None and bool(decay.is_liquid(averages).all()))


def _still_drifts(averages: SampleAverages, name: str) -> bool:
    """Tell whether the drift of an observable is both significant and larger than its error bar covers."""
    drift, negligible = averages.drifts[name], _NEGLIGIBLE_ERRORS * _statistical_error(averages, name)
    return abs(drift.value) > max(_SIGNIFICANT_ERRORS * min(drift.error, negligible), negligible)


def _statistical_error(averages: SampleAverages, name: str) -> float:
    """Return the standard error, kept between the effect of one spin and the error of independent spins.

    The bounds stand in where there are too few samples to tell.
    """
    spins = averages.schedule.sites * len(averages.samples)
    return min(math.hypot(mean_of(averages.plateau_values(name)).error, 1 / spins), 1 / math.sqrt(spins))
