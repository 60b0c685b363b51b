"""The fixed point of P = p·B(P), B(P) = Pr[Bin(z−1, P) ≥ z−f], exactly and to any precision.

It exists for p ≥ p_c = min P/B(P). Above the minimum P_c, p·B(P) − P is concave, so Newton's
method from P = 1 falls monotonically onto the largest root, however close p is to p_c.
"""

from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import mpmath
import sympy as sp

from famsym.model import Model
from famsym.symbolic import blocking
from famsym.symbolic.blocking import D, P, p


@cache
def chances(model: Model) -> dict[str, sp.Poly]:
    """The blocking probabilities without their factor p or 1 − p, as polynomials in P or D."""
    found = blocking.chances(model.z, model.f)
    return {
        name: sp.poly(value.xreplace({p: 0}), D) if "up" in name else sp.poly(value.xreplace({p: 1}), P)
        for name, value in found.items()
    }


def evaluate(model: Model, p: Any, P: Any) -> dict[str, Any]:
    """P and what follows from it, in any arithmetic: mpmath, SymPy or series."""
    polynomials = chances(model)
    values = {"P": P, "D": p * horner(polynomials["D"], P)}
    values["blocked_down"] = p * horner(polynomials["blocked_down"], P)
    return values | {name: (1 - p) * horner(polynomials[name], values["D"]) for name in ("blocked_up", "up_leg")}


def horner(polynomial: sp.Poly, at: Any) -> Any:
    if isinstance(at, sp.Basic):  # SymPy takes exponential time over a nested form.
        return polynomial.as_expr(at)
    value = 0 * at
    for coefficient in polynomial.rep.to_list():
        value = value * at + int(coefficient)
    return value


@cache
def critical_polynomial(model: Model) -> tuple[sp.Poly, Fraction]:
    """The minimal polynomial of P_c, and P_c to 20 digits."""
    if model.transition != "discontinuous":
        end = int(model.f == 1)
        return sp.Poly(P - end, P), Fraction(end)
    B = chances(model)["P"]
    for factor, _ in (B - B.diff() * P).factor_list()[1]:
        for (low, high), _ in factor.intervals(eps=sp.Rational(1, 10**20), inf=0, sup=1):
            if high > 0:
                return factor, Fraction(low)
    raise AssertionError("P/B(P) has a minimum in (0, 1) when 1 < f < z − 1")


def critical_p(model: Model, P_c: Any) -> Any:
    """p_c = P_c/B(P_c). At a continuous transition that is 0/0, with the limit 1/B′(0)."""
    B = chances(model)["P"]
    return 1 / horner(B.diff(), P_c) if model.transition == "continuous" else P_c / horner(B, P_c)


@cache
def context(digits: int) -> Any:
    """An mpmath context of our own, so that the user's precision and other threads do not matter."""
    ctx = mpmath.mp.clone()
    ctx.dps = digits
    return ctx


def to_fraction(value: Any) -> Fraction:
    return Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))


def to_real(ctx: Any, value: Fraction) -> Any:
    return ctx.mpf(value.numerator) / value.denominator


def _newton(value: Any, slope: Any, root: Any, digits: int) -> Any:
    while True:
        step = value(root) / slope(root)
        root -= step
        if abs(step) * 10**digits <= abs(root):
            return root


@lru_cache(64)
def critical_point(model: Model, digits: int) -> tuple[Fraction, Fraction]:
    """(p_c, P_c): exact if they are rational, and otherwise good to more than `digits` digits."""
    polynomial, rough = critical_polynomial(model)
    if polynomial.degree() == 1:
        exact = Fraction(-polynomial.TC() / polynomial.LC())
        return critical_p(model, exact), exact
    ctx, slope = context(digits + model.z + 30), polynomial.diff()
    P_c = _newton(lambda r: horner(polynomial, r), lambda r: horner(slope, r), to_real(ctx, rough), digits + 10)
    return to_fraction(critical_p(model, P_c)), to_fraction(P_c)


def solve(model: Model, p: Fraction, critical: bool, digits: int) -> dict[str, Any]:
    """P, D, up_leg and the blocked fractions, in mpmath. `critical` says that p stands for p_c.

    The precision is such that differences, which are as small as (1 − p)^z, keep `digits` digits.
    """
    p_c, P_c = critical_point(model, digits + _places(Fraction(1, p.denominator)))
    if not critical:
        digits += _places(abs(p - p_c))
    digits += model.z * _places(min(p, 1 - p))
    ctx = context(-(-(2 * digits + model.z) // 50) * 50)
    real = to_real(ctx, p)
    if critical or p == p_c:
        root = to_real(ctx, P_c)
    elif p < p_c:
        root = ctx.zero
    else:
        B = chances(model)["P"]
        slope = B.diff()
        root = _newton(lambda r: real * horner(B, r) - r, lambda r: real * horner(slope, r) - 1, ctx.one, digits)
    return evaluate(model, real, root)


def _places(small: Fraction) -> int:
    """About −log10(small), rounded up."""
    return max(0, small.denominator.bit_length() - small.numerator.bit_length() + 3) // 3 if small else 0
