"""Which configurations of a cluster the flip rule can reach from all-up, 64 at a time.

Configuration c has spin i up if bit i of c is set. A set of configurations is a vector of 2^K bits.
Flipping spin i in all of them at once swaps bits 2^i apart.
"""

from functools import lru_cache

import numpy as np

from enumeration.exhaustive.trees import Tree
from famsym.running.jit import kernel

_SPIN_DOWN = np.array([sum(1 << c for c in range(64) if not c >> i & 1) for i in range(6)], np.uint64)


def _pack(members: np.ndarray) -> np.ndarray:
    return np.packbits(np.pad(members, (0, -len(members) % 64)), bitorder="little").view("<u8")


def unpack(vector: np.ndarray, size: int) -> np.ndarray:
    return np.unpackbits(vector.view(np.uint8), count=2**size, bitorder="little")


@lru_cache(4)
def masks(tree: Tree, f: int) -> tuple[np.ndarray, np.ndarray]:
    """helped[i, n], where n or more neighbours of spin i are up; and layers[k], where k spins are up."""
    every = np.arange(2**tree.size, dtype=np.uint32)
    counts = [np.bitwise_count(every & sum(1 << j for j in around)) for around in tree.neighbours]
    helped = np.array([[_pack(count >= n) for n in range(f + 1)] for count in counts])
    ups = np.bitwise_count(every)
    return helped, np.array([_pack(ups == k) for k in range(tree.size + 1)])


@kernel
def reach(helped: np.ndarray, layers: np.ndarray, legs: np.ndarray) -> np.ndarray:
    """The reachability vector of a tree in which spin i has the help of legs[i] legs blocked up."""
    f = helped.shape[1] - 1
    reached = layers[-1].copy()
    gained = np.uint64(1)
    while gained:
        gained = np.uint64(0)
        for i in range(len(legs)):
            may_flip = helped[i, max(0, f - legs[i])]
            for word in range(len(reached)):
                if i < 6:
                    down, apart, mine = _SPIN_DOWN[i], np.uint64(1 << i), reached[word]
                    flipped = ((mine & down) << apart) | ((mine >> apart) & down)
                else:
                    flipped = reached[word ^ (1 << (i - 6))]
                new = flipped & may_flip[word] & ~reached[word]
                reached[word] |= new
                gained |= new
    return reached


@kernel
def fewest_up(reached: np.ndarray, layers: np.ndarray) -> int:
    for k in range(len(layers)):
        for word in range(len(reached)):
            if reached[word] & layers[k, word]:
                return k
    return -1


@kernel
def leg_patterns(
    helped: np.ndarray, layers: np.ndarray, helps: np.ndarray, up_legs: np.ndarray, most_legs: int, order: int
) -> np.ndarray:
    """Rows of (help of each spin…, order), for each choice of at most `most_legs` up legs that is within `order`.

    Option k of spin i is the help helps[i, k], for up_legs[i, k] up legs. These rise with k, and end above `most_legs`.
    """
    size = len(helps)
    option = np.zeros(size, np.int64)
    chosen = helps[:, 0].copy()
    legs = up_legs[:, 0].sum()
    rows = [0][:0]  # an empty list, whose type numba can tell
    while legs <= most_legs:
        own_order = legs + fewest_up(reach(helped, layers, chosen), layers)
        if own_order <= order:
            for i in range(size):
                rows.append(chosen[i])
            rows.append(own_order)
        # Count on like an odometer. A spin that cannot afford its next option goes back to its first.
        for i in range(size):
            legs -= up_legs[i, option[i]]
            option[i] += 1
            if legs + up_legs[i, option[i]] > most_legs:
                option[i] = 0
            legs += up_legs[i, option[i]]
            chosen[i] = helps[i, option[i]]
            if option[i] > 0:
                break
        else:
            break
    return np.array(rows).reshape(-1, size + 1)


@kernel
def count_ups(reached: np.ndarray, layers: np.ndarray, fewest: int, terms: int) -> np.ndarray:
    """counts[k, i, j]: configurations with fewest + k spins up, i and j among them. Index K is always up."""
    size = len(layers) - 1
    counts = np.zeros((terms, size + 1, size + 1), np.int64)
    for k in range(min(terms, size + 1 - fewest)):
        for word in range(len(reached)):
            members = reached[word] & layers[fewest + k, word]
            c = 64 * word + (1 << size)  # the configuration of the lowest bit of `members`
            while members:
                if members & np.uint64(1):
                    for i in range(size + 1):
                        if c >> i & 1:
                            for j in range(size + 1):
                                counts[k, i, j] += c >> j & 1
                members >>= np.uint64(1)
                c += 1
    return counts
