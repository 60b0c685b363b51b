"""Protected population dynamics: one population for the free messages, and one for the held.

A member is (S, drift, square): the message, and the two responses of log S from which c_V and χ_SG
follow. The work is cut into blocks that each have their own random numbers, so threads change no bit.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from cavity.ensemble.population import laws, strata
from cavity.ensemble.setting import EDGE, SITE, Setting
from famsym.codegen import program
from famsym.codegen.batch import WIDTH, compiled, new_block
from famsym.running.jit import kernel
from famsym.running.rng import new_key
from famsym.running.tasks import tick

FIELDS = ("S_iter", "drift", "square")
_BATCH = 8 * WIDTH  # samples that a thread takes at a time
_SLAB = 32 * _BATCH  # members that are replaced at once; so no second copy of the population is needed


S = 0


class Protected:
    BYTES_PER_MEMBER = 48

    @staticmethod
    def first_members(size: int) -> np.ndarray:
        members = np.zeros((2, size, len(FIELDS)))
        members[:, :, S] = 1
        return members

    def __init__(
        self, setting: Setting, members: np.ndarray, rng: np.random.Generator, threads: Callable = map
    ) -> None:
        size = members.shape[1]
        self.setting, self.members, self.size, self.rng, self._map = setting, members, size, rng, threads
        self._tables = strata.tables(setting)
        self._fresh = np.empty((min(size, _SLAB), len(FIELDS)))
        self._shuffle = np.random.default_rng(0).permutation(min(size, WIDTH))

    def _in_batches(self, work: Callable[[int, int], object], start: int, stop: int) -> list:
        starts = range(start, stop, _BATCH)
        tick()
        return list((self._map if len(starts) > 1 else map)(work, starts, [*starts[1:], stop]))

    def sweep(self) -> None:
        """Replace every member of both populations."""
        for kind, name in enumerate(("free", "held")):
            key = new_key(self.rng)
            for start in range(0, self.size, _SLAB):
                stop = min(self.size, start + _SLAB)
                self._in_batches(partial(self._renew, self._tables[name], key), start, stop)
                self._in_batches(partial(self._replace, kind), start, stop)

    def _renew(self, table: strata.Strata, key: np.uint64, start: int, stop: int) -> None:
        iterate, block = compiled(program.message(self.setting.model), *FIELDS), new_block(3 * table.inputs)
        for first in range(start, stop, WIDTH):
            count = min(WIDTH, stop - first)
            table.draw(self.members, key, first, count, block)
            _interleave(iterate(block, self.setting.x_solved, count).base, count, self._fresh[first % _SLAB :])

    def _replace(self, kind: int, start: int, stop: int) -> None:
        self.members[kind, start:stop] = self._fresh[start % _SLAB :][: stop - start]

    def measure(self) -> laws.Measurement:
        """The averages, and C(m), from about size/4 new sites and edges."""
        width = len(self._shuffle)
        samples = width * max(1, self.size // (4 * width))
        keys = [new_key(self.rng) for _ in range(3)]
        shifts = self.rng.integers(width, size=samples // width)
        means = np.sum(self._in_batches(partial(self._sums, keys, shifts), 0, samples), axis=0) / samples
        names = SITE + EDGE
        return laws.Measurement(
            self.setting.exact() | dict(zip(names, means, strict=False)), {"C": means[len(names) :]}
        )

    def draw(self, count: int) -> dict[str, np.ndarray]:
        free, held, up, down = self.setting.masses
        classes = self.rng.choice(4, count, p=np.array(self.setting.masses) / sum(self.setting.masses))
        picks = self.rng.choice(self.size, count, replace=False)
        R = np.where(classes < 2, 1 - self.members[classes % 2, picks, S], classes - 2)
        table, block, m = self._tables["site"], new_block(3 * self.setting.model.z), []
        table = strata.Strata(table.inputs, table.counts, table.chances, table.chances / table.chances.sum())
        for first in range(0, count, WIDTH):
            table.draw(self.members, new_key(self.rng), first, WIDTH, block)
            m.append(
                compiled(program.site(self.setting.model), "magnetization")(block, self.setting.x_solved, WIDTH)[0]
            )
        shares = [self.setting.blocked_down, self.setting.free, self.setting.blocked_up]
        states = self.rng.choice(3, count, p=np.array(shares) / sum(shares)) - 1
        drawn = np.where(states == 0, self.rng.permutation(np.concatenate(m))[:count], states)
        return {"R": R, "eta": classes % 2, "mu": classes // 3, "m": drawn}

    def _sums(self, keys: list[np.uint64], shifts: np.ndarray, start: int, stop: int) -> np.ndarray:
        model, x, width = self.setting.model, self.setting.x_solved, len(self._shuffle)
        block, pairs, sums = new_block(3 * model.z), new_block(4), []
        send = compiled(program.message(model), "S_iter", "r")
        for first in range(start, stop, width):
            weights = self._tables["site"].draw(self.members, keys[0], first, width, block)
            at_sites = compiled(program.site(model), *SITE)(block, x, width)
            self._tables["free"].draw(self.members, keys[1], first, width, block)
            pairs[:2, :width] = send(block, x, width)
            self._tables["partner"].draw(self.members, keys[2], first, width, block)
            # Both sides come sorted by stratum. After the random shift, every pairing is equally likely.
            pairs[2:, :width] = send(block, x, width).take(np.roll(self._shuffle, shifts[first // width]), axis=1)
            on_edges = compiled(program.pair(), *EDGE)(pairs, x, width).sum(1) * self.setting.exact()["both_free"]
            cdf = laws.magnetization_histogram(at_sites[SITE.index("up")], weights).cumsum()
            sums.append(np.concatenate([np.einsum("oi,i->o", at_sites, weights), on_edges, cdf]))
        return np.sum(sums, axis=0)


@kernel
def _interleave(rows: np.ndarray, count: int, members: np.ndarray) -> None:
    flat = members.reshape(-1)
    for i in range(count):
        flat[3 * i], flat[3 * i + 1], flat[3 * i + 2] = rows[0, i], rows[1, i], rows[2, i]
