"""Real roots of a polynomial between 0 and 1: isolated by Descartes' rule of signs, and refined by Newton's method.

FLINT finds all the complex roots or none, and SymPy's isolation is pure Python. Either takes minutes at degree 1000,
where Descartes' rule on (0, 1) takes a few shifts of the polynomial.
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

_SLOWEST_CONVERGENCE = 0.9  # A Newton step that is longer than this fraction of the last one gives way to bisection.
_EXTRA_DIGITS = 10  # A root is refined to so many digits more than were asked for.
_GUARD_DIGITS = 40  # These cover the extra digits, and the rounding errors of Horner's rule.


@cache
def context(digits: int) -> mpmath.MPContext:
    """Return an mpmath context with this many digits, independent of mpmath's global one.

    All threads share it, so its precision must never be changed.
    """
    ctx = mpmath.MPContext()
    ctx.dps = digits
    return ctx


def to_fraction(value: Real) -> Fraction:
    """Convert an mpmath number to a Fraction, exactly."""
    return Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))


def to_real(ctx: mpmath.MPContext, value: Fraction) -> Real:
    """Round a Fraction to the precision of `ctx`."""
    return ctx.mpf(value.numerator) / value.denominator


def to_fmpq(value: Fraction | float) -> fmpq:
    """Convert a number to one of FLINT's rationals, exactly."""
    return fmpq(*value.as_integer_ratio())


def places(small: Fraction) -> int:
    """Return about −log10(small), rounded up: the digits that are lost when 1 + small is rounded."""
    return max(0, small.denominator.bit_length() - small.numerator.bit_length() + 3) // 3 if small else 0


def value_at(polynomial: fmpq_poly | fmpz_poly, at: Fraction) -> Fraction:
    """Evaluate a polynomial exactly."""
    value = polynomial(to_fmpq(at))
    return Fraction(int(value.p), int(value.q))


def newton(value_and_slope: Callable[[Real], tuple[Real, Real]], low: Real, high: Real, digits: int) -> Real:
    """Find the one root of a function that is negative just above `low` and positive at `high`.

    This is Newton's method, safeguarded: a step that leaves the bracket, or is not clearly shorter than the one before,
    gives way to bisection.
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
        if not low < root - step < high or abs(step) > _SLOWEST_CONVERGENCE * abs(last_step):
            step = root - (low + high) / 2
        root, last_step = root - step, step


@dataclass(frozen=True)
class Root:
    """The one root of `polynomial` between `low` and `high`. These are equal if the root is known to be rational."""

    polynomial: fmpz_poly
    low: Fraction
    high: Fraction
    multiplicity: int = 1

    def __reduce__(self) -> tuple:
        """flint cannot pickle a polynomial, and results that users pickle hold roots."""
        return _root_from, (list(map(int, self.polynomial.coeffs())), self.low, self.high, self.multiplicity)

    @classmethod
    def rational(cls, value: Fraction, multiplicity: int = 1) -> "Root":
        """Make the root that is this rational number."""
        return cls(fmpz_poly([-value.numerator, value.denominator]), value, value, multiplicity)

    @property
    def is_rational(self) -> bool:
        """Whether the root is known to be rational. It is then equal to `low`."""
        return self.low == self.high

    def approximate(self, digits: int) -> Fraction:
        """Return the root: exactly if it is rational, and otherwise to more than `digits` digits."""
        if self.is_rational:
            return self.low
        # Roots that are close need a narrow bracket, and the polynomial is then small by cancellation.
        cancelled = self.polynomial.degree() + 3 * places(self.high - self.low) + self._leading_zeros()
        ctx = context(digits + cancelled + _GUARD_DIGITS)
        sign = 1 if value_at(self.polynomial, self.high) > 0 else -1
        bits = ctx.prec
        coefficients = [sign * c << bits for c in reversed(self.polynomial.coeffs())]

        def value_and_slope(at: Real) -> tuple[Real, Real]:
            """Use Horner's rule in fixed-point arithmetic, which is ten times as fast as mpmath."""
            scaled, value, slope = fmpz(int(ctx.ldexp(at, bits))), fmpz(), fmpz()
            for coefficient in coefficients:
                value, slope = (value * scaled >> bits) + coefficient, (slope * scaled >> bits) + value
            return ctx.ldexp(int(value), -bits), ctx.ldexp(int(slope), -bits)

        low, high = to_real(ctx, self.low), to_real(ctx, self.high)
        return to_fraction(newton(value_and_slope, low, high, digits + _EXTRA_DIGITS))

    def _leading_zeros(self) -> int:
        """Bound −log10 of the root, which is at least |constant term|/(2·largest coefficient)."""
        return (self.polynomial.height_bits() - self.polynomial[0].bit_length()) // 3 if self.low == 0 else 0

    def is_root_of(self, other: fmpq_poly) -> bool:
        """Decide exactly whether `other` vanishes at this root."""
        common = self.polynomial.gcd(other.numer())
        return value_at(common, self.low) * value_at(common, self.high) <= 0


def inside_unit_interval(polynomial: fmpq_poly) -> list[Root]:
    """Isolate the roots with 0 < root < 1, in no particular order. The zero polynomial has none."""
    roots = []
    for part, multiplicity in polynomial.numer().factor_squarefree()[1]:
        factors = [factor for factor, _ in part.factor()[1]] if part.degree() <= FACTORED_UP_TO else [part]
        for factor in factors:
            roots += _roots_of(factor, multiplicity)
    return [root for root in roots if root.high > 0 and root.low < 1]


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


def _isolate(mapped: fmpz_poly, low: Fraction, high: Fraction) -> Iterator[tuple[Fraction, Fraction]]:
    """Yield brackets of one root each. `mapped` is the polynomial with (low, high) mapped onto (0, 1)."""
    shift, coefficients = fmpz_poly([1, 1]), mapped.coeffs()
    # y = 1/(1 + u) maps u > 0 onto (0, 1), and the changes of sign bound the number of roots with u > 0.
    signs = [c > 0 for c in fmpz_poly(coefficients[::-1])(shift).coeffs() if c]
    changes = sum(a != b for a, b in pairwise(signs))
    if changes == 1:
        yield low, high
    elif changes > 1:
        middle = (low + high) / 2
        left = fmpz_poly([c * 2 ** (mapped.degree() - k) for k, c in enumerate(coefficients)])
        if left(1) == 0:
            yield middle, middle
        yield from _isolate(left, low, middle)
        yield from _isolate(left(shift), middle, high)


def _root_from(coefficients: list[int], low: Fraction, high: Fraction, multiplicity: int) -> Root:
    return Root(fmpz_poly(coefficients), low, high, multiplicity)
