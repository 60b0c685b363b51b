"""Bootstrap percolation as power series in x = δ/p: the fixed point P = p·B(P), and what follows from it.

These probabilities weigh the blocked legs of a cluster. In Appendix B of the paper, a leg blocked down has the weight
P_cl, which is D here, and a leg blocked up has D_cl, which is `up_leg`.
"""

import math
from functools import lru_cache

from flint import fmpq_poly as Poly

from enumeration.power_series.polynomials import ONE, ZERO, X, inverse, rational
from famsym.model import Model, SpinType
from famsym.symbolic import blocking


def _at_least(fewest: int, branches: int, probability: Poly, terms: int) -> Poly:
    """Return Pr[Bin(branches, probability) ≥ fewest], for a probability 1 − O(x).

    Each failure costs a power of x, so few count.
    """
    too_many = max(0, branches - fewest + 1)
    if too_many >= terms:
        return ONE
    # Sum the probabilities of too many failures, by Horner's rule in the odds.
    odds = (1 - probability).mul_low(inverse(probability, terms), terms)
    tail = ZERO
    for failures in reversed(range(too_many, min(terms, branches + 1))):
        tail = tail.mul_low(odds, terms - failures) + math.comb(branches, failures)
    first = odds.pow_trunc(too_many, terms).mul_low(probability.pow_trunc(branches, terms), terms)
    return 1 - first.mul_low(tail, terms)


def _averaged(name: str, types: tuple[SpinType, ...], probability: Poly, terms: int) -> Poly:
    """Average the blocking rule `name` over the types of spin, if each branch blocks with this probability."""
    down = inverse(1 + X, terms)
    total = ZERO
    for spin in types:
        rule = blocking.rules(spin.z, spin.f)[name]
        blocked = _at_least(rule.fewest, rule.branches, probability, terms)
        total += rational(spin.fraction) * blocked.mul_low(down if rule.spin < 0 else 1 - down, terms)
    return total


@lru_cache(16)
def blocking_series(model: Model, order: int) -> dict[str, Poly]:
    """Return P, D, up_leg, blocked_down and blocked_up as series in x, through x^order.

    For f ≥ 2, each pass of the iteration P ← p·B(P) fixes at least one more term.
    """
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
