"""The exponents of the critical dynamics. derivations/critical_dynamics.py derives λ.

A cavity spin persists if z − f children do, or if one fewer do and two others take turns at being
down. Near p_c that gives the equation of mode-coupling theory, with

    λ = (1 + G/L)/2 = Γ(1 − a)²/Γ(1 − 2a) = Γ(1 + b)²/Γ(1 + 2b),        γ = 1/(2a) + 1/(2b),
    L = Σ ω·(z − 1)(z − 2)·Pr[Bin(z − 3, P_c) = z − f − 1],              G = L + B″(P_c).
"""

import math
from fractions import Fraction
from functools import lru_cache

import flint
from flint import arb, fmpq_poly

from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.percolation.roots import Real, to_fmpq


@lru_cache(16)
def parameter(model: Model) -> tuple[fmpq_poly, fmpq_poly]:
    """The numerator and the denominator of λ, as polynomials in P_c."""
    L = fmpq_poly()
    for kind in model.neighbour_types:
        others, persistent = kind.z - 3, kind.z - kind.f - 1
        if 0 <= persistent <= others:
            chance = fmpq_poly([1, -1]) ** (others - persistent) * math.comb(others, persistent)
            pairs = (kind.z - 1) * (kind.z - 2)
            L += to_fmpq(kind.fraction) * pairs * chance.left_shift(persistent)
    G = L + fixed_points.polynomials(model)["P"].derivative().derivative()
    return L + G, 2 * L


def decay(lambda_: Fraction, digits: int) -> Real:
    """a: the persistence nears its plateau as t^(−a)."""
    return _solve(lambda_, -1, Fraction(9, 20), digits)


def departure(lambda_: Fraction, digits: int) -> Real:
    """b: in the liquid, it leaves the plateau as −t^b."""
    return _solve(lambda_, +1, Fraction(3, 2), digits)


def _solve(lambda_: Fraction, sign: int, bound: Fraction, digits: int) -> Real:
    """The y between 0 and `bound` with Γ(1 + sign·y)²/Γ(1 + 2·sign·y) = λ. That ratio falls from 1."""
    ctx = roots.context(digits + roots.places(1 - lambda_) + 20)

    def excess(y: Real) -> Real:
        with flint.ctx.workprec(ctx.prec):  # mpmath's Γ takes minutes at thousands of digits.
            shift, target = sign * _to_arb(roots.to_fraction(y)), _to_arb(lambda_).log()
            value = target - 2 * (1 + shift).lgamma() + (1 + 2 * shift).lgamma()
            assert value.rad() < arb(2) ** (30 - ctx.prec), "another thread has lowered FLINT's precision"
            return ctx.mpf(tuple(map(int, value.mid().man_exp())))

    def slope(y: Real) -> Real:
        return 2 * sign * (ctx.digamma(1 + 2 * sign * y) - ctx.digamma(1 + sign * y))

    if digits <= 60:
        return roots.newton(lambda y: (excess(y), slope(y)), ctx.zero, roots.to_real(ctx, bound), digits)
    # One secant step doubles the digits.
    half = digits // 2 + 10
    first = ctx.mpf(_solve(lambda_, sign, bound, half))
    second = first * (1 + ctx.mpf(10) ** -half)
    at_first, at_second = excess(first), excess(second)
    return first - at_first * (second - first) / (at_second - at_first)


def _to_arb(value: Fraction) -> arb:
    return arb(to_fmpq(value))
