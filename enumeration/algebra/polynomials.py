"""Truncated power series as flint polynomials: their arithmetic, their logarithms, and their text.

flint's own series type is not used: it truncates silently, at a global cap.
"""

from collections import Counter, defaultdict
from fractions import Fraction
from functools import lru_cache

from flint import fmpq, fmpz
from flint import fmpq_poly as Poly

from famsym.running.codec import converter

X = Poly([0, 1])
ONE = Poly([1])
ZERO = Poly()
_TWO = Poly([2])
Parts = dict[str, Poly]
"""A series with logarithms: the series that multiplies each of 1, log_delta, log_2, log_3, …"""


def new_parts() -> Parts:
    return defaultdict(Poly)


def add_parts(total: Parts, more: Parts) -> None:
    for name, value in more.items():
        total[name] += value


def rational(number: Fraction) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def fraction(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def inverse(unit: Poly, terms: int) -> Poly:
    """1/unit, by Newton's iteration."""
    result, known = Poly([1 / unit[0]]), 1
    while known < terms:
        known = min(2 * known, terms)
        result = result.mul_low(_TWO - result.mul_low(unit, known), known)
    return result


def log_of_ratio(unit: Poly, reciprocal: Poly, terms: int) -> Poly:
    """log(unit/unit[0]), given 1/unit."""
    return unit.derivative().mul_low(reciprocal, terms - 1).integral()


@lru_cache(100_000)
def _prime_powers(top: fmpz, bottom: fmpz) -> list[tuple[str, int]]:
    powers = Counter(dict(top.factor()))
    powers.subtract(dict(bottom.factor()))
    return [(f"log_{prime}", power) for prime, power in powers.items()]


def add_log(total: Parts, number: fmpq, factor: Poly) -> None:
    """Add factor·log(number), as logarithms of primes."""
    for name, power in _prime_powers(number.p, number.q):
        total[name] += power * factor


class LogSum:
    """Σ weight·log(unit), to `terms` terms. The leading coefficients are factored into primes once, at the end."""

    def __init__(self, terms: int) -> None:
        self._terms = terms
        self._rest = ZERO
        self._by_lead: dict[tuple[fmpz, fmpz], Poly] = defaultdict(Poly)

    def add(self, weight: Poly, unit: Poly, reciprocal: Poly) -> None:
        lead = unit[0]
        self._by_lead[lead.p, lead.q] += weight
        if self._terms > 1:
            self._rest += weight.mul_low(log_of_ratio(unit, reciprocal, self._terms), self._terms)

    def total(self, weight_valuation: int, unit_valuation: int) -> Parts:
        """The sum, if each weight and each unit stood for itself times x to these powers."""
        parts = new_parts()
        parts["1"] = self._rest
        for (top, bottom), weight in self._by_lead.items():
            add_log(parts, fmpq(top, bottom), weight)
            parts["log_delta"] += unit_valuation * weight
        return {name: part.left_shift(weight_valuation) for name, part in parts.items()}


def compose(outer: Poly, inner: Poly, terms: int) -> Poly:
    result = Poly()
    for coefficient in reversed(outer.truncate(terms).coeffs()):
        result = result.mul_low(inner, terms) + coefficient
    return result


def to_text(poly: Poly) -> str:
    """The denominator, then the numerators. Digits go through flint, which has no limit on them."""
    return " ".join(map(fmpz.str, [poly.denom(), *poly.numer().coeffs()]))


def from_text(text: str) -> Poly:
    denominator, *numerators = map(fmpz, text.split())
    return Poly(numerators, denominator)


converter.register_unstructure_hook(Poly, to_text)
converter.register_structure_hook(Poly, lambda text, _: from_text(text))
