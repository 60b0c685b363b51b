"""The critical values of a transition, as decimals and as exact algebraic numbers (Secs. I and II).

    p_c = P_c/B(P_c),        x_c = (1 − p_c)/p_c,        T_c = −2/log x_c,
    φ_plat = P⁻_site(p_c, P_c),        P − P_c ≈ A·√(p − p_c).

φ_plat is the plateau of the persistence, and A is the amplitude. For (4,2), p_c = 8/9, P_c = 3/4 and φ_plat = 21/32.
Each of p_c, x_c, φ_plat, A², λ and the slope of the separation parameter σ is a ratio of polynomials in P_c, which is
why they can be given exactly.
"""

import math
from fractions import Fraction

import mpmath
import sympy as sp
from flint import fmpq_poly

from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.percolation.fixed_points import Transition, horner
from famsym.percolation.roots import Real, Root
from famsym.symbolic import blocking
from famsym.transitions import beta_relaxation, exponents

STATIC = ("p_c", "P_c", "x_c", "T_c", "plateau", "amplitude")
DYNAMIC = ("lambda", "a", "b", "gamma")
BETA_RELAXATION = ("B", "sigma_slope")
"""The two numbers that carry the master functions of the β-relaxation over to a model."""
CRITICAL = STATIC + DYNAMIC + BETA_RELAXATION
Decimals = dict[str, str | None]
"""Decimal strings by name, and None for what is undefined."""

_GUARD_DIGITS = 30  # These absorb rounding errors, and the digits of p_c that are lost in 1 − p_c and in log x_c.
_EXPONENT_GUARD_DIGITS = 15  # The exponents have so many digits more than are shown, so that they are rounded rightly.
_PRINT_GUARD_DIGITS = 20  # The same for the conversion of a Fraction to a decimal.


def decimal(value: Real | Fraction, digits: int) -> str:
    """Write a number to so many significant digits."""
    ctx = roots.context(digits + _PRINT_GUARD_DIGITS)
    value = roots.to_real(ctx, value) if isinstance(value, Fraction) else value
    return "inf" if value == math.inf else ctx.nstr(value, digits)


def working_digits(model: Model, digits: int) -> int:
    """Return the precision that gives `digits` correct digits.

    A model that takes n digits to write can lie about 10^−n from a point where transitions meet.
    """
    return digits + _GUARD_DIGITS + (0 if model.regular else len(str(model)))


def last_transition(model: Model, digits: int) -> Transition | None:
    """Return the transition that `pc` means. A regular model without one has it at p = 0 or 1, where λ is undefined."""
    if transitions := fixed_points.transitions(model, digits):
        return transitions[-1]
    if not model.regular:
        return None
    p_c, P_c = fixed_points.critical_point(model, digits)
    return Transition("continuous", p_c, P_c, Root.rational(P_c))


def of_model(model: Model, digits: int) -> tuple[Decimals, tuple[Decimals, ...]]:
    """Return the critical values at `pc`, and those of every transition with its kind, as decimals."""
    working = working_digits(model, digits)
    every = [
        {"kind": transition.kind} | _decimals(model, transition, digits, working)
        for transition in fixed_points.transitions(model, working)
    ]
    if every:
        return {name: every[-1][name] for name in CRITICAL}, tuple(every)
    end = last_transition(model, working)
    return _decimals(model, end, digits, working) if end else dict.fromkeys(CRITICAL), ()


def _decimals(model: Model, transition: Transition, digits: int, working: int) -> Decimals:
    """Write the values of CRITICAL to `digits` digits, from a transition that has `working` digits."""
    model = fixed_points.truncated_for(model, working)
    ctx = roots.context(working + model.max_degree)
    values = _static_values(model, transition, ctx)
    if 0 < values["p_c"] < 1:
        values |= _exponents(model, transition, values["P_c"], digits + _EXPONENT_GUARD_DIGITS)
    decimals = {name: decimal(values[name], digits) if name in values else None for name in STATIC + DYNAMIC}
    return decimals | beta_relaxation_decimals(model, transition, digits)


def beta_relaxation_decimals(model: Model, transition: Transition, digits: int) -> Decimals:
    """Write the values of BETA_RELAXATION, which exist at an ordinary discontinuous transition only."""
    decimals: Decimals = dict.fromkeys(BETA_RELAXATION)
    if not _has_amplitude(transition):
        return decimals
    working = working_digits(model, digits)
    model = fixed_points.truncated_for(model, working)
    # The terms of a polynomial cancel by up to a digit for each degree, and dσ/dp has twice the degree of B.
    P_c = roots.to_real(roots.context(working + 2 * model.max_degree), transition.P_c)
    lambda_, sigma_slope = (
        horner(numerator, P_c) / horner(denominator, P_c)
        for numerator, denominator in (exponents.exponent_parameter(model), _sigma_slope(model))
    )
    decimals["sigma_slope"] = decimal(sigma_slope, digits)
    if float(lambda_) <= beta_relaxation.MAX_LAMBDA:
        B = beta_relaxation.master_functions(lambda_).B
        decimals["B"] = decimal(Fraction(B), min(digits, beta_relaxation.DIGITS_OF_B))
    return decimals


def _static_values(model: Model, transition: Transition, ctx: mpmath.MPContext) -> dict[str, Real]:
    """Evaluate p_c in the three units, P_c, the plateau, and the amplitude if there is one."""
    p_c, P_c = roots.to_real(ctx, transition.p_c), roots.to_real(ctx, transition.P_c)
    x_c = (1 - p_c) / p_c if p_c else ctx.inf
    T_c = ctx.zero if p_c in (0, 1) else ctx.inf if x_c == 1 else -2 / ctx.log(x_c)
    plateau = fixed_points.blocked_down(model, p_c, P_c)
    values = {"p_c": p_c, "P_c": P_c, "x_c": x_c, "T_c": T_c, "plateau": plateau}
    if _has_amplitude(transition):
        numerator, denominator = _squared_amplitude(model)
        values["amplitude"] = ctx.sqrt(horner(numerator, P_c) / horner(denominator, P_c))
    return values


def _exponents(model: Model, transition: Transition, P_c: Real, digits: int) -> dict[str, Fraction]:
    """Evaluate λ, and those of a, b and γ that are defined."""
    at = transition.P_c if transition.root.is_rational else P_c
    numerator, denominator = exponents.exponent_parameter(model)
    ratio = horner(numerator, at) / horner(denominator, at)
    lambda_ = ratio if isinstance(ratio, Fraction) else roots.to_fraction(ratio)
    if transition.root.multiplicity > 1:  # B″ vanishes at a multiple root.
        lambda_ = Fraction(1)
    if lambda_ >= 1:  # At a critical or tricritical point, no power law describes the decay.
        return {"lambda": lambda_}
    a = exponents.exponent_a(lambda_, digits)
    if transition.kind == "continuous":
        return {"lambda": lambda_, "a": a}
    b = exponents.exponent_b(lambda_, digits)
    return {"lambda": lambda_, "a": a, "b": b, "gamma": exponents.exponent_gamma(a, b)}


def _has_amplitude(transition: Transition) -> bool:
    """Tell whether P − P_c grows as √(p − p_c), as it does at an ordinary discontinuous transition."""
    return transition.kind == "discontinuous" and transition.root.multiplicity == 1


def _squared_amplitude(model: Model) -> tuple[fmpq_poly, fmpq_poly]:
    """Return the numerator and the denominator of A² = −2B²/(P·B″), as polynomials in P_c.

    This follows from expanding p·B(P) − P = 0 about the point where its slope in P vanishes.
    """
    B = fixed_points.polynomials(model)["P"]
    return -2 * B * B, B.derivative().derivative().left_shift(1)


def _sigma_slope(model: Model) -> tuple[fmpq_poly, fmpq_poly]:
    """Return the numerator and the denominator of dσ/dp = P·B_site′²/L, as polynomials in P_c.

    In the glass, Eq. (1) gives g(∞)² = σ/(1 − λ), and the statics gives g(∞) = p_c·B_site′·A·√(p − p_c). The formula
    follows with p_c = P/B, A² = −2B²/(P·B″) and 1 − λ = −B″/(2L).
    """
    twice_L = exponents.exponent_parameter(model)[1]
    return 2 * fixed_points.polynomials(model)["blocked_down"].derivative() ** 2 * fixed_points.IDENTITY, twice_L


def is_algebraic(model: Model, transition: Transition) -> bool:
    """Tell whether `exact` can handle this transition. With a Poisson distribution, P_c > 0 is transcendental."""
    if model.poisson:
        return transition.P_c == 0 and model.has_rational_slope
    return transition.root.polynomial.degree() <= roots.FACTORED_UP_TO


def exact(model: Model, transition: Transition) -> dict[str, sp.Expr]:
    """Return those of STATIC, λ and the slope of σ that are defined, as exact SymPy numbers."""
    root, polynomials, P = transition.root, fixed_points.polynomials(model), fixed_points.IDENTITY
    B, B_site = polynomials["P"], polynomials["blocked_down"]
    if root.is_rational:
        p_c = sp.Rational(transition.p_c)
        x_c = (1 - p_c) / p_c if p_c else sp.oo
        plateau = p_c * sp.Rational(horner(B_site, transition.P_c))
        odds = 1 / x_c
    else:
        p_c, x_c, odds = ratio_at(root, P, B), ratio_at(root, B - P, P), ratio_at(root, P, B - P)
        plateau = ratio_at(root, P * B_site, B)
    T_c = sp.S.Zero if p_c in (0, 1) else sp.oo if x_c == 1 else 2 / sp.log(odds)
    values = {"p_c": p_c, "P_c": ratio_at(root, P, P**0), "x_c": x_c, "T_c": T_c, "plateau": plateau}
    if _has_amplitude(transition):
        values["amplitude"] = _square_root(ratio_at(root, *_squared_amplitude(model)))
        values["sigma_slope"] = ratio_at(root, *_sigma_slope(model))
    if 0 < transition.p_c < 1:
        values["lambda"] = ratio_at(root, *exponents.exponent_parameter(model))
    return values


def ratio_at(root: Root, numerator: fmpq_poly, denominator: fmpq_poly) -> sp.Expr:
    """Evaluate a ratio of polynomials at a root exactly: as a rational, as a + b·√d, or in terms of a `CRootOf`."""
    if root.is_rational:
        return sp.Rational(horner(numerator, root.low) / horner(denominator, root.low))
    minimal = fmpq_poly(root.polynomial)
    polynomial = fixed_points.to_sympy(minimal, blocking.P)
    at = sp.rootof(polynomial, polynomial.count_roots(None, sp.Rational(root.low)))
    if minimal.degree() > 2:
        return horner(numerator, at) / horner(denominator, at)
    inverse = (denominator % minimal).xgcd(minimal)[1]
    return sp.expand(horner(numerator * inverse % minimal, at))


def _square_root(square: sp.Expr) -> sp.Expr:
    """Take the square root of a + b·√d, and write it with whole a and b and with the square factors taken out."""
    if square.has(sp.CRootOf):
        return sp.sqrt(square)
    content, primitive = square.as_content_primitive()
    outside, inside = sp.sqrt(content).as_coeff_Mul()
    return outside * sp.sqrt(sp.expand(inside**2 * primitive))


def exact_at(model: Model, p: Fraction) -> dict[str, sp.Expr]:
    """Return the fixed points and the blocked fractions at a rational p, as exact SymPy numbers."""
    B = fixed_points.to_sympy(fixed_points.polynomials(model)["P"], blocking.P)
    equation = B * sp.Rational(p) - B.gen
    P = sp.S.One if equation.is_zero else max(root for root in equation.real_roots() if root <= 1)
    return exact_from_P(model, sp.Rational(p), P)


def exact_from_P(model: Model, p: sp.Expr, P: sp.Expr) -> dict[str, sp.Expr]:
    """Return the fixed points and the blocked fractions, given the exact p and P."""
    values = fixed_points.evaluate(model, p, P)
    return {name: value if value.has(sp.CRootOf) else sp.expand(value) for name, value in values.items()}
