"""From the samples of a family to its lines and special points, with exact forms where they are short."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import groupby, pairwise

import sympy as sp
from flint import fmpq_poly

from famsym.percolation import fixed_points
from famsym.percolation.fixed_points import Transition
from famsym.percolation.roots import Root
from famsym.symbolic import blocking
from famsym.symbolic.mixture import Mixture, arithmetic
from famsym.transitions import critical
from famsym.transitions.family import Branch, Family, Linear, Ratio, Sample, Special

_LEAST_DIGITS = 12  # that are computed, however few are shown
_LONGEST_PARAMETRIC = 12  # degree in P


@dataclass(frozen=True)
class Number:
    """A decimal, and its exact form if that needs no more than a square root."""

    decimal: str
    exact: str | None = None

    def __float__(self) -> float:
        return float(self.decimal)

    def __str__(self) -> str:
        return self.exact or self.decimal


@dataclass(frozen=True)
class SpecialPoint:
    """Where a line ends.

    At a `tricritical point` a line of jumps turns continuous, and at an `end point` its jump shrinks to nothing.
    At a `critical end point` a continuous line meets a line of jumps, and at a `triple point` two jumps merge.
    `P` is P_c on the line that goes on, if there is one.
    """

    kind: str
    r: Number
    p: Number
    P: Number


@dataclass(frozen=True)
class Line:
    """A line of transitions, from r = `start` to `stop`.

    `formula` is p_c(r), if it has a closed form. If not, `parametric` may give r and p_c as functions
    of P = P_c. `curve` holds pairs (r, p_c).
    """

    kind: str
    start: Number
    stop: Number
    formula: str | None
    parametric: tuple[str, str] | None
    curve: tuple[tuple[str, str], ...]

    @property
    def p_c(self) -> sp.Expr | None:
        return None if self.formula is None else arithmetic(self.formula, powers=True)


class Tracer:
    def __init__(self, mixture: Mixture, digits: int) -> None:
        self.mixture, self.decimal = mixture, partial(critical.decimal, digits=digits)
        self.family = Family(mixture, max(digits, _LEAST_DIGITS))
        self.tolerance = Fraction(1, 10 ** (max(digits, _LEAST_DIGITS) + 2))
        self.samples = self.family.samples()

    def lines(self) -> tuple[Line, ...]:
        found = []
        for branch in dict.fromkeys(branch for sample in self.samples for branch in sample.transitions):
            runs = groupby(self.samples, key=lambda sample: branch in sample.transitions)
            found += [self._line(branch, list(run)) for present, run in runs if present]
        return tuple(found)

    def points(self) -> tuple[SpecialPoint, ...]:
        found = []
        for left, right in pairwise(self.samples):
            for branch in left.transitions.keys() ^ right.transitions.keys():
                sample = left if branch in left.transitions else right
                if sample.transitions[branch].p_c < 1 - self.tolerance:
                    found.append(self._end(branch, sample))
        return tuple(sorted(dict.fromkeys(found), key=lambda point: (float(point.r), float(point.p))))

    def _line(self, branch: Branch, run: list[Sample]) -> Line:
        start, stop = self._end(branch, run[0]).r, self._end(branch, run[-1]).r
        places = [start.decimal, *(self.decimal(sample.r) for sample in run[1:-1]), stop.decimal]
        curve = {r: self.decimal(sample.transitions[branch].p_c) for r, sample in zip(places, run, strict=False)}
        formula, parametric = self._formula(branch, run), None
        if formula is None and not branch.fixed and not self.mixture.poisson:
            r = self.family.moving.zero()
            if max(part.degree() for part in r) <= _LONGEST_PARAMETRIC:
                parametric = str(_factored(r)), str(_factored(self.family.p_along(r)))
        return Line(branch.kind, start, stop, formula and str(formula), parametric, tuple(curve.items()))

    def _end(self, branch: Branch, sample: Sample) -> SpecialPoint:
        """The point at which a line ends, a step away from this sample."""
        family, transition = self.family, sample.transitions[branch]
        p, P = Number(self.decimal(transition.p_c)), Number(self.decimal(transition.P_c))
        for limit in (family.low, family.high):
            if abs(sample.r - limit) <= family.step:
                return SpecialPoint("limit", Number(self.decimal(limit), str(limit)), p, P)
        for special in family.specials:
            if self._is_next_to(special, sample.r, transition):
                identity = fixed_points.IDENTITY, fmpq_poly([1])
                numbers = (self._number(special.root, ratio) for ratio in (special.r, special.p, identity))
                return SpecialPoint(special.kind, *numbers)
        others = [one for one in sample.transitions.values() if abs(one.p_c - transition.p_c) < self.tolerance]
        kind = "triple point" if len(others) > 1 else "end point"
        return SpecialPoint(kind, Number(self.decimal(sample.r)), p, Number(self.decimal(others[-1].P_c)))

    def _is_next_to(self, special: Special, r: Fraction, transition: Transition) -> bool:
        if abs((self.family.value(special.root, special.r) or 0) - r) > 3 * self.family.step:
            return False
        return abs((self.family.value(special.root, special.p) or 0) - transition.p_c) < self.tolerance

    def _is_exact(self, root: Root) -> bool:
        return root.high == 0 if self.mixture.poisson else root.polynomial.degree() <= 2

    def _number(self, root: Root, ratio: Ratio) -> Number:
        exact = str(critical.ratio_at(root, *ratio)) if self._is_exact(root) else None
        return Number(self.decimal(self.family.value(root, ratio)), exact)

    def _formula(self, branch: Branch, run: list[Sample]) -> sp.Expr | None:
        family, r, p = self.family, self.mixture.symbol, sp.Dummy("p")
        root = run[0].transitions[branch].root
        if branch.kind == "continuous":
            return sp.factor(self._in_sympy(family.m) / self._in_sympy(family.N.coefficient(1)))
        degree = root.polynomial.degree() if branch.fixed else max(part.degree() for part in family.moving.zero())
        if self.mixture.poisson or degree > 2:
            return None
        jump = Linear(fmpq_poly(root.polynomial), fmpq_poly()) if branch.fixed else family.moving
        equation = p * self._in_sympy(family.N) - blocking.P * self._in_sympy(family.m)
        for candidate in sp.roots(sp.Poly(sp.resultant(self._in_sympy(jump), equation, blocking.P), p)):
            checked = run[len(run) // 8 :: max(1, len(run) // 4)]
            values = (candidate.evalf(30, subs={r: sp.Rational(sample.r)}, maxn=500) for sample in checked)
            if all(abs(v - one.transitions[branch].p_c) < 1e-20 for v, one in zip(values, checked, strict=True)):
                return sp.factor(candidate)
        return None

    def _in_sympy(self, linear: Linear) -> sp.Expr:
        constant, slope = (
            fixed_points.to_sympy(part, blocking.P).as_expr() for part in (linear.constant, linear.slope)
        )
        return constant + self.mixture.symbol * slope


def _factored(ratio: Ratio) -> sp.Expr:
    above, below = (fixed_points.to_sympy(part, blocking.P).as_expr() for part in ratio)
    return sp.factor(above / below)
