"""The phase diagram of a mixture in which a fraction is a symbol r: the lines p_c(r), and the points where they end.

Write B = N/m, with the mean degree m. Both N and m are linear in r, and so is M = N − P·N′, which vanishes at a
discontinuous transition. So a line of these is known exactly as r(P_c). It ends where a second condition holds that is
linear in r, and eliminating r leaves a polynomial in P.

Between these candidates for an end, the transitions are followed on a grid of r. That finds the one kind of end that
has no such condition, the triple point where two discontinuous transitions merge, and bisection locates it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import groupby, pairwise

import sympy as sp
from flint import fmpq_poly

from famsym.percolation import fixed_points, roots
from famsym.percolation.fixed_points import IDENTITY, Transition
from famsym.percolation.roots import Root, to_fmpq, value_at
from famsym.symbolic import blocking
from famsym.symbolic.mixture import Mixture, parsed
from famsym.transitions import critical_values

PolynomialRatio = tuple[fmpq_poly, fmpq_poly]
"""A rational function of P, as its numerator and its denominator."""

_GRID_INTERVALS = 100  # The grid of r also gives the points of each curve.
_LEAST_DIGITS = 12  # So many are computed however few are shown, so that lines that come close are told apart.
_GUARD_DIGITS = 10
_LONGEST_PARAMETRIC = 12  # A parametric form of a higher degree in P is too long to read.
_FORMULA_TOLERANCE = 1e-20  # The right root of the resultant matches p_c this well; the others are far off.


@dataclass(frozen=True)
class LinearInR:
    """The function `constant` + r·`slope`, where both are polynomials in P."""

    constant: fmpq_poly
    slope: fmpq_poly

    def at(self, r: Fraction) -> fmpq_poly:
        """Substitute a number for r."""
        return self.constant + to_fmpq(r) * self.slope

    def on(self, r: PolynomialRatio) -> fmpq_poly:
        """Substitute a rational function of P for r, and multiply by its denominator."""
        return self.constant * r[1] + self.slope * r[0]

    def zero(self) -> PolynomialRatio:
        """Return the r at which the function vanishes, as a rational function of P."""
        return -self.constant, self.slope

    def derivative(self) -> "LinearInR":
        """Differentiate by P."""
        return LinearInR(self.constant.derivative(), self.slope.derivative())

    def coefficient(self, power: int) -> "LinearInR":
        """Return the coefficient of this power of P."""
        return LinearInR(fmpq_poly([self.constant[power]]), fmpq_poly([self.slope[power]]))

    def minus_P_times(self, other: "LinearInR") -> "LinearInR":
        """Subtract P times `other`."""
        return LinearInR(self.constant - IDENTITY * other.constant, self.slope - IDENTITY * other.slope)


@dataclass(frozen=True)
class EndCandidate:
    """A point where a line may end. Its r and p are rational functions of P, to be evaluated at `root`."""

    kind: str
    root: Root
    r: PolynomialRatio
    p: PolynomialRatio


@dataclass(frozen=True)
class LineLabel:
    """What stays the same along a line of transitions, and so tells it from the others.

    `fixed` says that P_c does not depend on r, and `rank` counts the turning points of r(P) below P_c.
    """

    kind: str
    fixed: bool
    rank: int


@dataclass(frozen=True)
class Slice:
    """The transitions of the mixture at one value of r, by the line that each lies on."""

    r: Fraction
    transitions: dict[LineLabel, Transition]


class MixtureFamily:
    """The equation P = p·N/m for every r between `low` and `high`, and its transitions to `digits` digits."""

    def __init__(self, mixture: Mixture, digits: int) -> None:
        self.low, self.high = mixture.limits()
        # Next to an end, P_c moves as the square root of the step.
        self.step = (self.high - self.low) / 10 ** (2 * digits + _GUARD_DIGITS)
        self.working = 2 * digits + 3 * _GUARD_DIGITS
        # Bisection locates an end well within the last digit shown, and stops far above the step.
        self.resolution = (self.high - self.low) / 10 ** (digits + _GUARD_DIGITS - 2)
        self.N, self.m = self._interpolated(mixture, digits)
        self.M = self.N.minus_P_times(self.N.derivative())
        # The roots of `common` stay where they are, and those of `moving` move with r.
        self.common = self.M.constant.gcd(self.M.slope) or fmpq_poly([1])
        self.moving = LinearInR(self.M.constant // self.common, self.M.slope // self.common)
        turning_points = roots.inside_unit_interval(self.moving.derivative().on(self.moving.zero()) * self.common)
        self._turning_points = [root.approximate(self.working) for root in turning_points]
        self.end_candidates = [one for one in self._end_candidates() if self.value(one.root, one.r) is not None]

    def _interpolated(self, mixture: Mixture, digits: int) -> tuple[LinearInR, LinearInR]:
        """Find N and m from the models at two values of r, which suffice because both are linear in r."""
        nodes = [self.low + (self.high - self.low) * k / 3 for k in (1, 2)]
        models = [mixture.model(r).refined(digits + _GUARD_DIGITS) for r in nodes]
        means = [fmpq_poly([to_fmpq(model.mean_degree)]) for model in models]
        numerators = [mean * fixed_points.untruncated_B(model) for mean, model in zip(means, models, strict=True)]
        first, second = map(to_fmpq, nodes)

        def through(at_first: fmpq_poly, at_second: fmpq_poly) -> LinearInR:
            slope = (at_second - at_first) / (second - first)
            return LinearInR(at_first - first * slope, slope)

        return through(*numerators), through(*means)

    def _end_candidates(self) -> Iterator[EndCandidate]:
        """Solve the condition for each kind of end. A larger root may hide some of the solutions."""
        origin, linear_term = Root.rational(Fraction(0)), self.N.coefficient(1)
        if self.N.constant[0] == self.N.slope[0] == 0:  # Then a continuous line can exist, with p_c = m/N′(0).
            curvature = self.N.coefficient(2)
            reaches_one = LinearInR(linear_term.constant - self.m.constant, linear_term.slope - self.m.slope)
            for kind, r in (("tricritical point", curvature.zero()), ("p = 1", reaches_one.zero())):
                yield EndCandidate(kind, origin, r, (self.m.on(r), linear_term.on(r)))
            yield from self._on_discontinuous_lines("critical end point", self.M, self.N.minus_P_times(linear_term))
        yield from self._on_discontinuous_lines("end point", self.moving, self.moving.derivative())
        yield from self._on_discontinuous_lines("p = 1", self.M, self.N.minus_P_times(self.m))
        yield self._candidate("p = 1", Root.rational(Fraction(1)), self.moving.zero())

    def _on_discontinuous_lines(
        self, kind: str, stationarity: LinearInR, condition: LinearInR
    ) -> Iterator[EndCandidate]:
        """Yield the points at which both `stationarity` and `condition` vanish."""
        for root in roots.inside_unit_interval(stationarity.on(condition.zero())):
            yield self._candidate(kind, root, (stationarity if root.is_root_of(condition.slope) else condition).zero())

    def _candidate(self, kind: str, root: Root, r: PolynomialRatio) -> EndCandidate:
        return EndCandidate(kind, root, r, self.p_along(r))

    def p_along(self, r: PolynomialRatio) -> PolynomialRatio:
        """Return p = P·m/N along the curve r(P)."""
        return IDENTITY * self.m.on(r), self.N.on(r)

    def value(self, root: Root, ratio: PolynomialRatio) -> Fraction | None:
        """Evaluate a rational function at a root, to the working digits. At a pole, return None."""
        if root.is_root_of(ratio[1]):
            return None
        P = root.approximate(self.working + _GUARD_DIGITS)
        exact = value_at(ratio[0], P) / value_at(ratio[1], P)
        return exact if root.is_rational else Fraction(round(exact * 10**self.working), 10**self.working)

    def slice_at(self, r: Fraction) -> Slice:
        """Find and label the transitions at one value of r."""
        transitions = {}
        for transition in fixed_points.singular_points(self.N.at(r) / self.m.at(r)[0], self.working):
            # A critical point that the grid happens to hit is on no line.
            if transition.p_c < 1 and (transition.kind == "discontinuous" or transition.P_c == 0):
                fixed = transition.P_c == 0 or transition.root.is_root_of(self.common)
                rank = sum(turning_point < transition.P_c - self.step for turning_point in self._turning_points)
                transitions[LineLabel(transition.kind, fixed, rank)] = transition
        return Slice(r, transitions)

    def slices(self) -> list[Slice]:
        """Return slices by rising r. Wherever a line begins or ends, two neighbours are within `resolution`."""
        ends = {r for one in self.end_candidates if (r := self.value(one.root, one.r)) is not None}
        ends = {r for r in ends if self.low + 2 * self.step < r < self.high - 2 * self.step}
        grid = {self.low + (self.high - self.low) * k / _GRID_INTERVALS for k in range(1, _GRID_INTERVALS)}
        values_of_r = {r for r in grid if all(abs(r - other) > 2 * self.step for other in ends)}
        values_of_r |= {r + side for r in ends for side in (-self.step, self.step)}
        coarse = [self.slice_at(r) for r in sorted({self.low + self.step, *values_of_r, self.high - self.step})]
        return [coarse[0], *(section for pair in pairwise(coarse) for section in self._refined(*pair))]

    def _refined(self, left: Slice, right: Slice) -> list[Slice]:
        """Bisect each change of lines between `left` and `right`. Return the slices around each, and `right`."""
        inserted: list[Slice] = []
        while left.transitions.keys() != right.transitions.keys() and right.r - left.r > self.resolution:
            before, after = left, right
            while after.r - before.r > self.resolution:
                middle = self.slice_at((before.r + after.r) / 2)
                unchanged = middle.transitions.keys() == left.transitions.keys()
                before, after = (middle, after) if unchanged else (before, middle)
            inserted += [before, after]
            left = after
        return [*inserted, right]


@dataclass(frozen=True)
class Coordinate:
    """A value of r, p or P in a phase diagram: a decimal, and its exact form if that needs at most a square root."""

    decimal: str
    exact: str | None = None

    def __float__(self) -> float:
        return float(self.decimal)

    def __str__(self) -> str:
        return self.exact or self.decimal


@dataclass(frozen=True)
class SpecialPoint:
    """A point (r, p) at which a line of transitions ends. Its `kind` is one of these:

        tricritical point     a line of discontinuous transitions turns continuous
        end point             the critical point (A₃), at which the discontinuity of P shrinks to nothing
        critical end point    a line of continuous transitions ends on a line of discontinuous ones
        triple point          two lines of discontinuous transitions merge

    `P` is P_c on the line that goes on, if there is one.
    """

    kind: str
    r: Coordinate
    p: Coordinate
    P: Coordinate


@dataclass(frozen=True)
class TransitionLine:
    """A line of transitions, from r = `start` to `stop`.

    `formula` is p_c(r), if it has a closed form. If not, `parametric` may give r and p_c as functions
    of P = P_c. `curve` holds pairs (r, p_c).
    """

    kind: str
    start: Coordinate
    stop: Coordinate
    formula: str | None
    parametric: tuple[str, str] | None
    curve: tuple[tuple[str, str], ...]

    @property
    def p_c(self) -> sp.Expr | None:
        """The `formula` as a SymPy expression, or None if there is no closed form."""
        return None if self.formula is None else parsed(self.formula, powers=True)


class LineTracer:
    """Joins the slices of a mixture into lines and special points, with exact forms where these are short."""

    def __init__(self, mixture: Mixture, digits: int) -> None:
        self.mixture, self.decimal = mixture, partial(critical_values.decimal, digits=digits)
        self.family = MixtureFamily(mixture, max(digits, _LEAST_DIGITS))
        self.tolerance = Fraction(1, 10 ** (max(digits, _LEAST_DIGITS) + 2))
        self.slices = self.family.slices()

    def lines(self) -> tuple[TransitionLine, ...]:
        """Return the lines of transitions. Each is a run of consecutive slices that have the same label."""
        lines = []
        for label in dict.fromkeys(label for section in self.slices for label in section.transitions):
            runs = groupby(self.slices, key=lambda section: label in section.transitions)
            lines += [self._line(label, list(run)) for present, run in runs if present]
        return tuple(lines)

    def points(self) -> tuple[SpecialPoint, ...]:
        """Return the points at which lines end below p = 1, by rising r."""
        ends = []
        for left, right in pairwise(self.slices):
            for label in left.transitions.keys() ^ right.transitions.keys():
                section = left if label in left.transitions else right
                if section.transitions[label].p_c < 1 - self.tolerance:
                    ends.append(self._end(label, section))
        return tuple(sorted(dict.fromkeys(ends), key=lambda point: (float(point.r), float(point.p))))

    def _line(self, label: LineLabel, run: list[Slice]) -> TransitionLine:
        start, stop = self._end(label, run[0]).r, self._end(label, run[-1]).r
        values_of_r = [start.decimal, *(self.decimal(section.r) for section in run[1:-1]), stop.decimal]
        curve = {r: self.decimal(section.transitions[label].p_c) for r, section in zip(values_of_r, run, strict=False)}
        formula, parametric = self._formula(label, run), None
        if formula is None and not label.fixed and not self.mixture.poisson:
            r = self.family.moving.zero()
            if max(part.degree() for part in r) <= _LONGEST_PARAMETRIC:
                parametric = str(_factored(r)), str(_factored(self.family.p_along(r)))
        return TransitionLine(label.kind, start, stop, formula and str(formula), parametric, tuple(curve.items()))

    def _end(self, label: LineLabel, section: Slice) -> SpecialPoint:
        """Identify the point at which a line ends, a step away from this slice."""
        family, transition = self.family, section.transitions[label]
        p, P = Coordinate(self.decimal(transition.p_c)), Coordinate(self.decimal(transition.P_c))
        for limit in (family.low, family.high):
            if abs(section.r - limit) <= family.step:
                return SpecialPoint("limit", Coordinate(self.decimal(limit), str(limit)), p, P)
        for candidate in family.end_candidates:
            if self._is_next_to(candidate, section.r, transition):
                identity = IDENTITY, fmpq_poly([1])
                numbers = (self._number(candidate.root, ratio) for ratio in (candidate.r, candidate.p, identity))
                return SpecialPoint(candidate.kind, *numbers)
        others = [one for one in section.transitions.values() if abs(one.p_c - transition.p_c) < self.tolerance]
        kind = "triple point" if len(others) > 1 else "end point"
        return SpecialPoint(kind, Coordinate(self.decimal(section.r)), p, Coordinate(self.decimal(others[-1].P_c)))

    def _is_next_to(self, candidate: EndCandidate, r: Fraction, transition: Transition) -> bool:
        if abs((self.family.value(candidate.root, candidate.r) or 0) - r) > 3 * self.family.step:
            return False
        return abs((self.family.value(candidate.root, candidate.p) or 0) - transition.p_c) < self.tolerance

    def _is_exact(self, root: Root) -> bool:
        if self.mixture.poisson:
            return root.high == 0 and self.mixture.typical().has_rational_slope
        return root.polynomial.degree() <= 2

    def _number(self, root: Root, ratio: PolynomialRatio) -> Coordinate:
        exact = str(critical_values.ratio_at(root, *ratio)) if self._is_exact(root) else None
        return Coordinate(self.decimal(self.family.value(root, ratio)), exact)

    def _formula(self, label: LineLabel, run: list[Slice]) -> sp.Expr | None:
        """Find p_c(r) in closed form, if P_c is at most quadratic, by eliminating P with a resultant."""
        family, r, p = self.family, self.mixture.symbol, sp.Dummy("p")
        root = run[0].transitions[label].root
        if label.kind == "continuous" and self._is_exact(root):
            return sp.factor(self._in_sympy(family.m) / self._in_sympy(family.N.coefficient(1)))
        degree = root.polynomial.degree() if label.fixed else max(part.degree() for part in family.moving.zero())
        if self.mixture.poisson or degree > 2:
            return None
        stationarity = LinearInR(fmpq_poly(root.polynomial), fmpq_poly()) if label.fixed else family.moving
        equation = p * self._in_sympy(family.N) - blocking.P * self._in_sympy(family.m)
        checked = run[len(run) // 8 :: max(1, len(run) // 4)]  # about four slices, spread along the line
        for candidate in sp.roots(sp.Poly(sp.resultant(self._in_sympy(stationarity), equation, blocking.P), p)):
            values = (candidate.evalf(30, subs={r: sp.Rational(section.r)}, maxn=500) for section in checked)
            if all(
                abs(v - one.transitions[label].p_c) < _FORMULA_TOLERANCE for v, one in zip(values, checked, strict=True)
            ):
                return sp.factor(candidate)
        return None

    def _in_sympy(self, linear: LinearInR) -> sp.Expr:
        constant, slope = (
            fixed_points.to_sympy(part, blocking.P).as_expr() for part in (linear.constant, linear.slope)
        )
        return constant + self.mixture.symbol * slope


def _factored(ratio: PolynomialRatio) -> sp.Expr:
    numerator, denominator = (fixed_points.to_sympy(part, blocking.P).as_expr() for part in ratio)
    return sp.factor(numerator / denominator)
