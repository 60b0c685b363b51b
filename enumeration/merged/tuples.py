"""The choices of sources that one stage sums over, with the weights of their nodes.

A choice is a head, which is its source of highest rank, and some others. Its tuples start at the
sum of the first levels, and go on through all higher ones. If the others take at least d levels,
then d levels of tuples in a row need only atoms that are known at the first of them. So a stage
looks ahead: it takes a choice once in d levels, for all d, and files the atoms under its own level.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import NamedTuple

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ONE, ZERO
from enumeration.merged import nodes
from enumeration.merged.atoms import Kind, Mark
from enumeration.merged.law import Source
from enumeration.merged.nodes import Weights
from enumeration.merged.regimes import Regime


class Node(NamedTuple):
    """One value of S for one input. In sorted order, a marked input comes last."""

    marked: bool
    rank: int
    y: int


class Input:
    """A source with one of its weights. `rank` is its place among all sources, by rising first level."""

    def __init__(self, source: Source, rank: int, mark: Mark, terms: int) -> None:
        self.rank, self.mark = rank, mark
        self.kind, self.first_level = source.kind, source.first_level
        self.marked, self.strong = mark is not Mark.W, source.kind is Kind.STRONG
        self.nodes = [Node(self.marked, rank, y) for y in range(terms)]
        self._moments = source.moments[mark]

    @cached_property
    def differences(self) -> nodes.Differences:
        return nodes.differences(self._moments)


class Choice(NamedTuple):
    """A multiset of `size` inputs, of which at most one is marked, as tuples of nodes with their weights."""

    size: int
    marked: Input | None
    tuples: list[tuple[Node, ...]]
    weights: list[Poly]


@dataclass
class _Others:
    """The inputs beside the head, by rising rank. A marked one comes last among those of its rank."""

    inputs: tuple[Input, ...] = ()
    without_last: "_Others | None" = None
    first_level: int = 0
    strong: int = 0
    marked: Input | None = None
    symmetry: int = 1
    """The number of orders in which equal inputs could be listed."""
    by_level: dict[int, Weights] = field(default_factory=dict)
    """The products of their differences, once they are needed."""

    def admits(self, one: Input) -> bool:
        if not self.inputs:
            return True
        last = self.inputs[-1]
        in_order = one.rank > last.rank or (one.rank == last.rank and not last.marked)
        return in_order and not (one.marked and self.marked)

    def symmetry_with(self, one: Input) -> int:
        if not self.inputs or self.inputs[-1].rank < one.rank:
            return self.symmetry
        return self.symmetry * (1 + sum(other.nodes[0] == one.nodes[0] for other in self.inputs))

    def joined_by(self, one: Input) -> "_Others":
        first_level, strong = self.first_level + one.first_level, self.strong + one.strong
        marked = one if one.marked else self.marked
        return _Others((*self.inputs, one), self, first_level, strong, marked, self.symmetry_with(one))


class _Window(NamedTuple):
    """The weights of the others that go with one level of the head. They start at x^valuation."""

    weights: Weights
    valuation: int


@dataclass(frozen=True)
class Search:
    """For the choices of f − 1 to `branches` inputs that are due at the stage `level`."""

    f: int
    branches: int
    regime: Regime
    level: int
    terms: int
    heads: list[Input]
    others: list[Input]
    """Both by rank."""
    ways: Callable[[int], Poly]
    """The factor of every tuple with so many inputs."""

    @cached_property
    def _target(self) -> int:
        """The lowest sum of levels that this stage takes."""
        return self.level - self.regime.held_valuation

    @cached_property
    def _strong_inputs(self) -> range:
        return self.regime.strong_inputs(self.f, self.branches)

    def choices(self) -> Iterator[Choice]:
        for others in self._from(_Others(by_level={0: {(): ONE}})):
            if len(others.inputs) + 1 >= self.f - 1:
                yield from self._with_heads(others)

    def is_due(self, since_first: int, period: int) -> bool:
        """Whether this stage takes a choice, which is taken once in `period` levels from its first one on."""
        return since_first % period == 0

    def _from(self, others: _Others) -> Iterator[_Others]:
        """These others, and all that extend them."""
        yield others
        for one in self.others:
            # Each input that is missing, the head included, takes a branch and at least the levels of this one.
            size, strong = len(others.inputs) + 1, others.strong + one.strong
            missing = max(1, self._strong_inputs.start - strong, self.f - 1 - size)
            lowest = others.first_level + missing * one.first_level + max(one.first_level, self.heads[0].first_level)
            fits = size + missing <= self.branches and strong < self._strong_inputs.stop and lowest <= self._target
            if fits and others.admits(one):
                yield from self._from(others.joined_by(one))

    def _with_heads(self, others: _Others) -> Iterator[Choice]:
        period = max(1, others.first_level + self.regime.held_valuation)
        window = cache(partial(self._window, others))
        for head in self.heads:
            since_first = self._target - others.first_level - head.first_level
            if since_first < 0:
                return
            due = self.is_due(since_first, period)
            if due and others.strong + head.strong in self._strong_inputs and others.admits(head):
                levels = min(period - since_first % period, self.terms)
                products: Weights = {}
                for head_level, column in head.differences.items():
                    weights, valuation = window(head_level, levels)
                    nodes.add_product(products, weights, column, self.terms, valuation)
                if products:
                    yield _choice(others, head, nodes.at_nodes(products))

    def _window(self, others: _Others, head_level: int, levels: int) -> _Window:
        """For the `levels` levels from the target on. Each counts with the power of x by which it is ahead."""
        found: Weights = {}
        valuation = self.terms
        for level, weights in self._products(others).items():
            ahead = level + head_level - self._target
            if 0 <= ahead < levels:
                valuation = min(valuation, ahead)
                for depths, weight in weights.items():
                    found[depths] = found.get(depths, ZERO) + weight.left_shift(ahead)
        ways = self.ways(len(others.inputs) + 1) / others.symmetry
        return _Window({depths: weight.mul_low(ways, self.terms) for depths, weight in found.items()}, valuation)

    def _products(self, others: _Others) -> dict[int, Weights]:
        if others.without_last and not others.by_level:
            for level, weights in self._products(others.without_last).items():
                for own_level, column in others.inputs[-1].differences.items():
                    # With the lowest head, these are so far ahead that they need fewer terms, or none.
                    ahead = max(0, level + own_level + self.heads[0].first_level - self._target)
                    if ahead < self.terms:
                        into = others.by_level.setdefault(level + own_level, {})
                        nodes.add_product(into, weights, column, self.terms - ahead)
        return others.by_level


def _choice(others: _Others, head: Input, at_nodes: Weights) -> Choice:
    columns = [one.nodes for one in (*others.inputs, head)]
    tuples = [tuple(map(list.__getitem__, columns, depths)) for depths in at_nodes]
    weights, symmetry = list(at_nodes.values()), others.symmetry_with(head)
    if symmetry > 1 or others.marked:
        # The order of the inputs does not matter, so equal sources give fewer tuples.
        merged: dict[tuple[Node, ...], Poly] = defaultdict(Poly)
        for inputs, weight in zip(tuples, weights, strict=True):
            merged[tuple(sorted(inputs))] += weight
        repeats = symmetry // others.symmetry
        tuples, weights = list(merged), [weight / repeats for weight in merged.values()]
    return Choice(len(columns), head if head.marked else others.marked, tuples, weights)
