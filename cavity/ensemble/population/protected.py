"""Protected population dynamics (Sec. II A of the paper), in which P and D keep their exact values.

There is one population for the free messages, and one for the conditionally blocked ones. Each is renewed one half at a
time, from the other halves. So nothing is read while it is written, and no second copy is needed. The work is cut into
blocks that each have their own random numbers, so the result does not depend on the threads.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cavity.ensemble.observables import EDGE, SITE
from cavity.ensemble.population import measurements, stratified
from cavity.ensemble.population.stratified import FIELDS, StratifiedSampler, members_in, new_numbers, shuffle
from cavity.ensemble.state_point import CONDITIONAL, DOWN, FREE, UP, StatePoint
from cavity.points import MAGNETIZATION_BINS
from famsym.codegen.batch import WIDTH, edge_kernel, new_block
from famsym.codegen.population_code import EDGE_MESSAGE, MESSAGE_UPDATE, SITE_OBSERVABLES
from famsym.running.tasks import report_progress

S_FIELD = FIELDS.index("S_iter")
"""The place of the message S among the fields of a member."""
_MEMBERS_PER_SAMPLE = 4
"""A measurement takes one site and one edge for so many members, so that it costs less than a sweep."""
_MEMBERS_PER_R_SAMPLE = 64
"""The histogram of R takes one of so many members, which is accurate enough for a curve."""
_FEWEST_SAMPLES = 8200
"""Fewer samples would save no time beside the overhead of a measurement."""
_SAMPLES_WORTH_A_THREAD = 10_000
"""Handing fewer samples to another thread costs more than it saves."""
_FIRST_S = 0.9
"""Any start below 1 will do. In a liquid, S = 1 is a fixed point even where it is unstable."""
_ON_EDGE = ("S_iter", "r")


@dataclass(frozen=True)
class _Block:
    """A range of samples that one thread makes, with the keys of its own random streams."""

    span: range
    keys: np.ndarray


class _Scratch(threading.local):
    """The work arrays, of which each thread has its own."""

    def __init__(self) -> None:
        self.new, self.pairs, self.weights = new_block(len(SITE)), new_block(2 * len(_ON_EDGE)), np.empty(WIDTH)


class ProtectedPopulation:
    """The two populations. Their members are in the vector `numbers`, which is changed in place."""

    BYTES_PER_MEMBER = 2 * len(FIELDS) * 8

    @staticmethod
    def first_members(size: int) -> np.ndarray:
        """Return the `numbers` from which a run starts."""
        numbers = new_numbers(size)
        members_in(numbers)[:, S_FIELD] = _FIRST_S
        return numbers

    def __init__(
        self, point: StatePoint, numbers: np.ndarray, rng: np.random.Generator, parallel_map: Callable = map
    ) -> None:
        self.point, self.members = point, members_in(numbers)
        self.size = self.members.shape[2]
        self._rng, self._scratch = rng, _Scratch()
        self._map: Callable = parallel_map if self.size > 2 * _SAMPLES_WORTH_A_THREAD else map
        tables, sampler = stratified.tables(point), partial(StratifiedSampler, numbers, point.x_solved)
        # A mixture may have no messages of one class.
        by_class = {FREE: tables.free, CONDITIONAL: tables.conditional}
        self._messages = {of_class: sampler(table, MESSAGE_UPDATE) for of_class, table in by_class.items() if table}
        self._ends = [sampler(table, EDGE_MESSAGE) for table in (tables.free, tables.partner) if table]
        self._sites = sampler(tables.site, SITE_OBSERVABLES) if tables.site else None
        self._magnetizations = sampler(tables.unweighted_site, SITE_OBSERVABLES)

    def _blocks(self, samples: range) -> list[_Block]:
        """Cut the samples into blocks of equal length. An even number of them keeps two threads busy."""
        count = 2 * math.ceil(len(samples) / (2 * WIDTH)) if len(samples) > _SAMPLES_WORTH_A_THREAD else 1
        edges = [samples.start + len(samples) * k // count for k in range(count + 1)]
        keys = self._rng.bit_generator.random_raw((count, 3))
        return [_Block(range(edges[k], edges[k + 1]), keys[k]) for k in range(count)]

    def sweep(self) -> None:
        """Replace every member of both populations."""
        first, second = range(self.size // 2), range(self.size // 2, self.size)
        for renewed, other in ((first, second), (second, first)):
            parts = [(of_class, block) for of_class in self._messages for block in self._blocks(renewed)]
            list(self._map(partial(self._renew, among=other), parts))

    def _renew(self, part: tuple[int, _Block], among: range) -> None:
        """Replace one block of one class by new messages, whose inputs are drawn from the members `among`."""
        report_progress()
        (of_class, block), scratch = part, self._scratch
        self._messages[of_class].sample(among, block.keys[0], scratch.weights[: len(block.span)], scratch.new)
        shuffle(scratch.new, block.keys[0], self.members[of_class], block.span)

    def measure(self) -> measurements.SweepMeasurement:
        """Measure the averages and the distributions on new sites and edges."""
        report_progress()
        samples = max(min(self.size, _FEWEST_SAMPLES), self.size // _MEMBERS_PER_SAMPLE)
        sums = self._map(self._sums, self._blocks(range(samples)))
        at_sites, on_edges, histogram = (np.sum(parts, axis=0) / samples for parts in zip(*sums, strict=True))
        exact = self.point.exact()
        averages = exact | dict(zip(SITE, at_sites, strict=True))
        averages |= dict(zip(EDGE, exact["both_free"] * on_edges, strict=True))
        return measurements.SweepMeasurement(averages, {"C": histogram.cumsum()} | self._distributions_of_R())

    def _sums(self, block: _Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the sums of SITE and of EDGE over a block of samples, and the histogram of m."""
        count, all_members = len(block.span), range(self.size)
        new, pairs, weights = self._scratch.new, self._scratch.pairs, self._scratch.weights[: len(block.span)]
        site_sums, edge_sums, histogram = np.zeros(len(SITE)), np.zeros(len(EDGE)), np.zeros(MAGNETIZATION_BINS)
        if self._sites:
            self._sites.sample(all_members, block.keys[0], weights, new)
            site_sums = np.einsum("oi,i->o", new[:, :count], weights)
            histogram = measurements.magnetization_histogram(new[SITE.index("up"), :count], weights)
        if FREE in self._messages:
            free, partner = self._ends
            free.sample(all_members, block.keys[1], weights, pairs)
            partner.sample(all_members, block.keys[2], weights, new)
            shuffle(new, block.keys[2], pairs[len(_ON_EDGE) :], range(count))
            one_run = np.array([[*range(0, pairs.size, WIDTH), count]])
            edge_kernel()(pairs.reshape(-1), one_run, float(self.point.x_solved), new, 0)
            edge_sums = new[: len(EDGE), :count].sum(1)
        return site_sums, edge_sums, histogram

    def _distributions_of_R(self) -> dict[str, np.ndarray]:
        """Bin the first members of each class, which are a random sample."""
        count = max(min(self.size, _FEWEST_SAMPLES), self.size // _MEMBERS_PER_R_SAMPLE)
        masses = self.point.masses
        eta_zero, conditional = (
            masses[k] / count * measurements.R_histogram(self.members[k, S_FIELD, :count]) for k in (FREE, CONDITIONAL)
        )
        eta_zero[0] += masses.up
        return measurements.distributions_of_R(eta_zero, conditional)

    def draw(self, count: int) -> dict[str, np.ndarray]:
        """Draw `count` messages of all classes, no member twice, and the magnetizations of as many spins."""
        point, rng = self.point, self._rng
        classes = _choose(rng, point.masses, count)
        picks = rng.choice(self.size, count, replace=False)
        R = np.select(
            [classes == FREE, classes == CONDITIONAL, classes == UP],
            [1 - self.members[FREE, S_FIELD, picks], 1 - self.members[CONDITIONAL, S_FIELD, picks], 0.0],
            default=1.0,
        )
        m = _choose(rng, [point.blocked_down, point.free, point.blocked_up], count) - 1.0
        if (free := m == 0).any():
            m[free] = rng.choice(self.free_magnetizations(count), np.count_nonzero(free), replace=False)
        return {
            "R": R,
            "eta": np.isin(classes, (CONDITIONAL, DOWN)).astype(int),
            "mu": (classes == DOWN).astype(int),
            "m": m,
        }

    def free_magnetizations(self, count: int) -> np.ndarray:
        """Draw the magnetizations of `count` free spins."""
        return np.concatenate([self._new_magnetizations(block) for block in self._blocks(range(count))])

    def _new_magnetizations(self, block: _Block) -> np.ndarray:
        out = new_block(len(SITE))
        self._magnetizations.sample(range(self.size), block.keys[0], np.empty(len(block.span)), out)
        return 2 * out[SITE.index("up"), : len(block.span)] - 1


def _choose(rng: np.random.Generator, probabilities: Sequence[float], count: int) -> np.ndarray:
    """Draw `count` indices with these probabilities, whose sum may differ from 1 by rounding."""
    return rng.choice(len(probabilities), count, p=np.divide(probabilities, sum(probabilities)))
