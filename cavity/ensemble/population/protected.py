"""Protected population dynamics: one population for the free messages, and one for the held.

The populations are renewed one half at a time, from their other halves. So nothing is read while it is written, and
no second copy is needed. The work is cut into blocks that each have their own random numbers, so threads change no bit.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cavity.ensemble.population import laws, strata
from cavity.ensemble.population.sampling import FIELDS, Sampler, members_in, new_numbers, shuffle
from cavity.ensemble.population.strata import DOWN, FREE, HELD, UP
from cavity.ensemble.state_point import EDGE, SITE, StatePoint
from cavity.points import MAGNETIZATION_BINS
from famsym.codegen.batch import WIDTH, edge_kernel, new_block
from famsym.codegen.population_code import EDGE_MESSAGE, MESSAGE_UPDATE, SITE_OBSERVABLES
from famsym.running.tasks import report_progress

S = FIELDS.index("S_iter")
_MEMBERS_PER_SAMPLE = 4  # A measurement takes one site and one edge for so many members,
_FEWEST_SAMPLES = 8200  # but no fewer than this, unless the members are fewer.
_WORTH_SHARING = 10_000  # samples
_ON_EDGE = ("S_iter", "r")


@dataclass(frozen=True)
class _Block:
    """The samples `span`. `keys` name random streams of their own."""

    span: range
    keys: np.ndarray


class _Scratch(threading.local):
    """Each thread has its own."""

    def __init__(self) -> None:
        self.fresh, self.pairs, self.weights = new_block(len(SITE)), new_block(2 * len(_ON_EDGE)), np.empty(WIDTH)


class Protected:
    """It changes `numbers`, which hold its members, in place."""

    BYTES_PER_MEMBER = 48

    @staticmethod
    def first_members(size: int) -> np.ndarray:
        numbers = new_numbers(size)
        members_in(numbers)[:, S] = 0.9  # In a liquid, S = 1 is a fixed point even where it is unstable.
        return numbers

    def __init__(
        self, setting: StatePoint, numbers: np.ndarray, rng: np.random.Generator, spread: Callable = map
    ) -> None:
        self.setting, self.members = setting, members_in(numbers)
        self.size = self.members.shape[2]
        self._rng, self._scratch = rng, _Scratch()
        self._spread: Callable = spread if self.size > 2 * _WORTH_SHARING else map
        tables, sampler = strata.tables(setting), partial(Sampler, numbers, setting.x_solved)
        # A mixture may have no messages of one class.
        by_class = {FREE: tables.free, HELD: tables.held}
        self._messages = {kind: sampler(table, MESSAGE_UPDATE) for kind, table in by_class.items() if table}
        self._ends = [sampler(table, EDGE_MESSAGE) for table in (tables.free, tables.partner) if table]
        self._sites = sampler(tables.site, SITE_OBSERVABLES) if tables.site else None
        self._magnetizations = sampler(tables.plain_site, SITE_OBSERVABLES)

    def _blocks(self, samples: range) -> list[_Block]:
        """Of equal length. An even number of them keeps two threads busy."""
        count = 2 * math.ceil(len(samples) / (2 * WIDTH)) if len(samples) > _WORTH_SHARING else 1
        edges = [samples.start + len(samples) * k // count for k in range(count + 1)]
        keys = self._rng.bit_generator.random_raw((count, 3))
        return [_Block(range(edges[k], edges[k + 1]), keys[k]) for k in range(count)]

    def sweep(self) -> None:
        """Replace every member of both populations."""
        first, second = range(self.size // 2), range(self.size // 2, self.size)
        for renewed, other in ((first, second), (second, first)):
            parts = [(kind, block) for kind in self._messages for block in self._blocks(renewed)]
            list(self._spread(partial(self._renew, among=other), parts))

    def _renew(self, part: tuple[int, _Block], among: range) -> None:
        report_progress()
        (kind, block), scratch = part, self._scratch
        self._messages[kind].sample(among, block.keys[0], scratch.weights[: len(block.span)], scratch.fresh)
        shuffle(scratch.fresh, block.keys[0], self.members[kind], block.span)

    def measure(self) -> laws.Measurement:
        report_progress()
        samples = max(min(self.size, _FEWEST_SAMPLES), self.size // _MEMBERS_PER_SAMPLE)
        sums = self._spread(self._sums, self._blocks(range(samples)))
        at_sites, on_edges, histogram = (np.sum(parts, axis=0) / samples for parts in zip(*sums, strict=True))
        exact = self.setting.exact()
        averages = exact | dict(zip(SITE, at_sites, strict=True))
        averages |= dict(zip(EDGE, exact["both_free"] * on_edges, strict=True))
        return laws.Measurement(averages, {"C": histogram.cumsum()} | self._laws_of_R())

    def _sums(self, block: _Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Over new sites and edges: the outputs SITE, the outputs EDGE, and the histogram of the magnetization."""
        count, everyone = len(block.span), range(self.size)
        fresh, pairs, weights = self._scratch.fresh, self._scratch.pairs, self._scratch.weights[: len(block.span)]
        site_sums, edge_sums, histogram = np.zeros(len(SITE)), np.zeros(len(EDGE)), np.zeros(MAGNETIZATION_BINS)
        if self._sites:
            self._sites.sample(everyone, block.keys[0], weights, fresh)
            site_sums = np.einsum("oi,i->o", fresh[:, :count], weights)
            histogram = laws.magnetization_histogram(fresh[SITE.index("up"), :count], weights)
        if FREE in self._messages:
            free, partner = self._ends
            free.sample(everyone, block.keys[1], weights, pairs)
            partner.sample(everyone, block.keys[2], weights, fresh)
            shuffle(fresh, block.keys[2], pairs[len(_ON_EDGE) :], range(count))
            as_they_lie = np.array([[*range(0, pairs.size, WIDTH), count]])
            edge_kernel()(pairs.reshape(-1), as_they_lie, float(self.setting.x_solved), fresh, 0)
            edge_sums = fresh[: len(EDGE), :count].sum(1)
        return site_sums, edge_sums, histogram

    def _laws_of_R(self) -> dict[str, np.ndarray]:
        """From the first members of each class, which are as good as any."""
        count = max(min(self.size, _FEWEST_SAMPLES), self.size // 64)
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
            of_free_spins = np.concatenate([self._new_magnetizations(block) for block in self._blocks(range(count))])
            m[free] = rng.choice(of_free_spins, np.count_nonzero(free), replace=False)
        return {"R": R, "eta": np.isin(classes, (HELD, DOWN)).astype(int), "mu": (classes == DOWN).astype(int), "m": m}

    def _new_magnetizations(self, block: _Block) -> np.ndarray:
        out = new_block(len(SITE))
        self._magnetizations.sample(range(self.size), block.keys[0], np.empty(len(block.span)), out)
        return 2 * out[SITE.index("up"), : len(block.span)] - 1


def _choose(rng: np.random.Generator, chances: Sequence[float], count: int) -> np.ndarray:
    return rng.choice(len(chances), count, p=np.divide(chances, sum(chances)))
