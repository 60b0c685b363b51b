"""Adaptive refinement: tighter tolerances, until the observables have converged.

A level solves the equations and takes the averages, with every sum right to one tolerance. The error of an
observable is its change since the level before, which is at least eight times coarser, plus a floor for the tolerance
and for rounding. Where floats have too few digits for the tolerance, the levels go on with more.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import gmpy2

from cavity.ensemble.arithmetic import FLOATS, Arithmetic, Scalar
from cavity.ensemble.observables import EDGE
from cavity.ensemble.spectral.averages import Averages, averages, needs_gauss_grid
from cavity.ensemble.spectral.chebyshev import Axis
from cavity.ensemble.spectral.equations import CavityMap, NotConverged, WorkBudget
from cavity.ensemble.spectral.newton import NewtonSolver
from cavity.ensemble.state_point import StatePoint
from famsym.running.threads import one_blas_thread

RESPONSES = ("chi_sg", "c_v")
_FIRST_TOLERANCE = 1e-4  # Cheap at any z, and fine enough to measure the gap.
_TRIVIAL_SECONDS = 3e-4  # If the first solution takes less work than this, the coarse levels are not worth having,
_TOLERANCE_IF_TRIVIAL = 1e-11  # and the first level has this tolerance.
_SAFETY = 20  # The floor of an error is so many tolerances. On hundreds of random points, no error was half of it.
_STEP = 30  # between the last two tolerances: the change over it bounds the error, and can still meet the target
_SMALLEST_STEP = 8  # Over a smaller ratio of tolerances, the change would not bound the error.
_STEP_FROM_FLOATS = 1000  # A level errs by far less than its tolerance, so such a step often meets the target too.
_LONG_JUMP = 1e5  # If the target is this far beyond floats, a level at their limit is cheap and gives a good start.
_MANY_DIGITS_OVER_FLOATS = 350  # the ratio of the costs of a level on a long axis
_COST_EXPONENT = 7  # The work of a level grows as about this power of its digits, at large z.
_LEAST_SECONDS = 1e-9  # A level may have counted no work at all, and is then taken to have cost this.
_USABLE_BUDGET = 0.7  # That power is rough, so a level is planned on this part of the work that is left.
_GUARD_DIGITS, _GUARD_FACTOR = 15, 1.1  # The modified Chebyshev algorithm loses digits, and more with more moments.
_DIGITS_STEP = 20  # The precision rises in steps, so that successive levels can share their equations.
_GAP_PER_MASS = 10  # Near a continuous transition, the gap is at most about this times conditional/free.
_GAP_SLACK = 100  # A tolerance may exceed the one for the measured gap by this factor, which saves a restart.
_LARGE_VALUE = 100  # χ_SG diverges at an instability, so beyond this size the target is relative.
_MOST_SHARPNESS = 12  # The most by which the poles of order 4 in a squared response magnify an error.
_MARGINAL = 1e-12  # A quench with a smaller gap sits on a double root, where the gap would shrink for ever.


@dataclass(frozen=True)
class TargetAccuracy:
    """The error aimed at: at most `absolute`, and for the observables `small` also `relative` times their size.

    Without `responses`, χ_SG and c_V are not computed.
    """

    absolute: float = 5e-11
    relative: Scalar = 1e-7
    small: tuple[str, ...] = ("one_minus_q", "s", "chi_sg")
    responses: bool = True

    def of(self, name: str, value: Scalar) -> Scalar:
        """Return the error that is allowed for an observable with this value."""
        absolute = self.absolute * max(1, abs(value) / _LARGE_VALUE)
        return min(absolute, self.relative * abs(value)) if name in self.small else absolute


@dataclass(frozen=True)
class SpectralSolution:
    """The observables and their errors. `values` are floats, or have as many digits as the errors need."""

    values: dict[str, Scalar]
    errors: dict[str, Scalar]
    nodes: int
    radius: float | None
    """The spectral radius of the F of χ_SG. From 1 on the solution is unstable, and `values` has no χ_SG."""


@dataclass(frozen=True)
class _Level:
    """The solution at one tolerance."""

    tolerance: Scalar
    arithmetic: Arithmetic
    averages: Averages
    values: dict[str, Scalar]
    sensitivity: dict[str, Scalar]
    """The error of each observable, for a unit error in the sums."""
    noise: Scalar
    """The error in the sums, from the tolerance and from rounding."""
    limit: dict[str, Scalar]
    """The error of each observable from solving at a tiny x in place of T = 0."""
    seconds: float


def solve(point: StatePoint, target: TargetAccuracy, budget: WorkBudget) -> SpectralSolution:
    """Return the best solution within the budget, which may miss the target. Raise `NotConverged` if there is none."""
    solved = None
    with one_blas_thread(), suppress(NotConverged):
        solver = _Solver(point, target, budget)
        level = solver.level(solver.start())
        while tolerance := solver.next_tolerance(level):
            before, level = level, solver.level(tolerance)
            with level.arithmetic.active():
                solved = SpectralSolution(
                    level.values, _errors(before, level), level.averages.nodes, level.averages.radius
                )
            if all(solved.errors[name] <= _allowed(target, level, name) for name in level.values):
                break
    if solved is None:
        raise NotConverged
    return solved


def _errors(before: _Level, level: _Level) -> dict[str, Scalar]:
    """Return the error of each observable: its change since the level before, the floor, and its own rounding."""
    errors = {}
    for name, value in level.values.items():
        change = abs(value - before.values.get(name, math.inf))
        floor = level.sensitivity[name] * level.noise + level.limit[name]
        errors[name] = change + floor + (4 * level.arithmetic.epsilon * abs(value) if floor else 0)
    return errors


def _allowed(target: TargetAccuracy, level: _Level, name: str) -> Scalar:
    """Return the error that is good enough. No tolerance can reduce the part that comes from the limit T → 0."""
    return max(target.of(name, level.values[name]), 2 * level.limit[name])


class _Solver:
    """The sequence of levels, each of which starts from the fixed point of the one before."""

    def __init__(self, point: StatePoint, target: TargetAccuracy, budget: WorkBudget) -> None:
        self._point, self._target, self._budget = point, target, budget
        self._radius: float | None = None
        self._axis = Axis(point.x_solved)
        self._finest_in_floats = gmpy2.mpfr(self._axis.rounding * FLOATS.epsilon)

    def start(self) -> Scalar:
        """Find the right root, and return the tolerance of the first level.

        Near a continuous transition, a second root lies at a distance of about the gap. The residual between the two is
        of the order of the gap squared, so the tolerance has to be below that.
        """
        masses = self._point.masses
        expected_gap = (
            1
            if self._point.quench or not masses.conditional
            else min(1, _GAP_PER_MASS * masses.conditional / masses.free)
        )
        tolerance = _FIRST_TOLERANCE * gmpy2.mpfr(expected_gap) ** 2
        while True:
            arithmetic = self._arithmetic_for(tolerance)
            with arithmetic.active():
                self._newton = NewtonSolver(CavityMap(self._point.converted(arithmetic), self._budget))
                self._newton.converge(arithmetic.number(tolerance))
            if self._point.quench and self._newton.gap < _MARGINAL:
                raise NotConverged
            if tolerance <= _GAP_SLACK * _FIRST_TOLERANCE * self._newton.gap**2:
                return min(tolerance, _TOLERANCE_IF_TRIVIAL) if self._budget.spent < _TRIVIAL_SECONDS else tolerance
            tolerance = _FIRST_TOLERANCE * gmpy2.mpfr(self._newton.gap) ** 2

    def _arithmetic_for(self, tolerance: Scalar) -> Arithmetic:
        """Return floats if they resolve this tolerance, and otherwise an arithmetic with enough digits."""
        if tolerance >= self._finest_in_floats:
            return FLOATS
        digits = _digits(tolerance) * (2 if self._target.responses and needs_gauss_grid(self._axis, tolerance) else 1)
        return Arithmetic(_DIGITS_STEP * math.ceil((_GUARD_FACTOR * digits + _GUARD_DIGITS) / _DIGITS_STEP))

    def level(self, tolerance: Scalar) -> _Level:
        """Solve the equations and take the averages at one tolerance."""
        arithmetic, newton, spent = self._arithmetic_for(tolerance), self._newton, self._budget.spent
        with arithmetic.active():
            if arithmetic != newton.equations.point.arithmetic:
                equations = CavityMap(self._point.converted(arithmetic), self._budget)
                newton.move_to(equations, tolerance)
            point = newton.equations.point
            newton.converge(arithmetic.number(tolerance))
            known_radius = None if arithmetic == FLOATS else self._radius  # A Gauss grid does not suit the spectrum.
            averaged = averages(
                newton.equations,
                newton.distribution,
                arithmetic.number(tolerance),
                self._target.responses,
                known_radius,
            )
            self._radius = averaged.radius

            values = point.observables(averaged.means)
            if averaged.radius is None:
                values = {name: value for name, value in values.items() if name not in RESPONSES}
            elif averaged.radius >= 1:
                del values["chi_sg"]
            noise = _SAFETY * max(tolerance, newton.residual) + self._axis.rounding * arithmetic.epsilon
            sensitivity = point.propagated_errors(_sensitivities(point, averaged, newton.gap))
            limit = point.uniform_errors(point.limit_error(averaged.means["linear_response"]))
        return _Level(tolerance, arithmetic, averaged, values, sensitivity, noise, limit, self._budget.spent - spent)

    def next_tolerance(self, level: _Level) -> Scalar | None:
        """Return the tolerance of the next level, or None if the budget cannot pay for a useful one."""
        # The floor may take half of what is allowed, and the change since the level before the other half.
        inexact = [name for name in level.values if level.sensitivity[name]]
        allowed = min(self._target.of(name, level.values[name]) / level.sensitivity[name] for name in inexact)
        needed = gmpy2.mpfr(allowed) / (2 * _SAFETY) or level.tolerance**2
        # On a long axis the rules and the linear systems are large, and those are in many digits as a whole.
        long_axis = needs_gauss_grid(self._axis, self._finest_in_floats)
        wanted = self._step_towards(needed, level, long_axis)

        left = self._budget.seconds - self._budget.spent
        if long_axis and level.arithmetic == FLOATS != self._arithmetic_for(wanted):
            left /= _MANY_DIGITS_OVER_FLOATS
        affordable = _digits(level.tolerance) * (_USABLE_BUDGET * left / max(level.seconds, _LEAST_SECONDS)) ** (
            1 / _COST_EXPONENT
        )
        if affordable < _digits(level.tolerance) + 1:
            return None
        return max(wanted, gmpy2.exp10(-affordable))

    def _step_towards(self, needed: Scalar, level: _Level, long_axis: bool) -> Scalar:
        """Return the tolerance that should follow this level, if the last one is to have the tolerance `needed`."""
        finest = self._finest_in_floats
        if level.tolerance >= _SMALLEST_STEP * finest and (long_axis or _LONG_JUMP * needed < finest):
            needed = max(needed, finest)  # Floats are cheap then, so first get all that they give.
        before_last, longest_step = _STEP * needed, 3 * _STEP  # The change over a longer step would exceed the target.
        if needed < finest < _STEP_FROM_FLOATS * needed and level.arithmetic == FLOATS:
            # A level beyond floats has a large overhead, so try to do with one.
            before_last = max(before_last, finest)
            longest_step = max(longest_step, _SMALLEST_STEP * finest / needed)
        wanted = before_last if level.tolerance > longest_step * needed else needed
        return min(wanted, level.tolerance / _SMALLEST_STEP)


def _digits(tolerance: Scalar) -> float:
    """Return the decimal places that a tolerance stands for."""
    return -float(gmpy2.log10(tolerance))


def _sensitivities(point: StatePoint, averaged: Averages, gap: Scalar) -> dict[str, Scalar]:
    """Return the error of each average, for a unit error in the sums of one iteration."""
    means = averaged.means
    of_site, of_edge = point.free / gap, means["both_free"] / gap
    logarithm = max(1, abs(math.log(point.x_solved)))
    # Squared derivatives have poles of order 4, which matter after a deep quench.
    sharpness = min(2 * logarithm, _MOST_SHARPNESS) if point.quench else 1
    stability = abs(1 - (averaged.radius or 0))
    return dict.fromkeys(EDGE, of_edge) | {
        "edge_entropy": of_edge * logarithm,
        "variance": of_site,
        "up": of_site,
        "node_entropy": of_site * logarithm,
        "linear_response": max(of_site, abs(means["linear_response"])) / gap,
        "squared_response": max(of_site, abs(means["squared_response"])) * sharpness / stability,
    }
