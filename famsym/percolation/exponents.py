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
from flint import arb, fmpq, fmpq_poly

from famsym import fixedpoint, roots
from famsym.model import Model
from famsym.roots import Real


@lru_cache(16)
def parameter(model: Model) -> tuple[fmpq_poly, fmpq_poly]:
    """The numerator and the denominator of λ, as polynomials in P_c."""
    L = fmpq_poly()
    for kind in model.neighbour_types:
        others, persistent = kind.z - 3, kind.z - kind.f - 1
        if 0 <= persistent <= others:
            chance = fmpq_poly([1, -1]) ** (others - persistent) * math.comb(others, persistent)
            pairs = (kind.z - 1) * (kind.z - 2)
            L += fmpq(*kind.fraction.as_integer_ratio()) * pairs * chance.left_shift(persistent)
    G = L + fixedpoint.polynomials(model)["P"].derivative().derivative()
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
    low, high = ctx.zero, roots.to_real(ctx, bound)
    if digits > 100:  # Most of Newton's steps can do with half the digits.
        rough, margin = ctx.mpf(_solve(lambda_, sign, bound, digits // 2 + 10)), ctx.mpf(10) ** -(digits // 2 + 5)
        low, high = rough * (1 - margin), rough * (1 + margin)

    def excess(y: Real) -> tuple[Real, Real]:
        # mpmath's Γ takes minutes at thousands of digits.
        with flint.ctx.workprec(ctx.prec):
            shift = sign * arb(fmpq(*roots.to_fraction(y).as_integer_ratio()))
            once, twice = 1 + shift, 1 + 2 * shift
            value = arb(fmpq(*lambda_.as_integer_ratio())).log() - 2 * once.lgamma() + twice.lgamma()
            slope = 2 * sign * (twice.digamma() - once.digamma())
            return ctx.mpf(tuple(map(int, value.mid().man_exp()))), ctx.mpf(tuple(map(int, slope.mid().man_exp())))

    return roots.newton(excess, low, high, digits)
