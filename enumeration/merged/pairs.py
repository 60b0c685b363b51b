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
from itertools import product

import sympy as sp
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import LogSum, Parts, add_parts, inverses, new_parts, times, total
from enumeration.merged import nodes
from enumeration.merged.atoms import Mark
from enumeration.merged.law import Source, identify
from enumeration.merged.nodes import Weights
from enumeration.request import Request
from famsym.results.serialization import Json
from famsym.running.tasks import report_progress
from famsym.symbolic import cavity_equations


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
    return sp.lambdify(
        (cavity_equations.S_a, cavity_equations.S_b), sp.expand(cavity_equations.local().pair["edge_ratio"]), "math"
    )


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

    def __init__(self, source: Source, order: int) -> None:
        self.kind, self.first_level = source.kind, source.first_level
        self.values = [source.value_at(y) for y in range(order - source.first_level)]
        self.differences = {mark: nodes.differences(by_level) for mark, by_level in source.moments.items()}


@dataclass(frozen=True)
class PairUp:
    """A task: the pairs of one of `heads` and one of `others` that does not rank above it, in both directions."""

    request: Request
    lowest_level: int
    """Pairs count from this sum of their levels on."""
    heads: dict[int, Source]
    others: dict[int, Source]
    """Both by rank."""

    @property
    def identifier(self) -> Json:
        return {"lowest level": self.lowest_level, "heads": identify(self.heads), "others": identify(self.others)}

    def run(self) -> PairSums:
        adders: dict[tuple[int, int], _Adder] = {}
        others = {rank: _Side(source, self.request.order) for rank, source in self.others.items()}
        for done, (head_rank, source) in enumerate(self.heads.items()):
            report_progress(done / len(self.heads))
            head = others.get(head_rank) or _Side(source, self.request.order)
            for rank, other in others.items():
                level = max(head.first_level + other.first_level, self.lowest_level)
                if rank > head_rank or level > self.request.order:
                    continue
                # E is of order x if both messages are weak.
                key = level, min(head.kind.valuation, other.kind.valuation)
                if key not in adders:
                    adders[key] = _Adder(self.request, *key)
                adders[key].add(head, other)
        found = PairSums()
        for adder in adders.values():
            found.absorb(adder.pair_sums())
        return found


class _Adder:
    """Adds up the pairs that count from one level on, and in which E has one valuation."""

    def __init__(self, request: Request, level: int, edge_valuation: int) -> None:
        self._wanted = list(Sum) if request.responses else [Sum.UP_2]
        self._level, self._terms, self._edge_valuation = level, request.order - level + 1, edge_valuation
        self._sums: dict[Sum, Poly] = defaultdict(Poly)
        self._logs = LogSum(self._terms)

    def add(self, a: _Side, b: _Side) -> None:
        terms = self._terms
        weights = {name: self._weights(a, b, _SUMMANDS[name]) for name in self._wanted}
        of_entropy = self._weights(a, b, _ENTROPY)
        needed = list(set(of_entropy).union(*weights.values()))
        if not needed:
            return
        units = [_edge_ratio()(a.values[i], b.values[j]).right_shift(self._edge_valuation) for i, j in needed]
        E, over_E = dict(zip(needed, units, strict=True)), dict(zip(needed, inverses(units, terms), strict=True))

        for name, at_nodes in weights.items():
            if at_nodes:
                kernel = [over_E[node] for node in at_nodes]
                if (power := _SUMMANDS[name].power) > 1:
                    kernel = [one.pow_trunc(power, terms) for one in kernel]
                self._sums[name] += total(times(list(at_nodes.values()), kernel, terms))
        if of_entropy:
            units, reciprocals = [E[node] for node in of_entropy], [over_E[node] for node in of_entropy]
            self._logs.add(times(list(of_entropy.values()), units, terms), units, reciprocals)

    def _weights(self, a: _Side, b: _Side, summand: Summand) -> Weights:
        """The weights of a summand at the nodes, with all its powers of x but x^level."""
        directions = [(summand.of_a, summand.of_b)]
        if a is not b:
            directions.append((summand.of_b, summand.of_a))
        products: Weights = {}
        for of_a, of_b in directions:
            if of_a not in a.differences or of_b not in b.differences:
                continue
            spare = of_a.valuation(a.kind) + of_b.valuation(b.kind) - summand.power * self._edge_valuation
            at_levels = product(a.differences[of_a].items(), b.differences[of_b].items())
            for (level_a, column_a), (level_b, column_b) in at_levels:
                power = spare + level_a + level_b - self._level
                if level_a + level_b >= self._level and power < self._terms:
                    column = column_a[: self._terms - power]
                    first: Weights = {(depth,): c.left_shift(power) for depth, c in enumerate(column)}
                    nodes.add_product(products, first, column_b, self._terms, valuation=power)
        return nodes.at_nodes(products)

    def pair_sums(self) -> PairSums:
        sums = {name: value.left_shift(self._level) for name, value in self._sums.items()}
        return PairSums(sums, self._logs.parts(self._level, self._edge_valuation))
