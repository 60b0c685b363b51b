"""Bootstrap percolation on the Bethe lattice: the fixed points P and D, the blocked fractions, and p_c (Sec. II).

P is the probability that a neighbour is blocked down while its parent is fixed down. It is the largest root of

    P = p·B(P),        B(P) = Σ ω·Pr[Bin(z − 1, P) ≥ z − f],

which for (4,2) is P = p·(3P² − 2P³). Read the equation as p = g(P), with g = P/B(P). The largest root is the last P at
which g ≤ p. So as p rises, P is discontinuous at each minimum of g that is lower than g at all larger P, and leaves 0
continuously if g(0) is such a value. Between these transitions it follows a rising branch of g.

The functions that take `digits` truncate a Poisson distribution as finely as those digits need.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal

import mpmath
import sympy as sp
from flint import fmpq_poly

from famsym.errors import InputError
from famsym.model import Model
from famsym.percolation import roots
from famsym.percolation.roots import Real, Root, context, places, to_fmpq, to_fraction, to_real
from famsym.symbolic import blocking

MAX_DEGREE = 5000
IDENTITY = fmpq_poly([0, 1])
"""The polynomial P."""
TransitionKind = Literal["discontinuous", "continuous"]
Phase = Literal["liquid", "glass"]
DEFAULT_DIGITS = 40
"""The digits of p_c where no others are asked for. A comparison of p with p_c takes more if it needs them."""
FLOAT_DIGITS = 15
"""The digits to ask for if the result is to become a float."""
_TRUNCATION_MARGIN = 15  # The tail of a Poisson distribution is dropped so many digits below those asked for.
_PRECISION_STEP = 50  # Precisions are multiples of this, so that the points of a scan share polynomials and contexts.
_GUARD_DIGITS = 30  # These are for rounding errors. The alternating terms of B cancel up to one more for each degree.
_EXTRA_DIGITS = 10  # P_c and p_c have so many digits more than were asked for, and half of them must agree for a tie.


@dataclass(frozen=True)
class Transition:
    """A point (p_c, P_c) at which P(p) is singular. Both are exact if P_c, which `root` holds, is rational.

    It is `continuous` where P leaves 0, and also at the critical point (A₃) that ends a line of discontinuous
    transitions, where P_c > 0.
    """

    kind: TransitionKind
    p_c: Fraction
    P_c: Fraction
    root: Root


@lru_cache(64)
def polynomials(model: Model) -> dict[str, fmpq_poly]:
    """Return the blocking probabilities without their factor p or 1 − p, averaged over the types of spin.

    They are named as in `blocking.rules`. The one named `P` is B(P).
    """
    if model.max_degree > MAX_DEGREE:
        raise InputError(f"z must be at most {MAX_DEGREE}, not {model.max_degree}")
    averages = {}
    for name in blocking.PROBABILITIES:
        averages[name] = fmpq_poly()
        for kind in model.types if name in blocking.OF_A_SITE else model.neighbour_types:
            rule = blocking.rules(kind.z, kind.f)[name]
            averages[name] += to_fmpq(kind.fraction) * binomial_tail(rule.fewest, rule.branches)
    return averages


def binomial_tail(fewest: int, n: int) -> fmpq_poly:
    """Return Pr[Bin(n, P) ≥ fewest] as a polynomial in P.

    By inclusion and exclusion, P^k has the coefficient ±C(k − 1, fewest − 1)·C(n, k).
    """
    if fewest <= 0:
        return fmpq_poly([1])
    coefficients = [0] * fewest + [math.comb(n, fewest)]
    for k in range(fewest, n):
        coefficients.append(-coefficients[-1] * k * (n - k) // ((k + 1 - fewest) * (k + 1)))
    return fmpq_poly(coefficients)


def to_sympy(polynomial: fmpq_poly, symbol: sp.Symbol) -> sp.Poly:
    """Convert one of FLINT's polynomials to SymPy's, in this symbol."""
    return sp.Poly([sp.Rational(int(c.p), int(c.q)) for c in reversed(polynomial.coeffs())], symbol)


def horner(polynomial: fmpq_poly, at: Any) -> Any:
    """Evaluate a polynomial in the arithmetic of `at`: Fractions, floats, mpmath, SymPy or power series."""
    if isinstance(at, sp.Basic):  # SymPy takes exponential time over a nested form.
        return to_sympy(polynomial, blocking.P).as_expr(at)
    if isinstance(at, Fraction):
        return roots.value_at(polynomial, at)
    if isinstance(at, float):  # The terms alternate, and would cancel.
        return float(roots.value_at(polynomial, Fraction(at)))
    value, denominator = 0 * at, int(polynomial.denom())
    for coefficient in reversed(polynomial.numer().coeffs()):
        value = value * at + int(coefficient)
    return value if denominator == 1 else value / denominator


def fixed_point_D(model: Model, p: Any, P: Any) -> Any:
    """Return D = p·Σ ω·Pr[Bin(z − 1, P) ≥ z − f + 1], given the fixed point P (Sec. II).

    D is the probability that a neighbour is blocked down while its parent is fixed up. For (4,2), D = p·P³.
    """
    return p * horner(polynomials(model)["D"], P)


def blocked_down(model: Model, p: Any, P: Any) -> Any:
    """Return the fraction of spins that are blocked down, P⁻_site = p·Σ π·Pr[Bin(z, P) > z − f] (Sec. II).

    It is the long-time limit of the persistence. For (4,2), P⁻_site = 4p·P³ − 3p·P⁴.
    """
    return p * horner(polynomials(model)["blocked_down"], P)


def blocked_up(model: Model, p: Any, D: Any) -> Any:
    """Return the fraction of spins that are blocked up, P⁺_site = (1 − p)·Σ π·Pr[Bin(z, D) > z − f] (Sec. II).

    For (4,2), P⁺_site = 4(1 − p)·D³ − 3(1 − p)·D⁴.
    """
    return (1 - p) * horner(polynomials(model)["blocked_up"], D)


def up_leg(model: Model, p: Any, D: Any) -> Any:
    """Return the probability that a neighbour is blocked up while its parent is fixed up.

    It is (1 − p)·Σ ω·Pr[Bin(z − 1, D) ≥ z − f + 1], which App. B calls D_cl.
    """
    return (1 - p) * horner(polynomials(model)["up_leg"], D)


def evaluate(model: Model, p: Any, P: Any) -> dict[str, Any]:
    """Return P and all that follows from it, by name, in any arithmetic that `horner` takes."""
    D = fixed_point_D(model, p, P)
    return {
        "P": P,
        "D": D,
        "blocked_down": blocked_down(model, p, P),
        "blocked_up": blocked_up(model, p, D),
        "up_leg": up_leg(model, p, D),
    }


def truncated_for(model: Model, digits: int) -> Model:
    """Return the model with its Poisson distribution, if it has one, truncated finely enough for `digits`."""
    return model.refined(_rounded_up(digits + _TRUNCATION_MARGIN))


def _rounded_up(digits: int) -> int:
    return math.ceil(digits / _PRECISION_STEP) * _PRECISION_STEP


def untruncated_B(model: Model) -> fmpq_poly:
    """Return B(P), corrected for the truncation of a Poisson distribution where that would move a transition.

    The truncation lowers B′(0) a little. That is undone if B(0) = 0, so that a continuous transition keeps its exact
    p_c = 1/B′(0).
    """
    B = polynomials(model)["P"]
    if model.poisson and B[0] == 0:
        mean_branches = sum((kind.z - 1) * kind.fraction for kind in model.neighbour_types)
        return B * to_fmpq(model.poisson / mean_branches)
    return B


def singular_points(B: fmpq_poly, digits: int) -> tuple[Transition, ...]:
    """Find the points at which the largest root P(p) is singular, by rising p, including any with p_c ≥ 1.

    A discontinuous transition has B(P_c) = P_c·B′(P_c) and p_c = P_c/B(P_c). A continuous one has P_c = 0 and
    p_c = 1/B′(0). Either counts only if g is higher at all larger P, since a larger root hides it otherwise.
    """
    if B == 0:
        return ()
    ctx = context(digits + B.degree() + _GUARD_DIGITS)
    candidates = []
    for root in roots.inside_unit_interval(B - IDENTITY * B.derivative()):  # g′ = (B − P·B′)/B²
        P_c = root.approximate(digits + _EXTRA_DIGITS)
        p_c = P_c / horner(B, P_c) if root.is_rational else P_c / to_fraction(horner(B, to_real(ctx, P_c)))
        # At a root of even multiplicity g has an inflection: P(p) has an infinite slope, but is continuous.
        candidates.append(Transition("discontinuous" if root.multiplicity % 2 else "continuous", p_c, P_c, root))
    if B[0] == 0 and B[1] > 0:
        zero = Fraction(0)
        candidates.append(Transition("continuous", 1 / horner(B.derivative(), zero), zero, Root.rational(zero)))

    visible: list[Transition] = []
    lowest = 1 / horner(B, Fraction(1))
    resolution = Fraction(1, 10 ** (digits + _EXTRA_DIGITS // 2))
    for candidate in sorted(candidates, key=lambda candidate: candidate.P_c, reverse=True):
        # Irrational values that agree to all their digits are a tie, which the larger P wins.
        tie = 0 if all(one.root.is_rational for one in (candidate, *visible)) else resolution
        if candidate.p_c < lowest - tie:
            visible.append(candidate)
            lowest = candidate.p_c
    return tuple(reversed(visible))


@lru_cache(256)
def _singular_points(model: Model, digits: int) -> tuple[Transition, ...]:
    return singular_points(untruncated_B(model), digits)


def transitions(model: Model, digits: int = DEFAULT_DIGITS) -> tuple[Transition, ...]:
    """Return all transitions with 0 < p_c < 1, by rising p, to more than `digits` digits."""
    return tuple(point for point in _singular_points(truncated_for(model, digits), digits) if point.p_c < 1)


def critical_point(model: Model, digits: int) -> tuple[Fraction, Fraction]:
    """Return (p_c, P_c) of the last transition, which is (8/9, 3/4) for (4,2).

    A regular model has (1, 1) if f = 1, and (0, 0) if f = z. A mixture without a transition is refused.
    """
    if every := transitions(model, digits):
        return every[-1].p_c, every[-1].P_c
    if not model.regular:
        raise InputError(f"the model {model} has no transition, so there is no pc; give a number")
    end = Fraction(model.f == 1)
    return end, end


def has_critical_point(model: Model, digits: int = DEFAULT_DIGITS) -> bool:
    """Tell whether `critical_point` is defined for this model, so that `pc` has a meaning."""
    return model.regular or bool(transitions(model, digits))


def phase(model: Model, p: Fraction, critical: bool) -> Phase:
    """Name the phase at p: `liquid` below the first transition, and `glass` above it.

    `critical` says that p stands for p_c. A discontinuous transition belongs to the glass. A model without a transition
    is a glass wherever P > 0.
    """
    if critical:
        return "glass" if critical_point(model, DEFAULT_DIGITS)[1] > 0 else "liquid"
    below, distance = _last_singular_point_below(model, p, DEFAULT_DIGITS)
    if below and (distance > 0 or below.P_c > 0):
        return "glass"
    if transitions(model):
        return "liquid"
    B = polynomials(model)["P"]
    return "glass" if (p > 0 and B[0] > 0) or p * horner(B, Fraction(1)) == 1 else "liquid"


def has_blocked_liquid(model: Model) -> bool:
    """Tell whether some spins are blocked down at every p > 0, as pinned ones are."""
    return any(kind.f > kind.z for kind in model.types) or polynomials(model)["P"][0] > 0


def is_discontinuous_at_one(model: Model) -> bool:
    """Tell whether P = 1 at p = 1 differs from the limit of P as p → 1, as it does for f = 1."""
    B, one = polynomials(model)["P"], Fraction(1)
    return horner(B, one) == 1 and horner(B.derivative(), one) >= 1


def solve(model: Model, p: Fraction, critical: bool, digits: int, *, differences: bool = True) -> dict[str, Real]:
    """Solve for P at one p, and return the values of `evaluate` as mpmath numbers.

    `critical` says that p stands for p_c. With `differences`, the precision is such that differences of the values,
    which are as small as (1 − p)^z, keep `digits` digits.
    """
    if critical:
        spare = model.max_degree * places(min(p, 1 - p)) if differences and not model.poisson else 0
        model = truncated_for(model, digits)
        p, P_c = critical_point(model, digits + spare)
        ctx = context(_rounded_up(2 * (digits + spare) + model.max_degree))
        return evaluate(model, to_real(ctx, p), to_real(ctx, P_c))

    below, distance = _last_singular_point_below(model, p, digits)
    digits += places(distance)
    model = truncated_for(model, digits)
    digits += places(min(p, 1 - p)) * (model.max_degree if differences else 1)
    ctx = context(_rounded_up(2 * digits + model.max_degree))
    return evaluate(model, to_real(ctx, p), _fixed_point_P(model, p, below, distance, ctx, digits))


def with_root(model: Model, P: Fraction, digits: int) -> tuple[Fraction, dict[str, Real]]:
    """Return the p at which this P is a root of P = p·B(P), stable or not, and the values of `evaluate` there.

    As in `solve`, differences of the values keep `digits` digits.
    """
    model = truncated_for(model, digits)
    p = P / horner(polynomials(model)["P"], P)
    ctx = context(_rounded_up(2 * digits + model.max_degree * (1 + 2 * places(min(P, 1 - p)))))
    return p, evaluate(model, to_real(ctx, p), to_real(ctx, P))


def _fixed_point_P(
    model: Model, p: Fraction, below: Transition | None, distance: Fraction, ctx: mpmath.MPContext, digits: int
) -> Real:
    """Return the largest root of P = p·B(P). It is the only root above the P_c of the last singular point `below` p."""
    B = polynomials(model)["P"]
    if p * horner(B, Fraction(1)) == 1:
        return ctx.one
    if below and distance == 0:
        return to_real(ctx, below.root.approximate(digits))
    if not below and (p == 0 or B[0] == 0):
        return ctx.zero

    real_p = to_real(ctx, p)
    leading, *coefficients = (real_p * int(c) / int(B.denom()) for c in reversed(B.numer().coeffs()))

    def residual_and_slope(P: Real) -> tuple[Real, Real]:
        value, slope = leading, ctx.zero
        for coefficient in coefficients:
            value, slope = coefficient + P * value, value + P * slope
        return P - value, 1 - slope

    return roots.newton(residual_and_slope, to_real(ctx, below.P_c) if below else ctx.zero, ctx.one, digits)


def _last_singular_point_below(model: Model, p: Fraction, digits: int) -> tuple[Transition | None, Fraction]:
    """Return the last singular point at or below p, if any, and the distance of p from the nearest one.

    The precision doubles until it is certain on which side p lies.
    """
    while True:
        finer = truncated_for(model, digits)
        points = _singular_points(finer, digits)
        if not points:
            return None, Fraction(1)
        nearest = min(points, key=lambda point: abs(p - point.p_c))
        distance = abs(p - nearest.p_c)
        if places(distance) < digits and distance:
            return max((r for r in points if r.p_c < p), key=lambda r: r.p_c, default=None), distance
        if _is_at(finer, p, nearest):
            return nearest, Fraction(0)
        digits *= 2


def _is_at(model: Model, p: Fraction, point: Transition) -> bool:
    """Decide whether p is exactly the p_c of this point. That can be rational where P_c is not."""
    if point.root.is_rational:
        return p == point.p_c
    return point.root.is_root_of(to_fmpq(p) * polynomials(model)["P"] - IDENTITY)
