"""One step of the distributional cavity equation: the sum over tuples of inputs that gives the branches of a level.

A tuple gives a branch with the message S = N/U and the probability W = p·U·∏W_i (Sec. II A of the paper).

The same sum gives the part log U of the entropy s. The root of a branch becomes a site when one more input b joins it.
A site with j inputs S ≠ 0 arises so in j ways, and its weight x + t_f is U·E, with E = 1 − R·R_b. Summed over b, W_b·E
gives 1 − P + (P − D)·S. So that part is

    Σ_tuples (z/j)·W·(1 − P + (P − D)·S)·log U.

In a mixture each type of spin adds its tuples with its fraction among neighbours, and z is the mean degree.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import ClassVar

from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.legs import blocking_series
from enumeration.merged.distribution import BranchClass, identify
from enumeration.merged.messages import MessageIteration, Messages, Regime
from enumeration.merged.moments import BranchGroup, BranchWeight, MergedBranches, Moments, accumulate
from enumeration.merged.tuples import CavityInput, InputChoice, InputSearch
from enumeration.power_series.polynomials import (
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
from enumeration.request import SeriesRequest
from famsym.results.serialization import Json
from famsym.running.tasks import report_progress

INPUT_WEIGHTS = [BranchWeight.W, BranchWeight.G1, BranchWeight.G2]
"""The weights of a branch that matter when it is the input of another."""


@dataclass
class NewBranches:
    """The branches that a stage or a task has built, and their terms log U in the entropy."""

    group: BranchGroup = field(default_factory=dict)
    entropy: Parts = field(default_factory=new_parts)

    def accumulate(self, other: "NewBranches") -> None:
        """Add the result of another task, in place."""
        for leading_coefficient, by_weight in other.group.items():
            accumulate(self.group, leading_coefficient, by_weight)
        add_parts(self.entropy, other.entropy)


@dataclass(frozen=True)
class IterationTask:
    """The sum over the inputs of spins with one f, in one regime, whose class of highest rank is among `heads`."""

    request: SeriesRequest
    level: int
    f: int
    regime: Regime
    heads: dict[int, BranchClass]
    others: dict[int, BranchClass]
    """The classes for the other inputs. Like the heads, they are keyed by rank."""

    search: ClassVar[type[InputSearch]] = InputSearch

    @property
    def identifier(self) -> Json:
        """What a checkpoint knows this task by."""
        powers_of_x = [self.regime.N_order, self.regime.U_order]
        return {"f": self.f, "regime": powers_of_x, "heads": identify(self.heads), "others": identify(self.others)}

    @property
    def terms(self) -> int:
        """The number of terms that a branch of this level needs, since it always meets at least one more."""
        return self.request.order - self.level

    def run(self) -> NewBranches:
        """Build the branches of all choices of inputs that belong to this task."""
        accumulator = _BranchAccumulator(self)
        max_inputs = max(spin.z for spin in self.request.model.types if spin.f == self.f) - 1
        heads, others = self._inputs(self.heads), self._inputs(self.others)
        placements = accumulator.placements
        search = self.search(self.f, max_inputs, self.regime, self.level, self.terms, heads, others, placements)
        for choice in search.choices():
            report_progress()
            accumulator.add(choice)
        return accumulator.new_branches()

    def _inputs(self, classes: dict[int, BranchClass]) -> list[CavityInput]:
        return [
            CavityInput(branch_class, rank, weight_name, self.terms)
            for rank, branch_class in classes.items()
            for weight_name in branch_class.moments
        ]


@dataclass(frozen=True)
class _SiteFactors:
    """The factors that a branch has as part of a site with j inputs S ≠ 0."""

    z_over_j: fmpq
    """The input b has z places, and the same site arises from each of its j inputs."""
    edge_factor: fmpq
    """This is z/j − z/2: each site adds log E, and each of the z/2 edges per site takes it off."""
    constant: Poly
    slope: Poly
    """(z/j)·(1 − P + (P − D)·S)/x is constant + slope·σ."""


class _BranchAccumulator:
    """The running sum over the choices of one task."""

    def __init__(self, task: IterationTask) -> None:
        self._task, self._terms, self._model = task, task.terms, task.request.model
        self._S_order = task.regime.scale.leading_order
        self._r_order = 1 - task.regime.U_order
        self._z = rational(self._model.mean_degree)
        classes = task.heads | task.others
        self._iteration = MessageIteration(
            task.f, task.regime, task.terms, lambda node: classes[node.rank].value_at(node.y)
        )
        self._legs = blocking_series(self._model, task.request.order)
        self.placements, self._site = cache(self._find_placements), cache(self._find_site)
        self._group: BranchGroup = {}
        self._logs = LogSum(task.terms)

    def _find_placements(self, inputs: int) -> Poly:
        """Return p times the ways to place distinct inputs on the neighbours, with the weight D for each one left."""
        placements = ZERO
        for spin in self._model.neighbour_types:
            if spin.f == self._task.f and inputs < spin.z:
                orderings = rational(spin.fraction) * math.perm(spin.z - 1, inputs)
                placements += orderings * self._legs["D"].pow_trunc(spin.z - 1 - inputs, self._terms)
        return placements.mul_low(inverse(1 + X, self._terms), self._terms)

    def _find_site(self, inputs: int) -> _SiteFactors:
        """Return the factors for a branch with so many inputs, whose root becomes a site with one more."""
        P, D, z_over_j = self._legs["P"], self._legs["D"], self._z / (inputs + 1)
        constant = (1 - P).right_shift(1).truncate(self._terms)
        slope = (P - D).right_shift(1).left_shift(self._S_order).truncate(self._terms)
        return _SiteFactors(z_over_j, z_over_j - self._z / 2, z_over_j * constant, z_over_j * slope)

    def add(self, choice: InputChoice) -> None:
        """Evaluate the messages of one choice at its nodes, and merge the resulting branches into the sum."""
        messages = self._iteration.messages(choice.tuples)
        W = times(choice.weights, messages.U, self._terms)
        y = [sigma.right_shift(1) for sigma in messages.sigma]
        if choice.differentiated:
            by_weight = self._chain_rule(choice, choice.differentiated, messages, W, y)
        else:
            by_weight = self._root_weights(choice, messages, W, y)
            self._add_entropy(choice, messages, W)
        # The leading coefficient of the result depends on those of the inputs alone, so all these tuples share it.
        accumulate(self._group, fraction(messages.sigma[0][0]), by_weight)

    def _root_weights(self, choice: InputChoice, messages: Messages, W: list[Poly], y: list[Poly]) -> MergedBranches:
        """Return the weights of the new branches that involve only the root and the probabilities of the inputs."""
        terms, site = self._terms, self._site(choice.size)
        by_weight = {BranchWeight.W: Moments.of_branches(W, y, terms)}
        by_weight[BranchWeight.Y] = by_weight[BranchWeight.W] * site.edge_factor

        # W·r² = weight·x²/U. As it is stored, it starts at x^V_order.
        V_order = 2 * self._r_order - self._S_order

        def site_moments(weights: list[Poly]) -> Moments:
            return (Moments.of_branches(weights, y, terms - V_order) * site.z_over_j).shifted(V_order)

        if V_order < terms:
            V2 = times(choice.weights, messages.inverse_U, terms - V_order)
            by_weight[BranchWeight.V2] = site_moments(V2)

        if self._task.request.responses:
            # r and h = r·(1 − S), each without the power of x that S has.
            r = [one.left_shift(self._r_order - self._S_order) for one in messages.inverse_U]
            h = times(r, [1 - sigma.left_shift(self._S_order) for sigma in messages.sigma], terms)
            if V_order < terms:
                V3 = times(V2, r, terms - V_order)
                by_weight[BranchWeight.V3] = site_moments(V3)
                by_weight[BranchWeight.V4] = site_moments(times(V3, r, terms - V_order))
            # The root is one of the spins of its branch, and adds hⁿ to G_n.
            H1 = times(W, h, terms)
            H2 = times(H1, h, terms)
            by_weight[BranchWeight.H1] = by_weight[BranchWeight.G1] = Moments.of_branches(H1, y, terms)
            by_weight[BranchWeight.H2] = by_weight[BranchWeight.G2] = Moments.of_branches(H2, y, terms)
        return by_weight

    def _chain_rule(
        self, choice: InputChoice, differentiated: CavityInput, messages: Messages, W: list[Poly], y: list[Poly]
    ) -> MergedBranches:
        """Propagate the linear or the squared response of the differentiated input: G_n gains (∂S/∂S_i)ⁿ·G_n,i."""
        factors = self._iteration.responses(choice.tuples, messages, differentiated.scale)
        if differentiated.weight_name is BranchWeight.G2:
            factors = times(factors, factors, self._terms)
        return {differentiated.weight_name: Moments.of_branches(times(W, factors, self._terms), y, self._terms)}

    def _add_entropy(self, choice: InputChoice, messages: Messages, W: list[Poly]) -> None:
        """Add the terms log U of the sites that these branches become, by the formula at the top of the module."""
        site = self._site(choice.size)
        last_input = [site.constant + site.slope.mul_low(sigma, self._terms) for sigma in messages.sigma]
        self._logs.add(times(W, last_input, self._terms), messages.U, messages.inverse_U)

    def new_branches(self) -> NewBranches:
        """Return the sum so far."""
        # The last input of the site adds a level.
        return NewBranches(self._group, self._logs.parts(self._task.level + 1, self._task.regime.U_order))
