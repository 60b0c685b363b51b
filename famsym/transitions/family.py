"""The lines of transitions of a mixture in which a fraction is a symbol, r.

Write B = N/m, with the mean degree m. Both N and m are linear in r, and so is M = N − P·N′, which
vanishes at a jump. So a line of jumps is known exactly as r(P_c), and it ends where a second
condition holds that is linear in r: eliminating r leaves a polynomial in P.

Between these special values, the transitions are followed on a grid of r. That finds the one kind
of end that has no such condition, where a jump swallows another, and bisection locates it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from flint import fmpq_poly

from famsym.percolation import fixed_points, roots
from famsym.percolation.fixed_points import IDENTITY, Transition
from famsym.percolation.roots import Root, to_fmpq, value_at
from famsym.symbolic.mixture import Mixture

GRID = 100
Ratio = tuple[fmpq_poly, fmpq_poly]


@dataclass(frozen=True)
class Linear:
    """`constant` + r·`slope`, both polynomials in P."""

    constant: fmpq_poly
    slope: fmpq_poly

    def at(self, r: Fraction) -> fmpq_poly:
        return self.constant + to_fmpq(r) * self.slope

    def on(self, r: Ratio) -> fmpq_poly:
        """Where r is a ratio of polynomials; times the denominator."""
        return self.constant * r[1] + self.slope * r[0]

    def zero(self) -> Ratio:
        """The r at which it vanishes."""
        return -self.constant, self.slope

    def derivative(self) -> "Linear":
        return Linear(self.constant.derivative(), self.slope.derivative())

    def coefficient(self, power: int) -> "Linear":
        return Linear(fmpq_poly([self.constant[power]]), fmpq_poly([self.slope[power]]))

    def minus_P_times(self, other: "Linear") -> "Linear":
        return Linear(self.constant - IDENTITY * other.constant, self.slope - IDENTITY * other.slope)


@dataclass(frozen=True)
class Special:
    """A place where a line may end. r and p are ratios of polynomials in P, at `root`."""

    kind: str
    root: Root
    r: Ratio
    p: Ratio


@dataclass(frozen=True)
class Branch:
    """Tells the lines apart: `fixed` if P_c does not depend on r, and `rank` counts the turns below P_c."""

    kind: str
    fixed: bool
    rank: int


@dataclass(frozen=True)
class Sample:
    r: Fraction
    transitions: dict[Branch, Transition]


class Family:
    """The equation P = p·N/m for every r, and its transitions to `digits` digits."""

    def __init__(self, mixture: Mixture, digits: int) -> None:
        self.low, self.high = mixture.limits()
        # Next to an end, P_c moves as the square root of the step.
        self.step, self.working = (self.high - self.low) / 10 ** (2 * digits + 10), 2 * digits + 30
        self.resolution = (self.high - self.low) / 10 ** (digits + 8)
        self.N, self.m = self._interpolated(mixture, digits)
        self.M = self.N.minus_P_times(self.N.derivative())
        # The roots of `common` stay where they are, and those of `moving` move with r.
        self.common = self.M.constant.gcd(self.M.slope) or fmpq_poly([1])
        self.moving = Linear(self.M.constant // self.common, self.M.slope // self.common)
        turns = roots.inside_unit_interval(self.moving.derivative().on(self.moving.zero()) * self.common)
        self._turns = [root.approximate(self.working) for root in turns]
        self.specials = [one for one in self._specials() if self.value(one.root, one.r) is not None]

    def _interpolated(self, mixture: Mixture, digits: int) -> tuple[Linear, Linear]:
        places = [self.low + (self.high - self.low) * k / 3 for k in (1, 2)]
        models = [mixture.model(r).refined(digits + 10) for r in places]
        means = [fmpq_poly([to_fmpq(model.mean_degree)]) for model in models]
        numerators = [mean * fixed_points.uncut(model) for mean, model in zip(means, models, strict=True)]
        first, second = map(to_fmpq, places)

        def through(at_first: fmpq_poly, at_second: fmpq_poly) -> Linear:
            slope = (at_second - at_first) / (second - first)
            return Linear(at_first - first * slope, slope)

        return through(*numerators), through(*means)

    def _specials(self) -> Iterator[Special]:
        origin, start = Root.rational(Fraction(0)), self.N.coefficient(1)
        if self.N.constant[0] == self.N.slope[0] == 0:
            curvature, at_one = (
                self.N.coefficient(2),
                Linear(start.constant - self.m.constant, start.slope - self.m.slope),
            )
            for kind, r in (("tricritical point", curvature.zero()), ("p = 1", at_one.zero())):
                yield Special(kind, origin, r, (self.m.on(r), start.on(r)))
            yield from self._on_jumps("critical end point", self.M, self.N.minus_P_times(start))
        yield from self._on_jumps("end point", self.moving, self.moving.derivative())
        yield from self._on_jumps("p = 1", self.M, self.N.minus_P_times(self.m))
        yield self._special("p = 1", Root.rational(Fraction(1)), self.moving.zero())

    def _on_jumps(self, kind: str, jump: Linear, condition: Linear) -> Iterator[Special]:
        for root in roots.inside_unit_interval(jump.on(condition.zero())):
            yield self._special(kind, root, (jump if root.is_root_of(condition.slope) else condition).zero())

    def _special(self, kind: str, root: Root, r: Ratio) -> Special:
        return Special(kind, root, r, self.p_along(r))

    def p_along(self, r: Ratio) -> Ratio:
        return IDENTITY * self.m.on(r), self.N.on(r)

    def value(self, root: Root, ratio: Ratio) -> Fraction | None:
        """None at a pole."""
        if root.is_root_of(ratio[1]):
            return None
        P = root.approximate(self.working + 10)
        exact = value_at(ratio[0], P) / value_at(ratio[1], P)
        return exact if root.is_rational else Fraction(round(exact * 10**self.working), 10**self.working)

    def sample(self, r: Fraction) -> Sample:
        found = {}
        for transition in fixed_points.records(self.N.at(r) / self.m.at(r)[0], self.working):
            # An end point that the grid happens to hit is on no line.
            if transition.p_c < 1 and (transition.kind == "discontinuous" or transition.P_c == 0):
                fixed = transition.P_c == 0 or transition.root.is_root_of(self.common)
                rank = sum(turn < transition.P_c - self.step for turn in self._turns)
                found[Branch(transition.kind, fixed, rank)] = transition
        return Sample(r, found)

    def samples(self) -> list[Sample]:
        """By rising r. Wherever a line begins or ends, two neighbours are within `resolution`."""
        special = {r for one in self.specials if (r := self.value(one.root, one.r)) is not None}
        special = {r for r in special if self.low + 2 * self.step < r < self.high - 2 * self.step}
        grid = {self.low + (self.high - self.low) * k / GRID for k in range(1, GRID)}
        places = {r for r in grid if all(abs(r - other) > 2 * self.step for other in special)}
        places |= {r + side for r in special for side in (-self.step, self.step)}
        coarse = [self.sample(r) for r in sorted({self.low + self.step, *places, self.high - self.step})]
        return [coarse[0], *(sample for pair in pairwise(coarse) for sample in self._refined(*pair))]

    def _refined(self, left: Sample, right: Sample) -> list[Sample]:
        """`right`, after the two samples around each change since `left`."""
        found: list[Sample] = []
        while left.transitions.keys() != right.transitions.keys() and right.r - left.r > self.resolution:
            before, after = left, right
            while after.r - before.r > self.resolution:
                middle = self.sample((before.r + after.r) / 2)
                unchanged = middle.transitions.keys() == left.transitions.keys()
                before, after = (middle, after) if unchanged else (before, middle)
            found += [before, after]
            left = after
        return [*found, right]
