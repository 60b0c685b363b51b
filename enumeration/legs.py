"""The bootstrap-percolation probabilities as series in x. They weigh the blocked legs of a cluster."""

import math
from functools import lru_cache

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ONE, ZERO, X, inverse, rational
from famsym.model import Model, SpinType
from famsym.symbolic import blocking


def _at_least(fewest: int, branches: int, chance: Poly, terms: int) -> Poly:
    """Pr[Bin(branches, chance) ≥ fewest], for chance = 1 − O(x). Each failure costs a power of x, so few count."""
    too_many = max(0, branches - fewest + 1)
    if too_many >= terms:
        return ONE
    # Sum the chances of too many failures, by Horner's rule in the odds.
    odds = (1 - chance).mul_low(inverse(chance, terms), terms)
    tail = ZERO
    for failures in reversed(range(too_many, min(terms, branches + 1))):
        tail = tail.mul_low(odds, terms - failures) + math.comb(branches, failures)
    first = odds.pow_trunc(too_many, terms).mul_low(chance.pow_trunc(branches, terms), terms)
    return 1 - first.mul_low(tail, terms)


def _averaged(name: str, types: tuple[SpinType, ...], chance: Poly, terms: int) -> Poly:
    """The probability of the blocking rule `name`, if each branch carries its mark with this chance."""
    down = inverse(1 + X, terms)
    total = ZERO
    for spin in types:
        rule = blocking.rules(spin.z, spin.f)[name]
        blocked = _at_least(rule.fewest, rule.branches, chance, terms)
        total += rational(spin.fraction) * blocked.mul_low(down if rule.spin < 0 else 1 - down, terms)
    return total


@lru_cache(16)
def blocking_series(model: Model, order: int) -> dict[str, Poly]:
    """P, D, up_leg and the blocked fractions. For f ≥ 2, each pass of P ← p·B(P) fixes at least one more term."""
    terms = order + 1
    P, before = ONE, ZERO
    while before != P:
        P, before = _averaged("P", model.neighbour_types, P, terms), P
    D = _averaged("D", model.neighbour_types, P, terms)
    return {
        "P": P,
        "D": D,
        "up_leg": _averaged("up_leg", model.neighbour_types, D, terms),
        "blocked_down": _averaged("blocked_down", model.types, P, terms),
        "blocked_up": _averaged("blocked_up", model.types, D, terms),
    }
