"""A sum over the atoms of several sources, as a short sum over the nodes y = 0, 1, 2, …

By Newton's formula, F(y) = Σ_i C(y, i)·Δ^i F(0), where Δ^i F is a difference of F at the nodes. So

    Σ_atoms weight·F(y) = Σ_i c_i·Δ^i F(0),        c_i = Σ_atoms weight·C(y, i).

With several inputs the c multiply. A difference of total depth d = i_1 + i_2 + … is of order x^d,
so m terms need only the depths d < m. Of the m^j nodes of j inputs, that leaves about one in j!.
"""

import math
import operator
from collections import defaultdict
from functools import cache, lru_cache
from itertools import pairwise

from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ONE, total
from enumeration.merged.atoms import Moments

Depths = tuple[int, ...]
"""One depth i for each input."""
Weights = dict[Depths, Poly]
"""With any depths, it holds all smaller ones."""
Differences = dict[int, list[Poly]]
"""The c_i of one source, by level."""


def differences(by_level: dict[int, Moments]) -> Differences:
    return {level: _binomial_moments(moments.sums) for level, moments in by_level.items()}


@cache
def _binomial(i: int) -> list[fmpq]:
    """The coefficients of C(y, i), from y¹ up."""
    return math.prod((Poly([-k, 1]) / (k + 1) for k in range(i)), start=ONE).coeffs()[1:]


def _binomial_moments(sums: list[Poly]) -> list[Poly]:
    """From Σ weight·y^j to Σ weight·C(y, i). For i < 2 they are the same."""
    found = sums[:2]
    for i in range(2, len(sums)):
        found.append(total(map(operator.mul, sums[1:], _binomial(i))).truncate(len(sums) - i))
    while len(found) > 1 and not found[-1]:
        found.pop()
    return found


def add_product(into: Weights, weights: Weights, column: list[Poly], terms: int, valuation: int = 0) -> None:
    """Add the products with the c of one more input. If the weights start at x^valuation, fewer depths count."""
    for depths, weight in weights.items():
        room = terms - sum(depths)
        for depth in range(min(len(column), room - valuation)):
            key, product = (*depths, depth), weight.mul_low(column[depth], room - depth)
            before = into.get(key)
            into[key] = product if before is None else before + product


def at_nodes(of_differences: Weights) -> Weights:
    """The weights of F at the nodes themselves."""
    if len(of_differences) < 2:
        return of_differences
    weights = list(of_differences.values())
    for shallow, deep in _subtractions(tuple(of_differences)):
        weights[shallow] -= weights[deep]
    return dict(zip(of_differences, weights, strict=True))


@lru_cache(256)
def _subtractions(keys: tuple[Depths, ...]) -> list[tuple[int, int]]:
    """Write out Δ = shift − 1 along each axis, by Horner's rule. Each step is a pair of places in `keys`."""
    steps: list[tuple[int, int]] = []
    for axis in range(len(keys[0])):
        lines = defaultdict(list)
        for place, depths in sorted(enumerate(keys), key=lambda entry: entry[1][axis]):
            lines[depths[:axis] + depths[axis + 1 :]].append(place)
        for line in lines.values():
            for settled in range(len(line) - 1):
                steps += reversed(list(pairwise(line[settled:])))
    return steps
