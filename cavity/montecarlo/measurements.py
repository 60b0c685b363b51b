"""What is measured on the replicas of one sample: at a moment, and on average over a window of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from cavity.montecarlo.packed import count_bits, count_up, four_replica_sum, pack
from cavity.montecarlo.replicas import Group
from cavity.montecarlo.start import Start
from cavity.points import MAGNETIZATION_BINS
from famsym.running.jit import kernel


@dataclass(frozen=True)
class Moment:
    """Averages over the replicas. None stands for what too few of them cannot give."""

    persistence: float
    q: float
    u: float
    chi_sg: float | None = None
    c_v: float | None = None
    persistence_variance: float | None = None
    """Among these replicas, about their own mean."""


@dataclass(frozen=True)
class Plateau:
    blocked_down: float
    blocked_up: float
    persistence: float
    q: float
    u: float
    edge_correlation: float
    chi_sg: float | None = None
    c_v: float | None = None


def measure(start: Start, groups: Sequence[Group]) -> Moment:
    N, members = start.sites, groups[0].replicas
    replicas = len(groups) * members
    packed = np.array([pack(group.words(), members) for group in groups])
    ups = count_up(packed)
    flipped = int(count_up(packed ^ start.packed).sum()) / replicas
    persistent = [count for group in groups for count in group.persistent()]

    c_v = None
    if replicas > 1 and 0 < start.x < math.inf:
        # Half the mean squared difference between replicas of different groups. The energy is 2·ups − N.
        among_groups = _variance((ups.sum(axis=1) / members).tolist()) * len(groups) / (len(groups) - 1)
        within_groups = fmean(map(_variance, ups.tolist()))
        c_v = math.log(start.x) ** 2 * (among_groups + within_groups) / N
    return Moment(
        persistence=(start.blocked_down + fmean(persistent)) / N,
        q=1 - 2 * flipped / N,
        u=2 * (start.blocked_up + int(ups.sum()) / replicas) / N - 1,
        chi_sg=four_replica_sum(packed) / N if replicas >= 4 else None,
        c_v=c_v,
        persistence_variance=_variance(persistent) / N**2,
    )


def _variance(values: Sequence[float]) -> float:
    """About their own mean. On a few numbers this is much quicker than NumPy."""
    mean = sum(values) / len(values)
    return sum((value - mean) ** 2 for value in values) / len(values)


def edge_sum(start: Start, groups: Sequence[Group]) -> float:
    """Σ s_a·s_b over the edges between free spins, on average over the replicas."""
    offsets, neighbours = start.part.offsets, start.part.neighbours
    unequal = fmean(_unequal_edges(offsets, neighbours, group.words()) / group.replicas for group in groups)
    return len(neighbours) / 2 - 2 * unequal


@dataclass(frozen=True)
class Magnetizations:
    """Of the free spins: the best estimate, and two that are independent, as products need."""

    best: np.ndarray
    one: np.ndarray
    other: np.ndarray

    def cumulative(self, sites: int) -> np.ndarray:
        """C(m), at the top of each bin."""
        bins = ((self.best + 1) * (MAGNETIZATION_BINS / 2)).astype(np.int32).clip(0, MAGNETIZATION_BINS - 1)
        return np.bincount(bins, minlength=MAGNETIZATION_BINS).cumsum() / sites


def magnetizations(start: Start, groups: Sequence[Group], at_opening: np.ndarray | None) -> Magnetizations:
    """Over a window that ends now. A single replica in a quench gives the spins that were up `at_opening` of it."""
    if len(groups) > 1:
        even, odd = groups[::2], groups[1::2]
        one, other = _average(even), _average(odd)
        return Magnetizations((len(even) * one + len(odd) * other) / len(groups), one, other)
    best = groups[0].magnetizations()
    if at_opening is None:  # In equilibrium, the initial spins are a draw from the state.
        return Magnetizations(best, _as_spins(start.up), best)
    return Magnetizations(best, _as_spins(at_opening), _as_spins(groups[0].words()))


def _average(groups: Sequence[Group]) -> np.ndarray:
    total = groups[0].magnetizations().astype(float)
    for group in groups[1:]:
        total += group.magnetizations()
    return (total / len(groups)).astype(np.float32)


def _as_spins(up: np.ndarray) -> np.ndarray:
    return 2 * up.astype(np.float32) - 1


def plateau(start: Start, moments: Sequence[Moment], m: Magnetizations, edge_sums: Sequence[float]) -> Plateau:
    """From what was measured within one window."""
    N = start.sites
    disconnected = _over_edges(start.part.offsets, start.part.neighbours, m.one, m.other)
    return Plateau(
        blocked_down=start.blocked_down / N,
        blocked_up=start.blocked_up / N,
        persistence=moments[-1].persistence,
        q=1 - (start.free - np.sum(m.one * m.other, dtype=float)) / N,
        u=(start.blocked_up - start.blocked_down + m.best.sum(dtype=float)) / N,
        edge_correlation=(fmean(edge_sums) - disconnected) / max(1, start.edges),
        chi_sg=_mean([moment.chi_sg for moment in moments]),
        c_v=_mean([moment.c_v for moment in moments]),
    )


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


@kernel
def _unequal_edges(offsets: np.ndarray, neighbours: np.ndarray, words: np.ndarray) -> int:
    """The edges with one end up and one down, summed over the replicas in the words."""
    count = 0
    for i in range(len(words)):
        if words[i]:
            for slot in range(offsets[i], offsets[i + 1]):
                count += count_bits(np.uint64(words[i] & ~words[np.uint32(neighbours[slot])]))
    return count


@kernel
def _over_edges(offsets: np.ndarray, neighbours: np.ndarray, one: np.ndarray, other: np.ndarray) -> float:
    """Σ (one_a·other_b + one_b·other_a)/2 over the edges."""
    total = 0.0
    for a in range(len(one)):
        around = 0.0
        for slot in range(offsets[a], offsets[a + 1]):
            around += one[np.uint32(neighbours[slot])]
        total += around * other[a]
    return total / 2
