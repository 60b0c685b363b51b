"""Protected population dynamics: one population for the free messages, and one for the held.

A member is (S, drift, square): the message, and the two responses of log S from which c_V and χ_SG
follow. The work is cut into blocks that each have their own random numbers, so threads change no bit.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from cavity.ensemble import strata
from cavity.ensemble.setting import EDGE, SITE, Setting
from cavity.points import MAGNETIZATION_BINS
from famsym.codegen import program
from famsym.codegen.batch import WIDTH, compiled, new_block
from famsym.running.jit import kernel
from famsym.running.rng import new_key
from famsym.running.tasks import tick

FIELDS = ("S_iter", "drift", "square")
_BATCH = 8 * WIDTH  # samples that a thread takes at a time
_SLAB = 32 * _BATCH  # members that are replaced at once; so no second copy of the population is needed


def magnetization_cdf(up: np.ndarray, weights: np.ndarray) -> np.ndarray:
    bins = np.minimum((up * MAGNETIZATION_BINS).astype(int), MAGNETIZATION_BINS - 1)
    return np.bincount(bins, weights, MAGNETIZATION_BINS).cumsum()


class Protected:
    BYTES_PER_MEMBER = 48

    def __init__(self, setting: Setting, size: int, rng: np.random.Generator, threads: Callable = map) -> None:
        self.setting, self.size, self.rng, self._map = setting, size, rng, threads
        self.members = np.zeros((2, size, len(FIELDS)))
        self.members[:, :, 0] = 1
        self._tables = strata.tables(setting)
        self._fresh = np.empty((min(size, _SLAB), len(FIELDS)))
        self._shuffle = rng.permutation(min(size, WIDTH))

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

    def measure(self) -> tuple[dict[str, float], np.ndarray]:
        """The averages, and C(m), from about size/4 new sites and edges."""
        width = len(self._shuffle)
        samples = width * max(1, self.size // (4 * width))
        keys = [new_key(self.rng) for _ in range(3)]
        shifts = self.rng.integers(width, size=samples // width)
        means = np.sum(self._in_batches(partial(self._sums, keys, shifts), 0, samples), axis=0) / samples
        names = SITE + EDGE
        return self.setting.exact() | dict(zip(names, means, strict=False)), means[len(names) :]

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
            cdf = magnetization_cdf(at_sites[SITE.index("up")], weights)
            sums.append(np.concatenate([np.einsum("oi,i->o", at_sites, weights), on_edges, cdf]))
        return np.sum(sums, axis=0)


@kernel
def _interleave(rows: np.ndarray, count: int, members: np.ndarray) -> None:
    flat = members.reshape(-1)
    for i in range(count):
        flat[3 * i], flat[3 * i + 1], flat[3 * i + 2] = rows[0, i], rows[1, i], rows[2, i]
