"""What is known at a transition, as decimals and as exact numbers.

Each quantity but T_c, the amplitude and the exponents a, b and γ is a ratio of polynomials in P_c.
"""

import math
from fractions import Fraction

import sympy as sp
from flint import fmpq_poly

from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.percolation.fixed_points import Transition, horner
from famsym.percolation.roots import Real, Root
from famsym.symbolic import blocking
from famsym.transitions import exponents

STATIC = ("p_c", "P_c", "x_c", "T_c", "plateau", "amplitude")
DYNAMIC = ("lambda", "a", "b", "gamma")
Decimals = dict[str, str | None]
"""Decimal strings by name, and None for what is undefined."""


def decimal(value: Real | Fraction, digits: int) -> str:
    ctx = roots.context(digits + 20)
    value = roots.to_real(ctx, value) if isinstance(value, Fraction) else value
    return "inf" if value == math.inf else ctx.nstr(value, digits)


def last(model: Model, digits: int) -> Transition | None:
    """The transition that `pc` means. A plain model without one has it at p = 0 or 1, where λ is undefined."""
    if not fixed_points.has_critical_point(model, digits):
        return None
    p_c, P_c = fixed_points.critical_point(model, digits)
    return (fixed_points.transitions(model, digits) or [Transition("continuous", p_c, P_c, Root.rational(P_c))])[-1]


def decimals(model: Model, transition: Transition, digits: int, working: int) -> Decimals:
    """`digits` digits of STATIC and DYNAMIC, from a transition that is good to `working` digits."""
    model = fixed_points.truncated_for(model, working)
    ctx = roots.context(working + model.max_degree)
    p_c, P_c = roots.to_real(ctx, transition.p_c), roots.to_real(ctx, transition.P_c)
    x_c = (1 - p_c) / p_c if p_c else ctx.inf
    T_c = ctx.zero if p_c in (0, 1) else ctx.inf if x_c == 1 else -2 / ctx.log(x_c)
    plateau = fixed_points.evaluate(model, p_c, P_c)["blocked_down"]
    values = {"p_c": p_c, "P_c": P_c, "x_c": x_c, "T_c": T_c, "plateau": plateau}

    if _has_amplitude(transition):
        above, below = _squared_amplitude(model)
        values["amplitude"] = ctx.sqrt(horner(above, P_c) / horner(below, P_c))
    if 0 < p_c < 1:
        at = transition.P_c if transition.root.is_rational else P_c
        above, below = exponents.parameter(model)
        ratio = horner(above, at) / horner(below, at)
        lambda_ = ratio if isinstance(ratio, Fraction) else roots.to_fraction(ratio)
        # B″ vanishes at a multiple root. There, and at a tricritical point, no power law describes the decay.
        values["lambda"] = lambda_ = Fraction(1) if transition.root.multiplicity > 1 else lambda_
        if lambda_ < 1:
            values["a"] = exponents.decay(lambda_, digits + 15)
        if lambda_ < 1 and transition.kind == "discontinuous":
            values["b"] = exponents.departure(lambda_, digits + 15)
            values["gamma"] = 1 / (2 * values["a"]) + 1 / (2 * values["b"])
    return {name: decimal(values[name], digits) if name in values else None for name in STATIC + DYNAMIC}


def _has_amplitude(transition: Transition) -> bool:
    return transition.kind == "discontinuous" and transition.root.multiplicity == 1


def _squared_amplitude(model: Model) -> tuple[fmpq_poly, fmpq_poly]:
    """A² = −2B²/(P·B″), from expanding p·B(P) − P = 0 about the point where its slope in P vanishes."""
    B = fixed_points.polynomials(model)["P"]
    return -2 * B * B, B.derivative().derivative().left_shift(1)


def is_algebraic(model: Model, transition: Transition) -> bool:
    """Whether `exact` can give it. The roots for a Poisson law are transcendental."""
    if model.poisson:
        return transition.P_c == 0
    return transition.root.polynomial.degree() <= roots.FACTORED_UP_TO


def exact(model: Model, transition: Transition) -> dict[str, sp.Expr]:
    """Those of STATIC and λ that are defined."""
    root, chance, P = transition.root, fixed_points.polynomials(model), fixed_points.IDENTITY
    if root.is_rational:
        p_c = sp.Rational(transition.p_c)
        x_c = (1 - p_c) / p_c if p_c else sp.oo
        plateau = p_c * sp.Rational(horner(chance["blocked_down"], transition.P_c))
    else:
        p_c, x_c = ratio_at(root, P, chance["P"]), ratio_at(root, chance["P"] - P, P)
        plateau = ratio_at(root, P * chance["blocked_down"], chance["P"])
    T_c = sp.S.Zero if p_c in (0, 1) else sp.oo if x_c == 1 else 2 / sp.log(_tidy(1 / x_c))
    values = {"p_c": p_c, "P_c": ratio_at(root, P, P**0), "x_c": x_c, "T_c": T_c, "plateau": plateau}
    if _has_amplitude(transition):
        values["amplitude"] = _square_root(ratio_at(root, *_squared_amplitude(model)))
    if 0 < transition.p_c < 1:
        values["lambda"] = ratio_at(root, *exponents.parameter(model))
    return values


def ratio_at(root: Root, above: fmpq_poly, below: fmpq_poly) -> sp.Expr:
    """The exact value: a rational, a + b·√d, or a flat expression in a `CRootOf`."""
    if root.is_rational:
        return sp.Rational(horner(above, root.low) / horner(below, root.low))
    minimal = fmpq_poly(root.polynomial)
    polynomial = fixed_points.to_sympy(minimal, blocking.P)
    at = sp.rootof(polynomial, polynomial.count_roots(None, sp.Rational(root.low)))
    if minimal.degree() > 2:
        return horner(above, at) / horner(below, at)
    inverse = (below % minimal).xgcd(minimal)[1]
    return sp.expand(horner(above * inverse % minimal, at))


def _tidy(value: sp.Expr) -> sp.Expr:
    return value if value.has(sp.CRootOf) or value.is_Rational else sp.expand(sp.radsimp(value))


def _square_root(square: sp.Expr) -> sp.Expr:
    """One root of a + b·√d, with whole a and b and the square factors taken out."""
    if square.has(sp.CRootOf):
        return sp.sqrt(square)
    content, primitive = square.as_content_primitive()
    outside, inside = sp.sqrt(content).as_coeff_Mul()
    return outside * sp.sqrt(sp.expand(inside**2 * primitive))


def exact_at(model: Model, p: Fraction) -> dict[str, sp.Expr]:
    """The largest root and what follows from it."""
    B = fixed_points.to_sympy(fixed_points.polynomials(model)["P"], blocking.P)
    equation = B * sp.Rational(p) - B.gen
    P = sp.S.One if equation.is_zero else max(root for root in equation.real_roots() if root <= 1)
    return following_from(model, sp.Rational(p), P)


def following_from(model: Model, p: sp.Expr, P: sp.Expr) -> dict[str, sp.Expr]:
    values = fixed_points.evaluate(model, p, P)
    return {name: value if value.has(sp.CRootOf) else sp.expand(value) for name, value in values.items()}
