"""The sum over tuples of inputs, which gives the atoms of one level, and their share of s.

A tuple gives the atom S = N/U, with W = p·U·∏W. It becomes a site when one more input b joins it.
A site with j inputs S ≠ 0 arises so in j ways, and its weight x + t_f is U·E, with E = 1 − R·R_b.
Summed over b, W_b·E gives 1 − P + (P − D)·S. So the part log U of the sites' entropy is

    Σ_tuples (z/j)·W·(1 − P + (P − D)·S)·log U.

In a mixture each type of spin adds its tuples, with its fraction ω, and z is the mean degree.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache

from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ZERO, LogSum, Parts, X, add_parts, fraction, inverse, new_parts, rational
from enumeration.legs import blocking_series
from enumeration.merged.atoms import Cell, Group, Mark, Moments, absorb
from enumeration.merged.law import Source
from enumeration.merged.message import Message, Messages
from enumeration.merged.tuples import Choice, Input, Regime, Search
from enumeration.request import Request
from famsym.running.tasks import tick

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

    def run(self) -> Growth:
        terms = self.request.order - self.level
        branches = max(spin.z for spin in self.request.model.types if spin.f == self.f) - 1
        search = Search(
            self.f,
            branches,
            self.regime.strong_inputs(self.f, branches),
            self.level - self.regime.held_valuation,
            terms,
            _inputs(self.others, terms),
        )
        adder, heads = _Adder(self), _inputs(self.heads, terms)
        for done, head in enumerate(heads):
            for choice in search.choices(head):
                tick(done / len(heads))
                adder.add(choice)
        return adder.total()


def _inputs(sources: dict[int, Source], terms: int) -> list[Input]:
    return [Input(source, rank, mark, terms) for rank, source in sources.items() for mark in source.moments]


class _Adder:
    """Adds up the atoms of one task."""

    def __init__(self, task: Grow) -> None:
        self._task, self._terms = task, task.request.order - task.level
        self._level_of_inputs = task.level - task.regime.held_valuation
        self._valuation = task.regime.kind.valuation
        self._r_valuation = 1 - task.regime.held_valuation
        self._z = rational(task.request.model.mean_degree)
        sources = task.heads | task.others
        self._messages = Messages(task.f, task.regime, self._terms, lambda node: sources[node.rank].value_at(node.y))
        self._legs = blocking_series(task.request.model, task.request.order)
        self._ways, self._last_input = cache(self._find_ways), cache(self._find_last_input)
        self._group: Group = {}
        self._logs = LogSum(self._terms)

    def _find_ways(self, inputs: int, symmetry: int) -> Poly:
        """p times the ways to place the inputs on the branches, with the weight D for each branch that is left."""
        total = ZERO
        for spin in self._task.request.model.neighbour_types:
            if spin.f == self._task.f and inputs < spin.z:
                placings = rational(spin.fraction) * math.perm(spin.z - 1, inputs) / symmetry
                total += placings * self._legs["D"].pow_trunc(spin.z - 1 - inputs, self._terms)
        return total.mul_low(inverse(1 + X, self._terms), self._terms)

    def _find_last_input(self, inputs: int) -> tuple[Poly, Poly]:
        """(z/j)·(1 − P + (P − D)·S)/x, as a constant and the factor of σ."""
        P, D, share = self._legs["P"], self._legs["D"], self._z / (inputs + 1)
        return share * (1 - P).right_shift(1), share * (P - D).right_shift(1).left_shift(self._valuation)

    def add(self, choice: Choice) -> None:
        terms, inputs = self._terms, len(choice.inputs)
        ways = self._ways(inputs, choice.symmetry)
        cell: Cell = defaultdict(lambda: Moments.empty(terms))
        for nodes, weight in choice.weights_at_nodes(self._level_of_inputs).items():
            message, weight = self._messages.of(nodes), weight.mul_low(ways, terms)
            if choice.marked:
                response = self._messages.response(nodes, message, choice.marked.kind)
                self._add_inherited(cell, choice.marked.mark, message, weight, response)
            else:
                self._add_own(cell, inputs, message, weight)
        if not choice.marked:
            self._complete(cell, node_share=self._z / (inputs + 1))
        # All the nodes of a choice have one lead.
        absorb(self._group, fraction(message.sigma[0]), cell)

    def _add_own(self, cell: Cell, inputs: int, message: Message, weight: Poly) -> None:
        """An atom with the weights that do not depend on marks of its inputs."""
        terms, y = self._terms, message.sigma.right_shift(1)
        W = weight.mul_low(message.held, terms)
        cell[Mark.W].add_atom(W, y)

        # W·r² = weight·x²/U, of which the powers of x that are not stored come off.
        spare = 2 * self._r_valuation - self._valuation
        V2 = weight.mul_low(message.over_held, max(0, terms - spare)).left_shift(spare)
        cell[Mark.V2].add_atom(V2, y)

        constant, slope = self._last_input(inputs)
        self._logs.add(
            W.mul_low(constant + slope.mul_low(message.sigma, terms), terms), message.held, message.over_held
        )

        if self._task.request.responses:
            # r and h = r·(1 − S), each without the power of x that S has.
            r = message.over_held.left_shift(self._r_valuation - self._valuation)
            h = r.mul_low(1 - message.sigma.left_shift(self._valuation), terms)
            V3, H1 = V2.mul_low(r, terms), W.mul_low(h, terms)
            cell[Mark.V3].add_atom(V3, y)
            cell[Mark.V4].add_atom(V3.mul_low(r, terms), y)
            cell[Mark.H1].add_atom(H1, y)
            cell[Mark.H2].add_atom(H1.mul_low(h, terms), y)

    def _add_inherited(self, cell: Cell, mark: Mark, message: Message, weight: Poly, response: Poly) -> None:
        """The chain rule: the responses that the marked input carries, or their squares, are handed on."""
        terms = self._terms
        factor = response if mark is Mark.G1 else response.mul_low(response, terms)
        handed_on = weight.mul_low(message.held, terms).mul_low(factor, terms)
        cell[mark].add_atom(handed_on, message.sigma.right_shift(1))

    def _complete(self, cell: Cell, node_share: fmpq) -> None:
        """Put in the factors z/j, and count the atom's own spin among those of its branch."""
        cell[Mark.Y] = cell[Mark.W] * (node_share - self._z / 2)
        cell[Mark.V2] *= node_share
        if self._task.request.responses:
            cell[Mark.V3] *= node_share
            cell[Mark.V4] *= node_share
            cell[Mark.G1], cell[Mark.G2] = cell[Mark.H1], cell[Mark.H2]

    def total(self) -> Growth:
        # The last input of the site adds a level.
        return Growth(self._group, self._logs.total(self._task.level + 1, self._task.regime.held_valuation))
