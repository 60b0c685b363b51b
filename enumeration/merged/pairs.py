"""The sum over pairs of atoms, which gives the observables.

Two messages a and b meet on an edge with the weight W_a·W_b·E, where E = 1 − R_a·R_b. The spin of
a is then up with probability u = r_a/E. A spin i behind a and a spin j behind b have the connected
correlation −4·∂_i S_a·∂_j S_b/E². So each observable is a sum of (mark of a)·(mark of b)/E^n.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache

import sympy as sp
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ZERO, LogSum, Parts, add_parts, inverse, new_parts
from enumeration.merged import nodes
from enumeration.merged.atoms import Kind, Mark
from enumeration.merged.law import Source
from enumeration.merged.nodes import Weights
from famsym.running.tasks import tick
from famsym.symbolic import counting


class Sum(StrEnum):
    """The sums without logarithms."""

    UP_2 = "u^2"
    """Over free sites, per site. So are the next two."""
    UP_3 = "u^3"
    UP_4 = "u^4"
    EDGE = "edge"
    """−¼ of the correlation of neighbours, per edge."""
    FAR_1 = "far"
    """−¼ of the correlations of the spin of a with all spins behind b, per edge."""
    FAR_2 = "far^2"
    """The same, with the square of each term."""


@dataclass(frozen=True)
class Summand:
    """(mark of a)·(mark of b)/E^power."""

    of_a: Mark
    of_b: Mark
    power: int


_SUMMANDS = {
    Sum.UP_2: Summand(Mark.V2, Mark.W, 1),
    Sum.UP_3: Summand(Mark.V3, Mark.W, 2),
    Sum.UP_4: Summand(Mark.V4, Mark.W, 3),
    Sum.EDGE: Summand(Mark.H1, Mark.H1, 1),
    Sum.FAR_1: Summand(Mark.H1, Mark.G1, 1),
    Sum.FAR_2: Summand(Mark.H2, Mark.G2, 3),
}
_ENTROPY = Summand(Mark.Y, Mark.W, -1)
"""This one is multiplied by log E."""


@cache
def _edge_ratio() -> Callable[[Poly, Poly], Poly]:
    return sp.lambdify((counting.S_a, counting.S_b), sp.expand(counting.local().pair["edge_ratio"]), "math")


@dataclass
class PairSums:
    """Series in x."""

    sums: dict[Sum, Poly] = field(default_factory=lambda: defaultdict(Poly))
    entropy: Parts = field(default_factory=new_parts)

    def absorb(self, other: "PairSums") -> None:
        for name, value in other.sums.items():
            self.sums[name] += value
        add_parts(self.entropy, other.entropy)


class _Side:
    """A source, ready to be summed over."""

    def __init__(self, source: Source, terms: int) -> None:
        self.kind, self.first_level = source.kind, source.first_level
        self.values = [source.value_at(y) for y in range(terms)]
        self.differences = {mark: nodes.differences(by_level) for mark, by_level in source.moments.items()}
        self.as_first = {mark: nodes.first_input(by_level) for mark, by_level in self.differences.items()}


@dataclass(frozen=True)
class PairUp:
    """A task: the pairs of one of `heads` and one of `others` that does not rank above it, in both directions.

    The heads are all of one kind, and so are the others.
    """

    order: int
    level: int
    heads: dict[int, Source]
    others: dict[int, Source]
    """Both by rank, which rises with the first level."""

    @property
    def terms(self) -> int:
        return self.order - self.level + 1

    @property
    def edge_valuation(self) -> int:
        """E is of order x if both messages are weak."""
        return int(all(next(iter(side.values())).kind is Kind.WEAK for side in (self.heads, self.others)))

    def run(self) -> PairSums:
        found, logs = PairSums(), LogSum(self.terms)
        others = {rank: _Side(source, self.terms) for rank, source in self.others.items()}
        for done, (head_rank, source) in enumerate(self.heads.items()):
            tick(done / len(self.heads))
            head = others.get(head_rank) or _Side(source, self.terms)
            for rank, other in others.items():
                if rank > head_rank or head.first_level + other.first_level > self.level:
                    break
                self._add(head, other, found, logs)
        sums = {name: value.left_shift(self.level) for name, value in found.sums.items()}
        return PairSums(sums, logs.total(self.level, self.edge_valuation))

    def _add(self, a: _Side, b: _Side, found: PairSums, logs: LogSum) -> None:
        terms, valuation = self.terms, self.edge_valuation
        edges: dict[nodes.Depths, tuple[Poly, Poly]] = {}

        def edge_at(depths: nodes.Depths) -> tuple[Poly, Poly]:
            """E without its power of x, and 1/E likewise."""
            if depths not in edges:
                unit = _edge_ratio()(a.values[depths[0]], b.values[depths[1]]).right_shift(valuation)
                edges[depths] = unit, inverse(unit, terms)
            return edges[depths]

        for name, summand in _SUMMANDS.items():
            for depths, weight in self._weights(a, b, summand, valuation).items():
                _, over_E = edge_at(depths)
                found.sums[name] += weight.mul_low(over_E.pow_trunc(summand.power, terms), terms)
        for depths, weight in self._weights(a, b, _ENTROPY, valuation).items():
            E, over_E = edge_at(depths)
            logs.add(weight.mul_low(E, terms), E, over_E)

    def _weights(self, a: _Side, b: _Side, summand: Summand, edge_valuation: int) -> Weights:
        """The weights of a summand at the nodes, with all its powers of x but that of the level."""
        directions = [(summand.of_a, summand.of_b)]
        if a is not b:
            directions.append((summand.of_b, summand.of_a))
        total: Weights = {}
        for of_a, of_b in directions:
            if of_a not in a.differences or of_b not in b.differences:
                continue
            spare = of_a.valuation(a.kind) + of_b.valuation(b.kind) - summand.power * edge_valuation
            if spare < self.terms:
                products = nodes.with_input(a.as_first[of_a], b.differences[of_b], self.level, self.terms - spare)
                for depths, weight in products.items():
                    total[depths] = total.get(depths, ZERO) + weight.left_shift(spare)
        return nodes.at_nodes(total)
