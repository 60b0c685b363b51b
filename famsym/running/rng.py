"""Random numbers for kernels: SplitMix64 (Steele, Lea and Flood 2014), addressed by a counter.

`bits(key, n)` is the n-th word of the stream `key`. It keeps no state, so loops over it vectorize,
and threads cannot disturb each other.
"""

import numpy as np

from famsym.errors import require_int
from famsym.running.jit import kernel


def generator(seed: int, *path: int) -> np.random.Generator:
    """The NumPy generator of the task at `path`, independent of that of any other path."""
    return np.random.default_rng(np.random.SeedSequence(require_int("seed", seed, 0), spawn_key=path))


def new_key(rng: np.random.Generator) -> np.uint64:
    """Draw the key of a new stream."""
    return rng.integers(2**64, dtype=np.uint64)


@kernel
def bits(key: np.uint64, n: int) -> np.uint64:
    """Word number `n` of the stream `key`: 64 random bits."""
    word = key + np.uint64(n) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def uniform(word: np.uint64) -> float:
    """A float in [0, 1), from the top 53 bits."""
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@kernel
def below(word: np.uint64, count: int) -> np.uint64:
    """An integer in [0, count), for count < 2³²: the top word of the product, so all 64 bits count."""
    n, half = np.uint64(count), np.uint64(32)
    return ((word >> half) * n + (((word & np.uint64(0xFFFFFFFF)) * n) >> half)) >> half
