"""Protected population dynamics of S together with σ, the same message under a frozen far boundary.

It measures the growth rate and the gap for `cavity.ensemble.reachability`. Free and conditionally blocked messages have
a population each, with their exact probabilities. Blocked inputs only lower z and f, so any degree is affordable.

A finite population can jump over a narrow gap, or linger where one has just closed. So σ is iterated three times: as it
is, and tilted either way by about the size of the fluctuations. A verdict has to survive the tilt that opposes it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from cavity.ensemble.formulas import formulas
from cavity.ensemble.state_point import CONDITIONAL, FREE, StatePoint
from famsym.codegen.scalar import add_to_exact, add_to_tail
from famsym.running.jit import kernel
from famsym.running.rng import below, bits, new_key
from famsym.running.tasks import report_progress
from famsym.symbolic.blocking import fewest_to_block

_S, _SIGMA, _SIGMA_LOW, _SIGMA_HIGH, _SMALL_GAP = range(5)
"""The columns of a member. `_SMALL_GAP` is an infinitesimal S − σ, of arbitrary scale."""
_ALL_SIGMA = slice(_SIGMA, _SMALL_GAP)
_MOST_STEPS = 600_000
"""A sweep of a class takes at most so many Poisson-binomial steps. At a large z, that keeps the test to seconds."""
_FEWEST_MEMBERS = 256
"""The fewest members of a class, whatever the degree."""
_MOST_BLOCKS = 16
"""Where f is near z, renewing all members at once oscillates. Renewing them in about z blocks damps that."""
_BIN_WIDTH = 0.02
"""Small gaps are pooled in bins of log S of this width. That biases the growth rate by about width²/12."""


class GapHistory(NamedTuple):
    """The measurements, with an entry for each sweep.

    A relative gap is the mean of 1 − σ/S, in the class where that is larger.
    """

    growth_rate: np.ndarray
    gap: np.ndarray
    """The mean of S − σ over all messages."""
    upper_gap: np.ndarray
    """The relative gap when σ is tilted down."""
    lower_gap: np.ndarray
    """The relative gap when σ is tilted up."""
    log_ratio: np.ndarray
    """The mean of log(σ/S) when σ is tilted up."""


class _Inputs(NamedTuple):
    """The distribution of the inputs of a class of message. A row is (inputs with η = 0, conditional ones, f)."""

    rows: np.ndarray
    cumulative: np.ndarray


def _input_distributions(point: StatePoint) -> dict[int, _Inputs]:
    """Return the distribution of the inputs for each class of message that occurs. It depends on η and μ alone."""
    masses = point.masses
    of_input = np.maximum([masses.free + masses.up, masses.conditional, masses.down], 0)
    rows, probabilities = [], []
    for spin in point.model.neighbour_types:
        inputs = spin.z - 1
        down, etas = np.triu_indices(inputs + 1)
        counts = np.column_stack([inputs - etas, etas - down, down])
        multinomial = np.exp(gammaln(inputs + 1) + (xlogy(counts, of_input) - gammaln(counts + 1)).sum(axis=1))
        for_eta, for_mu = (fewest_to_block(spin.f, inputs, parent_up) for parent_up in (False, True))
        free = point.p * (etas < for_eta) + point.delta * (down < for_mu)
        conditional = point.p * ((for_eta <= etas) & (etas < for_mu))
        rows.append(np.column_stack([counts[:, :2], np.full(len(counts), spin.f)]))
        probabilities.append(float(spin.fraction) * multinomial * np.array([free, conditional]))
    all_rows = np.concatenate(rows)
    return {
        number: _Inputs(all_rows[probability > 0], probability[probability > 0].cumsum() / probability.sum())
        for number, probability in enumerate(np.concatenate(probabilities, axis=1))
        if probability.any()
    }


class FrozenBoundaryPopulation:
    """The members of both classes, as `members[class, member, column]`. They start from the lowest possible S."""

    def __init__(self, point: StatePoint, rng: np.random.Generator) -> None:
        self._x, self._rng, masses = float(point.x_solved), rng, point.masses
        self._inputs = _input_distributions(point)
        self._classes = list(self._inputs)
        self._masses = np.array([masses.free, masses.conditional])[self._classes]
        self._up_fraction = masses.up / (masses.free + masses.up) if masses.up > 0 else 0.0
        self._blocks = min(_MOST_BLOCKS, max(4, point.model.max_degree))
        self.members = np.full((2, 1, 5), self._x / (1 + self._x))

    @property
    def tilt(self) -> float:
        """The relative size of the fluctuations from sweep to sweep."""
        return 1 / math.sqrt(self.members.shape[1])

    def resize(self, size: int) -> None:
        """Repeat the members until each class has about `size` of them, or as many as the degrees make affordable."""
        steps = 1.0  # of the Poisson-binomial recursion for one member, estimated from a few draws
        for number in self._classes:
            free, conditional, needed = self._draw_inputs(number, _FEWEST_MEMBERS).T
            band = np.clip(np.minimum(needed, free + conditional - needed), 0, None) + 2
            steps = max(steps, np.mean((free + conditional) * band))
        size = max(_FEWEST_MEMBERS, min(size, int(_MOST_STEPS / steps)))
        self.members = self.members.take(np.arange(size - size % self._blocks), axis=1, mode="wrap")
        if not self.members[self._classes, :, _SMALL_GAP].any():  # It died out, which a larger population may avoid.
            self.members[:, :, _SMALL_GAP] = self.members[:, :, _S]

    def freeze_boundary(self) -> None:
        """Start the iteration of σ again, from 0."""
        self.members[:, :, _ALL_SIGMA] = 0

    def run(self, sweeps: int) -> GapHistory:
        """Renew every member so many times, and measure after each sweep."""
        block, measured = self.members.shape[1] // self._blocks, []
        for _ in range(sweeps):
            report_progress()
            rate = np.mean([self._renew(slice(k * block, (k + 1) * block)) for k in range(self._blocks)])
            members = self.members[self._classes]
            S = members[:, :, _S]
            gap = self._masses @ np.maximum(S - members[:, :, _SIGMA], 0).mean(axis=1)
            low, high = members[:, :, _SIGMA_LOW] / S, members[:, :, _SIGMA_HIGH] / S
            measured.append((rate, gap, 1 - low.mean(axis=1).min(), 1 - high.mean(axis=1).min(), np.log(high).mean()))
        return GapHistory(*np.array(measured).T)

    def _draw_inputs(self, number: int, count: int) -> np.ndarray:
        """Draw for each new message its free and its conditional inputs, and how many must come up."""
        rows, cumulative = self._inputs[number]
        systematic = (np.arange(count) + self._rng.random()) / count
        drawn = rows[np.minimum(np.searchsorted(cumulative, systematic), len(rows) - 1)]
        blocked_up = self._rng.binomial(drawn[:, 0], self._up_fraction)
        drawn[:, 0] -= blocked_up
        drawn[:, 2] -= blocked_up
        return drawn

    def _renew(self, block: slice) -> float:
        """Replace a block of each class by new messages, and return the factor by which a small gap grew."""
        count, x = block.stop - block.start, self._x
        inputs = np.concatenate([self._draw_inputs(number, count) for number in self._classes])
        exact, tails = _thresholds(self.members, inputs, new_key(self._rng))
        t = tails[_S]
        S = formulas().S_iter(exact, t, x)
        # σ is S_iter with t_f taken from the σ of the inputs, while t_{f−1} = e + t stays that of their S.
        sigma, low, high = np.minimum(S * (x + tails[_ALL_SIGMA]) / (x + t), S)
        relative_gap = _pooled(tails[_SMALL_GAP] / (x + t), S, count)
        # The tilt fades with the gap, since close to S the growth rate decides.
        low *= 1 - 2 * self.tilt * (1 - low / S) ** 2
        high *= 1 + 2 * self.tilt * (1 - high / S) ** 2

        rate = float(relative_gap.mean())  # The mean over the old members is 1, by the normalisation below.
        new = np.stack([S, sigma, low, high, S * relative_gap / (rate or 1)], axis=1)
        self.members[self._classes, block] = new.reshape(len(self._classes), count, -1)
        return rate


def _pooled(relative_gap: np.ndarray, S: np.ndarray, count: int) -> np.ndarray:
    """Average a small gap over the messages of the same class and S. Each class has `count` of them in a row.

    The iteration is linear, so this leaves the growth of the mean as it is. Without it the gap of a stable state
    gathers on ever fewer members, and dies out in a finite population.
    """
    bins = 2 * (-np.log(S) / _BIN_WIDTH).astype(int) + np.arange(len(S)) // count
    return np.bincount(bins, relative_gap)[bins] / np.bincount(bins)[bins]


@kernel
def _thresholds(members: np.ndarray, inputs: np.ndarray, key: np.uint64) -> tuple[np.ndarray, np.ndarray]:
    """Pick random members as the `inputs` of new messages, and return e of their S, and t_f of each column.

    For `_SMALL_GAP` that is the first-order change of t_f. `lacking[k]` is the probability that exactly k more of the
    inputs have to come up, so `lacking[0]` ends as t_f, and `lacking[1]` as e.
    """
    exact, tails = np.zeros(len(inputs)), np.zeros((5, len(inputs)))
    lacking, picks = np.zeros((max(inputs[:, 2].max(), 0) + 3, 5)), 0
    for new in range(len(inputs)):
        free, count, needed = inputs[new, 0], inputs[new, 0] + inputs[new, 1], max(inputs[new, 2], 0)
        for column in range(5):
            for k in range(needed + 2):
                lacking[k, column] = 1.0 if k == needed and column != _SMALL_GAP else 0.0
        for done in range(count):
            picks += 1
            number, member = FREE if done < free else CONDITIONAL, np.int64(below(bits(key, picks), members.shape[1]))
            S, small_gap = members[number, member, _S], members[number, member, _SMALL_GAP]
            # Outside this band k is either not yet possible, or more than the remaining inputs can make up for.
            band = range(max(1, needed - done - 1), min(needed, count - done) + 1)

            # The change of t_f is the sum over the inputs of their gap, times the probability that the others lack one.
            for k in band:
                earlier = add_to_exact(lacking[k, _SMALL_GAP], lacking[k + 1, _SMALL_GAP], S)
                lacking[k, _SMALL_GAP] = earlier + small_gap * lacking[k, _S]
            for column in range(_SMALL_GAP):
                comes_up = members[number, member, column]
                lacking[0, column] = add_to_tail(lacking[0, column], lacking[1, column], comes_up)
                for k in band:
                    lacking[k, column] = add_to_exact(lacking[k, column], lacking[k + 1, column], comes_up)
        exact[new], tails[_SMALL_GAP, new] = lacking[1, _S], lacking[1, _SMALL_GAP]
        for column in range(_SMALL_GAP):
            tails[column, new] = lacking[0, column]
    return exact, tails
