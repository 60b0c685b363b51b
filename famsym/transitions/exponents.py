"""The exponents λ, a, b and γ of mode-coupling theory, which governs the dynamics near p_c (Sec. I).

The root of a branch stays down as long as z − f of its children are down at every moment. Either z − f children persist
themselves, or z − f − 1 do, and two others cover the time between them, one after the other.
Near p_c that gives the paper's Eq. (1), with the exponent parameter

    λ = (1 + G/L)/2,        L = Σ ω·(z − 1)(z − 2)·Pr[Bin(z − 3, P_c) = z − f − 1],        G = L + B″(P_c).

derivations/critical_dynamics.py derives it. The exponents follow from λ = Γ(1 − a)²/Γ(1 − 2a) = Γ(1 + b)²/Γ(1 + 2b).

The arithmetic is MPFR's, whose precision belongs to the calling thread. FLINT has a faster Γ, but only one precision
for the whole process, which other threads and the caller would see.
"""

import math
import operator
from fractions import Fraction
from functools import cache, lru_cache

import gmpy2
from flint import fmpq_poly, fmpz, fmpz_poly
from gmpy2 import mpfr

from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.percolation.roots import to_fmpq

_A_BOUND, _B_BOUND = Fraction(9, 20), Fraction(3, 2)  # λ ≥ 1/2 gives a ≤ 0.396 and b ≤ 1.
_GUARD_DIGITS = 20
_NEWTON_DIGITS = 60  # Above this, the slope costs more than a second evaluation, so secant steps take over.
_MPFR_GAMMA_BITS = 2000  # Above this, MPFR's Γ is slower than the series below: it takes minutes at 20,000 digits.
_BLOCK = 32  # Longer blocks of the series need fewer long multiplications, but have longer coefficients.
_SERIES_GUARD_BITS = 64  # Term k of the series is below k²·2^−k, and each block of terms adds a rounding error.


@lru_cache(16)
def exponent_parameter(model: Model) -> tuple[fmpq_poly, fmpq_poly]:
    """Return the numerator and the denominator of λ = (L + G)/(2L), as polynomials in P_c. For (4,2), λ = 2/3."""
    L = fmpq_poly()
    for kind in model.neighbour_types:
        others, persistent = kind.z - 3, kind.z - kind.f - 1
        if 0 <= persistent <= others:
            not_persistent = fmpq_poly([1, -1]) ** (others - persistent)
            probability = math.comb(others, persistent) * not_persistent.left_shift(persistent)
            pairs = (kind.z - 1) * (kind.z - 2)
            L += to_fmpq(kind.fraction) * pairs * probability
    G = L + fixed_points.polynomials(model)["P"].derivative().derivative()
    return L + G, 2 * L


def exponent_a(lambda_: Fraction, digits: int) -> Fraction:
    """Solve Γ(1 − a)²/Γ(1 − 2a) = λ, Eq. (3). At p_c the persistence approaches its plateau as t^(−a), Eq. (4)."""
    return _solve(lambda_, -1, _A_BOUND, digits)


def exponent_b(lambda_: Fraction, digits: int) -> Fraction:
    """Solve Γ(1 + b)²/Γ(1 + 2b) = λ, Eq. (3). In the liquid the persistence leaves its plateau as −t^b."""
    return _solve(lambda_, +1, _B_BOUND, digits)


def exponent_gamma(a: Fraction, b: Fraction) -> Fraction:
    """Return γ = 1/(2a) + 1/(2b). The relaxation time of the liquid diverges as (p_c − p)^(−γ) (Sec. I)."""
    return 1 / (2 * a) + 1 / (2 * b)


def _solve(lambda_: Fraction, sign: int, bound: Fraction, digits: int) -> Fraction:
    """Find the y between 0 and `bound` with Γ(1 + sign·y)²/Γ(1 + 2·sign·y) = λ. That ratio falls from 1."""
    working_digits = digits + roots.places(1 - lambda_) + _GUARD_DIGITS
    with gmpy2.context(precision=math.ceil(working_digits * math.log2(10))):
        log_lambda = gmpy2.log(mpfr(lambda_))

        def residual(y: mpfr) -> mpfr:
            return log_lambda - _log_gamma_ratio(sign * y)

        def slope(y: mpfr) -> mpfr:
            return 2 * sign * (gmpy2.digamma(1 + 2 * sign * y) - gmpy2.digamma(1 + sign * y))

        if digits <= _NEWTON_DIGITS:
            root = roots.newton(lambda y: (residual(y), slope(y)), mpfr(0), mpfr(bound), digits)
        else:  # One secant step doubles the digits.
            half = (digits + _GUARD_DIGITS) // 2
            first = mpfr(_solve(lambda_, sign, bound, half))
            second = first * (1 + mpfr(10) ** -half)
            at_first, at_second = residual(first), residual(second)
            root = first - at_first * (second - first) / (at_second - at_first)
        return Fraction(*map(int, root.as_integer_ratio()))


# The ratio of Γ functions, to thousands of digits


def _log_gamma_ratio(y: mpfr) -> mpfr:
    """Return log[Γ(1 + y)²/Γ(1 + 2y)], to the precision of the current context.

    The ratio is (1 + 2y)·B(s, s) with s = 1 + y, and Euler's B(s, s) = (2/s)·4^(−s)·₂F₁(2s, 1; s + 1; 1/2).
    """
    bits, s = gmpy2.get_context().precision, 1 + y
    if bits <= _MPFR_GAMMA_BITS:
        return 2 * gmpy2.lngamma(s) - gmpy2.lngamma(1 + 2 * y)
    series = _hypergeometric_series(s, bits + _SERIES_GUARD_BITS)
    return gmpy2.log((1 + 2 * y) * 2 / s * series) - 2 * s * gmpy2.const_log2()


def _hypergeometric_series(s: mpfr, bits: int) -> mpfr:
    """Sum ₂F₁(2s, 1; s + 1; 1/2), in which term k + 1 is term k times (2s + k)/(2s + 2k + 2).

    The method is rectangular splitting, in fixed-point arithmetic. A block of terms is a ratio of polynomials in s with
    short coefficients, so it needs only one long multiplication and one division, given the powers of s.
    """
    powers = [fmpz(int(gmpy2.mul_2exp(s**n, bits))) for n in range(_BLOCK + 1)]
    tail = fmpz()  # The sum from `start` on, over its first term, in units of 2^(start − bits).
    for start in reversed(range(0, bits, _BLOCK)):
        shortened = [power >> start for power in powers]  # These terms weigh 2^−start, and need fewer bits.
        total, next_term, denominator = (sum(map(operator.mul, part, shortened)) for part in _block_of_terms(start))
        tail = ((total << (bits - start)) + next_term * (tail << _BLOCK)) // denominator
    return gmpy2.div_2exp(mpfr(int(tail)), bits)


@cache
def _block_of_terms(start: int) -> tuple[list[fmpz], ...]:
    """Return the sum of a block of terms, the term after it, and their common denominator, as coefficients in s.

    The first term of the block counts as 1.
    """
    total, term, denominator = fmpz_poly(), fmpz_poly([1]), fmpz_poly([1])
    for k in range(start, start + _BLOCK):
        above, below = fmpz_poly([k, 2]), fmpz_poly([2 * k + 2, 2])
        total, term, denominator = (total + term) * below, term * above, denominator * below
    return total.coeffs(), term.coeffs(), denominator.coeffs()
