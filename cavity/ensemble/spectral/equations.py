"""One iteration of the cavity equations on the distribution of S (Sec. II A of the paper), and its derivatives.

A `distribution` has a row of Chebyshev moments for each group of inputs, and each row begins with 1. An up spin sends a
free message. A down spin sends a free one if at least f of its inputs have η = 0, and a conditionally blocked one if
exactly f − 1 do.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cavity.ensemble.arithmetic import Precision, Scalar, has_many_digits, log
from cavity.ensemble.formulas import formulas
from cavity.ensemble.spectral.chebyshev import Axis, InterpolationGrid, batched_moments, moments
from cavity.ensemble.spectral.gauss import GaussQuadrature
from cavity.ensemble.spectral.neighbours import InputDistribution, InputGroup, InputTuples, ReducedSpin, reduced_spins
from cavity.ensemble.state_point import CONDITIONAL, FREE, StatePoint
from famsym.running.tasks import report_progress

_BATCH = 16_384  # numbers in an array, so that a few of them stay in the second cache

# The cost model, in seconds of a slow core: for one value of a formula, and for each product that it then enters.
# The figures were fitted to timings. They decide how far the solver goes, and never the error that it states.
_SECONDS = {
    Precision.FLOAT: (5e-8, 5e-10),
    Precision.DOUBLE_DOUBLE: (3e-7, 3e-9),
    Precision.MANY_DIGITS: (1.5e-5, 2e-7),
}
_RECURRENCE_STEPS_PER_VALUE = 5  # So many steps of the modified Chebyshev algorithm cost as much as a formula.
_SMALLEST_BATCH = 256  # tuples, below which the overhead of Python would dominate
_CUT_STEP = 5  # A Poisson distribution is cut at a multiple of so many digits, so that nearby points share a model.


class NotConverged(Exception):
    """The work allowed is used up, or the iteration does not converge."""


class WorkBudget:
    """The work allowed, in seconds of a slow core. It is counted, not timed, so no result depends on the machine."""

    def __init__(self, seconds: float, expected: float | None = None) -> None:
        self.seconds, self.spent = seconds, 0.0
        self._expected = expected

    @staticmethod
    def cost(values: float, products: float, precision: Precision) -> float:
        """Return the cost of so many values of a formula, each of which then enters so many products."""
        of_value, of_product = _SECONDS[precision]
        return values * (of_value + of_product * products)

    def spend(self, seconds: float) -> None:
        """Count some work and report progress. Raise `NotConverged` once the budget is used up."""
        self.spent += seconds
        # An expectation is rough, so the bar slows down and never fills.
        report_progress(-math.expm1(-2 * self.spent / self._expected) if self._expected else None)
        if self.spent > self.seconds:
            raise NotConverged


class CavityMap:
    """The map from the distribution of the incoming messages to that of the outgoing one, at a state point."""

    def __init__(self, point: StatePoint, budget: WorkBudget) -> None:
        self.point, self._budget = point, budget
        self.x = point.x_solved
        self.axis = Axis(self.x)
        self.class_masses = np.array([point.masses.free, point.masses.conditional])
        grouping = [(FREE,), (CONDITIONAL,)] if point.quench else [(FREE, CONDITIONAL)]
        groups = [InputGroup(classes, self.class_masses[list(classes)].sum()) for classes in grouping]
        self.groups = [group for group in groups if group.mass > 0]
        self.group_masses = np.array([group.mass for group in self.groups])
        self._classes = [c for c in (FREE, CONDITIONAL) if self.class_masses[c] > 0]
        self._rarest = min(self.class_masses[self._classes])

        # The degrees that are left out of a Poisson distribution weigh less than rounding does.
        negligible = point.arithmetic.epsilon * min(self._rarest, point.free)
        model = point.model.refined(_CUT_STEP * math.ceil(-float(log(negligible)) / math.log(10) / _CUT_STEP))
        self.site_spins = reduced_spins(point, model.types, apart=0, may_lack=0)
        neighbours = model.neighbour_types
        self._message_spins = reduced_spins(point, neighbours, apart=1, may_lack=1)
        # Any of the z − 1 inputs can be the marked one.
        marked = [replace(spin, fraction=spin.fraction * (spin.z - 1)) for spin in neighbours]
        self._marked_spins = reduced_spins(point, marked, apart=2, may_lack=2)

    def delta_peak(self, S: Scalar, count: int) -> np.ndarray:
        """Return `count` moments of the distribution in which every unblocked input has this S."""
        ones = np.ones((len(self.groups), 1), self.group_masses.dtype)
        return moments(self.axis.position(np.array([S])), ones, count)

    def rules(self, moments: np.ndarray, tolerance: Scalar) -> GaussQuadrature:
        """Return the Gaussian quadrature for one row of moments."""
        rules = GaussQuadrature(moments, self.axis, tolerance, self.point.arithmetic.epsilon)
        if has_many_digits(moments):  # In floats this work is negligible.
            self._budget.spend(WorkBudget.cost(rules.steps / _RECURRENCE_STEPS_PER_VALUE, 0, Precision.MANY_DIGITS))
        return rules

    def inputs(self, distribution: np.ndarray, tolerance: Scalar, condition: Scalar = 1) -> InputDistribution:
        """Return the quadrature for the inputs of a spin, from their distribution.

        `condition` is the factor by which the use of the sums will magnify their rounding errors.
        """
        rules = [self.rules(row, tolerance) for row in distribution]
        return InputDistribution(self.groups, rules, self.axis.rounding * condition)

    def tuples(
        self, inputs: InputDistribution, spins: Sequence[ReducedSpin], tolerance: Scalar, nodes: int, products: int
    ) -> Iterator[InputTuples]:
        """Yield the tuples of inputs, and count the work: so many `products` on each of so many `nodes`."""
        for batch in inputs.tuples(spins, tolerance, max(_BATCH // nodes, _SMALLEST_BATCH)):
            # Listing a tuple costs about as much as one more node.
            self._budget.spend(WorkBudget.cost(len(batch.weight) * (nodes + 1), products, batch.precision))
            yield batch

    def message_tuples(
        self, inputs: InputDistribution, tolerance: Scalar, nodes: int, products: int
    ) -> Iterator[InputTuples]:
        """Yield the tuples of the z − 1 inputs of a message. The tolerance is relative to the rarer class."""
        return self.tuples(inputs, self._message_spins, tolerance * self._rarest, nodes, products)

    def sent(self, e: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Return the probabilities to send a free and a conditional message, from e and t of the initial condition."""
        p, delta = map(Precision.of(e).rounded, (self.point.p, self.point.delta))
        return np.stack([delta + p * t, p * e])

    def by_group(self, by_class: np.ndarray) -> np.ndarray:
        """Add up the classes of each group, along the first axis, in units of the mass of that group."""
        rounded = Precision.of(by_class).rounded
        return np.stack([sum(by_class[c] for c in group.classes) / rounded(group.mass) for group in self.groups])

    def outgoing(self, inputs: InputDistribution, tolerance: Scalar, count: int) -> np.ndarray:
        """Return `count` moments of S_iter for each class of message. They begin with the mass of the class."""
        total = self.point.arithmetic.zeros(2, count)
        for batch in self.message_tuples(inputs, tolerance, 1, 3 * count):
            S = formulas().S_iter(batch.dynamics.e, batch.dynamics.t, batch.precision.rounded(self.x))
            total += moments(self.axis.position(S), batch.weight * self.sent(batch.initial.e, batch.initial.t), count)
        return total

    def protection(self, outgoing: np.ndarray) -> np.ndarray:
        """Return the factors that bring each class back to its exact mass."""
        return np.array(
            [mass / sent if sent else 0 for mass, sent in zip(self.class_masses, outgoing[:, 0], strict=True)]
        )

    def image(self, outgoing: np.ndarray) -> np.ndarray:
        """Return the distribution after one iteration, from the outgoing moments."""
        return self.by_group(outgoing * self.protection(outgoing)[:, None])

    def jacobian(
        self, inputs: InputDistribution, outgoing: np.ndarray, tolerance: Scalar, grid: InterpolationGrid
    ) -> np.ndarray:
        """Return the derivative of `image` by the distribution, for as many moments as the grid has nodes."""
        count = len(grid.positions)
        (by_weight,) = self._marked_input_moments(inputs, tolerance, grid, powers=[0], merged=False)
        factors = self.protection(outgoing)
        for c in self._classes:
            shape = outgoing[c, :count] * (factors[c] / self.class_masses[c])
            by_weight[c] = factors[c] * (by_weight[c] - by_weight[c, :, :, :1] * shape)
        by_moment = np.einsum("aigk,lg->akil", self.by_group(by_weight), grid.to_weights)
        return by_moment.reshape(len(self.groups) * count, -1)

    def transport(self, inputs: InputDistribution, tolerance: Scalar, grid: InterpolationGrid) -> np.ndarray:
        """Return the operators F that carry a linear and a squared response from an input to the message.

        They take weights by group and node to moments by group. The second is the F of App. C of the paper.
        """
        sums = self._marked_input_moments(inputs, tolerance, grid, powers=[1, 2], merged=True)
        size = len(self.groups) * len(grid.positions)
        return np.einsum("paigk->pakig", sums).reshape(2, size, size)

    def _marked_input_moments(
        self, inputs: InputDistribution, tolerance: Scalar, grid: InterpolationGrid, powers: list[int], merged: bool
    ) -> np.ndarray:
        """Return the outgoing moments with one input on a node, weighted by a power of ∂log S_iter/∂log S.

        The axes are power, class sent (or group sent, if `merged`), group of the input, node, and moment.
        """
        S, count = self.axis.S(grid.positions), len(grid.positions)
        eta_zero_probability = np.array([group.eta_zero_probability(S) for group in self.groups])
        shape = (len(powers), len(self.groups) if merged else 2, len(self.groups), count, count)
        sums = self.point.arithmetic.zeros(*shape)
        rows = sums.size // count**2
        tolerance = tolerance * self._rarest / self.group_masses.sum()
        for batch in self.tuples(inputs, self._marked_spins, tolerance, count, (rows + 1) * count):
            others, x, marked_S = batch.dynamics, batch.precision.rounded(self.x), batch.precision.rounded(S[:, None])
            positions = self.axis.position(formulas().S_iter(*others.with_one_more(S), x))
            sent = self.sent(*batch.initial.with_one_more(eta_zero_probability))
            sent = batch.weight * (self.by_group(sent) if merged else sent)
            by_log_S = (
                formulas().message_by_log_S(marked_S, others.w_lower, others.e, others.t, x) if any(powers) else 1
            )
            weights = np.stack([sent * by_log_S**power for power in powers])
            sums += batched_moments(positions, weights.reshape(rows, count, -1), count).reshape(shape)
        return sums * self.group_masses[:, None, None]
