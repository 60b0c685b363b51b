"""Product quadrature over the inputs of a spin: tuples of Gauss nodes, with their weights.

A blocked input only changes the type of the spin: one that is blocked down lowers z, and one that is blocked up lowers
both z and f. So every model, regular or mixed, is a mixture of reduced spins, whose inputs are all free or
conditionally blocked. The formulas are symmetric, so those inputs run over the multisets of the nodes of a Gauss rule.

A rare reduced spin takes a rule with few nodes, and multisets that are too rare are left out. That keeps z = 40 within
reach.

The same holds for digits: a tuple of weight w needs only the relative accuracy tolerance/w. So in a many-digit solution
most tuples are *light* enough to be computed in floats. The *heavy* ones are computed in double-double, or if need be
to all the digits. As the tolerance falls, the tuples move to a higher precision one by one, so the cost grows smoothly.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cavity.ensemble.arithmetic import Precision, Scalar, has_many_digits, log
from cavity.ensemble.spectral.gauss import GaussQuadrature
from cavity.ensemble.state_point import FREE, StatePoint
from famsym.codegen.scalar import add_to_exact, add_to_tail
from famsym.model import SpinType
from famsym.running.jit import kernel

_MULTISETS_NEAR_CUTOFF = 300  # Leaving out the multisets below a weight loses about so many times that weight.
_FEW_MULTISETS = 400  # Listing so many in floats takes less time than making a coarser rule.
_FEW_FOR_MANY_DIGITS = 3000  # The same limit for a many-digit rule, as long as the tuples need no MPFR.
_LOG_UNDERFLOW = math.log(1e-260)  # Below such a weight, the smaller half of a double-double would underflow.
_BEYOND_FLOATS = (Precision.DOUBLE_DOUBLE, Precision.MANY_DIGITS)
_NO_INPUT = -1  # This pads a multiset to the length of the longest.


@dataclass(frozen=True)
class ReducedSpin:
    """A spin without its blocked inputs: it has `unblocked` inputs, of which `needed` must be able to come up."""

    unblocked: int
    needed: int
    probability: Scalar

    @cached_property
    def log_probability(self) -> float:
        """The logarithm of the probability, which itself may be too small for a float."""
        return float(log(self.probability))

    @property
    def log_error_factor(self) -> float:
        """The logarithm of the factor with which the error of a Gauss rule enters a sum."""
        return self.log_probability + math.log(max(1, self.unblocked))


def reduced_spins(point: StatePoint, types: Iterable[SpinType], apart: int, may_lack: int) -> list[ReducedSpin]:
    """List the reduced spins of these types, when `apart` neighbours are left out.

    Up to `may_lack` of those neighbours can count towards f. A spin that would need more of them can never flip, and is
    not listed.
    """
    masses = point.masses
    unblocked_mass = masses.free + masses.conditional
    probabilities: dict[tuple[int, int], Scalar] = defaultdict(int)
    for spin in types:
        inputs, fraction = spin.z - apart, point.arithmetic.number(spin.fraction)
        for ups in range(inputs + 1):
            needed, others = max(0, spin.f - ups), inputs - ups
            of_ups = fraction * math.comb(inputs, ups) * masses.up**ups
            if needed == 0:  # The other inputs do not matter.
                probabilities[0, 0] += of_ups * (unblocked_mass + masses.down) ** others
                continue
            for unblocked in range(max(0, needed - may_lack), others + 1):
                of_others = (
                    math.comb(others, unblocked) * unblocked_mass**unblocked * masses.down ** (others - unblocked)
                )
                probabilities[unblocked, needed] += of_ups * of_others
    return [
        ReducedSpin(unblocked, needed, probability)
        for (unblocked, needed), probability in probabilities.items()
        if probability > 0
    ]


@dataclass(frozen=True)
class InputGroup:
    """The classes of unblocked inputs that have one distribution of S between them, and their probability.

    In equilibrium there is one group, since Pr[η = 0 | S] = S. After a quench, each of the two classes is a group.
    """

    classes: tuple[int, ...]
    mass: Scalar

    def eta_zero_probability(self, S: np.ndarray) -> np.ndarray:
        """Return Pr[η = 0 | S], the probability that an input can come up in the initial condition."""
        return S if len(self.classes) == 2 else 0 * S + (self.classes == (FREE,))


@dataclass(frozen=True)
class ThresholdProbabilities:
    """The probabilities that exactly f − 2, exactly f − 1, and at least f inputs can come up."""

    w_lower: np.ndarray
    e: np.ndarray
    t: np.ndarray

    def with_one_more(self, S_values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return e and t with one more input, on the axes of `S_values` and then of the tuples."""
        S_values = Precision.of(self.e).rounded(S_values[..., None])
        return add_to_exact(self.e, self.w_lower, S_values), add_to_tail(self.t, self.e, S_values)


@dataclass(frozen=True)
class InputTuples:
    """A batch of tuples of inputs. `dynamics` counts them by their S, and `initial` by their η."""

    weight: np.ndarray
    dynamics: ThresholdProbabilities
    initial: ThresholdProbabilities

    @classmethod
    def of(cls, weight: np.ndarray, counts: np.ndarray) -> "InputTuples":
        """Make a batch. `counts` has w_lower, e and t by S, and after a quench also by η."""
        rows = [ThresholdProbabilities(row[0], row[1], row[2]) for row in counts]
        return cls(weight, dynamics=rows[0], initial=rows[-1])

    @property
    def precision(self) -> Precision:
        """The precision of this batch, to which all that is combined with it must be rounded."""
        return Precision.of(self.weight)


@dataclass(frozen=True, eq=False)
class _Nodes:
    """The rules of all groups, side by side, with the lightest node first."""

    weights: np.ndarray
    S_values: np.ndarray
    """A row of S, and after a quench a row of Pr[η = 0]."""

    def multisets(self, unblocked: int) -> int:
        """Return the number of multisets of nodes for so many inputs."""
        return math.comb(unblocked + len(self.weights) - 1, unblocked)

    @cached_property
    def in_floats(self) -> tuple[np.ndarray, ...]:
        """The weights, the `S_values`, and the logarithms of each |weight| and of its sum with all later ones."""
        with np.errstate(divide="ignore"):
            log_weights = log(abs(self.weights)).astype(float)
        log_onward = np.logaddexp.accumulate(log_weights[::-1])[::-1].copy()
        return self.weights.astype(float), self.S_values.astype(float), log_weights, log_onward


class InputDistribution:
    """The distribution of one unblocked input, as the Gaussian quadrature of each group.

    `rounding` is the factor by which the error of one operation may grow in the result of a sum.
    """

    def __init__(self, groups: Sequence[InputGroup], rules: Sequence[GaussQuadrature], rounding: Scalar) -> None:
        self._groups, self.rules, self._log_rounding = groups, rules, float(log(rounding))
        unblocked_mass = sum(group.mass for group in groups)
        self._fractions = [group.mass / unblocked_mass for group in groups]
        self._log_fractions = [float(log(fraction)) for fraction in self._fractions]
        # A tuple is counted by S, and after a quench in a second row by η.
        self._rows = 1 if len(groups[0].classes) == 2 else 2
        self._made: dict[tuple[int, ...], _Nodes] = {}
        self.nodes_used = 1
        """The size of the largest rule that has been used."""

    def tuples(self, spins: Sequence[ReducedSpin], tolerance: Scalar, batch: int) -> Iterator[InputTuples]:
        """Yield the tuples in batches, each of which has one precision, and may overwrite the last.

        The weighted sum of a function of order 1 over all of them is right to about `tolerance`.
        """
        log_tolerance = float(log(tolerance))
        log_negligible = log_tolerance - math.log(max(1, len(spins)))
        spins = [reduced for reduced in spins if reduced.log_probability > log_negligible]
        log_allowed = log_tolerance - math.log(len(spins) + 1)
        rules = self._rules_for(spins, log_allowed)
        many_digits = has_many_digits(tolerance)
        weight, counts = np.empty(batch), np.empty((self._rows, 3, batch))
        precisions = np.empty(batch, np.int8)
        longest = max((reduced.unblocked for reduced in spins), default=0) if many_digits else 0
        multisets = np.empty((batch, 1 + longest), np.int32)
        heavy = [_HeavyTuples(spins, rules, precision) for precision in _BEYOND_FLOATS if many_digits]

        def batches(count: int, last: bool) -> Iterator[InputTuples]:
            """Yield the light ones of the first `count` tuples. The heavy ones wait until there are enough."""
            light_weight, light_counts = weight[:count], counts[:, :, :count]
            if heavy and precisions[:count].any():
                light = precisions[:count] == Precision.FLOAT
                light_weight, light_counts = light_weight[light], light_counts.compress(light, axis=-1)
            if len(light_weight):
                yield InputTuples.of(light_weight, light_counts)
            for waiting in heavy:
                waiting.add(multisets[:count][precisions[:count] == waiting.precision])
                if waiting.count >= (1 if last else batch // 2):
                    yield waiting.take()

        filled, no_limits = 0, np.empty(0)
        for number, (reduced, nodes) in enumerate(zip(spins, rules, strict=True)):
            count = nodes.multisets(reduced.unblocked)
            log_cutoff = log_allowed - math.log(min(count, _MULTISETS_NEAR_CUTOFF))
            log_limits = self._log_limits(reduced, count, log_allowed) if many_digits else no_limits
            spin = (number, reduced.needed, float(reduced.probability), reduced.log_probability, log_cutoff, log_limits)
            chosen = np.zeros(reduced.unblocked + 1, np.int64)
            while (
                filled := _list_multisets(
                    *nodes.in_floats, *spin, chosen, weight, counts, precisions, multisets, filled
                )
            ) > batch:
                yield from batches(batch, last=False)
                filled = 0
        yield from batches(filled, last=True)

    def _rules_for(self, spins: Sequence[ReducedSpin], log_allowed: float) -> list[_Nodes]:
        """Return the nodes for each spin, such that its error is within what is allowed."""
        finest = self._nodes(log_allowed - max((reduced.log_error_factor for reduced in spins), default=0))
        few = _FEW_MULTISETS
        if has_many_digits(finest.weights):
            double_double_suffices = log_allowed > self._log_rounding + math.log(Precision.DOUBLE_DOUBLE.epsilon)
            few = _FEW_FOR_MANY_DIGITS if double_double_suffices else 0
        return [
            self._nodes(log_allowed - reduced.log_error_factor) if finest.multisets(reduced.unblocked) > few else finest
            for reduced in spins
        ]

    def _log_limits(self, reduced: ReducedSpin, multisets: int, log_allowed: float) -> np.ndarray:
        """Return the logarithms of the largest weights that may be computed in floats, and in double-double.

        Even if every multiset had that weight, their rounding errors together would be within what is allowed.
        """
        if log_allowed < _LOG_UNDERFLOW:
            return np.full(2, -math.inf)
        totals = [
            log_allowed - self._log_rounding - math.log(cheap.epsilon)
            for cheap in (Precision.FLOAT, Precision.DOUBLE_DOUBLE)
        ]
        return np.array([math.inf if reduced.log_probability < t else t - math.log(multisets) for t in totals])

    def _nodes(self, log_tolerance: float) -> _Nodes:
        """Return the fewest nodes of all groups that meet this tolerance."""
        sizes = tuple(
            r.nodes_for(log_tolerance - fraction) for r, fraction in zip(self.rules, self._log_fractions, strict=True)
        )
        if sizes not in self._made:
            self.nodes_used = max(self.nodes_used, *sizes)
            rules = [of_group.rule(size) for of_group, size in zip(self.rules, sizes, strict=True)]
            weights = np.concatenate(
                [fraction * rule.weights for fraction, rule in zip(self._fractions, rules, strict=True)]
            )
            S_values = [np.concatenate([rule.S for rule in rules])]
            if self._rows == 2:
                S_values.append(
                    np.concatenate(
                        [group.eta_zero_probability(rule.S) for group, rule in zip(self._groups, rules, strict=True)]
                    )
                )
            order = abs(weights).argsort(kind="stable")
            self._made[sizes] = _Nodes(weights[order], np.array([row[order] for row in S_values]))
        return self._made[sizes]


class _HeavyTuples:
    """The tuples that need more than floats, collected until there are enough for array expressions to pay."""

    def __init__(self, spins: Sequence[ReducedSpin], rules: Sequence[_Nodes], precision: Precision) -> None:
        self._spins, self._rules, self.precision = spins, rules, precision
        self._waiting: list[np.ndarray] = []
        self.count = 0

    def add(self, multisets: np.ndarray) -> None:
        """Collect rows that have the number of a spin, any padding, and then the nodes of its inputs."""
        self._waiting.append(multisets)
        self.count += len(multisets)

    def take(self) -> InputTuples:
        """Compute the tuples that were collected, by running the Poisson-binomial recursion on all of them at once.

        Tuples that begin alike are adjacent, and share that part of the recursion.
        """
        multisets, self._waiting, self.count = np.concatenate(self._waiting), [], 0
        numbers, spin_of = np.unique(multisets[:, 0], return_inverse=True)
        spins, rules = [self._spins[k] for k in numbers], [self._rules[k] for k in numbers]
        node_weights, S_values, first_nodes = self._side_by_side(rules)
        chosen = multisets[:, multisets.shape[1] - max(spin.unblocked for spin in spins) :]
        chosen = np.where(chosen == _NO_INPUT, _NO_INPUT, chosen + first_nodes[spin_of, None])

        # lacking[:, j] is the probability that exactly j more inputs are needed. With j = 0, that is t.
        needed = np.array([spin.needed for spin in spins])
        start = np.arange(max(2, needed.max()) + 2)[:, None] == needed
        lacking = 0 * S_values[:, None, :1] + start.astype(int)
        weight = self.precision.rounded(np.array([s.probability * math.factorial(s.unblocked) for s in spins]))
        # For each tuple: the place of its first d inputs among the distinct ones, and how often its last node repeats.
        beginning, run = spin_of, np.zeros(len(chosen), int)
        differs = np.diff(spin_of, prepend=-1) != 0  # from the tuple before, in the inputs so far
        for d, nodes in enumerate(chosen.T):
            run = np.where((nodes == chosen[:, d - 1]) & (nodes != _NO_INPUT), run + 1, 1)
            differs[1:] |= nodes[1:] != nodes[:-1]
            parent, node = beginning[differs], nodes[differs]
            weight = weight[parent] * node_weights[node] / run[differs]
            before, S = np.take(lacking, parent, -1), np.take(S_values, node, -1)[:, None]
            tail = add_to_tail(before[:, :1], before[:, 1:2], S)
            lacking = np.concatenate([tail, add_to_exact(before[:, 1:-1], before[:, 2:], S), before[:, -1:]], axis=1)
            beginning = np.cumsum(differs) - 1
        return InputTuples.of(weight, lacking[:, 2::-1])

    def _side_by_side(self, rules: Sequence[_Nodes]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the weights and `S_values` of all these rules in one table, and the place where each rule begins.

        The last node is the padding. With a weight of 1 and S = 0 it changes nothing.
        """
        distinct = list(dict.fromkeys(rules))
        starts = dict(zip(distinct, np.cumsum([0, *(len(rule.weights) for rule in distinct[:-1])]), strict=True))
        weights = np.concatenate([*(rule.weights for rule in distinct), [1]])
        S_values = np.hstack([*(rule.S_values for rule in distinct), 0 * distinct[0].S_values[:, :1]])
        return self.precision.rounded(weights), self.precision.rounded(S_values), np.array([starts[r] for r in rules])


@kernel
def _list_multisets(
    weights: np.ndarray,
    S_values: np.ndarray,
    log_weights: np.ndarray,
    log_onward: np.ndarray,
    number: int,
    needed: int,
    probability: float,
    log_probability: float,
    log_cutoff: float,
    log_limits: np.ndarray,
    chosen: np.ndarray,
    weight: np.ndarray,
    counts: np.ndarray,
    precisions: np.ndarray,
    multisets: np.ndarray,
    filled: int,
) -> int:
    """Append the multisets of one reduced spin to `weight` and `counts`, and return how many those then hold.

    This is a depth-first search that prunes weights below the cutoff, and runs the Poisson-binomial recursion on the
    way down. It compares logarithms, which do not underflow. `precisions` gets the number of limits that a weight
    exceeds. If there is any, `multisets` gets the `number` of the spin and the nodes, for `_HeavyTuples`.

    `chosen` has the nodes of the inputs in rising order, and a spare place. If the arrays fill up, the result is one
    more than their capacity, and a call with the same `chosen` goes on from there.
    """
    unblocked, nodes, rows = len(chosen) - 1, len(weights), len(S_values)
    # After d inputs: their weight, how many have the last node, and in exact[..., j] the probability of exactly j − 2.
    so_far, log_so_far, run = np.zeros(unblocked + 1), np.zeros(unblocked + 1), np.zeros(unblocked + 1, np.int64)
    exact, tail = np.zeros((unblocked + 1, rows, needed + 3)), np.zeros((unblocked + 1, rows))
    so_far[0], log_so_far[0] = probability, log_probability
    for row in range(rows):
        exact[0, row, 2], tail[0, row] = 1, 1 if needed == 0 else 0
    log_of = np.zeros(unblocked + 1)
    for n in range(2, unblocked + 1):
        log_of[n] = math.log(n)

    d = 0
    while d >= 0:
        j = chosen[d]
        if d == unblocked:
            if filled == len(weight):
                return filled + 1
            weight[filled], precisions[filled] = so_far[d], 0
            for row in range(rows):
                counts[row, 0, filled], counts[row, 1, filled] = exact[d, row, needed], exact[d, row, needed + 1]
                counts[row, 2, filled] = tail[d, row]
            for k in range(len(log_limits)):
                precisions[filled] += log_so_far[d] > log_limits[k]
            if precisions[filled]:
                multisets[filled, 0], first = number, multisets.shape[1] - unblocked
                for place in range(1, multisets.shape[1]):
                    multisets[filled, place] = chosen[place - first] if place >= first else _NO_INPUT
            filled += 1
            d -= 1
        elif j == nodes:
            d -= 1
        else:
            run[d + 1] = run[d] + 1 if d and j == chosen[d - 1] else 1
            log_so_far[d + 1] = log_so_far[d] + log_weights[j] + log_of[unblocked - d] - log_of[run[d + 1]]
            left = unblocked - d - 1
            if log_so_far[d + 1] + left * log_onward[j] > log_cutoff:  # The remaining inputs take node j or a later.
                so_far[d + 1] = so_far[d] * weights[j] * (unblocked - d) / run[d + 1]
                for row in range(rows):
                    S = S_values[row, j]
                    tail[d + 1, row] = add_to_tail(tail[d, row], exact[d, row, needed + 1], S)
                    # Only those counts matter that the remaining inputs can still raise to needed − 2.
                    for i in range(max(2, needed - left), min(needed + 1, d + 3) + 1):
                        exact[d + 1, row, i] = add_to_exact(exact[d, row, i], exact[d, row, i - 1], S)
                d += 1
                continue
        if d >= 0:
            following = chosen[d] + 1
            for place in range(d, unblocked):
                chosen[place] = following
    return filled
