"""Protected population dynamics: one population for the free messages, and one for the held.

A population is renewed one half at a time, from its other half and from the other population. So nothing is read
while it is written, and no second copy is needed. The work is cut into blocks that each have their own random
numbers, so threads change no bit.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from cavity.ensemble.population import laws, strata
from cavity.ensemble.population.sampling import FIELDS, Sampler, shuffle
from cavity.ensemble.population.strata import DOWN, FREE, HELD, UP
from cavity.ensemble.setting import EDGE, SITE, Setting
from cavity.points import MAGNETIZATION_BINS
from famsym.codegen import program
from famsym.codegen.batch import WIDTH, compiled, new_block
from famsym.running.tasks import tick

S = FIELDS.index("S_iter")
_BLOCKS_IN_A_BATCH = 16  # which a thread takes at a time
_MEMBERS_PER_SAMPLE = 4  # A measurement takes one site and one edge for so many members.
Outcome = TypeVar("Outcome")


class Protected:
    """`members[class, field]` is a row of `size` numbers; the classes are FREE and HELD."""

    BYTES_PER_MEMBER = 48

    @staticmethod
    def first_members(size: int) -> np.ndarray:
        members = np.zeros((2, len(FIELDS), size))
        members[:, S] = 0.9  # In a liquid, S = 1 is a fixed point even where it is unstable.
        return members

    def __init__(self, setting: Setting, members: np.ndarray, rng: np.random.Generator, spread: Callable = map) -> None:
        self.setting, self.members, self.size = setting, members, members.shape[2]
        self._rng, self._spread = rng, spread
        self._tables = strata.tables(setting)
        self._sampler = Sampler(members, setting.x_solved, setting.model.max_degree)

    def _in_blocks(self, start: int, stop: int, work: Callable[[list[int], slice], Outcome]) -> list[Outcome]:
        """`work(keys, span)` for equal blocks of the samples. `keys` name random streams of the block's own."""
        tick()
        count = math.ceil((stop - start) / WIDTH)
        edges = [start + (stop - start) * k // count for k in range(count + 1)]
        keys = self._rng.integers(2**64, size=(count, 3), dtype=np.uint64).tolist()

        def batch(number: int) -> list[Outcome]:
            blocks = range(count * number // batches, count * (number + 1) // batches)
            return [work(keys[k], slice(edges[k], edges[k + 1])) for k in blocks]

        # An even number of equal batches keeps two threads busy, however small the population.
        batches = min(count, 2 * math.ceil(count / (2 * _BLOCKS_IN_A_BATCH)))
        by_batch = (self._spread if batches > 1 else map)(batch, range(batches))
        return [outcome for outcomes in by_batch for outcome in outcomes]

    def sweep(self) -> None:
        """Replace every member of both populations."""
        first, second = range(self.size // 2), range(self.size // 2, self.size)
        for kind, table in ((FREE, self._tables.free), (HELD, self._tables.held)):
            if not table:  # A mixture may have no such messages.
                continue
            for renewed, other in ((first, second), (second, first)):
                with self._sampler.reading_only(kind, other.start, other.stop):
                    self._in_blocks(renewed.start, renewed.stop, partial(self._renew, kind, table))

    def _renew(self, kind: int, table: list[strata.Strata], keys: list[int], span: slice) -> None:
        fresh, _ = self._sampler.sample(table, program.message, FIELDS, keys[0], span.stop - span.start)
        shuffle(fresh, keys[0], self.members[kind], span.start)

    def measure(self) -> laws.Measurement:
        samples = max(min(self.size, WIDTH), self.size // _MEMBERS_PER_SAMPLE)
        at_sites, on_edges, histogram = (
            np.sum(sums, axis=0) / samples for sums in zip(*self._in_blocks(0, samples, self._sums), strict=True)
        )
        exact = self.setting.exact()
        averages = exact | dict(zip(SITE, at_sites, strict=True))
        averages |= dict(zip(EDGE, exact["both_free"] * on_edges, strict=True))
        return laws.Measurement(averages, {"C": histogram.cumsum()} | self._laws_of_R())

    def _sums(self, keys: list[int], span: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Over new sites and edges: the outputs SITE, the outputs EDGE, and the histogram of the magnetization."""
        count, tables, sampler = span.stop - span.start, self._tables, self._sampler
        site_sums, edge_sums, histogram = np.zeros(len(SITE)), np.zeros(len(EDGE)), np.zeros(MAGNETIZATION_BINS)
        if tables.site:
            at_sites, weights = sampler.sample(tables.site, program.site, SITE, keys[0], count)
            site_sums = np.einsum("oi,i->o", at_sites, weights)
            histogram = laws.magnetization_histogram(at_sites[SITE.index("up")], weights)
        if tables.free:
            pairs = new_block(4)
            pairs[:2, :count], _ = sampler.sample(tables.free, program.message, ("S_iter", "r"), keys[1], count)
            partners, _ = sampler.sample(tables.partner, program.message, ("S_iter", "r"), keys[2], count)
            shuffle(partners, keys[2], pairs[2:])
            edge_sums = compiled(program.pair(), *EDGE)(pairs, self.setting.x_solved, count).sum(1)
        return site_sums, edge_sums, histogram

    def _laws_of_R(self) -> dict[str, np.ndarray]:
        """From the first members of each class, which are as good as any."""
        count = max(min(self.size, WIDTH), self.size // 64)
        masses = self.setting.masses
        unmarked, held = (masses[k] / count * laws.R_histogram(self.members[k, S, :count]) for k in (FREE, HELD))
        unmarked[0] += masses.up
        return laws.laws_of_R(unmarked, held)

    def draw(self, count: int) -> dict[str, np.ndarray]:
        """Messages from the whole law, no member twice; and the magnetizations of as many spins."""
        setting, rng = self.setting, self._rng
        classes = _choose(rng, setting.masses, count)
        picks = rng.choice(self.size, count, replace=False)
        R = np.select(
            [classes == FREE, classes == HELD, classes == UP],
            [1 - self.members[FREE, S, picks], 1 - self.members[HELD, S, picks], 0.0],
            default=1.0,
        )
        m = _choose(rng, [setting.blocked_down, setting.free, setting.blocked_up], count) - 1.0
        if (free := m == 0).any():
            of_free_spins = np.concatenate(self._in_blocks(0, count, self._magnetizations))
            m[free] = rng.choice(of_free_spins, np.count_nonzero(free), replace=False)
        return {"R": R, "eta": np.isin(classes, (HELD, DOWN)).astype(int), "mu": (classes == DOWN).astype(int), "m": m}

    def _magnetizations(self, keys: list[int], span: slice) -> np.ndarray:
        count = span.stop - span.start
        (m,), _ = self._sampler.sample(self._tables.plain_site, program.site, ("magnetization",), keys[0], count)
        return m


def _choose(rng: np.random.Generator, chances: Sequence[float], count: int) -> np.ndarray:
    return rng.choice(len(chances), count, p=np.divide(chances, sum(chances)))
