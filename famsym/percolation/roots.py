"""The real roots of a polynomial between 0 and 1: isolated exactly, then refined to any precision.

FLINT finds all the complex roots or none, and SymPy's isolation is pure Python. Either takes
minutes at degree 1000, where Descartes' rule on (0, 1) takes a few shifts of the polynomial.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any

import mpmath
from flint import fmpq, fmpq_poly, fmpz, fmpz_poly

Real = Any
"""A number of an mpmath context. Each context has a class of its own."""

FACTORED_UP_TO = 200
"""The degree up to which a root comes with its minimal polynomial."""


@cache
def context(digits: int) -> mpmath.MPContext:
    """An mpmath context of our own, so that the user's precision and other threads do not matter."""
    ctx = mpmath.mp.clone()
    ctx.dps = digits
    return ctx


def to_fraction(value: Real) -> Fraction:
    return Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))


def to_real(ctx: mpmath.MPContext, value: Fraction) -> Real:
    return ctx.mpf(value.numerator) / value.denominator


def to_fmpq(value: Fraction | float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def places(small: Fraction) -> int:
    """About −log10(small), rounded up."""
    return max(0, small.denominator.bit_length() - small.numerator.bit_length() + 3) // 3 if small else 0


def value_at(polynomial: fmpq_poly | fmpz_poly, at: Fraction) -> Fraction:
    value = polynomial(to_fmpq(at))
    return Fraction(int(value.p), int(value.q))


def newton(value_and_slope: Callable[[Real], tuple[Real, Real]], low: Real, high: Real, digits: int) -> Real:
    """The one root of a function that is negative just above `low` and positive at `high`.

    A step that leaves the bracket, or is not clearly shorter than the one before, gives way to bisection.
    """
    root, last_step, scale = high, high - low, 10**digits
    while True:
        value, slope = value_and_slope(root)
        if value == 0:
            return root
        low, high = (low, root) if value > 0 else (root, high)
        step = value / slope if slope else high - low
        if abs(step) * scale <= root:
            return root - step
        if not low < root - step < high or abs(step) > 0.9 * abs(last_step):
            step = root - (low + high) / 2
        root, last_step = root - step, step


@dataclass(frozen=True)
class Root:
    """The one root of `polynomial` between `low` and `high`. These are equal if it is known to be rational."""

    polynomial: fmpz_poly
    low: Fraction
    high: Fraction
    multiplicity: int = 1

    def __reduce__(self) -> tuple:
        """flint cannot pickle a polynomial, and results that users pickle hold roots."""
        return _root_from, (list(map(int, self.polynomial.coeffs())), self.low, self.high, self.multiplicity)

    @classmethod
    def rational(cls, value: Fraction, multiplicity: int = 1) -> "Root":
        return cls(fmpz_poly([-value.numerator, value.denominator]), value, value, multiplicity)

    @property
    def is_rational(self) -> bool:
        return self.low == self.high

    def approximate(self, digits: int) -> Fraction:
        """Exact if it is rational, and otherwise good to more than `digits` digits."""
        if self.is_rational:
            return self.low
        # Roots that are close need a narrow bracket, and cost as many digits as that is narrow.
        ctx = context(digits + self.polynomial.degree() + 3 * places(self.high - self.low) + self._smallness() + 40)
        sign = 1 if value_at(self.polynomial, self.high) > 0 else -1
        bits = ctx.prec
        coefficients = [sign * c << bits for c in reversed(self.polynomial.coeffs())]

        def value_and_slope(at: Real) -> tuple[Real, Real]:
            """By Horner's rule in whole multiples of 2^−bits, which is ten times as fast as mpmath."""
            scaled, value, slope = fmpz(int(ctx.ldexp(at, bits))), fmpz(), fmpz()
            for coefficient in coefficients:
                value, slope = (value * scaled >> bits) + coefficient, (slope * scaled >> bits) + value
            return ctx.ldexp(int(value), -bits), ctx.ldexp(int(slope), -bits)

        return to_fraction(newton(value_and_slope, to_real(ctx, self.low), to_real(ctx, self.high), digits + 10))

    def _smallness(self) -> int:
        """A bound on −log10 of the root: it is at least |constant term|/(2·largest coefficient)."""
        return (self.polynomial.height_bits() - self.polynomial[0].bit_length()) // 3 if self.low == 0 else 0

    def is_root_of(self, other: fmpq_poly) -> bool:
        """Exactly."""
        common = self.polynomial.gcd(other.numer())
        return value_at(common, self.low) * value_at(common, self.high) <= 0


def inside_unit_interval(polynomial: fmpq_poly) -> list[Root]:
    """The roots with 0 < root < 1, in no order. The zero polynomial has none."""
    found = []
    for part, multiplicity in polynomial.numer().factor_squarefree()[1]:
        factors = [factor for factor, _ in part.factor()[1]] if part.degree() <= FACTORED_UP_TO else [part]
        for factor in factors:
            found += _roots_of(factor, multiplicity)
    return [root for root in found if root.high > 0 and root.low < 1]


def _roots_of(factor: fmpz_poly, multiplicity: int) -> list[Root]:
    if factor.degree() == 1:
        return [Root.rational(Fraction(-int(factor[0]), int(factor[1])), multiplicity)]
    brackets = list(_isolate(factor, Fraction(0), Fraction(1)))
    # A factor that was too long to split may vanish at the end of a bracket. Then that root is split off.
    for end in {end for bracket in brackets for end in bracket}:
        if value_at(factor, end) == 0:
            root = Root.rational(end, multiplicity)
            return [root, *_roots_of(factor // root.polynomial, multiplicity)]
    return [Root(factor, low, high, multiplicity) for low, high in brackets]


def _isolate(stretched: fmpz_poly, low: Fraction, high: Fraction) -> Iterator[tuple[Fraction, Fraction]]:
    """Brackets of one root each. `stretched` is the polynomial with (low, high) mapped onto (0, 1)."""
    shift, coefficients = fmpz_poly([1, 1]), stretched.coeffs()
    # y = 1/(1 + u) maps u > 0 onto (0, 1), and the changes of sign bound the number of roots with u > 0.
    signs = [c > 0 for c in fmpz_poly(coefficients[::-1])(shift).coeffs() if c]
    changes = sum(a != b for a, b in pairwise(signs))
    if changes == 1:
        yield low, high
    elif changes > 1:
        middle = (low + high) / 2
        left = fmpz_poly([c * 2 ** (stretched.degree() - k) for k, c in enumerate(coefficients)])
        if left(1) == 0:
            yield middle, middle
        yield from _isolate(left, low, middle)
        yield from _isolate(left(shift), middle, high)


def _root_from(coefficients: list[int], low: Fraction, high: Fraction, multiplicity: int) -> Root:
    return Root(fmpz_poly(coefficients), low, high, multiplicity)
