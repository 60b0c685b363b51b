"""Unprotected population dynamics of (η, μ, R), as most programs run it: P and D fluctuate with the rest.

It slows down near p_c, and there a finite population sooner or later falls into the liquid.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cavity.ensemble.observables import EDGE, SITE
from cavity.ensemble.population import measurements
from cavity.ensemble.population.stratified import FIELDS
from cavity.ensemble.state_point import StatePoint
from cavity.points import MAGNETIZATION_BINS
from famsym.codegen.batch import WIDTH, edge_kernel, evaluate, spin_kernel
from famsym.codegen.population_code import EDGE_MESSAGE, MESSAGE_UPDATE, SITE_OBSERVABLES
from famsym.model import SpinType
from famsym.running.tasks import report_progress
from famsym.symbolic.blocking import fewest_to_block

_MESSAGE = (*FIELDS, "r")
_MEMBER = np.dtype([(name, float) for name in _MESSAGE] + [(name, bool) for name in ("eta", "mu", "blocked")])
"""`blocked` says that the spin is blocked, either up or down, even while its parent is up."""


@dataclass(frozen=True)
class _Spins:
    """New spins of one type: whether each starts down, its numbers of inputs with η = 1 and μ = 1, and their FIELDS."""

    spin: SpinType
    down: np.ndarray
    etas: np.ndarray
    mus: np.ndarray
    inputs: np.ndarray


class UnprotectedPopulation:
    """One population of whole messages (η, μ, S), with their responses. `members` is changed in place."""

    BYTES_PER_MEMBER = 112  # A sweep holds three copies of the members.

    @staticmethod
    def first_members(size: int) -> np.ndarray:
        """Return members that are all blocked down, from where P falls to its largest root."""
        members = np.zeros(size, _MEMBER)
        members["eta"] = members["mu"] = members["blocked"] = True
        return members

    def __init__(
        self, point: StatePoint, members: np.ndarray, rng: np.random.Generator, parallel_map: Callable = map
    ) -> None:
        self.point, self.members, self.size, self._rng = point, members, len(members), rng

    def _picked(self, *shape: int) -> np.ndarray:
        """Return an array of members that are drawn at random, with replacement."""
        return self.members.take(self._rng.integers(self.size, size=shape))

    def _new_spins(self, types: Sequence[SpinType], parents: int, total: int) -> Iterator[_Spins]:
        """Draw `total` spins and their inputs, in groups of one type."""
        fractions = [float(spin.fraction) for spin in types]
        for spin, of_type in zip(types, self._rng.multinomial(total, fractions), strict=True):
            for start in range(0, of_type, WIDTH):
                report_progress()
                count = min(WIDTH, of_type - start)
                inputs = self._picked(spin.z - parents, count)
                fields = np.concatenate([inputs[name] for name in FIELDS])
                down = self._rng.random(count) < self.point.p
                yield _Spins(spin, down, inputs["eta"].sum(0), inputs["mu"].sum(0), fields)

    def sweep(self) -> None:
        """Replace every member by a new message."""
        groups = self._new_spins(self.point.model.neighbour_types, 1, self.size)
        self.members[:] = np.concatenate(list(map(self._messages, groups)))

    def _messages(self, spins: _Spins) -> np.ndarray:
        """Apply the blocking rules and the cavity equations to a group of spins."""
        spin, sent = spins.spin, np.empty(len(spins.down), _MEMBER)
        for_eta = fewest_to_block(spin.f, spin.z - 1, parent_up=False)
        for_mu = fewest_to_block(spin.f, spin.z - 1, parent_up=True)
        sent["eta"] = spins.down & (spins.etas >= for_eta)
        sent["mu"] = spins.down & (spins.etas >= for_mu)
        sent["blocked"] = sent["mu"] | (~spins.down & (spins.mus >= for_mu))
        values = evaluate(spin_kernel(MESSAGE_UPDATE, spin), spins.inputs, self.point.x_solved, MESSAGE_UPDATE.outputs)
        _, r = evaluate(spin_kernel(EDGE_MESSAGE, spin), spins.inputs, self.point.x_solved, EDGE_MESSAGE.outputs)
        for name, row in zip(_MESSAGE, [*values, r], strict=True):
            sent[name] = np.where(sent["mu"], 0, row)
        return sent

    def _sites(self, count: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield for groups of new sites which are down, which are blocked, and the rows SITE."""
        for spins in self._new_spins(self.point.model.types, 0, count):
            marks = np.where(spins.down, spins.etas, spins.mus)
            blocked = marks >= fewest_to_block(spins.spin.f, spins.spin.z, parent_up=False)
            values = evaluate(
                spin_kernel(SITE_OBSERVABLES, spins.spin), spins.inputs, self.point.x_solved, SITE_OBSERVABLES.outputs
            )
            yield spins.down, blocked, values

    def measure(self) -> measurements.SweepMeasurement:
        """Measure the averages and the distributions on new sites and edges."""
        sums: Counter[str] = Counter()
        histogram = np.zeros(MAGNETIZATION_BINS)
        for down, blocked, values in self._sites(self.size):
            sums.update(blocked_down=np.sum(blocked & down), blocked_up=np.sum(blocked & ~down), free=np.sum(~blocked))
            sums.update(dict(zip(SITE, values[:, ~blocked].sum(1), strict=True)))
            histogram += measurements.magnetization_histogram(
                values[SITE.index("up"), ~blocked], np.ones(np.sum(~blocked))
            )

        for start in range(0, self.size, WIDTH):
            a, b = self._picked(2, min(WIDTH, self.size - start))
            both_free = ~a["blocked"] & ~b["blocked"] & ~(a["eta"] & b["eta"])
            ends = np.array([a["S_iter"], a["r"], b["S_iter"], b["r"]])
            values = evaluate(edge_kernel(), ends, self.point.x_solved, len(EDGE))
            sums.update(dict(zip(EDGE, values[:, both_free].sum(1), strict=True)), both_free=np.sum(both_free))

        eta, mu, S = self.members["eta"], self.members["mu"], self.members["S_iter"]
        of_R = measurements.distributions_of_R(
            measurements.R_histogram(S[~eta]) / self.size, measurements.R_histogram(S[eta & ~mu]) / self.size
        )
        averages = {name: total / self.size for name, total in sums.items()}
        return measurements.SweepMeasurement(averages, {"C": histogram.cumsum() / self.size} | of_R)

    def draw(self, count: int) -> dict[str, np.ndarray]:
        """Draw `count` members, none twice, and the magnetizations of as many spins."""
        picked = self._rng.choice(self.members, count, replace=False)
        groups = self._sites(count)
        m = np.concatenate(
            [np.where(blocked, 1 - 2 * down, 2 * values[SITE.index("up")] - 1) for down, blocked, values in groups]
        )
        marks = {name: picked[name].astype(int) for name in ("eta", "mu")}
        return {"R": 1 - picked["S_iter"], **marks, "m": self._rng.permutation(m)}
