"""The sum over tuples of inputs, which gives the atoms of one level, and their share of s.

A tuple gives the atom S = N/U, with W = p·U·∏W. It becomes a site when one more input b joins it.
A site with j inputs S ≠ 0 arises so in j ways, and its weight x + t_f is U·E, with E = 1 − R·R_b.
Summed over b, W_b·E gives 1 − P + (P − D)·S. So the part log U of the sites' entropy is

    Σ_tuples (z/j)·W·(1 − P + (P − D)·S)·log U.

In a mixture each type of spin adds its tuples, with its fraction ω, and z is the mean degree.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import ClassVar

from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import (
    ZERO,
    LogSum,
    Parts,
    X,
    add_parts,
    fraction,
    inverse,
    new_parts,
    rational,
    times,
)
from enumeration.legs import blocking_series
from enumeration.merged.atoms import Cell, Group, Mark, Moments, absorb
from enumeration.merged.law import Source, identify
from enumeration.merged.message import Iteration, Messages
from enumeration.merged.regimes import Regime
from enumeration.merged.tuples import Choice, Input, Search
from enumeration.request import Request
from famsym.results.serialization import Json
from famsym.running.tasks import report_progress

INHERITED = [Mark.W, Mark.G1, Mark.G2]
"""The weights that a tuple takes from its inputs."""


@dataclass
class Growth:
    """New atoms, and their share of s."""

    group: Group = field(default_factory=dict)
    entropy: Parts = field(default_factory=new_parts)

    def absorb(self, other: "Growth") -> None:
        for lead, cell in other.group.items():
            absorb(self.group, lead, cell)
        add_parts(self.entropy, other.entropy)


@dataclass(frozen=True)
class Grow:
    """A task: the tuples of the spins with one f, in one regime, whose highest source is among `heads`."""

    request: Request
    level: int
    f: int
    regime: Regime
    heads: dict[int, Source]
    others: dict[int, Source]
    """Both by rank."""

    search: ClassVar[type[Search]] = Search

    @property
    def identifier(self) -> Json:
        powers_of_x = [self.regime.released_valuation, self.regime.held_valuation]
        return {"f": self.f, "regime": powers_of_x, "heads": identify(self.heads), "others": identify(self.others)}

    @property
    def terms(self) -> int:
        return self.request.order - self.level

    def run(self) -> Growth:
        adder = _Adder(self)
        branches = max(spin.z for spin in self.request.model.types if spin.f == self.f) - 1
        heads, others = self._inputs(self.heads), self._inputs(self.others)
        search = self.search(self.f, branches, self.regime, self.level, self.terms, heads, others, adder.ways)
        for choice in search.choices():
            report_progress()
            adder.add(choice)
        return adder.growth()

    def _inputs(self, sources: dict[int, Source]) -> list[Input]:
        return [Input(source, rank, mark, self.terms) for rank, source in sources.items() for mark in source.moments]


@dataclass(frozen=True)
class _Site:
    """The factors that an atom has as part of a site with j inputs."""

    share: fmpq
    """z/j."""
    less_edges: fmpq
    """z/j − z/2."""
    constant: Poly
    slope: Poly
    """(z/j)·(1 − P + (P − D)·S)/x is constant + slope·σ."""


class _Adder:
    """Adds up the atoms of one task."""

    def __init__(self, task: Grow) -> None:
        self._task, self._terms, self._model = task, task.terms, task.request.model
        self._valuation = task.regime.kind.valuation
        self._r_valuation = 1 - task.regime.held_valuation
        self._z = rational(self._model.mean_degree)
        sources = task.heads | task.others
        self._iteration = Iteration(task.f, task.regime, task.terms, lambda node: sources[node.rank].value_at(node.y))
        self._legs = blocking_series(self._model, task.request.order)
        self.ways, self._site = cache(self._find_ways), cache(self._find_site)
        self._group: Group = {}
        self._logs = LogSum(task.terms)

    def _find_ways(self, inputs: int) -> Poly:
        """p times the ways to place distinct inputs on the branches, with the weight D for each branch left over."""
        ways = ZERO
        for spin in self._model.neighbour_types:
            if spin.f == self._task.f and inputs < spin.z:
                placings = rational(spin.fraction) * math.perm(spin.z - 1, inputs)
                ways += placings * self._legs["D"].pow_trunc(spin.z - 1 - inputs, self._terms)
        return ways.mul_low(inverse(1 + X, self._terms), self._terms)

    def _find_site(self, inputs: int) -> _Site:
        P, D, share = self._legs["P"], self._legs["D"], self._z / (inputs + 1)
        constant = (1 - P).right_shift(1).truncate(self._terms)
        slope = (P - D).right_shift(1).left_shift(self._valuation).truncate(self._terms)
        return _Site(share, share - self._z / 2, share * constant, share * slope)

    def add(self, choice: Choice) -> None:
        messages = self._iteration.messages(choice.tuples)
        W = times(choice.weights, messages.held, self._terms)
        y = [sigma.right_shift(1) for sigma in messages.sigma]
        if choice.marked:
            cell = self._handed_on(choice, choice.marked, messages, W, y)
        else:
            cell = self._own(choice, messages, W, y)
            self._add_entropy(choice, messages, W)
        # All the tuples of a choice give one lead.
        absorb(self._group, fraction(messages.sigma[0][0]), cell)

    def _own(self, choice: Choice, messages: Messages, W: list[Poly], y: list[Poly]) -> Cell:
        """The weights that owe nothing to marks of the inputs."""
        terms, site = self._terms, self._site(choice.size)
        cell = {Mark.W: Moments.of_atoms(W, y, terms)}
        cell[Mark.Y] = cell[Mark.W] * site.less_edges

        # W·r² = weight·x²/U. As it is stored, it starts at x^spare.
        spare = 2 * self._r_valuation - self._valuation
        if spare < terms:
            V2 = times(choice.weights, messages.over_held, terms - spare)
            cell[Mark.V2] = (Moments.of_atoms(V2, y, terms - spare) * site.share).raised(spare)

        if self._task.request.responses:
            # r and h = r·(1 − S), each without the power of x that S has.
            r = [one.left_shift(self._r_valuation - self._valuation) for one in messages.over_held]
            h = times(r, [1 - sigma.left_shift(self._valuation) for sigma in messages.sigma], terms)
            if spare < terms:
                V3 = times(V2, r, terms - spare)
                V4 = times(V3, r, terms - spare)
                cell[Mark.V3] = (Moments.of_atoms(V3, y, terms - spare) * site.share).raised(spare)
                cell[Mark.V4] = (Moments.of_atoms(V4, y, terms - spare) * site.share).raised(spare)
            # The atom's own spin is one of those of its branch.
            H1 = times(W, h, terms)
            cell[Mark.H1] = cell[Mark.G1] = Moments.of_atoms(H1, y, terms)
            cell[Mark.H2] = cell[Mark.G2] = Moments.of_atoms(times(H1, h, terms), y, terms)
        return cell

    def _handed_on(self, choice: Choice, marked: Input, messages: Messages, W: list[Poly], y: list[Poly]) -> Cell:
        """The chain rule, for the responses that the marked input carries, or for their squares."""
        factors = self._iteration.responses(choice.tuples, messages, marked.kind)
        if marked.mark is Mark.G2:
            factors = times(factors, factors, self._terms)
        return {marked.mark: Moments.of_atoms(times(W, factors, self._terms), y, self._terms)}

    def _add_entropy(self, choice: Choice, messages: Messages, W: list[Poly]) -> None:
        site = self._site(choice.size)
        last_input = [site.constant + site.slope.mul_low(sigma, self._terms) for sigma in messages.sigma]
        self._logs.add(times(W, last_input, self._terms), messages.held, messages.over_held)

    def growth(self) -> Growth:
        # The last input of the site adds a level.
        return Growth(self._group, self._logs.parts(self._task.level + 1, self._task.regime.held_valuation))
