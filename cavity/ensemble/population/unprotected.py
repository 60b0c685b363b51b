"""Plain population dynamics of (η, μ, R), as most programs run it: P and D fluctuate with the rest.

It slows down near p_c, and there a finite population sooner or later falls into the liquid.
"""

from collections.abc import Callable

import numpy as np

from cavity.ensemble.population import laws
from cavity.ensemble.population.protected import FIELDS
from cavity.ensemble.setting import EDGE, SITE, Setting
from famsym.codegen import program
from famsym.codegen.batch import WIDTH, compiled, new_block
from famsym.running.tasks import tick
from famsym.symbolic.blocking import fewest_to_block

_R, _ETA, _MU, _BLOCKED = range(len(FIELDS), len(FIELDS) + 4)


class Unprotected:
    """`members` has a column for each of FIELDS, then for r, η, μ and being blocked under an up parent."""

    BYTES_PER_MEMBER = 112

    @staticmethod
    def first_members(size: int) -> np.ndarray:
        members = np.zeros((size, _BLOCKED + 1))
        members[:, _ETA:] = 1  # All blocked down, from where P falls to its largest root.
        return members

    def __init__(
        self, setting: Setting, members: np.ndarray, rng: np.random.Generator, threads: Callable = map
    ) -> None:
        self.setting, self.members, self.size, self.rng = setting, members, len(members), rng
        self._block = new_block(3 * setting.model.z)

    def _draw(self, inputs: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fill the block. Returns whether each spin starts down, and its Ση and Σμ."""
        tick()
        drawn = np.moveaxis(self.members.take(self.rng.integers(self.size, size=(inputs, count)), axis=0), 2, 0)
        self._block[: 3 * inputs, :count] = drawn[: len(FIELDS)].reshape(-1, count)
        return self.rng.random(count) < self.setting.p, drawn[_ETA].sum(0), drawn[_MU].sum(0)

    def sweep(self) -> None:
        model, fresh = self.setting.model, np.empty_like(self.members)
        iterate = compiled(program.message(model), *FIELDS, "r")
        to_hold, to_block = (fewest_to_block(model.f, model.z - 1, parent_up) for parent_up in (False, True))
        for start in range(0, self.size, WIDTH):
            new = fresh[start : start + WIDTH].T
            down, etas, mus = self._draw(model.z - 1, new.shape[1])
            mu = down & (etas >= to_block)
            new[:_ETA] = iterate(self._block, self.setting.x_solved, new.shape[1]) * ~mu
            new[_ETA:] = down & (etas >= to_hold), mu, mu | (~down & (mus >= to_block))
        self.members[:] = fresh

    def measure(self) -> laws.Measurement:
        sums = sum(self._sums(min(WIDTH, self.size - start)) for start in range(0, self.size, WIDTH))
        names, means = (*self.setting.exact(), *SITE, *EDGE), np.divide(sums, self.size)
        return laws.Measurement(dict(zip(names, means, strict=False)), {"C": means[len(names) :]})

    def _sums(self, count: int) -> np.ndarray:
        model, x = self.setting.model, self.setting.x_solved
        down, etas, mus = self._draw(model.z, count)
        blocked = np.where(down, etas, mus) >= fewest_to_block(model.f, model.z, parent_up=False)
        at_sites = compiled(program.site(model), *SITE)(self._block, x, count)[:, ~blocked]

        a, b = (self.members.take(self.rng.integers(self.size, size=count), axis=0).T for _ in range(2))
        both_free = a[_BLOCKED] + b[_BLOCKED] + a[_ETA] * b[_ETA] == 0
        self._block[:4, :count] = a[0], a[_R], b[0], b[_R]
        on_edges = compiled(program.pair(), *EDGE)(self._block, x, count)[:, both_free]

        fractions = [np.sum(mask) for mask in (blocked & down, blocked & ~down, ~blocked, both_free)]
        cdf = laws.magnetization_histogram(at_sites[SITE.index("up")]).cumsum()
        return np.concatenate([fractions, at_sites.sum(1), on_edges.sum(1), cdf])
