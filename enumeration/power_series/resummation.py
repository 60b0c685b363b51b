"""Resummation: a number with an error from a series, by its partial sum, optimal truncation or Padé approximants."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import dropwhile

import mpmath

from enumeration.power_series.coefficients import Coefficient
from enumeration.power_series.convergence import WINDOW, best_order
from famsym.percolation.roots import Real
from famsym.results.estimate import Estimate

_PADE_SAFETY_FACTOR = 2
"""Successive approximants can drift one way, so that their spread understates the distance to the limit."""
_GUARD_BITS = 200
"""The working precision that is left after all expected cancellation, far more than the 53 bits of the result."""


def _sum(ctx: mpmath.MPContext, terms: list[Real]) -> tuple[Real, Real]:
    """Return the partial sum. Its error is the size of the last terms, times a geometric tail if they fall slowly."""
    last = ctx.fsum(map(abs, terms[-WINDOW:]))
    before = ctx.fsum(map(abs, terms[-2 * WINDOW : -WINDOW]))
    if last == 0:
        return ctx.fsum(terms), ctx.inf
    tail = min(len(terms), before / (before - last)) if last < before else len(terms)
    return ctx.fsum(terms), last * tail


def _optimal(ctx: mpmath.MPContext, terms: list[Real]) -> tuple[Real, Real]:
    """Return the partial sum that stops where the terms are smallest, and its error."""
    return _sum(ctx, terms[: best_order(terms) + 1])


def _pade(ctx: mpmath.MPContext, terms: list[Real]) -> tuple[Real, Real]:
    """Return the Padé approximant nearest the diagonal. Its error is its distance from those of the orders before."""
    # The constant and the zeros after it say nothing about the singularities.
    rest = list(dropwhile(lambda term: not term, terms[1:]))
    values = []
    for count in range(len(rest), 1, -1):
        try:
            top, bottom = ctx.pade(rest, count // 2, (count - 1) // 2) if count > 2 else (rest[:2], [1])
            values.append(terms[0] + ctx.fsum(top) / ctx.fsum(bottom))
        except ZeroDivisionError:
            continue
        if len(values) > 2 * WINDOW:  # Neighbours in the table can be nearly one function, so look further back.
            break
    if len(values) <= WINDOW:
        return _sum(ctx, terms)
    return values[0], _PADE_SAFETY_FACTOR * max(abs(value - values[0]) for value in values)


METHODS: dict[str, Callable[[mpmath.MPContext, list[Real]], tuple[Real, Real]]] = {
    "sum": _sum,
    "optimal": _optimal,
    "pade": _pade,
}


def _terms_at(ctx: mpmath.MPContext, coefficients: Sequence[dict[str, Fraction]], delta: float) -> list[Real]:
    """Return the terms c_k·δ^k at δ > 0, with log δ at its value. This sets the precision of `ctx` that they need."""
    # The logarithms of primes cancel to many digits, and the terms span many orders of δ.
    numbers = [number for coefficient in coefficients for number in coefficient.values()]
    largest = max((int(number).bit_length() for number in numbers), default=0)
    ctx.prec = _GUARD_BITS + largest + int(2 * len(coefficients) * -math.log2(delta))
    basis = {"1": 1, "log_delta": ctx.log(delta), "log_delta_squared": ctx.log(delta) ** 2}
    basis |= {name: ctx.log(int(name[4:])) for name in set().union(*coefficients) - basis.keys()}
    return [
        ctx.mpf(delta) ** k * ctx.fsum(basis[name] * ctx.mpf(c.numerator) / c.denominator for name, c in term.items())
        for k, term in enumerate(coefficients)
    ]


def evaluate(coefficients: Sequence[dict[str, Fraction]], deltas: Sequence[float], method: str) -> list[Estimate]:
    """Sum a series at each δ by the named method. With log δ fixed at its value, it is an ordinary power series."""
    ctx = mpmath.mp.clone()

    def at(delta: float) -> Estimate:
        if delta == 0:
            return Estimate(float(Coefficient(coefficients[0])), 0)
        value, error = METHODS[method](ctx, _terms_at(ctx, coefficients, delta))
        return Estimate(value, error + math.ulp(value))

    return list(map(at, deltas))


def best_order_at(coefficients: Sequence[dict[str, Fraction]], delta: float) -> int:
    """Return the order at which the method `optimal` stops."""
    return best_order(_terms_at(mpmath.mp.clone(), coefficients, delta)) if delta else len(coefficients) - 1
