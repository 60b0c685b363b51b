"""Truncated power series as flint polynomials, and sending them between processes.

flint's own series type is not used: it truncates silently, at a global cap.
"""

import json
from collections import Counter, defaultdict
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq, fmpz
from flint import fmpq_poly as Poly

from famsym.running.checkpoint import Arrays

X = Poly([0, 1])
ONE = Poly([1])
Parts = dict[str, Poly]
"""A series with logarithms: the series that multiplies each of 1, log_delta, log_2, log_3, …"""


def new_parts() -> Parts:
    return defaultdict(Poly)


def add_parts(total: Parts, more: Parts) -> None:
    for name, value in more.items():
        total[name] += value


def inverse(unit: Poly, terms: int) -> Poly:
    """1/unit, by Newton's iteration."""
    result, known = Poly([1 / unit[0]]), 1
    while known < terms:
        known = min(2 * known, terms)
        result = result.mul_low(2 - result.mul_low(unit, known), known)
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


def compose(outer: Poly, inner: Poly, terms: int) -> Poly:
    result = Poly()
    for coefficient in reversed(outer.truncate(terms).coeffs()):
        result = result.mul_low(inner, terms) + coefficient
    return result


def to_text(value: Any) -> str:
    """JSON for nested lists and dicts of polynomials. Digits go through flint, which has no limit on them."""
    return json.dumps(value, default=lambda poly: " ".join(map(str, [poly.denom(), *poly.numer().coeffs()])))


def from_text(text: str) -> Any:
    def revive(item: Any) -> Any:
        if isinstance(item, str):
            bottom, *tops = map(fmpz, item.split())
            return Poly(tops, bottom)
        if isinstance(item, dict):
            return {key: revive(value) for key, value in item.items()}
        return [revive(value) for value in item] if isinstance(item, list) else item

    return revive(json.loads(text))


def to_arrays(value: Any) -> Arrays:
    return {"text": np.frombuffer(to_text(value).encode(), np.uint8)}


def from_arrays(arrays: Arrays) -> Any:
    return from_text(arrays["text"].tobytes().decode())
