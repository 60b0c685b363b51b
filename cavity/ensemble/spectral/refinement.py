"""Tighter tolerances, until the observables stop moving.

A level solves the equations and takes the averages, with every sum right to one tolerance. The error of an
observable is its change since the level before, which is at least eight times coarser, plus a floor for the tolerance
and for rounding. Where floats have too few digits for the tolerance, the levels go on with more.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import gmpy2

from cavity.ensemble.arithmetic import FLOATS, Arithmetic, Number
from cavity.ensemble.spectral.averages import Averages, averages
from cavity.ensemble.spectral.axis import Axis
from cavity.ensemble.spectral.blas import one_blas_thread
from cavity.ensemble.spectral.equations import Budget, Equations, OutOfReach
from cavity.ensemble.spectral.newton import Newton
from cavity.ensemble.state_point import EDGE, StatePoint

RESPONSES = ("chi_sg", "c_v")
_FIRST_TOLERANCE = 1e-4
_NO_WORK, _SOON_FINE = 3e-4, 1e-11  # What took so few seconds can skip the levels down to this tolerance.
_SAFETY = 20  # On hundreds of random points, no observable erred by half the floor that this gives.
_STEP = 30  # between the last two tolerances
_GROWTH = 7  # The work of a level grows as about this power of its digits, at large z.
_GUARD_DIGITS = 15
_MARGINAL = 1e-12  # A quench with a smaller gap sits on a double root, where the gap would shrink for ever.


@dataclass(frozen=True)
class Aim:
    """An error of at most `absolute`, and of `relative` times the size of the observables `small`."""

    absolute: float = 5e-11
    relative: Number = 1e-7
    small: tuple[str, ...] = ("one_minus_q", "s", "chi_sg")
    responses: bool = True

    def of(self, name: str, value: Number) -> Number:
        absolute = self.absolute * max(1, abs(value) / 100)  # χ_SG diverges at an instability.
        return min(absolute, self.relative * abs(value)) if name in self.small else absolute


@dataclass(frozen=True)
class Solved:
    """`values` are floats, or have as many digits as the errors need."""

    values: dict[str, Number]
    errors: dict[str, Number]
    nodes: int
    radius: float | None
    """The spectral radius of the F of χ_SG. From 1 on the solution is unstable, and `values` has no χ_SG."""


@dataclass(frozen=True)
class _Level:
    tolerance: Number
    arithmetic: Arithmetic
    averages: Averages
    values: dict[str, Number]
    sensitivity: dict[str, Number]
    """The error of each observable, for a unit error in the sums."""
    noise: Number
    """The error in the sums."""
    limit: dict[str, Number]
    """The error from standing in for T = 0."""
    seconds: float


def solve(setting: StatePoint, aim: Aim, budget: Budget) -> Solved:
    """The best within the budget, which may miss the aim. Raises `OutOfReach` if that is nothing."""
    solved = None
    with one_blas_thread(), suppress(OutOfReach):
        solver = _Solver(setting, aim, budget)
        level = solver.level(solver.start())
        while tolerance := solver.next_tolerance(level):
            before, level = level, solver.level(tolerance)
            with level.arithmetic.active():
                solved = Solved(level.values, _errors(before, level), level.averages.nodes, level.averages.radius)
            if all(solved.errors[name] <= _allowed(aim, level, name) for name in level.values):
                break
    if solved is None:
        raise OutOfReach
    return solved


def _errors(before: _Level, level: _Level) -> dict[str, Number]:
    errors = {}
    for name, value in level.values.items():
        change = abs(value - before.values.get(name, math.inf))
        floor = level.sensitivity[name] * level.noise + level.limit[name]
        errors[name] = change + floor + (4 * level.arithmetic.epsilon * abs(value) if floor else 0)
    return errors


def _allowed(aim: Aim, level: _Level, name: str) -> Number:
    return max(aim.of(name, level.values[name]), 2 * level.limit[name])


class _Solver:
    def __init__(self, setting: StatePoint, aim: Aim, budget: Budget) -> None:
        self._setting, self._aim, self._budget = setting, aim, budget
        self._radius: float | None = None
        self._rounding = 30 * max(1.0, Axis(setting.x_solved).length)
        """In units of the error of one operation."""
        self._finest_in_floats = gmpy2.mpfr(self._rounding * FLOATS.epsilon)

    def start(self) -> Number:
        """Find the right root, and return the tolerance of the first level.

        Near a continuous transition another root is as close as the gap, and is told apart at its square.
        """
        masses = self._setting.masses
        expected_gap = 1 if self._setting.quench or not masses.held else min(1, 10 * masses.held / masses.free)
        tolerance = _FIRST_TOLERANCE * gmpy2.mpfr(expected_gap) ** 2
        while True:
            arithmetic = self._arithmetic_for(tolerance)
            with arithmetic.active():
                self._newton = Newton(Equations(self._setting.converted(arithmetic), self._budget))
                self._newton.converge(arithmetic.number(tolerance))
            if self._setting.quench and self._newton.gap < _MARGINAL:
                raise OutOfReach
            if tolerance <= 100 * _FIRST_TOLERANCE * self._newton.gap**2:
                return min(tolerance, _SOON_FINE) if self._budget.spent < _NO_WORK else tolerance
            tolerance = _FIRST_TOLERANCE * gmpy2.mpfr(self._newton.gap) ** 2

    def _arithmetic_for(self, tolerance: Number) -> Arithmetic:
        if tolerance >= self._finest_in_floats:
            return FLOATS
        digits = _digits(tolerance) * (2 if self._aim.responses else 1)  # See the grid in `averages`.
        return Arithmetic(20 * math.ceil((1.1 * digits + _GUARD_DIGITS) / 20))

    def level(self, tolerance: Number) -> _Level:
        arithmetic, newton, spent = self._arithmetic_for(tolerance), self._newton, self._budget.spent
        with arithmetic.active():
            if arithmetic != newton.equations.setting.arithmetic:
                equations = Equations(self._setting.converted(arithmetic), self._budget)
                newton.move_to(equations, 100 * float(self._finest_in_floats))
            setting = newton.equations.setting
            newton.converge(arithmetic.number(tolerance))
            found = averages(newton.equations, newton.law, arithmetic.number(tolerance), self._aim.responses)
            if arithmetic == FLOATS or self._radius is None:  # The grids of many digits do not suit the spectrum.
                self._radius = found.radius
            found = replace(found, radius=self._radius)

            values = setting.observables(found.means)
            if found.radius is None:
                values = {name: value for name, value in values.items() if name not in RESPONSES}
            elif found.radius >= 1:
                del values["chi_sg"]
            noise = _SAFETY * max(tolerance, newton.defect) + self._rounding * arithmetic.epsilon
            sensitivity = setting.propagated(_sensitivities(setting, found, newton.gap))
            limit = setting.spread(setting.limit_error(found.means["drift"]))
        return _Level(tolerance, arithmetic, found, values, sensitivity, noise, limit, self._budget.spent - spent)

    def next_tolerance(self, level: _Level) -> Number | None:
        """None if the budget has no room for a level that is worth it."""
        # The floor may take half of what is allowed, and the change since the level before the other half.
        moving = [name for name in level.values if level.sensitivity[name]]
        allowed = min(self._aim.of(name, level.values[name]) / level.sensitivity[name] for name in moving)
        needed = gmpy2.mpfr(allowed) / (2 * _SAFETY) or level.tolerance**2
        if level.tolerance >= 8 * self._finest_in_floats:  # Floats are cheap, so first get all that they give.
            needed = max(needed, self._finest_in_floats)
        far = needed < level.tolerance / (3 * _STEP)  # The change over so long a step would exceed the aim.
        wanted = min(_STEP * needed if far else needed, level.tolerance / 8)

        left = self._budget.seconds - self._budget.spent
        if level.arithmetic == FLOATS != self._arithmetic_for(wanted):
            left *= Budget.cost(1, 100, many_digits=False) / Budget.cost(1, 100, many_digits=True)
        affordable = _digits(level.tolerance) * (0.7 * left / max(level.seconds, 1e-9)) ** (1 / _GROWTH)
        if affordable < _digits(level.tolerance) + 1:
            return None
        return max(wanted, gmpy2.exp10(-affordable))


def _digits(tolerance: Number) -> float:
    return -float(gmpy2.log10(tolerance))


def _sensitivities(setting: StatePoint, found: Averages, gap: Number) -> dict[str, Number]:
    """The error of each average, for a unit error in the sums of one iteration."""
    means = found.means
    of_site, of_edge = setting.free / gap, means["both_free"] / gap
    logarithm = max(1, abs(math.log(setting.x_solved)))
    # Squared gains have poles of order 4, which tell after a deep quench.
    sharpness = min(2 * logarithm, 12) if setting.quench else 1
    stability = abs(1 - (found.radius or 0))
    return dict.fromkeys(EDGE, of_edge) | {
        "edge_entropy": of_edge * logarithm,
        "variance": of_site,
        "up": of_site,
        "node_entropy": of_site * logarithm,
        "drift": max(of_site, abs(means["drift"])) / gap,
        "square": max(of_site, abs(means["square"])) * sharpness / stability,
    }
