"""The sum over pairs of branches that meet on an edge, which gives the observables (Sec. III B of the paper).

Two branches a and b meet with the weight W_a·W_b·E, where E = 1 − R_a·R_b. The root of a is then up with probability
u = r_a/E. A spin i in a and a spin j in b have the connected correlation −4·∂_i S_a·∂_j S_b/E². So each observable is
made of sums of (a weight of a)·(a weight of b)/E^n. Sections 5 and 6 of derivations/merged_branches.md derive them.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache
from itertools import product

import sympy as sp
from flint import fmpq_poly as Poly

from enumeration.merged.distribution import BranchClass, identify
from enumeration.merged.moments import BranchWeight, NodeWeights, add_product, at_nodes, differences
from enumeration.power_series.polynomials import LogSum, Parts, add_parts, inverses, new_parts, times, total
from enumeration.request import SeriesRequest
from famsym.results.serialization import Json
from famsym.running.tasks import report_progress
from famsym.symbolic import cavity_equations


class PairSum(StrEnum):
    """The sums over pairs that hold no logarithm. The values are their keys in a checkpoint."""

    UP_2 = "u^2"
    """The sum of u² over the free sites, per site of the lattice. The next two have u³ and u⁴."""
    UP_3 = "u^3"
    UP_4 = "u^4"
    EDGE = "edge"
    """−¼ of the correlation of neighbours, per edge."""
    CORRELATIONS = "far"
    """−¼ of the correlations of the root of a with all spins of b, per edge."""
    SQUARED_CORRELATIONS = "far^2"
    """The sum of CORRELATIONS, with each term squared."""


@dataclass(frozen=True)
class Summand:
    """The term (weight `of_a` of a)·(weight `of_b` of b)/E^power."""

    of_a: BranchWeight
    of_b: BranchWeight
    power: int


_SUMMANDS = {
    PairSum.UP_2: Summand(BranchWeight.V2, BranchWeight.W, 1),
    PairSum.UP_3: Summand(BranchWeight.V3, BranchWeight.W, 2),
    PairSum.UP_4: Summand(BranchWeight.V4, BranchWeight.W, 3),
    PairSum.EDGE: Summand(BranchWeight.H1, BranchWeight.H1, 1),
    PairSum.CORRELATIONS: Summand(BranchWeight.H1, BranchWeight.G1, 1),
    PairSum.SQUARED_CORRELATIONS: Summand(BranchWeight.H2, BranchWeight.G2, 3),
}
_ENTROPY = Summand(BranchWeight.Y, BranchWeight.W, -1)
"""The summand that multiplies log E in the entropy."""


@cache
def _edge_partition_function() -> Callable[[Poly, Poly], Poly]:
    """Return E as a function of S_a and S_b, from the symbolic cavity equations."""
    E = sp.expand(cavity_equations.edge_partition_function())
    return sp.lambdify((cavity_equations.S_a, cavity_equations.S_b), E, "math")


@dataclass
class PairTotals:
    """The sums over pairs, and the terms log E of the entropy, as series in x."""

    sums: dict[PairSum, Poly] = field(default_factory=lambda: defaultdict(Poly))
    entropy: Parts = field(default_factory=new_parts)

    def accumulate(self, other: "PairTotals") -> None:
        """Add the result of another task, in place."""
        for name, value in other.sums.items():
            self.sums[name] += value
        add_parts(self.entropy, other.entropy)


class _PairSide:
    """A class of branches, with its messages at the nodes and its binomial moments."""

    def __init__(self, branch_class: BranchClass, order: int) -> None:
        self.scale, self.first_level = branch_class.scale, branch_class.first_level
        self.values = [branch_class.value_at(y) for y in range(order - branch_class.first_level)]
        self.differences = {
            weight_name: differences(by_level) for weight_name, by_level in branch_class.moments.items()
        }


@dataclass(frozen=True)
class PairTask:
    """The sum over the pairs of one of `heads` and one of `others` that does not rank above it, in both directions."""

    request: SeriesRequest
    lowest_level: int
    """Pairs count from this sum of their levels on."""
    heads: dict[int, BranchClass]
    others: dict[int, BranchClass]
    """The classes that the heads meet. Like the heads, they are keyed by rank."""

    @property
    def identifier(self) -> Json:
        """What a checkpoint knows this task by."""
        return {"lowest level": self.lowest_level, "heads": identify(self.heads), "others": identify(self.others)}

    def run(self) -> PairTotals:
        """Sum over all pairs that belong to this task."""
        accumulators: dict[tuple[int, int], _PairAccumulator] = {}
        others = {rank: _PairSide(branch_class, self.request.order) for rank, branch_class in self.others.items()}
        for done, (head_rank, branch_class) in enumerate(self.heads.items()):
            report_progress(done / len(self.heads))
            head = others.get(head_rank) or _PairSide(branch_class, self.request.order)
            for rank, other in others.items():
                level = max(head.first_level + other.first_level, self.lowest_level)
                if rank > head_rank or level > self.request.order:
                    continue
                # E is of order x if both messages are.
                key = level, min(head.scale.leading_order, other.scale.leading_order)
                if key not in accumulators:
                    accumulators[key] = _PairAccumulator(self.request, *key)
                accumulators[key].add(head, other)
        totals = PairTotals()
        for accumulator in accumulators.values():
            totals.accumulate(accumulator.pair_sums())
        return totals


class _PairAccumulator:
    """The running sum over the pairs that count from one level on, and in which E has one leading order."""

    def __init__(self, request: SeriesRequest, level: int, E_order: int) -> None:
        self._wanted = list(PairSum) if request.responses else [PairSum.UP_2]
        self._level, self._terms, self._E_order = level, request.order - level + 1, E_order
        self._sums: dict[PairSum, Poly] = defaultdict(Poly)
        self._logs = LogSum(self._terms)

    def add(self, a: _PairSide, b: _PairSide) -> None:
        """Add all pairs of a branch of class a and one of class b."""
        terms = self._terms
        weights = {name: self._weights(a, b, _SUMMANDS[name]) for name in self._wanted}
        of_entropy = self._weights(a, b, _ENTROPY)
        needed = list(set(of_entropy).union(*weights.values()))
        if not needed:
            return
        E_values = [_edge_partition_function()(a.values[i], b.values[j]).right_shift(self._E_order) for i, j in needed]
        E, over_E = dict(zip(needed, E_values, strict=True)), dict(zip(needed, inverses(E_values, terms), strict=True))

        for name, by_node in weights.items():
            if by_node:
                kernel = [over_E[node] for node in by_node]
                if (power := _SUMMANDS[name].power) > 1:
                    kernel = [one.pow_trunc(power, terms) for one in kernel]
                self._sums[name] += total(times(list(by_node.values()), kernel, terms))
        if of_entropy:
            E_values, reciprocals = [E[node] for node in of_entropy], [over_E[node] for node in of_entropy]
            self._logs.add(times(list(of_entropy.values()), E_values, terms), E_values, reciprocals)

    def _weights(self, a: _PairSide, b: _PairSide, summand: Summand) -> NodeWeights:
        """Return the weights of a summand at the nodes, with all its powers of x but x^level."""
        directions = [(summand.of_a, summand.of_b)]
        if a is not b:
            directions.append((summand.of_b, summand.of_a))
        products: NodeWeights = {}
        for of_a, of_b in directions:
            if of_a not in a.differences or of_b not in b.differences:
                continue
            common_order = of_a.leading_order(a.scale) + of_b.leading_order(b.scale) - summand.power * self._E_order
            at_levels = product(a.differences[of_a].items(), b.differences[of_b].items())
            for (level_a, column_a), (level_b, column_b) in at_levels:
                power = common_order + level_a + level_b - self._level
                if level_a + level_b >= self._level and power < self._terms:
                    column = column_a[: self._terms - power]
                    first: NodeWeights = {(depth,): c.left_shift(power) for depth, c in enumerate(column)}
                    add_product(products, first, column_b, self._terms, leading_order=power)
        return at_nodes(products)

    def pair_sums(self) -> PairTotals:
        """Return the sums so far, with their powers of x restored."""
        sums = {name: value.left_shift(self._level) for name, value in self._sums.items()}
        return PairTotals(sums, self._logs.parts(self._level, self._E_order))
