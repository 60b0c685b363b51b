"""The exact state of a small cluster with loops, from all the configurations that it can reach.

Every spin of a free cluster can come up, and every flip can be undone. So the state is the set of configurations that
lead to all up: all up itself, and any other in which turning up a spin that may flip gives one of the state.
A configuration with k spins up weighs x^k.

A configuration is a number, with bit i set if spin i is up. The state is a table with one bit for each configuration,
in words of 64. The `low` six spins give the place in a word, and the `high` ones the word. So each step below treats
64 configurations at once.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cavity.graphs.free import FreePart, edges_of
from cavity.instance.clusters import Clusters
from famsym.running.jit import kernel
from famsym.running.progress import progress
from famsym.running.rng import bits, uniform

_LOW = 6
_PLACES = np.arange(2**_LOW, dtype=np.uint64)


def _word(is_member: np.ndarray) -> np.ndarray:
    """The word with a bit at each place of the last axis where `is_member` holds."""
    return (is_member.astype(np.uint64) << _PLACES).sum(axis=-1)


# _AT_LEAST[spins, n] has the places at which n or more of these low spins are up; _EXACTLY[n], n of all six.
_AT_LEAST = _word(np.bitwise_count(_PLACES[:, None] & _PLACES)[:, None, :] >= np.arange(_LOW + 2)[:, None])
_EXACTLY = _word(np.bitwise_count(_PLACES) == np.arange(_LOW + 1)[:, None])


@kernel(inline="always")
def _count_bits(word: np.uint64) -> int:
    word, count = np.uint64(word), 0
    while word:  # The compiler makes one instruction of this loop.
        word &= word - np.uint64(1)
        count += 1
    return count


@kernel(inline="always")
def _may_flip(neighbours: int, need: int, high: int) -> np.uint64:
    """The places of the word `high` at which a spin has enough neighbours up."""
    lacking = need - _count_bits((neighbours >> _LOW) & high)
    return _AT_LEAST[neighbours % 2**_LOW, min(max(lacking, 0), _LOW + 1)]


@kernel
def _state_table(neighbours: np.ndarray, need: np.ndarray) -> np.ndarray:
    """`neighbours[i]` has a bit for each neighbour of spin i."""
    size = len(need)
    low = min(size, _LOW)
    state = np.zeros(2 ** (size - low), np.uint64)
    state[-1] = np.uint64(1) << np.uint64(2**low - 1)  # all up
    for high in range(len(state) - 1, -1, -1):  # A word depends on those with more spins up.
        word = state[high]
        for i in range(low, size):
            with_i_up = high | 1 << (i - low)
            word |= _may_flip(neighbours[i], need[i], high) & state[with_i_up]
        before = np.uint64(0)
        while word != before:  # Turning up a low spin leads to another place in the same word.
            before = word
            for i in range(low):
                with_i_up_too = (word & _AT_LEAST[1 << i, 1]) >> np.uint64(1 << i)
                word |= _may_flip(neighbours[i], need[i], high) & with_i_up_too
        state[high] = word
    return state


@kernel
def _census(state: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """counts[g, k] is the number of configurations of the state with k spins up, among them all of `groups[g]`."""
    counts = np.zeros((len(groups), size + _LOW + 1), np.int64)
    for g, group in enumerate(groups):
        low_spins, high_spins = group % 2**_LOW, group >> _LOW
        places = _AT_LEAST[low_spins, _count_bits(low_spins)]
        high = high_spins
        while high < len(state):
            word, high_up = state[high] & places, _count_bits(high)
            if word:
                for low_up in range(_LOW + 1):
                    counts[g, high_up + low_up] += _count_bits(word & _EXACTLY[low_up])
            high = (high + 1) | high_spins  # the next word in which these are up
    return counts[:, : size + 1]


@kernel
def _draw(state: np.ndarray, chance: np.ndarray, key: np.uint64, counters: np.ndarray) -> np.ndarray:
    """A configuration for each counter. `chance[k]` is that of one configuration with k spins up."""
    before = np.zeros(len(state) + 1)  # the chance of all earlier words
    for high, word in enumerate(state):
        before[high + 1] = before[high]
        for low_up in range(_LOW + 1):
            if word & _EXACTLY[low_up]:
                before[high + 1] += _count_bits(word & _EXACTLY[low_up]) * chance[_count_bits(high) + low_up]

    drawn = np.empty(len(counters), np.int64)
    for k, counter in enumerate(counters):
        target = uniform(bits(key, counter)) * before[-1]
        high, beyond = 0, len(state)
        while beyond - high > 1:  # bisection
            middle = (high + beyond) // 2
            high, beyond = (middle, beyond) if before[middle] <= target else (high, middle)
        left = target - before[high]
        for place in range(2**_LOW):
            if left >= 0 and (state[high] >> np.uint64(place)) & np.uint64(1):
                drawn[k] = high << _LOW | place
                left -= chance[_count_bits(drawn[k])]
    return drawn


@dataclass(frozen=True, eq=False)
class SmallState:
    """The state of one cluster. `correlations` are for its edges, in the order of `edges_of`."""

    table: np.ndarray
    chance: np.ndarray
    magnetizations: np.ndarray
    correlations: np.ndarray
    entropy: float


def solve_cluster(neighbours: np.ndarray, need: np.ndarray, a: np.ndarray, b: np.ndarray, x: float) -> SmallState:
    """The edges of the cluster join the spins `a` to the spins `b`."""
    size, table = len(need), _state_table(neighbours, need)
    single = 1 << np.arange(size)
    counts = _census(table, np.concatenate([[0], single, single[a] | single[b]]), size)

    # x^k is taken relative to the heaviest configuration, since x may be as small as 1e-30.
    occurs = counts[0] > 0
    log_weight = np.arange(size + 1) * np.log(x)
    log_weight = np.where(occurs, log_weight - log_weight[occurs].max(), -np.inf)
    total = counts[0] @ np.exp(log_weight)
    chance = np.exp(log_weight) / total

    up, both_up = counts[1 : size + 1] @ chance, counts[size + 1 :] @ chance
    entropy = np.log(total) - (counts[0] * chance)[occurs] @ log_weight[occurs]
    return SmallState(table, chance, 2 * up - 1, 4 * (both_up - up[a] * up[b]), float(entropy))


@dataclass(frozen=True, eq=False)
class Enumerated:
    """Arrays over all free spins, and all their edges. They are filled in where the cluster was enumerated."""

    magnetizations: np.ndarray
    correlations: np.ndarray
    entropy: float
    up: np.ndarray
    """A row for each sample."""


def enumerate_clusters(part: FreePart, clusters: Clusters, x: float, samples: int, key: np.uint64) -> Enumerated:
    """Solve and sample the small clusters with loops. Those that are alike, as on a lattice, are solved once."""
    a, b, _ = edges_of(part)
    magnetizations, correlations = np.zeros(len(part.sites)), np.zeros(len(a))
    up, entropy = np.zeros((samples, len(part.sites)), bool), 0.0
    if not clusters.enumerated.any():
        return Enumerated(magnetizations, correlations, entropy, up)

    neighbours = _neighbours_as_bits(part, clusters, a, b)
    first_edges = np.searchsorted(a, part.starts)
    alike = defaultdict(list)
    for cluster in np.flatnonzero(clusters.enumerated).tolist():
        own = slice(part.starts[cluster], part.starts[cluster + 1])
        # The order of the edges is part of the shape, since the correlations are copied in that order.
        ends = b[first_edges[cluster] : first_edges[cluster + 1]] - own.start
        alike[neighbours[own].tobytes(), part.need[own].tobytes(), ends.tobytes()].append(cluster)

    with progress("small clusters", len(alike)) as show:
        for done, copies in enumerate(alike.values(), 1):
            # These have a row for each copy.
            spins = part.starts[copies, None] + np.arange(clusters.sizes[copies[0]])
            edges = first_edges[copies, None] + np.arange(first_edges[copies[0] + 1] - first_edges[copies[0]])
            own_spins, own_edges, start = spins[0], edges[0], spins[0, 0]
            state = solve_cluster(
                neighbours[own_spins], part.need[own_spins], a[own_edges] - start, b[own_edges] - start, x
            )
            magnetizations[spins] = state.magnetizations
            correlations[edges] = state.correlations
            entropy += len(copies) * state.entropy
            if samples:
                counters = np.arange(samples)[:, None] * len(clusters.sizes) + copies
                drawn = _draw(state.table, state.chance, key, counters.ravel()).reshape(counters.shape)
                for i, column in enumerate(spins.T):
                    up[:, column] = drawn >> i & 1
            show(done)
    return Enumerated(magnetizations, correlations, entropy, up)


def _neighbours_as_bits(part: FreePart, clusters: Clusters, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For each spin of a small cluster, a bit for each neighbour, by its number within the cluster."""
    place = np.arange(len(part.sites)) - np.repeat(part.starts[:-1], clusters.sizes)
    is_small = clusters.spins_of(clusters.enumerated)[a]
    neighbours = np.zeros(len(part.sites), np.int64)
    for one, other in ((a[is_small], b[is_small]), (b[is_small], a[is_small])):
        np.bitwise_or.at(neighbours, one, 1 << place[other])
    return neighbours
