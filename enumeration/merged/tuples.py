"""The choices of inputs that one stage of the recursion sums over, with the weights of their interpolation nodes.

A stage builds the branches of one level and scale. A choice is a multiset of classes, one for each input S ≠ 0. The
classes are ranked by their first level, and the input of highest rank is called the head. The tuples of a choice start
at the sum of the first levels, and go on through all higher levels.

If the inputs other than the head take at least d levels, then d successive levels of tuples need only branches that are
known at the first of them. So a stage looks ahead: it takes a choice once in d levels, for all d at once, and files the
new branches under its own level (section 4 of derivations/merged_branches.md).

For the responses, one input of a choice may be differentiated: it enters with its weight G1 or G2 in place of W, and
the chain rule passes through it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import NamedTuple

from flint import fmpq_poly as Poly

from enumeration.merged.distribution import BranchClass
from enumeration.merged.messages import Regime
from enumeration.merged.moments import (
    BranchWeight,
    Differences,
    InterpolationNode,
    MessageScale,
    NodeWeights,
    add_product,
    at_nodes,
    differences,
)
from enumeration.power_series.polynomials import ONE, ZERO


class CavityInput:
    """A class of branches with one of its weights. `rank` is its place among all classes, by rising first level."""

    def __init__(self, branch_class: BranchClass, rank: int, weight_name: BranchWeight, terms: int) -> None:
        self.rank, self.weight_name = rank, weight_name
        self.scale, self.first_level = branch_class.scale, branch_class.first_level
        self.differentiated = weight_name is not BranchWeight.W
        self.of_order_1 = branch_class.scale is MessageScale.ORDER_1
        self.nodes = [InterpolationNode(self.differentiated, rank, y) for y in range(terms)]
        self._moments = branch_class.moments[weight_name]

    @cached_property
    def differences(self) -> Differences:
        """The binomial moments of this weight, by level."""
        return differences(self._moments)


class InputChoice(NamedTuple):
    """A multiset of `size` inputs, of which at most one is differentiated, as tuples of nodes with their weights."""

    size: int
    differentiated: CavityInput | None
    tuples: list[tuple[InterpolationNode, ...]]
    weights: list[Poly]


@dataclass
class _Others:
    """The inputs beside the head, by rising rank. A differentiated one comes last among those of its rank."""

    inputs: tuple[CavityInput, ...] = ()
    without_last: "_Others | None" = None
    first_level: int = 0
    of_order_1: int = 0
    differentiated: CavityInput | None = None
    symmetry: int = 1
    """The number of orders in which equal inputs could be listed."""
    by_level: dict[int, NodeWeights] = field(default_factory=dict)
    """The products of their binomial moments, by the sum of their levels. It is filled when first needed."""

    def admits(self, one: CavityInput) -> bool:
        """Whether this input may come next: the order must be kept, and only one input may be differentiated."""
        if not self.inputs:
            return True
        last = self.inputs[-1]
        in_order = one.rank > last.rank or (one.rank == last.rank and not last.differentiated)
        return in_order and not (one.differentiated and self.differentiated)

    def symmetry_with(self, one: CavityInput) -> int:
        """Return the symmetry factor that the inputs would have with this one added."""
        if not self.inputs or self.inputs[-1].rank < one.rank:
            return self.symmetry
        return self.symmetry * (1 + sum(other.nodes[0] == one.nodes[0] for other in self.inputs))

    def joined_by(self, one: CavityInput) -> "_Others":
        """Return these inputs with one more."""
        first_level, of_order_1 = self.first_level + one.first_level, self.of_order_1 + one.of_order_1
        differentiated = one if one.differentiated else self.differentiated
        return _Others((*self.inputs, one), self, first_level, of_order_1, differentiated, self.symmetry_with(one))


class _Window(NamedTuple):
    """The weights of the other inputs that go with one level of the head. They start at x^leading_order."""

    weights: NodeWeights
    leading_order: int


@dataclass(frozen=True)
class InputSearch:
    """A depth-first search for the choices of f − 1 to `max_inputs` inputs that are due at the stage `level`."""

    f: int
    max_inputs: int
    regime: Regime
    level: int
    terms: int
    heads: list[CavityInput]
    others: list[CavityInput]
    """The candidates for the other inputs. Like the heads, they are sorted by rank."""
    placements: Callable[[int], Poly]
    """Gives the factor that all tuples with this many inputs have in common."""

    @cached_property
    def _target(self) -> int:
        """The lowest sum of levels that this stage takes."""
        return self.level - self.regime.U_order

    @cached_property
    def _order_1_inputs(self) -> range:
        return self.regime.order_1_inputs(self.f, self.max_inputs)

    def choices(self) -> Iterator[InputChoice]:
        """Yield every choice that is due at this stage."""
        for others in self._from(_Others(by_level={0: {(): ONE}})):
            if len(others.inputs) + 1 >= self.f - 1:
                yield from self._with_heads(others)

    def is_due(self, since_first: int, period: int) -> bool:
        """Whether this stage takes a choice, which is taken once in `period` levels from its first one on."""
        return since_first % period == 0

    def _from(self, others: _Others) -> Iterator[_Others]:
        """Yield these inputs, and all extensions of them that can still be completed within the level."""
        yield others
        for one in self.others:
            # Each input that is missing, the head included, takes a neighbour and at least the levels of this one.
            size, of_order_1 = len(others.inputs) + 1, others.of_order_1 + one.of_order_1
            missing = max(1, self._order_1_inputs.start - of_order_1, self.f - 1 - size)
            lowest = others.first_level + missing * one.first_level + max(one.first_level, self.heads[0].first_level)
            fits_the_spin = size + missing <= self.max_inputs and of_order_1 < self._order_1_inputs.stop
            if fits_the_spin and lowest <= self._target and others.admits(one):
                yield from self._from(others.joined_by(one))

    def _with_heads(self, others: _Others) -> Iterator[InputChoice]:
        """Complete these inputs with each head that makes a choice which is due."""
        period = max(1, others.first_level + self.regime.U_order)
        window = cache(partial(self._window, others))
        for head in self.heads:
            since_first = self._target - others.first_level - head.first_level
            if since_first < 0:
                return
            due = self.is_due(since_first, period)
            if due and others.of_order_1 + head.of_order_1 in self._order_1_inputs and others.admits(head):
                levels = min(period - since_first % period, self.terms)
                products: NodeWeights = {}
                for head_level, column in head.differences.items():
                    weights, leading_order = window(head_level, levels)
                    add_product(products, weights, column, self.terms, leading_order)
                if products:
                    yield _choice(others, head, at_nodes(products))

    def _window(self, others: _Others, head_level: int, levels: int) -> _Window:
        """Sum the weights over `levels` levels from the target on, each times x to the power by which it is ahead."""
        in_window: NodeWeights = {}
        leading_order = self.terms
        for level, weights in self._products(others).items():
            ahead = level + head_level - self._target
            if 0 <= ahead < levels:
                leading_order = min(leading_order, ahead)
                for depths, weight in weights.items():
                    in_window[depths] = in_window.get(depths, ZERO) + weight.left_shift(ahead)
        placements = self.placements(len(others.inputs) + 1) / others.symmetry
        return _Window(
            {depths: weight.mul_low(placements, self.terms) for depths, weight in in_window.items()}, leading_order
        )

    def _products(self, others: _Others) -> dict[int, NodeWeights]:
        """Return the products of the binomial moments of these inputs, by the sum of their levels."""
        if others.without_last and not others.by_level:
            for level, weights in self._products(others.without_last).items():
                for own_level, column in others.inputs[-1].differences.items():
                    # With the lowest head, these are so far ahead that they need fewer terms, or none.
                    ahead = max(0, level + own_level + self.heads[0].first_level - self._target)
                    if ahead < self.terms:
                        into = others.by_level.setdefault(level + own_level, {})
                        add_product(into, weights, column, self.terms - ahead)
        return others.by_level


def _choice(others: _Others, head: CavityInput, by_node: NodeWeights) -> InputChoice:
    """Join the head to the other inputs, and list the tuples of their nodes with the weights `by_node`."""
    columns = [one.nodes for one in (*others.inputs, head)]
    tuples = [tuple(map(list.__getitem__, columns, depths)) for depths in by_node]
    weights, symmetry = list(by_node.values()), others.symmetry_with(head)
    if symmetry > 1 or others.differentiated:
        # The message is symmetric in its inputs, so tuples that are permutations of each other are evaluated once.
        merged: dict[tuple[InterpolationNode, ...], Poly] = defaultdict(Poly)
        for inputs, weight in zip(tuples, weights, strict=True):
            merged[tuple(sorted(inputs))] += weight
        repeats = symmetry // others.symmetry
        tuples, weights = list(merged), [weight / repeats for weight in merged.values()]
    return InputChoice(len(columns), head if head.differentiated else others.differentiated, tuples, weights)
