"""The largest root of P = p·B(P), B(P) = Σ ω·Pr[Bin(z−1, P) ≥ z−f], exactly and to any precision.

Read the equation as p = g(P), with g = P/B(P). The largest root is the last P at which g ≤ p. So
as p rises, P jumps at each minimum of g that is lower than all values further right, and leaves 0
continuously if g(0) is such a value. Between the jumps it follows a rising stretch of g.

The functions that take `digits` cut a Poisson law as finely as those digits need.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal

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
Kind = Literal["discontinuous", "continuous"]
Phase = Literal["liquid", "glass"]
_PHASE_DIGITS = 40  # The comparison of p with p_c starts with so many digits, and takes more if it needs them.


@dataclass(frozen=True)
class Transition:
    """A point at which P(p) is singular. p_c and P_c are exact if P_c is rational.

    It is `continuous` where P leaves 0, and also at the end of a line of jumps, where P_c > 0.
    """

    kind: Kind
    p_c: Fraction
    P_c: Fraction
    root: Root


@lru_cache(64)
def polynomials(model: Model) -> dict[str, fmpq_poly]:
    """The blocking probabilities without their factor p or 1 − p. They are named as in `blocking.rules`."""
    if model.max_degree > MAX_DEGREE:
        raise InputError(f"z must be at most {MAX_DEGREE}, not {model.max_degree}")
    found = {}
    for name in blocking.CHANCES:
        found[name] = fmpq_poly()
        for kind in model.types if name in blocking.OF_A_SITE else model.neighbour_types:
            rule = blocking.rules(kind.z, kind.f)[name]
            found[name] += to_fmpq(kind.fraction) * at_least(rule.fewest, rule.branches)
    return found


def at_least(fewest: int, n: int) -> fmpq_poly:
    """Pr[Bin(n, P) ≥ fewest], by inclusion and exclusion: P^k has ±C(k − 1, fewest − 1)·C(n, k)."""
    if fewest <= 0:
        return fmpq_poly([1])
    coefficients = [0] * fewest + [math.comb(n, fewest)]
    for k in range(fewest, n):
        coefficients.append(-coefficients[-1] * k * (n - k) // ((k + 1 - fewest) * (k + 1)))
    return fmpq_poly(coefficients)


def to_sympy(polynomial: fmpq_poly, symbol: sp.Symbol) -> sp.Poly:
    return sp.Poly([sp.Rational(int(c.p), int(c.q)) for c in reversed(polynomial.coeffs())], symbol)


def horner(polynomial: fmpq_poly, at: Any) -> Any:
    """The value in any arithmetic: Fractions, floats, mpmath, SymPy or series."""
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


def evaluate(model: Model, p: Any, P: Any) -> dict[str, Any]:
    """P, D, blocked_down, blocked_up and up_leg, in any arithmetic that `horner` takes."""
    chance = polynomials(model)
    D = p * horner(chance["D"], P)
    return {
        "P": P,
        "D": D,
        "blocked_down": p * horner(chance["blocked_down"], P),
        "blocked_up": (1 - p) * horner(chance["blocked_up"], D),
        "up_leg": (1 - p) * horner(chance["up_leg"], D),
    }


def truncated_for(model: Model, digits: int) -> Model:
    """The model, cut finely enough for `digits`; in coarse steps, so that a scan keeps its polynomials."""
    return model.refined(_rounded_up(digits + 15))


def _rounded_up(digits: int) -> int:
    return -(-digits // 50) * 50


def uncut(model: Model) -> fmpq_poly:
    """B, to find transitions with. The cut of a Poisson law lowers B′(0) a little; that is undone if B(0) = 0.

    So a continuous transition keeps its exact p_c = 1/B′(0).
    """
    B = polynomials(model)["P"]
    if model.poisson and B[0] == 0:
        children = sum((kind.z - 1) * kind.fraction for kind in model.neighbour_types)
        return B * to_fmpq(model.poisson / children)
    return B


def records(B: fmpq_poly, digits: int) -> tuple[Transition, ...]:
    """The stationary points of g that are lower than all values further right, and g(0) if it is. By rising p."""
    if B == 0:
        return ()
    ctx = context(digits + B.degree() + 30)
    candidates = []
    for root in roots.inside_unit_interval(B - IDENTITY * B.derivative()):  # g′ = (B − P·B′)/B²
        P_c = root.approximate(digits + 10)
        p_c = P_c / horner(B, P_c) if root.is_rational else P_c / to_fraction(horner(B, to_real(ctx, P_c)))
        # At a root of even multiplicity g only pauses, and P has an infinite slope but no jump.
        candidates.append(Transition("discontinuous" if root.multiplicity % 2 else "continuous", p_c, P_c, root))
    if B[0] == 0 and B[1] > 0:
        zero = Fraction(0)
        candidates.append(Transition("continuous", 1 / horner(B.derivative(), zero), zero, Root.rational(zero)))

    found: list[Transition] = []
    lowest = 1 / horner(B, Fraction(1))
    for candidate in sorted(candidates, key=lambda candidate: candidate.P_c, reverse=True):
        # Irrational values that agree to all their digits are a tie, which the larger P wins.
        tie = 0 if all(one.root.is_rational for one in (candidate, *found)) else Fraction(1, 10 ** (digits + 5))
        if candidate.p_c < lowest - tie:
            found.append(candidate)
            lowest = candidate.p_c
    return tuple(reversed(found))


@lru_cache(256)
def _records(model: Model, digits: int) -> tuple[Transition, ...]:
    return records(uncut(model), digits)


def transitions(model: Model, digits: int = 40) -> tuple[Transition, ...]:
    """All transitions with 0 < p_c < 1, by rising p, good to more than `digits` digits."""
    return tuple(record for record in _records(truncated_for(model, digits), digits) if record.p_c < 1)


def critical_point(model: Model, digits: int) -> tuple[Fraction, Fraction]:
    """(p_c, P_c) of the last transition. A plain model has (1, 1) if f = 1, and (0, 0) if f = z."""
    if found := transitions(model, digits):
        return found[-1].p_c, found[-1].P_c
    if not model.regular:
        raise InputError(f"the model {model} has no transition, so there is no pc; give a number")
    end = Fraction(model.f == 1)
    return end, end


def has_critical_point(model: Model, digits: int = 40) -> bool:
    return model.regular or bool(transitions(model, digits))


def phase(model: Model, p: Fraction, critical: bool) -> Phase:
    """The phase at p: `liquid` below the first transition, and `glass` above it. `critical` says that p stands for p_c.

    A discontinuous transition belongs to the glass. A model without a transition is a glass wherever P > 0.
    """
    if critical:
        return "glass" if critical_point(model, _PHASE_DIGITS)[1] > 0 else "liquid"
    if not transitions(model, _PHASE_DIGITS):
        B = polynomials(model)["P"]
        return "glass" if (p > 0 and B[0] > 0) or p * horner(B, Fraction(1)) == 1 else "liquid"
    below, distance = _last_record_below(model, p, _PHASE_DIGITS)
    return "glass" if below and (distance > 0 or below.P_c > 0) else "liquid"


def has_blocked_liquid(model: Model) -> bool:
    """Whether some spins are blocked down at every p > 0, as pinned ones are."""
    return any(kind.f > kind.z for kind in model.types) or polynomials(model)["P"][0] > 0


def is_discontinuous_at_one(model: Model) -> bool:
    """Whether P = 1 at p = 1 is cut off from the roots at p < 1, as it is for f = 1."""
    B, one = polynomials(model)["P"], Fraction(1)
    return horner(B, one) == 1 and horner(B.derivative(), one) >= 1


def solve(model: Model, p: Fraction, critical: bool, digits: int, *, differences: bool = True) -> dict[str, Real]:
    """P, D, up_leg and the blocked fractions, in mpmath. `critical` says that p stands for p_c.

    With `differences`, the precision is such that these, which are as small as (1 − p)^z, keep `digits` digits.
    """
    if critical:
        spare = model.max_degree * places(min(p, 1 - p)) if differences and not model.poisson else 0
        model = truncated_for(model, digits)
        p, P_c = critical_point(model, digits + spare)
        ctx = context(_rounded_up(2 * (digits + spare) + model.max_degree))
        return evaluate(model, to_real(ctx, p), to_real(ctx, P_c))

    below, distance = _last_record_below(model, p, digits)
    digits += places(distance)
    model = truncated_for(model, digits)
    digits += places(min(p, 1 - p)) * (model.max_degree if differences else 1)
    ctx = context(_rounded_up(2 * digits + model.max_degree))
    B, real = polynomials(model)["P"], to_real(ctx, p)
    if p * horner(B, Fraction(1)) == 1:
        root = ctx.one
    elif below and distance == 0:
        root = to_real(ctx, below.root.approximate(digits))
    elif below or (p > 0 and B[0] > 0):
        coefficients = [real * int(c) / int(B.denom()) for c in reversed(B.numer().coeffs())]

        def excess(P: Real) -> tuple[Real, Real]:
            value, slope = ctx.polyval(coefficients, P, derivative=True)
            return P - value, 1 - slope

        root = roots.newton(excess, to_real(ctx, below.P_c) if below else ctx.zero, ctx.one, digits)
    else:
        root = ctx.zero
    return evaluate(model, real, root)


def _last_record_below(model: Model, p: Fraction, digits: int) -> tuple[Transition | None, Fraction]:
    """The record at which the stretch of g that holds the root begins, and how far p is from the nearest record."""
    while True:
        finer = truncated_for(model, digits)
        found = _records(finer, digits)
        if not found:
            return None, Fraction(1)
        nearest = min(found, key=lambda record: abs(p - record.p_c))
        distance = abs(p - nearest.p_c)
        if places(distance) < digits and distance:
            return max((r for r in found if r.p_c < p), key=lambda r: r.p_c, default=None), distance
        if _is_at(finer, p, nearest):
            return nearest, Fraction(0)
        digits *= 2


def _is_at(model: Model, p: Fraction, record: Transition) -> bool:
    """Whether p is exactly the p_c of this record. That can be rational where P_c is not."""
    if record.root.is_rational:
        return p == record.p_c
    return record.root.is_root_of(to_fmpq(p) * polynomials(model)["P"] - IDENTITY)
