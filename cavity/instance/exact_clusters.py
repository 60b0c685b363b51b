"""Exact enumeration of the small clusters of free spins that have loops.

Given the blocked spins, the clusters are independent. Belief propagation is exact on a tree. A cluster with loops is
enumerated if it is small, and is otherwise left in the Bethe approximation.

The state of a cluster is the set of its reachable configurations, in which one with k spins up has the Boltzmann weight
x^k. It is held as a bitset, whose layout `enumeration.exhaustive.reachability` describes.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np

from cavity.graphs.free import FreePart, edges_of
from enumeration.exhaustive.reachability import AT_LEAST_UP, EXACTLY_UP, LOW_SPINS, reachable_set
from famsym.running.jit import count_bits, kernel
from famsym.running.progress import progress
from famsym.running.rng import bits, uniform

MAX_ENUMERATED = 22
"""The most spins in a cluster that is enumerated. Time and memory double with each spin, and this takes 0.5 MB."""


@dataclass(frozen=True, eq=False)
class FreeClusters:
    """The number of spins, and of independent loops, in each cluster of free spins."""

    sizes: np.ndarray
    loops: np.ndarray

    @classmethod
    def of(cls, part: FreePart) -> Self:
        """Count the spins and the loops of each cluster of `part`."""
        sizes = np.diff(part.starts)
        edges = np.diff(part.offsets[part.starts]) // 2
        return cls(sizes, loops=edges - sizes + 1)

    @property
    def enumerated(self) -> np.ndarray:
        """For each cluster, whether it has loops and is small enough to be enumerated."""
        return (self.loops > 0) & (self.sizes <= MAX_ENUMERATED)

    @property
    def approximated(self) -> np.ndarray:
        """For each cluster, whether it has loops and is left in the Bethe approximation."""
        return (self.loops > 0) & ~self.enumerated

    def spins_of(self, chosen: np.ndarray) -> np.ndarray:
        """For each free spin, whether its cluster is among the chosen."""
        return np.repeat(chosen, self.sizes)


@kernel
def _count_up_groups(state: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """Return counts[g, k], the number of configurations of the state with k spins up, among them all of `groups[g]`."""
    counts = np.zeros((len(groups), size + LOW_SPINS + 1), np.int64)
    for g, group in enumerate(groups):
        low_spins, high_spins = group % 2**LOW_SPINS, group >> LOW_SPINS
        positions = AT_LEAST_UP[low_spins, count_bits(low_spins)]
        high = high_spins
        while high < len(state):
            word, high_up = state[high] & positions, count_bits(high)
            if word:
                for low_up in range(LOW_SPINS + 1):
                    counts[g, high_up + low_up] += count_bits(word & EXACTLY_UP[low_up])
            high = (high + 1) | high_spins  # the next word in which these are up
    return counts[:, : size + 1]


@kernel
def _draw(state: np.ndarray, probability: np.ndarray, key: np.uint64, counters: np.ndarray) -> np.ndarray:
    """Draw a configuration for each counter, by inversion. One with k spins up has the probability `probability[k]`."""
    before = np.zeros(len(state) + 1)  # the probability of all earlier words
    for high, word in enumerate(state):
        before[high + 1] = before[high]
        for low_up in range(LOW_SPINS + 1):
            if word & EXACTLY_UP[low_up]:
                before[high + 1] += count_bits(word & EXACTLY_UP[low_up]) * probability[count_bits(high) + low_up]

    drawn = np.empty(len(counters), np.int64)
    for k, counter in enumerate(counters):
        target = uniform(bits(key, counter)) * before[-1]
        high, beyond = 0, len(state)
        while beyond - high > 1:  # bisection
            middle = (high + beyond) // 2
            high, beyond = (middle, beyond) if before[middle] <= target else (high, middle)
        left = target - before[high]
        for position in range(2**LOW_SPINS):
            if left >= 0 and (state[high] >> np.uint64(position)) & np.uint64(1):
                drawn[k] = high << LOW_SPINS | position
                left -= probability[count_bits(drawn[k])]
    return drawn


@dataclass(frozen=True, eq=False)
class ClusterState:
    """The exact state of one cluster. `correlations` are for its edges, in the order of `edges_of`."""

    reachable: np.ndarray
    """The bitset of the reachable configurations."""
    probability: np.ndarray
    """By k, the probability of one reachable configuration with k spins up."""
    magnetizations: np.ndarray
    correlations: np.ndarray
    entropy: float


def solve_cluster(neighbours: np.ndarray, need: np.ndarray, a: np.ndarray, b: np.ndarray, x: float) -> ClusterState:
    """Enumerate the state of one cluster, whose edges join the spins `a` to the spins `b`, and average over it."""
    size, reachable = len(need), reachable_set(neighbours, need)
    single = 1 << np.arange(size)
    counts = _count_up_groups(reachable, np.concatenate([[0], single, single[a] | single[b]]), size)

    # x^k is taken relative to the heaviest configuration, since x may be as small as 1e-30.
    occurs = counts[0] > 0
    log_weight = np.arange(size + 1) * np.log(x)
    log_weight = np.where(occurs, log_weight - log_weight[occurs].max(), -np.inf)
    total = counts[0] @ np.exp(log_weight)
    probability = np.exp(log_weight) / total

    up, both_up = counts[1 : size + 1] @ probability, counts[size + 1 :] @ probability
    entropy = np.log(total) - (counts[0] * probability)[occurs] @ log_weight[occurs]
    return ClusterState(reachable, probability, 2 * up - 1, 4 * (both_up - up[a] * up[b]), float(entropy))


@dataclass(frozen=True, eq=False)
class ExactClusters:
    """Arrays over all free spins and all their edges, which are filled in where the cluster was enumerated."""

    magnetizations: np.ndarray
    correlations: np.ndarray
    entropy: float
    up: np.ndarray
    """A row for each sample."""


def enumerate_clusters(part: FreePart, clusters: FreeClusters, x: float, samples: int, key: np.uint64) -> ExactClusters:
    """Solve and sample the small clusters with loops. Those that are alike, as on a lattice, are solved once."""
    a, b, _ = edges_of(part)
    magnetizations, correlations = np.zeros(len(part.sites)), np.zeros(len(a))
    up, entropy = np.zeros((samples, len(part.sites)), bool), 0.0
    if not clusters.enumerated.any():
        return ExactClusters(magnetizations, correlations, entropy, up)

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
                drawn = _draw(state.reachable, state.probability, key, counters.ravel()).reshape(counters.shape)
                for i, column in enumerate(spins.T):
                    up[:, column] = drawn >> i & 1
            show(done)
    return ExactClusters(magnetizations, correlations, entropy, up)


def _neighbours_as_bits(part: FreePart, clusters: FreeClusters, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For each spin of a small cluster, a bit for each neighbour, by its number within the cluster."""
    place = np.arange(len(part.sites)) - np.repeat(part.starts[:-1], clusters.sizes)
    is_small = clusters.spins_of(clusters.enumerated)[a]
    neighbours = np.zeros(len(part.sites), np.int64)
    for one, other in ((a[is_small], b[is_small]), (b[is_small], a[is_small])):
        np.bitwise_or.at(neighbours, one, 1 << place[other])
    return neighbours
