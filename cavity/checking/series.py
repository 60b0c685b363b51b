"""The coefficients of a low-temperature series in δ = 1 − p (App. B), against ours, in exact arithmetic."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import enumeration
from cavity.checking.inputs.coefficients import Term
from cavity.checking.layers import Layer, failures
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison
from enumeration import Series
from famsym.model import Model
from famsym.results.estimate import Estimate

_MAIN = ("q", "one_minus_q", "s", "Sigma")
_RESPONSES = ("chi_sg", "c_v", "edge_correlation")


def right_series(model: Model, terms: Sequence[Term]) -> dict[str, Series]:
    """Compute the series of these terms. Each method runs only to the highest order that it is needed for."""
    series: dict[str, Series] = {}
    if orders := [term.order for term in terms if term.name.startswith("n_")]:
        expansion = _expansion(model, max(orders), method="clusters")
        series |= {name: expansion[name] for name in expansion if name.startswith("n_")}
    if orders := [term.order for term in terms if term.name in _RESPONSES]:
        expansion = _expansion(model, max(orders), responses=True)
        series |= {name: expansion[name] for name in _RESPONSES}
    if orders := [term.order for term in terms if term.name in _MAIN]:
        expansion = _expansion(model, max(orders))
        series |= dict(zip(_MAIN, (expansion.q, 1 - expansion.q, expansion.s, expansion.Sigma), strict=True))
    return series


@lru_cache(32)
def _expansion(model: Model, order: int, method: str = "merged", responses: bool = False) -> enumeration.Expansion:
    return enumeration.series(*model.arguments, order, method, responses=responses)


def compare_series(model: Model, terms: Sequence[Term]) -> tuple[list[Comparison], str]:
    """Compare every term. If some fail, the text names the first."""
    series = right_series(model, terms)
    comparisons = [compare_term(term, series) for term in terms]
    if failures(comparisons):
        wrong = (term for term, row in zip(terms, comparisons, strict=True) if row.status == FAILED)
        first = min(wrong, key=lambda term: term.order)
        return comparisons, f"the first wrong coefficient is that of {first.name} at order {first.order}"
    pairs = zip(terms, comparisons, strict=True)
    if not any(term.order and row.reference and row.reference.value for term, row in pairs):
        why = "up to this order the series is that of frozen spins"
        comparisons = [replace(c, status=NOT_CHECKED, note=why) if c.status == PASSED else c for c in comparisons]
    return comparisons, ""


def compare_term(term: Term, series: Mapping[str, Series]) -> Comparison:
    """Compare one coefficient with that of `series`: exactly, or to its digits if it is a decimal."""
    name = f"{term.name} at order {term.order}" + (f", {term.factor}" if term.factor not in (None, "1") else "")
    row = Comparison("series", name, NOT_CHECKED, layer=Layer.SERIES.value)
    if term.is_nan:
        return replace(row, status=FAILED, note="it is not a finite number")
    if term.given is None or term.name not in series:
        return replace(row, note="the cell is empty" if term.given is None else "famsym has no such series")
    right: dict[str, Fraction] = series[term.name][term.order]
    if term.factor:
        right = {term.factor: right.get(term.factor, Fraction(0))}
    elif term.rounding and set(right) - {"1"}:
        return replace(row, note="it has logarithms: write them out, as in 6 - 6*log(delta) + 36*log(2)")

    factors = [*dict.fromkeys([*right, *term.given])] or ["1"]
    pairs = {factor: (term.given.get(factor, Fraction(0)), right.get(factor, Fraction(0))) for factor in factors}
    worst = max(factors, key=lambda factor: abs(pairs[factor][0] - pairs[factor][1]))
    theirs, ours = pairs[worst]
    row = replace(row, value=_estimate(theirs), reference=_estimate(ours))
    if len(factors) == 1 and term.if_grouped == ours:  # The two readings differ by a factor of 1000.
        return replace(row, value=row.reference, status=PASSED, note="exact, read with a thousands separator")
    if theirs == ours:
        return replace(row, status=PASSED, note="exact")
    row = replace(row, budget={"digits": _estimate(term.rounding).value} if term.rounding else {})
    if abs(theirs - ours) > term.rounding:
        part = f" for {worst}" if len(factors) > 1 else ""
        return replace(row, status=FAILED, note=f"{term.label}: the right value{part} is {ours}")
    if term.rounding > POWER * abs(ours):
        return replace(row, note="the error allowed is too large to tell")
    return replace(row, status=PASSED, note=f"to the digits given; exactly, it is {ours}")


def _estimate(value: Fraction) -> Estimate:
    """Return a coefficient as a float for display, or as infinity if it is too large for one."""
    return Estimate(float(value) if abs(value) < 1e300 else math.inf, 0)
