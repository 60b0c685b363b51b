"""Reachability by bitsets: the configurations of a small cluster that the flip rule connects to all-up.

Every spin of a free cluster can come up, every flip can be undone, and an up spin never hinders a flip. So the state
is the set of configurations that lead to all-up by upward flips alone: all-up itself, and any other in which turning
up a spin that may flip gives a configuration of the state. This holds on any graph, and needs no cavity message.

A configuration is an integer, with bit i set if spin i is up. A state is a bitset with one bit for each
configuration, in words of 64. The six low spins give the position within a word, and the high spins give the index of
the word. So each step below treats 64 configurations at once.
"""

import numpy as np

from famsym.running.jit import count_bits, kernel

LOW_SPINS = 6
"""The number of spins whose 2⁶ configurations fill one word."""
_POSITIONS = np.arange(2**LOW_SPINS, dtype=np.uint64)


def _word(is_member: np.ndarray) -> np.ndarray:
    """Return the word with a bit at each position of the last axis where `is_member` holds."""
    return (is_member.astype(np.uint64) << _POSITIONS).sum(axis=-1)


AT_LEAST_UP = _word(np.bitwise_count(_POSITIONS[:, None] & _POSITIONS)[:, None, :] >= np.arange(LOW_SPINS + 2)[:, None])
"""AT_LEAST_UP[spins, n] has the positions at which n or more of these low spins are up."""
EXACTLY_UP = _word(np.bitwise_count(_POSITIONS) == np.arange(LOW_SPINS + 1)[:, None])
"""EXACTLY_UP[n] has the positions at which exactly n of the six low spins are up."""


def unpack(state: np.ndarray, size: int) -> np.ndarray:
    """Return the bitset of a state of `size` spins as a vector with a 0 or a 1 for each configuration."""
    return np.unpackbits(state.view(np.uint8), count=2**size, bitorder="little")


@kernel(inline="always")
def _may_flip(neighbours: int, need: int, high: int) -> np.uint64:
    """The flip rule: return the positions of the word `high` at which `need` or more of these neighbours are up."""
    lacking = need - count_bits((neighbours >> LOW_SPINS) & high)
    return AT_LEAST_UP[neighbours % 2**LOW_SPINS, min(max(lacking, 0), LOW_SPINS + 1)]


@kernel
def reachable_set(neighbours: np.ndarray, need: np.ndarray) -> np.ndarray:
    """Return the bitset of the configurations that can be reached from all-up.

    `neighbours[i]` has a bit for each neighbour of spin i, and the spin may flip when `need[i]` of them are up.
    """
    size = len(need)
    low = min(size, LOW_SPINS)
    state = np.zeros(2 ** (size - low), np.uint64)
    state[-1] = np.uint64(1) << np.uint64(2**low - 1)  # all up
    for high in range(len(state) - 1, -1, -1):  # A word depends on those with more spins up.
        word = state[high]
        for i in range(low, size):
            with_i_up = high | 1 << (i - low)
            word |= _may_flip(neighbours[i], need[i], high) & state[with_i_up]
        before = np.uint64(0)
        while word != before:  # Turning up a low spin leads to another position in the same word.
            before = word
            for i in range(low):
                with_i_up_too = (word & AT_LEAST_UP[1 << i, 1]) >> np.uint64(1 << i)
                word |= _may_flip(neighbours[i], need[i], high) & with_i_up_too
        state[high] = word
    return state


@kernel
def fewest_up(state: np.ndarray) -> int:
    """Return the smallest number of up spins among the configurations of a state."""
    fewest = LOW_SPINS + count_bits(len(state) - 1)
    for high, word in enumerate(state):
        if word:
            low_up = 0
            while not word & EXACTLY_UP[low_up]:
                low_up += 1
            fewest = min(fewest, count_bits(high) + low_up)
    return fewest


@kernel
def leg_patterns(
    neighbours: np.ndarray, F: int, effective_legs: np.ndarray, up_legs: np.ndarray, most_legs: int, order: int
) -> np.ndarray:
    """List the ways to give a tree at most `most_legs` up legs so that it contributes within `order`.

    Option k of spin i has up_legs[i, k] up legs, and the spin then needs F − effective_legs[i, k] neighbours up. The
    up legs rise with k, and end above `most_legs`. Each row has the effective legs of the spins, and then the order.
    """
    size = len(neighbours)
    option = np.zeros(size, np.int64)
    need = F - effective_legs[:, 0]
    legs = up_legs[:, 0].sum()
    rows = [0][:0]  # an empty list, whose type numba can tell
    while legs <= most_legs:
        own_order = legs + fewest_up(reachable_set(neighbours, need))
        if own_order <= order:
            for i in range(size):
                rows.append(F - need[i])
            rows.append(own_order)
        # Count on like an odometer. A spin whose next option has too many legs goes back to its first.
        for i in range(size):
            legs -= up_legs[i, option[i]]
            option[i] += 1
            if legs + up_legs[i, option[i]] > most_legs:
                option[i] = 0
            legs += up_legs[i, option[i]]
            need[i] = F - effective_legs[i, option[i]]
            if option[i] > 0:
                break
        else:
            break
    return np.array(rows).reshape(-1, size + 1)


@kernel
def count_up_pairs(state: np.ndarray, size: int, fewest: int, terms: int) -> np.ndarray:
    """Return counts[k, i, j], the number of configurations with fewest + k spins up, among them i and j.

    The index `size` stands for an extra spin that is always up.
    """
    counts = np.zeros((terms, size + 1, size + 1), np.int64)
    for high, word in enumerate(state):
        # Only the configurations with few spins up matter to this order.
        within_order = fewest + terms - count_bits(high)
        word &= ~AT_LEAST_UP[2**LOW_SPINS - 1, min(max(within_order, 0), LOW_SPINS + 1)]
        while word:
            rest = word & (word - np.uint64(1))
            position = count_bits((word ^ rest) - np.uint64(1))  # that of the lowest bit
            word, configuration = rest, high << LOW_SPINS | position
            k = count_bits(configuration) - fewest
            configuration |= 1 << size
            for i in range(size + 1):
                if configuration >> i & 1:
                    for j in range(size + 1):
                        counts[k, i, j] += configuration >> j & 1
    return counts
