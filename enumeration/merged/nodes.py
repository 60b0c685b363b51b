"""A sum over the atoms of several sources, as a short sum over the nodes y = 0, 1, 2, …

By Newton's formula, F(y) = Σ_i C(y, i)·Δ^i F(0), where Δ^i F is a difference of F at the nodes. So

    Σ_atoms weight·F(y) = Σ_i c_i·Δ^i F(0),        c_i = Σ_atoms weight·C(y, i).

With several inputs the c multiply. A difference of total depth d = i_1 + i_2 + … is of order x^d,
so m terms need only the depths d < m. Of the m^j nodes of j inputs, that leaves about one in j!.
"""

import math
import operator
from functools import cache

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
        for depth, c in enumerate(column[: max(0, room - valuation)]):
            key, product = (*depths, depth), weight.mul_low(c, room - depth)
            into[key] = into[key] + product if key in into else product


def at_nodes(of_differences: Weights) -> Weights:
    """The weights of F at the nodes themselves. Along each axis, write out Δ = shift − 1 by Horner's rule."""
    weights = dict(of_differences)
    inputs = len(next(iter(weights))) if len(weights) > 1 else 0
    for axis in range(inputs):
        for line in _lines(weights, axis):
            column = [weights[depths] for depths in line]
            for settled in range(len(column) - 1):
                for depth in range(len(column) - 2, settled - 1, -1):
                    column[depth] -= column[depth + 1]
            weights.update(zip(line, column, strict=True))
    return weights


def _lines(weights: Weights, axis: int) -> list[list[Depths]]:
    """The rows of two or more keys that differ along `axis` alone, each by rising depth."""
    lines = []
    for depths in weights:
        if depths[axis] == 1:
            before, after = depths[:axis], depths[axis + 1 :]
            line = [(*before, 0, *after), depths]
            while (following := (*before, len(line), *after)) in weights:
                line.append(following)
            lines.append(line)
    return lines
