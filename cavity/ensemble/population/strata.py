"""Drawing the inputs of a spin from the exact table of their classes, with no rejection.

A stratum says how many inputs are free, held and up; the rest are down. The samples of a block
cover the table systematically, from one random offset: each has exactly the law of the table,
and those of one stratum lie together, so that the loop that fetches them has no branch.
Each input is taken from a window of the population, at a random place of its own. It is still
uniform over the whole, and independent of the other inputs, but a block touches few memory pages.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from cavity.ensemble.setting import Setting
from famsym.codegen.batch import WIDTH
from famsym.running.jit import kernel, prefetch
from famsym.running.rng import below, bits, uniform

_WINDOW = 32 * WIDTH
_AHEAD = 64  # members that are on their way from memory


@dataclass(frozen=True)
class Strata:
    """`counts[k]` has the probability `chances[k]`, and is drawn `shares[k]` of the time."""

    inputs: int
    counts: np.ndarray
    chances: np.ndarray
    shares: np.ndarray

    def draw(self, population: np.ndarray, key: np.uint64, first: int, count: int, block: np.ndarray) -> np.ndarray:
        """Fill `block` with samples number `first` onwards of the stream `key`. Returns their weights."""
        return _draw(population, self.inputs, self.counts, self.chances, self.shares, key, first, count, block)


@cache
def _compositions(inputs: int) -> tuple[np.ndarray, np.ndarray]:
    span = range(inputs + 1)
    counts = [(a, b, c, inputs - a - b - c) for a in span for b in span for c in span if a + b + c <= inputs]
    ways = [math.factorial(inputs) // math.prod(map(math.factorial, row)) for row in counts]
    return np.array(counts), np.array(ways, float)


def tables(setting: Setting) -> dict[str, Strata]:
    """The inputs of a `free` message, of a `held` one, of the `partner` of a free one on an edge, and of a `site`."""
    z, f = setting.model.z, setting.model.f

    def chances(inputs: int) -> tuple[np.ndarray, np.ndarray]:
        """That the spin sends a free message (or is free, for z inputs), and a held one."""
        counts, ways = _compositions(inputs)
        chance = ways * np.prod(np.array(setting.masses) ** counts, axis=1)
        unmarked, nonzero = counts[:, 0] + counts[:, 2], inputs - counts[:, 3]
        when_up = nonzero + (inputs < z) >= f
        free = chance * (setting.delta * when_up + setting.p * (unmarked >= f))
        return free, chance * setting.p * (unmarked == f - 1)

    def table(inputs: int, chance: np.ndarray, flatten: float = 0) -> Strata:
        kept = chance > 0
        chance, root = chance[kept], np.sqrt(chance[kept])
        shares = (1 - flatten) * chance / chance.sum() + flatten * root / root.sum()
        return Strata(inputs, _compositions(inputs)[0][kept], chance, shares)

    free, held = chances(z - 1)
    # At low temperature 1 − q comes from rare strata, so the sites draw those more often.
    return {
        "free": table(z - 1, free),
        "held": table(z - 1, held),
        "partner": table(z - 1, free + 2 * held),
        "site": table(z, chances(z)[0], flatten=0.5),
    }


@kernel
def _draw(
    population: np.ndarray,
    inputs: int,
    counts: np.ndarray,
    chances: np.ndarray,
    shares: np.ndarray,
    key: np.uint64,
    first: int,
    count: int,
    block: np.ndarray,
) -> np.ndarray:
    size, weights, picks = population.shape[1], np.empty(count), np.empty(count, np.uint64)
    own = bits(key, -1 - first)
    start, reached = 0, uniform(own)
    for stratum in range(len(shares)):
        reached += shares[stratum] * count
        stop = count if stratum == len(shares) - 1 else min(count, int(reached))
        if stop == start:
            continue
        weights[start:stop] = chances[stratum] / shares[stratum]
        row = 0
        for kind in range(4):
            for _ in range(counts[stratum, kind]):
                S, drift, square = (
                    block[row, start:stop],
                    block[inputs + row, start:stop],
                    block[2 * inputs + row, start:stop],
                )
                if kind < 2:
                    source, number = population[kind].reshape(-1), (first * inputs + row * count) + start
                    origin = below(bits(own, stratum * inputs + row), size)
                    # Apart, the first loop vectorizes and the second keeps many loads in flight.
                    for i in range(stop - start):
                        member = origin + below(bits(key, number + i), min(size, _WINDOW))
                        picks[i] = np.uint64(3) * (member if member < size else member - np.uint64(size))
                    for i in range(stop - start):
                        at, ahead = picks[i], picks[min(i + _AHEAD, stop - start - 1)]
                        prefetch(source, ahead)
                        prefetch(source, ahead + np.uint64(2))
                        S[i], drift[i], square[i] = source[at], source[at + np.uint64(1)], source[at + np.uint64(2)]
                else:
                    for i in range(stop - start):
                        S[i], drift[i], square[i] = 3.0 - kind, 0.0, 0.0
                row += 1
        start = stop
    return weights
