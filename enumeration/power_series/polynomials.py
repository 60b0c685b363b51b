"""Arithmetic of truncated power series with rational coefficients, which are held as flint polynomials.

A unit is a series with a nonzero constant term, and `terms` is the number of terms that are kept. flint's own series
type is not used, because it truncates silently at a global cap.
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
    """Return the series zero, as parts that can be added to."""
    return defaultdict(Poly)


def add_parts(parts: Parts, more: Parts) -> None:
    """Add the series `more` to `parts`, in place."""
    for name, value in more.items():
        parts[name] += value


def rational(number: Fraction) -> fmpq:
    """Convert a Python fraction to flint's."""
    return fmpq(number.numerator, number.denominator)


def fraction(number: fmpq) -> Fraction:
    """Convert flint's fraction to Python's."""
    return Fraction(int(number.p), int(number.q))


def times(left: list[Poly], right: list[Poly], terms: int) -> list[Poly]:
    """Multiply two lists of series entry by entry, to `terms` terms."""
    return list(map(Poly.mul_low, left, right, repeat(terms)))


def total(series: Iterable[Poly]) -> Poly:
    """The sum of one or more series."""
    return reduce(operator.add, series)


def inverses(units: list[Poly], terms: int) -> list[Poly]:
    """Return 1/unit for units that have the same constant term, by Newton's iteration."""
    results, known = [ONE / units[0][0]] * len(units), 1
    while known < terms:
        known = min(2 * known, terms)
        results = times(results, [_TWO - nearly_1 for nearly_1 in times(results, units, known)], known)
    return results


def inverse(unit: Poly, terms: int) -> Poly:
    """Return 1/unit, to `terms` terms."""
    return inverses([unit], terms)[0]


def log_of_ratio(unit: Poly, reciprocal: Poly, terms: int) -> Poly:
    """Return log(unit/unit[0]) as the integral of the logarithmic derivative. `reciprocal` is 1/unit."""
    return unit.derivative().mul_low(reciprocal, terms - 1).integral()


@lru_cache(100_000)
def _prime_powers(top: fmpz, bottom: fmpz) -> list[tuple[str, int]]:
    powers = Counter(dict(top.factor()))
    powers.subtract(dict(bottom.factor()))
    return [(f"log_{prime}", power) for prime, power in powers.items()]


class LogSum:
    """A running sum Σ weight·log(unit), to `terms` terms.

    Terms are grouped by the constant term of the unit. That keeps denominators small, and each constant is factored
    into primes only once.
    """

    def __init__(self, terms: int) -> None:
        self._terms = terms
        self._weights: dict[tuple[fmpz, fmpz], Poly] = defaultdict(Poly)
        self._rests: dict[tuple[fmpz, fmpz], Poly] = defaultdict(Poly)

    def add(self, weights: list[Poly], units: list[Poly], reciprocals: list[Poly]) -> None:
        """Add weight·log(unit) for units that have the same constant term, given their reciprocals."""
        constant_term = units[0][0]
        key = constant_term.p, constant_term.q
        self._weights[key] += total(weights)
        if self._terms > 1:
            logs = list(map(log_of_ratio, units, reciprocals, repeat(self._terms)))
            self._rests[key] += total(times(weights, logs, self._terms))

    def parts(self, weight_order: int, unit_order: int) -> Parts:
        """Return the sum, with each weight multiplied by x^weight_order and each unit by x^unit_order."""
        parts = new_parts()
        parts["1"] = sum(self._rests.values(), ZERO)
        if unit_order:
            parts["log_delta"] = unit_order * sum(self._weights.values(), ZERO)
        for (top, bottom), weight in self._weights.items():
            for name, power in _prime_powers(top, bottom):
                parts[name] += power * weight
        return {name: part.left_shift(weight_order) for name, part in parts.items()}


def compose(outer: Poly, inner: Poly, terms: int) -> Poly:
    """Return outer(inner), by Horner's rule. `inner` must have no constant term."""
    result = Poly()
    for coefficient in reversed(outer.truncate(terms).coeffs()):
        result = result.mul_low(inner, terms) + coefficient
    return result


def to_integers(poly: Poly) -> Integers:
    """Return the numerators of a series and their common denominator."""
    return list(map(int, poly.numer().coeffs())), int(poly.denom())


def to_text(poly: Poly) -> str:
    """Write the denominator and then the numerators. flint prints them, because it has no limit on digits."""
    return " ".join(map(fmpz.str, [poly.denom(), *poly.numer().coeffs()]))


def from_text(text: str) -> Poly:
    """Read a series that `to_text` wrote."""
    denominator, *numerators = map(fmpz, text.split())
    return Poly(numerators, denominator)


# flint cannot pickle this type, and task results hold it.
copyreg.pickle(Poly, lambda poly: (Poly, to_integers(poly)))
converter.register_unstructure_hook(Poly, to_text)
converter.register_structure_hook(Poly, lambda text, _: from_text(text))
