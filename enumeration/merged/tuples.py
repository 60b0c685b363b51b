"""Which sources can feed a message of a given level and kind, and with what weights.

The message is S = N/U, with N = x + t_f and U = x + t_{f−1}. Its weight is p·U times those of its
inputs. The number of strong inputs decides the orders of N and U, and so where the atom goes:

    strong inputs     N    U    the atom is    its level is the sum of the inputs' levels
    f or more         1    1    strong
    f − 1             x    1    weak
    fewer             x    x    strong         plus 1
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from flint import fmpq_poly as Poly

from enumeration.merged import nodes
from enumeration.merged.atoms import Kind, Mark
from enumeration.merged.law import Detail, Source
from enumeration.merged.nodes import Weights


class Regime(StrEnum):
    """The rows of the table above."""

    AMPLE = "f or more strong inputs"
    BARE = "f - 1 strong inputs"
    SHORT = "fewer strong inputs"

    @property
    def kind(self) -> Kind:
        return Kind.WEAK if self is Regime.BARE else Kind.STRONG

    @property
    def held_valuation(self) -> int:
        """The power of x in U."""
        return int(self is Regime.SHORT)

    @property
    def released_valuation(self) -> int:
        """The power of x in N."""
        return self.held_valuation + self.kind.valuation

    @property
    def detail(self) -> Detail:
        return Detail.COARSE if self is Regime.AMPLE else Detail.FINE

    def strong_inputs(self, f: int, branches: int) -> range:
        if self is Regime.AMPLE:
            return range(f, branches + 1)
        return range(f - 1, f) if self is Regime.BARE else range(f - 1)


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
        self.marked = mark is not Mark.W
        self.differences = nodes.differences(source.moments[mark])
        self.nodes = [Node(self.marked, rank, y) for y in range(terms)]


@dataclass(frozen=True)
class Choice:
    """A multiset of inputs, of which at most one is marked."""

    inputs: tuple[Input, ...]
    by_level: dict[int, Weights]
    """The products of their differences, by the sum of their levels."""
    lowest: int
    """The sum of their first levels."""
    strong: int
    marked: Input | None
    symmetry: int
    """The number of orders in which equal inputs could be listed."""

    def weights_at_nodes(self, level: int) -> dict[tuple[Node, ...], Poly]:
        found: dict[tuple[Node, ...], Poly] = {}
        columns = [one.nodes for one in self.inputs]
        for depths, weight in nodes.at_nodes(self.by_level[level]).items():
            key = tuple(sorted(map(list.__getitem__, columns, depths)))
            found[key] = found[key] + weight if key in found else weight
        return found


@dataclass(frozen=True)
class Search:
    """For the choices of f − 1 to `branches` inputs whose levels add up to `level`."""

    f: int
    branches: int
    strong_inputs: range
    level: int
    terms: int
    others: list[Input]
    """By rank, all inputs that can come second: those with at most half the level."""

    def choices(self, head: Input) -> Iterator[Choice]:
        """Those in which no input ranks above `head`."""
        marked = head if head.marked else None
        strong = int(head.kind is Kind.STRONG)
        if self._can_complete(1, strong, head.first_level):
            yield from self._from(
                Choice((head,), nodes.first_input(head.differences), head.first_level, strong, marked, 1)
            )

    def _from(self, choice: Choice) -> Iterator[Choice]:
        size, last = len(choice.inputs), choice.inputs[-1]
        if size >= self.f - 1 and choice.strong in self.strong_inputs and self.level in choice.by_level:
            yield choice
        if size == self.branches:
            return
        for one in self.others:
            lowest = choice.lowest + one.first_level
            if lowest > self.level or one.rank > last.rank:
                break
            # A source is listed with its marked input first, if it has one.
            if one.marked and (choice.marked or one.rank == last.rank):
                continue
            strong = choice.strong + (one.kind is Kind.STRONG)
            if self._can_complete(size + 1, strong, lowest):
                yield from self._from(self._extended(choice, one, strong, lowest))

    def _can_complete(self, size: int, strong: int, lowest: int) -> bool:
        """Each input that is still missing takes a branch, and at least one level."""
        missing = max(0, self.strong_inputs.start - strong, self.f - 1 - size)
        return strong < self.strong_inputs.stop and missing <= min(self.branches - size, self.level - lowest)

    def _extended(self, choice: Choice, one: Input, strong: int, lowest: int) -> Choice:
        inputs = (*choice.inputs, one)
        levels = [self.level] if len(inputs) == self.branches else range(lowest, self.level + 1)
        by_level = {}
        for level in levels:
            if weights := nodes.with_input(choice.by_level, one.differences, level, self.terms):
                by_level[level] = weights
        repeats = sum(other.nodes[0] == one.nodes[0] for other in inputs)
        return Choice(inputs, by_level, lowest, strong, one if one.marked else choice.marked, choice.symmetry * repeats)
