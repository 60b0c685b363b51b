"""The method of moments: a sum over many branches, as a short sum over interpolation nodes.

The message of a branch is S = σ or S = x·σ, with σ = a + x·y, where the number a is the leading coefficient and y is a
series. Whatever is computed from S has at most y^j at order x^j, so its first m terms are a polynomial F(y) of degree
below m. All branches with the same leading term therefore count only through their first m moments, Σ weight·y^j. There
are few distinct leading coefficients, and that keeps the work small.

Newton's interpolation formula, F(y) = Σ_i C(y, i)·Δ^i F(0), has the finite differences of F at the nodes y = 0, 1, 2, …
It turns the moments into weights for those nodes:

    Σ_branches weight·F(y) = Σ_i c_i·Δ^i F(0),        c_i = Σ_branches weight·C(y, i).

With several inputs the binomial moments c multiply. A difference of total depth d = i_1 + i_2 + … is of order x^d, so m
terms need only the depths d < m. Of the m^j nodes of j inputs, that leaves about one in j!.

Sections 3 and 4 of derivations/merged_branches.md have the proof.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable
from enum import IntEnum, StrEnum
from fractions import Fraction
from functools import cache, lru_cache
from itertools import pairwise, starmap
from typing import NamedTuple, Self

from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.power_series.polynomials import ONE, ZERO, Integers, from_text, times, to_integers, to_text, total
from famsym.results.serialization import converter


class MessageScale(IntEnum):
    """Whether a message S ≠ 0 is of order 1 or of order x. No other leading order occurs."""

    ORDER_1 = 0
    ORDER_X = 1

    @property
    def leading_order(self) -> int:
        """The power of x at which the message starts."""
        return self.value


class BranchWeight(StrEnum):
    """The weights with which a branch enters the sums. Each is its probability W times some property of the branch.

    The root of the branch has j − 1 inputs S ≠ 0. With U = x + t_{f−1}, the root is up with probability r = x/U when
    the parent is fixed up, and h = x·∂S/∂x = r·(1 − S) is the response of the message to a field on the root.
    """

    W = "W"
    Y = "Y"
    """(z/j − z/2)·W, which weighs log E in the entropy."""
    V2 = "V2"
    """(z/j)·W·r², for the overlap. V3 and V4 have r³ and r⁴, for χ_SG."""
    V3 = "V3"
    V4 = "V4"
    H1 = "H1"
    """W·h, for the correlations of the root. H2 has h²."""
    H2 = "H2"
    G1 = "G1"
    """W times the sum of the responses of S to all the spins of the branch. G2 has the sum of their squares."""
    G2 = "G2"

    def leading_order(self, scale: MessageScale) -> int:
        """The power of x that this weight has beyond the level k. It is stored without x^(k + this power)."""
        return scale.leading_order * _POWERS_OF_S[self]


_POWERS_OF_S = {
    BranchWeight.W: 0,
    BranchWeight.Y: 0,
    BranchWeight.V2: 1,
    BranchWeight.V3: 2,
    BranchWeight.V4: 3,
    BranchWeight.H1: 1,
    BranchWeight.H2: 2,
    BranchWeight.G1: 1,
    BranchWeight.G2: 2,
}
"""Where S is of order x, so are r and h. This is the power of x that each weight then gains over W."""


class Moments:
    """The moments Σ weight·y^j for j < m of the branches with one leading term. Moment j needs only m − j terms."""

    __slots__ = ("sums",)

    def __init__(self, sums: list[Poly]) -> None:
        self.sums = sums

    @classmethod
    def of_branches(cls, weights: list[Poly], ys: list[Poly], terms: int) -> Self:
        """Merge branches with these weights and these y into their first `terms` moments."""
        sums = [total(weights)]
        for j in range(1, terms):
            weights = times(weights, ys, terms - j)
            sums.append(total(weights))
        return cls(sums)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(list(map(operator.add, self.sums, other.sums)))

    def __mul__(self, factor: fmpq) -> "Moments":
        return Moments([moment * factor for moment in self.sums])

    def truncated(self, terms: int) -> "Moments":
        """Keep only what a sum to `terms` terms needs."""
        if len(self.sums) <= terms:
            return self
        return Moments([moment.truncate(terms - j) for j, moment in enumerate(self.sums[:terms])])

    def shifted(self, power: int) -> "Moments":
        """Return the moments of weights that are x^power times these."""
        return Moments([moment.left_shift(power) for moment in self.sums] + [ZERO] * power)

    def of_sigma(self, leading_coefficient: fmpq) -> "Moments":
        """Convert the moments of y into those of σ = a + x·y. Each pass multiplies the summand by σ."""
        terms = len(self.sums)
        converted, mixed = self.sums[:1], self.sums
        for j in range(1, terms):
            mixed = [leading_coefficient * lower + higher.left_shift(1) for lower, higher in pairwise(mixed)]
            converted.append(mixed[0].truncate(terms - j))
        return Moments(converted)

    def __reduce__(self) -> tuple[Callable[[list[Integers]], "Moments"], tuple[list[Integers]]]:
        """Very many of these travel between processes, and plain integers are the quickest way."""
        return _from_integers, (list(map(to_integers, self.sums)),)


def _from_integers(sums: list[Integers]) -> Moments:
    return Moments(list(starmap(Poly, sums)))


converter.register_unstructure_hook(Moments, lambda moments: ",".join(map(to_text, moments.sums)))
converter.register_structure_hook(Moments, lambda text, _: Moments(list(map(from_text, text.split(",")))))

MergedBranches = dict[BranchWeight, Moments]
"""The branches with one leading term, as the moments of each of their weights. A missing weight is zero."""
BranchGroup = dict[Fraction, MergedBranches]
"""The branches of one level and one scale, by the leading coefficient of their message."""


def accumulate(group: BranchGroup, leading_coefficient: Fraction, by_weight: MergedBranches) -> None:
    """Add branches with this leading coefficient to a group, in place."""
    merged = group.setdefault(leading_coefficient, {})
    for weight_name, moments in by_weight.items():
        merged[weight_name] = merged[weight_name] + moments if weight_name in merged else moments


Depths = tuple[int, ...]
"""The depth i of the finite difference in each input, or equally the node y = i of each input."""
NodeWeights = dict[Depths, Poly]
"""A weight for each tuple of depths. With any depths, it also holds all smaller ones."""
Differences = dict[int, list[Poly]]
"""The binomial moments c_i of one class of branches, by level. They multiply the finite differences."""


class InterpolationNode(NamedTuple):
    """The value of S at the node y, for an input from the class with this rank.

    In sorted order the differentiated input comes last, which is where the chain rule expects it.
    """

    differentiated: bool
    rank: int
    y: int


def differences(by_level: dict[int, Moments]) -> Differences:
    """Convert the moments of each level into the binomial moments c_i."""
    return {level: _binomial_moments(moments.sums) for level, moments in by_level.items()}


@cache
def _binomial(i: int) -> list[fmpq]:
    """The coefficients of C(y, i), from y¹ up."""
    return math.prod((Poly([-k, 1]) / (k + 1) for k in range(i)), start=ONE).coeffs()[1:]


def _binomial_moments(sums: list[Poly]) -> list[Poly]:
    """From Σ weight·y^j to Σ weight·C(y, i). For i < 2 they are the same."""
    converted = sums[:2]
    for i in range(2, len(sums)):
        converted.append(total(map(operator.mul, sums[1:], _binomial(i))).truncate(len(sums) - i))
    while len(converted) > 1 and not converted[-1]:
        converted.pop()
    return converted


def add_product(
    into: NodeWeights, weights: NodeWeights, column: list[Poly], terms: int, leading_order: int = 0
) -> None:
    """Add to `into` the products of `weights` with the binomial moments `column` of one more input.

    If the weights start at x^leading_order, fewer depths contribute.
    """
    for depths, weight in weights.items():
        needed_terms = terms - sum(depths)
        for depth in range(min(len(column), needed_terms - leading_order)):
            key, product = (*depths, depth), weight.mul_low(column[depth], needed_terms - depth)
            before = into.get(key)
            into[key] = product if before is None else before + product


def at_nodes(of_differences: NodeWeights) -> NodeWeights:
    """Convert the weights of the finite differences of F into weights of its values at the nodes."""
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
