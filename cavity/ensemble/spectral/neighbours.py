"""Product quadrature over the inputs of a spin: tuples of Gauss nodes, with their weights.

A blocked input only changes the type of the spin: one that is blocked down lowers z, and one that is blocked up lowers
both z and f. So every model, regular or mixed, is a mixture of reduced spins, whose inputs are all free or
conditionally blocked. The formulas are symmetric, so those inputs run over the multisets of the nodes of a Gauss rule.

A rare reduced spin takes a rule with few nodes, and multisets that are too rare are left out. That keeps z = 40 within
reach.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cavity.ensemble.arithmetic import Scalar, has_many_digits, kernel_for, log
from cavity.ensemble.spectral.gauss import GaussQuadrature
from cavity.ensemble.state_point import FREE, StatePoint
from famsym.codegen.scalar import add_to_exact, add_to_tail
from famsym.model import SpinType
from famsym.running.jit import kernel

_MULTISETS_NEAR_CUTOFF = 300  # About so many multisets lie just below any threshold of weight.
_FEW_MULTISETS = 400  # Listing so many in floats takes less time than making a coarser rule.


@dataclass(frozen=True)
class ReducedSpin:
    """A spin without its blocked inputs: it has `unblocked` inputs, of which `needed` must be able to come up."""

    unblocked: int
    needed: int
    probability: Scalar

    @cached_property
    def log_error_factor(self) -> float:
        """The logarithm of the factor with which the error of a Gauss rule enters a sum."""
        return float(log(self.probability * max(1, self.unblocked)))


def reduced_spins(point: StatePoint, types: Iterable[SpinType], apart: int, may_lack: int) -> list[ReducedSpin]:
    """List the reduced spins of these types, when `apart` neighbours are left out.

    `may_lack` of those neighbours can count towards f. A spin that lacks more is blocked up, and is not listed.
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
        S_values = S_values[..., None]
        return add_to_exact(self.e, self.w_lower, S_values), add_to_tail(self.t, self.e, S_values)


@dataclass(frozen=True)
class InputTuples:
    """A batch of tuples of inputs. `dynamics` counts them by their S, and `initial` by their η."""

    weight: np.ndarray
    dynamics: ThresholdProbabilities
    initial: ThresholdProbabilities


@dataclass(frozen=True)
class _Nodes:
    """The rules of all groups, side by side, with the lightest node first."""

    weights: np.ndarray
    S_values: np.ndarray
    """A row of S, and after a quench a row of Pr[η = 0]."""

    def multisets(self, unblocked: int) -> int:
        """Return the number of multisets of nodes for so many inputs."""
        return math.comb(unblocked + len(self.weights) - 1, unblocked)


class InputDistribution:
    """The distribution of one unblocked input, as the Gaussian quadrature of each group."""

    def __init__(self, groups: Sequence[InputGroup], rules: Sequence[GaussQuadrature]) -> None:
        self._groups, self.rules = groups, rules
        unblocked_mass = sum(group.mass for group in groups)
        self._fractions = [group.mass / unblocked_mass for group in groups]
        self._log_fractions = [float(log(fraction)) for fraction in self._fractions]
        self._rows = 1 if len(groups[0].classes) == 2 else 2
        self._made: dict[tuple[int, ...], _Nodes] = {}
        self.most_nodes = 1
        """The size of the largest rule that has been used."""

    def tuples(self, spins: Sequence[ReducedSpin], tolerance: Scalar, batch: int) -> Iterator[InputTuples]:
        """Yield the tuples in batches, each of which overwrites the last.

        The weighted sum of a function of order 1 over all of them is right to about `tolerance`.
        """
        allowed = tolerance / len(spins) if spins else tolerance
        spins = [reduced for reduced in spins if reduced.probability > allowed]
        log_allowed, dtype = float(log(allowed)), np.asarray(tolerance).dtype
        weight, counts = np.empty(batch, dtype), np.empty((self._rows, 3, batch), dtype)

        def first(count: int) -> InputTuples:
            rows = [ThresholdProbabilities(*row) for row in counts[:, :, :count]]
            return InputTuples(weight[:count], dynamics=rows[0], initial=rows[-1])

        filled, list_multisets = 0, kernel_for(_list_multisets, weight)
        finest = self._nodes(log_allowed - max((reduced.log_error_factor for reduced in spins), default=0))
        few = 0 if has_many_digits(weight) else _FEW_MULTISETS
        for reduced in spins:
            nodes, multisets = finest, finest.multisets(reduced.unblocked)
            if multisets > few:
                nodes = self._nodes(log_allowed - reduced.log_error_factor)
            cutoff = allowed / min(multisets, _MULTISETS_NEAR_CUTOFF)
            chosen = np.zeros(reduced.unblocked + 1, np.int64)
            while True:
                filled = list_multisets(
                    nodes.weights,
                    nodes.S_values,
                    reduced.needed,
                    reduced.probability,
                    cutoff,
                    chosen,
                    weight,
                    counts,
                    filled,
                )
                if filled <= batch:
                    break
                yield first(batch)
                filled = 0
        if filled:
            yield first(filled)

    def _nodes(self, log_tolerance: float) -> _Nodes:
        sizes = tuple(
            r.nodes_for(log_tolerance - fraction) for r, fraction in zip(self.rules, self._log_fractions, strict=True)
        )
        if sizes not in self._made:
            self.most_nodes = max(self.most_nodes, *sizes)
            rules = [of_group.rule(size) for of_group, size in zip(self.rules, sizes, strict=True)]
            weights = np.concatenate(
                [fraction * rule.weights for fraction, rule in zip(self._fractions, rules, strict=True)]
            )
            S_values = [np.concatenate([rule.S for rule in rules])]
            if self._rows == 2:
                S_values.append(
                    np.concatenate(
                        [k.eta_zero_probability(rule.S) for k, rule in zip(self._groups, rules, strict=True)]
                    )
                )
            order = abs(weights).argsort(kind="stable")
            self._made[sizes] = _Nodes(weights[order], np.array([row[order] for row in S_values]))
        return self._made[sizes]


@kernel
def _list_multisets(
    weights: np.ndarray,
    S_values: np.ndarray,
    needed: int,
    probability: float,
    cutoff: float,
    chosen: np.ndarray,
    weight: np.ndarray,
    counts: np.ndarray,
    filled: int,
) -> int:
    """Append the multisets of one reduced spin to `weight` and `counts`, and return how many those then hold.

    This is a depth-first search that prunes weights below `cutoff`, and runs the Poisson-binomial recursion on the way
    down. `chosen` has the nodes of the inputs in rising order, and a spare place. If the arrays fill up, the result is
    one more than their capacity, and a call with the same `chosen` goes on from there.
    """
    unblocked, nodes, rows = len(chosen) - 1, len(weights), len(S_values)
    # onward[n, j] bounds the probability that n unblocked inputs all take node j or a later one.
    onward = np.ones((unblocked + 1, nodes), weights.dtype)
    later = 0 * probability
    for j in range(nodes - 1, -1, -1):
        later += abs(weights[j])
        for n in range(unblocked):
            onward[n + 1, j] = onward[n, j] * later
    # After d inputs: their weight, how many have the last node, and in exact[..., j] the probability of exactly j − 2.
    so_far, run = np.zeros(unblocked + 1, weights.dtype), np.zeros(unblocked + 1, np.int64)
    exact, tail = (
        np.zeros((unblocked + 1, rows, needed + 3), weights.dtype),
        np.zeros((unblocked + 1, rows), weights.dtype),
    )
    so_far[0] = probability
    for row in range(rows):
        exact[0, row, 2], tail[0, row] = 1, 1 if needed == 0 else 0

    d = 0
    while d >= 0:
        j = chosen[d]
        if d == unblocked:
            if filled == len(weight):
                return filled + 1
            weight[filled] = so_far[d]
            for row in range(rows):
                counts[row, 0, filled], counts[row, 1, filled] = exact[d, row, needed], exact[d, row, needed + 1]
                counts[row, 2, filled] = tail[d, row]
            filled += 1
            d -= 1
        elif j == nodes:
            d -= 1
        else:
            run[d + 1] = run[d] + 1 if d and j == chosen[d - 1] else 1
            so_far[d + 1] = so_far[d] * weights[j] * (unblocked - d) / run[d + 1]
            left = unblocked - d - 1
            if abs(so_far[d + 1]) * onward[left, j] > cutoff:
                for row in range(rows):
                    S = S_values[row, j]
                    tail[d + 1, row] = add_to_tail(tail[d, row], exact[d, row, needed + 1], S)
                    # Only those counts matter that the unblocked inputs left can still raise to needed − 2.
                    for i in range(max(2, needed - left), min(needed + 1, d + 3) + 1):
                        exact[d + 1, row, i] = add_to_exact(exact[d, row, i], exact[d, row, i - 1], S)
                d += 1
                continue
        if d >= 0:
            following = chosen[d] + 1
            for place in range(d, unblocked):
                chosen[place] = following
    return filled
