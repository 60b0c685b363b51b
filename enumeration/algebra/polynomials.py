"""Truncated power series as flint polynomials: their arithmetic, their logarithms, and their text.

flint's own series type is not used: it truncates silently, at a global cap.
"""

import copyreg
import operator
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import repeat

from flint import fmpq, fmpz
from flint import fmpq_poly as Poly

from famsym.results.serialization import converter

X = Poly([0, 1])
ONE = Poly([1])
ZERO = Poly()
_TWO = Poly([2])
Integers = tuple[list[int], int]
"""The numerators of a series, and their common denominator."""
Parts = dict[str, Poly]
"""A series with logarithms: the series that multiplies each of 1, log_delta, log_2, log_3, …"""


def new_parts() -> Parts:
    return defaultdict(Poly)


def add_parts(parts: Parts, more: Parts) -> None:
    for name, value in more.items():
        parts[name] += value


def rational(number: Fraction) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def fraction(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def times(left: list[Poly], right: list[Poly], terms: int) -> list[Poly]:
    """The products, entry by entry."""
    return list(map(Poly.mul_low, left, right, repeat(terms)))


def total(series: Iterable[Poly]) -> Poly:
    """The sum of one or more series."""
    return reduce(operator.add, series)


def inverses(units: list[Poly], terms: int) -> list[Poly]:
    """1/unit for units with one leading coefficient, by Newton's iteration."""
    results, known = [ONE / units[0][0]] * len(units), 1
    while known < terms:
        known = min(2 * known, terms)
        results = times(results, [_TWO - nearly_1 for nearly_1 in times(results, units, known)], known)
    return results


def inverse(unit: Poly, terms: int) -> Poly:
    return inverses([unit], terms)[0]


def log_of_ratio(unit: Poly, reciprocal: Poly, terms: int) -> Poly:
    """log(unit/unit[0]), given 1/unit."""
    return unit.derivative().mul_low(reciprocal, terms - 1).integral()


@lru_cache(100_000)
def _prime_powers(top: fmpz, bottom: fmpz) -> list[tuple[str, int]]:
    powers = Counter(dict(top.factor()))
    powers.subtract(dict(bottom.factor()))
    return [(f"log_{prime}", power) for prime, power in powers.items()]


class LogSum:
    """Σ weight·log(unit), to `terms` terms.

    It is kept by the leading coefficient of the unit. That keeps denominators small, and each is factored only once.
    """

    def __init__(self, terms: int) -> None:
        self._terms = terms
        self._weights: dict[tuple[fmpz, fmpz], Poly] = defaultdict(Poly)
        self._rests: dict[tuple[fmpz, fmpz], Poly] = defaultdict(Poly)

    def add(self, weights: list[Poly], units: list[Poly], reciprocals: list[Poly]) -> None:
        """The units must have one leading coefficient."""
        lead = units[0][0]
        key = lead.p, lead.q
        self._weights[key] += total(weights)
        if self._terms > 1:
            logs = list(map(log_of_ratio, units, reciprocals, repeat(self._terms)))
            self._rests[key] += total(times(weights, logs, self._terms))

    def parts(self, weight_valuation: int, unit_valuation: int) -> Parts:
        """The sum, if each weight and each unit stood for itself times x to these powers."""
        parts = new_parts()
        parts["1"] = sum(self._rests.values(), ZERO)
        if unit_valuation:
            parts["log_delta"] = unit_valuation * sum(self._weights.values(), ZERO)
        for (top, bottom), weight in self._weights.items():
            for name, power in _prime_powers(top, bottom):
                parts[name] += power * weight
        return {name: part.left_shift(weight_valuation) for name, part in parts.items()}


def compose(outer: Poly, inner: Poly, terms: int) -> Poly:
    result = Poly()
    for coefficient in reversed(outer.truncate(terms).coeffs()):
        result = result.mul_low(inner, terms) + coefficient
    return result


def to_integers(poly: Poly) -> Integers:
    return list(map(int, poly.numer().coeffs())), int(poly.denom())


def to_text(poly: Poly) -> str:
    """The denominator, then the numerators. Digits go through flint, which has no limit on them."""
    return " ".join(map(fmpz.str, [poly.denom(), *poly.numer().coeffs()]))


def from_text(text: str) -> Poly:
    denominator, *numerators = map(fmpz, text.split())
    return Poly(numerators, denominator)


# flint cannot pickle this type, and task results hold it.
copyreg.pickle(Poly, lambda poly: (Poly, to_integers(poly)))
converter.register_unstructure_hook(Poly, to_text)
converter.register_structure_hook(Poly, lambda text, _: from_text(text))
