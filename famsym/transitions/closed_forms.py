"""The transition of a regular model as a function of its degree z, for a fixed f or a fixed k = z − f.

At a discontinuous transition B(P) = P·B′(P) and p·B′(P) = 1, and the slope of the binomial tail B is a single term:

    B′(P) = (z − 1)·C(z − 2, f − 1)·P^(k−1)·(1 − P)^(f−1).

So every critical value is a short formula in z and P_c. For a fixed f the first condition is a polynomial of degree
f − 1 in P, which gives P_c = (z − 1)(z − 3)/(z − 2)² for f = 2, and a square root for f = 3.
"""

from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from famsym.percolation import roots
from famsym.symbolic import blocking
from famsym.transitions import exponents
from famsym.transitions.critical_values import decimal

z, P_c, p_c, x_c, lambda_ = sp.symbols("z P_c p_c x_c lambda")
_GUARD_DIGITS = 15


@dataclass(frozen=True)
class ClosedForms:
    """The critical values for every z from `least_z` on.

    Each of the `formulas` is in z and in the names before it. If P_c is not among them, it is the root of `equation`
    between 0 and 1. `large_z` has the leading behaviour as z → ∞.
    """

    transition: str
    least_z: int
    formulas: dict[str, sp.Expr]
    large_z: dict[str, sp.Expr]
    equation: sp.Expr | None = None


def of_rule(f: sp.Expr, digits: int) -> ClosedForms:
    """Return the closed forms for f = 1, 2, … or for f = z, z − 1, …. A number with none is rounded to `digits`."""
    if f in (1, z):
        end = sp.S.One if f == 1 else sp.S.Zero
        return ClosedForms(
            "none" if f == 1 else "always blocked", 3, {"P_c": end, "p_c": end, "T_c": sp.S.Zero, "plateau": end}, {}
        )
    if f == z - 1:  # P leaves 0 where p·B′(0) = 1.
        formulas = {"P_c": sp.S.Zero, "p_c": 1 / (z - 1), "x_c": z - 2, "T_c": -2 / sp.log(z - 2), "plateau": sp.S.Zero}
        a = _rounded(exponents.exponent_a(Fraction(1, 2), digits + _GUARD_DIGITS), digits)
        large_z = {"p_c": 1 / z, "lambda": sp.S.Half, "a": a}
        return ClosedForms("continuous", 3, formulas | {"lambda": sp.S.Half}, large_z)
    return _fixed_f(int(f), digits) if f.is_Integer else _fixed_k(int(z - f), digits)


def _slope(f: sp.Expr) -> sp.Expr:
    """Return B′(P_c)."""
    k = z - f
    ways = sp.expand_func(sp.binomial(z - 2, f - 1 if f.is_Integer else k - 1))
    return sp.Mul(z - 1, ways, P_c ** (k - 1), (1 - P_c) ** (f - 1))


def _at_a_discontinuous_transition(f: sp.Expr) -> dict[str, sp.Expr]:
    """Return the critical values in terms of P_c, simplified with B = P_c·B′ and p_c·B′ = 1."""
    k = z - f
    return {
        "p_c": 1 / _slope(f),
        "x_c": (1 - p_c) / p_c,
        "T_c": -2 / sp.log(x_c),
        "plateau": sp.Mul(P_c, k - 1 + P_c, 1 / k),
        "lambda": sp.S.Half + sp.Mul(sp.S.Half, k - 1, 1 - P_c, 1 / (f - 1), 1 / P_c),
        "amplitude": sp.sqrt(sp.Mul(P_c, 1 - P_c, 1 / ((f - 1) * (1 - lambda_)), 1 / p_c)),
        "sigma_slope": sp.Mul(z**2, P_c**3, 1 - P_c, 1 / (f - 1), k**-2, 1 / p_c),
    }


def _fixed_f(f: int, digits: int) -> ClosedForms:
    """Return the closed forms for a fixed f ≥ 2."""
    least_z, k, formulas = f + 2, z - f, _at_a_discontinuous_transition(sp.Integer(f))
    # Expand (1 − P)^(f−1) in B′, and integrate. Up to a common factor, these are the coefficients of P·B′ − B.
    coefficients = [sp.Mul((-1) ** j * sp.binomial(f - 1, j), k + j - 1, 1 / (k + j)) for j in range(f)]
    equation = sp.Add(*(coefficient * P_c**j for j, coefficient in enumerate(coefficients)))

    if f == 2:
        root = sp.factor(-coefficients[0] / coefficients[1])
        formulas = (
            {"P_c": root} | formulas | {name: _in_z(formulas[name], root) for name in ("p_c", "plateau", "lambda")}
        )
    elif f == 3:  # The other root lies above 1.
        formulas = {"P_c": _smaller_root(*coefficients)} | formulas

    # At large z few neighbours are not blocked, and B′ ≈ z^f·(1 − P)^(f−1)/(f − 1)! must be close to 1.
    power = sp.Rational(1, f - 1)
    unblocked = sp.factorial(f - 1) ** power * z ** (-f * power)
    large_z = {
        "P_c": 1 - unblocked,
        "p_c": 1 - unblocked * (f - 1) / f,
        "plateau": 1 - unblocked,
        "lambda": sp.S.Half + z * unblocked / (2 * (f - 1)),
    }
    return ClosedForms("discontinuous", least_z, formulas, large_z | _exponents(Fraction(1, 2), digits), equation)


def _in_z(formula: sp.Expr, root: sp.Expr) -> sp.Expr:
    """Substitute a rational function of z for P_c, and factor the result."""
    with_z_in_exponent = [factor for factor in sp.Mul.make_args(formula) if factor.as_base_exp()[1].has(z)]
    rest = sp.factor((formula / sp.Mul(*with_z_in_exponent)).xreplace({P_c: root}))
    powers = (
        base ** sp.expand(times * factor.exp)
        for factor in with_z_in_exponent
        for base, times in root.as_powers_dict().items()
    )
    return sp.powsimp(sp.Mul(rest, *powers), combine="exp")


def _smaller_root(constant: sp.Expr, linear: sp.Expr, square: sp.Expr) -> sp.Expr:
    """Return the smaller root of a quadratic with coefficients in z. Which is smaller is judged at large z."""
    middle, spread = sp.factor(-linear / (2 * square)), sp.factor(linear**2 / (4 * square**2) - constant / square)
    outside = sp.Mul(*(base ** (times // 2) for base, times in spread.as_powers_dict().items() if base.has(z)))
    return middle - outside * sp.sqrt(spread / outside**2)


def _fixed_k(k: int, digits: int) -> ClosedForms:
    """Return the closed forms for a fixed k = z − f ≥ 2."""
    f = z - k
    B = blocking.rules(z, f)["P"].probability(most_terms=k).xreplace({blocking.p: 1, blocking.P: P_c})
    equation = B - sp.powsimp(P_c * _slope(f))

    # At large z the number of blocked branches is a Poisson variable of mean y = z·P, as in the core of a random graph.
    # B = P·B′ becomes Σ_{j ≥ k} y^j/j! = k·y^k/k!, whose root lies between k − 1 and 2k.
    ctx = roots.context(digits + _GUARD_DIGITS)
    y = ctx.findroot(lambda y: ctx.log(ctx.hyp1f1(1, k + 1, y) / k), (k - 1, 2 * k), solver="anderson")
    slope = ctx.exp(-y) * y ** (k - 1) / ctx.factorial(k - 1)
    limit = (1 + (k - 1) / y) / 2
    large_z = {
        "P_c": _rounded(y, digits) / z,
        "p_c": _rounded(1 / slope, digits) / z,
        "plateau": _rounded(y * (k - 1) / k, digits) / z,
        "lambda": _rounded(limit, digits),
    } | _exponents(roots.to_fraction(limit), digits)
    return ClosedForms("discontinuous", k + 2, _at_a_discontinuous_transition(f), large_z, equation)


def _exponents(limit: Fraction, digits: int) -> dict[str, sp.Expr]:
    """Return a, b and γ for this limit of λ."""
    a, b = (exponent(limit, digits + _GUARD_DIGITS) for exponent in (exponents.exponent_a, exponents.exponent_b))
    values = {"a": a, "b": b, "gamma": exponents.exponent_gamma(a, b)}
    return {name: _rounded(value, digits) for name, value in values.items()}


def _rounded(value: roots.Real | Fraction, digits: int) -> sp.Float:
    return sp.Float(decimal(value, digits), digits)
