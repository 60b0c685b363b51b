"""One iteration of the cavity equations, and its derivatives.

A `law` has a row of Chebyshev moments for each kind of mover, and each row begins with 1. An up spin sends
a free message. A down spin sends a free one if at least f of its inputs have η = 0, and a held one if f − 1 do.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cavity.ensemble.arithmetic import Number, has_many_digits, log
from cavity.ensemble.formulas import formulas
from cavity.ensemble.spectral.axis import Axis, Grid, batched_moments, moments
from cavity.ensemble.spectral.gauss import Rules
from cavity.ensemble.spectral.neighbours import Cell, Inputs, Kind, Tuples, cells
from cavity.ensemble.state_point import StatePoint
from famsym.running.tasks import report_progress

FREE, HELD = 0, 1
_BATCH = 16_384  # numbers in an array, so that a few of them stay in the second cache


class OutOfReach(Exception):
    """The work allowed is used up, or the iteration does not converge."""


class Budget:
    """Work, in seconds of a slow core. It is counted and not timed, so results do not depend on the machine."""

    def __init__(self, seconds: float, expected: float | None = None) -> None:
        self.seconds, self.spent = seconds, 0.0
        self._expected = expected

    @staticmethod
    def cost(values: float, products: float, many_digits: bool) -> float:
        """Of so many values of a formula, each of which then enters so many products."""
        return values * (3e-5 + 2e-7 * products if many_digits else 5e-8 + 5e-10 * products)

    def spend(self, seconds: float) -> None:
        self.spent += seconds
        # An expectation is rough, so the bar slows down and never fills.
        report_progress(-math.expm1(-2 * self.spent / self._expected) if self._expected else None)
        if self.spent > self.seconds:
            raise OutOfReach


class Equations:
    def __init__(self, setting: StatePoint, budget: Budget) -> None:
        self.setting, self._budget = setting, budget
        self.x = setting.x_solved
        self.axis = Axis(self.x)
        self.class_masses = np.array([setting.masses.free, setting.masses.held])
        groups = [(FREE,), (HELD,)] if setting.quench else [(FREE, HELD)]
        kinds = [Kind(classes, self.class_masses[list(classes)].sum()) for classes in groups]
        self.kinds = [kind for kind in kinds if kind.mass > 0]
        self.kind_masses = np.array([kind.mass for kind in self.kinds])
        self._classes = [c for c in (FREE, HELD) if self.class_masses[c] > 0]
        self._rarest = min(self.class_masses[self._classes])

        # The degrees that are left out of a Poisson law weigh less than rounding does.
        unseen = setting.arithmetic.epsilon * min(self._rarest, setting.free)
        model = setting.model.refined(5 * math.ceil(-float(log(unseen)) / math.log(10) / 5))
        self.site_cells = cells(setting, model.types, apart=0, may_lack=0)
        neighbours = model.neighbour_types
        self._message_cells = cells(setting, neighbours, apart=1, may_lack=1)
        # Any of the z − 1 inputs can be the marked one.
        marked = [replace(kind, fraction=kind.fraction * (kind.z - 1)) for kind in neighbours]
        self._marked_cells = cells(setting, marked, apart=2, may_lack=2)

    def atoms(self, S: Number, count: int) -> np.ndarray:
        """The law in which every mover has this S."""
        ones = np.ones((len(self.kinds), 1), self.kind_masses.dtype)
        return moments(self.axis.position(np.array([S])), ones, count)

    def rules(self, moments: np.ndarray, tolerance: Number) -> Rules:
        rules = Rules(moments, self.axis, tolerance, self.setting.arithmetic.epsilon)
        if has_many_digits(moments):  # In floats this work is as nothing.
            self._budget.spend(Budget.cost(rules.steps / 10, 0, many_digits=True))
        return rules

    def inputs(self, law: np.ndarray, tolerance: Number) -> Inputs:
        return Inputs(self.kinds, [self.rules(row, tolerance) for row in law])

    def tuples(
        self, inputs: Inputs, cells: Sequence[Cell], tolerance: Number, nodes: int, products: int
    ) -> Iterator[Tuples]:
        """Each will meet a marked input on so many `nodes`, and enter so many `products` for each."""
        for batch in inputs.tuples(cells, tolerance, max(_BATCH // nodes, 256)):
            # Listing a tuple costs about as much as one more node.
            self._budget.spend(Budget.cost(len(batch.weight) * (nodes + 1), products, has_many_digits(batch.weight)))
            yield batch

    def message_tuples(self, inputs: Inputs, tolerance: Number, nodes: int, products: int) -> Iterator[Tuples]:
        """The z − 1 inputs of a message. The tolerance is relative to the mass of each class."""
        return self.tuples(inputs, self._message_cells, tolerance * self._rarest, nodes, products)

    def sent(self, e: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The chances to send a free and a held message, from the counts of the initial condition."""
        return np.array([self.setting.delta + self.setting.p * t, self.setting.p * e])

    def by_kind(self, by_class: np.ndarray) -> np.ndarray:
        """Add up the classes of each kind, along the first axis, in units of the mass of that kind."""
        return np.array([sum(by_class[c] for c in kind.classes) / kind.mass for kind in self.kinds])

    def pushed(self, inputs: Inputs, tolerance: Number, count: int) -> np.ndarray:
        """`count` moments of the messages that are sent, by class. They begin with the mass of the class."""
        total = np.zeros((2, count), self.kind_masses.dtype)
        for batch in self.message_tuples(inputs, tolerance, 1, 3 * count):
            S = formulas().S_iter(batch.now.e, batch.now.t, self.x)
            total += moments(self.axis.position(S), batch.weight * self.sent(batch.initial.e, batch.initial.t), count)
        return total

    def protection(self, pushed: np.ndarray) -> np.ndarray:
        """The factors that bring each class back to its exact mass."""
        return np.array(
            [mass / sent if sent else 0 for mass, sent in zip(self.class_masses, pushed[:, 0], strict=True)]
        )

    def image(self, pushed: np.ndarray) -> np.ndarray:
        """The law after one iteration."""
        return self.by_kind(pushed * self.protection(pushed)[:, None])

    def jacobian(self, inputs: Inputs, pushed: np.ndarray, tolerance: Number, grid: Grid) -> np.ndarray:
        """The derivative of `image` by the law, with as many moments of each kind as the grid has nodes."""
        count = len(grid.positions)
        (by_weight,) = self._fed(inputs, tolerance, grid, powers=[0], merged=False)
        factors = self.protection(pushed)
        for c in self._classes:
            shape = pushed[c, :count] * (factors[c] / self.class_masses[c])
            by_weight[c] = factors[c] * (by_weight[c] - by_weight[c, :, :, :1] * shape)
        by_moment = np.einsum("aigk,lg->akil", self.by_kind(by_weight), grid.to_weights)
        return by_moment.reshape(len(self.kinds) * count, -1)

    def transport(self, inputs: Inputs, tolerance: Number, grid: Grid) -> np.ndarray:
        """The operators F that carry a response, and a squared one, from an input to the message.

        They act on weights by kind and node.
        """
        fed = self._fed(inputs, tolerance, grid, powers=[1, 2], merged=True)
        size = len(self.kinds) * len(grid.positions)
        return np.einsum("paigh->pahig", fed @ grid.to_weights).reshape(2, size, size)

    def _fed(self, inputs: Inputs, tolerance: Number, grid: Grid, powers: list[int], merged: bool) -> np.ndarray:
        """How the weight of one marked input on a node, times a power of its gain, feeds the moments sent.

        The axes are power, class sent (or kind sent, if `merged`), kind of the input, node, moment.
        """
        S, count = self.axis.S(grid.positions), len(grid.positions)
        helped = np.array([kind.helped(S) for kind in self.kinds])
        shape = (len(powers), len(self.kinds) if merged else 2, len(self.kinds), count, count)
        fed = np.zeros(shape, S.dtype)
        rows = fed.size // count**2
        tolerance = tolerance * self._rarest / self.kind_masses.sum()
        for batch in self.tuples(inputs, self._marked_cells, tolerance, count, (rows + 1) * count):
            others = batch.now
            positions = self.axis.position(formulas().S_iter(*others.with_one_more(S), self.x))
            sent = self.sent(*batch.initial.with_one_more(helped))
            sent = batch.weight * (self.by_kind(sent) if merged else sent)
            gain = (
                formulas().message_by_log_S(S[:, None], others.fewer, others.e, others.t, self.x) if any(powers) else 1
            )
            weights = np.array([sent * gain**power for power in powers])
            fed += batched_moments(positions, weights.reshape(rows, count, -1), count).reshape(shape)
        return fed * self.kind_masses[:, None, None]
