"""What is measured on the replicas of one sample: at a moment, and on average over a window of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from cavity.montecarlo.bundle import count_bits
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
    N, replicas = start.sites, len(groups) * groups[0].replicas
    packed = np.stack([_pack(group.words(), group.replicas) for group in groups])  # group, replica, word
    energies = 2 * (start.blocked_up + _count(packed)) - N
    flipped = _count(packed ^ _pack(start.up.view(np.uint8), 1))
    persistence = (start.blocked_down + np.concatenate([group.persistent() for group in groups])) / N

    c_v = None
    if replicas > 1 and 0 < start.x < math.inf:
        # Half the mean squared difference between replicas of different groups.
        variance = energies.mean(axis=1).var(ddof=1) + energies.var(axis=1).mean()
        c_v = (math.log(start.x) / 2) ** 2 * variance / N
    return Moment(
        persistence=persistence.mean(),
        q=1 - 2 * flipped.mean() / N,
        u=energies.mean() / N,
        chi_sg=four_replica_sum(packed) / N if replicas >= 4 else None,
        c_v=c_v,
        persistence_variance=persistence.var(),
    )


def _pack(words: np.ndarray, replicas: int) -> np.ndarray:
    """A row of bits for each replica, in words of 64."""
    packed = np.zeros((replicas, 8 * math.ceil(len(words) / 64)), np.uint8)
    for replica in range(replicas):
        row = np.packbits(words & (1 << replica) != 0)
        packed[replica, : len(row)] = row
    return packed.view(np.uint64)


def _count(rows: np.ndarray) -> np.ndarray:
    return np.bitwise_count(rows).sum(axis=-1, dtype=np.int64)


def four_replica_sum(packed: np.ndarray) -> float:
    """N·χ_SG, as the mean of (Q_12 − Q_14 − Q_32 + Q_34)²/4 with Q = N·q. packed[group, replica] is a row of bits.

    The mean runs over all quadruples from four different groups, which are independent.
    It is ⟨Q_12²⟩ − 2⟨Q_12·Q_13⟩ + ⟨Q_12·Q_34⟩, and each term follows from sums over rows of Q.
    """
    groups, members, words = packed.shape
    replicas = groups * members
    rows = packed.reshape(replicas, words)
    # A constant drops out. So Q is taken about its mean, and is left at 0 within a group.
    Q = np.zeros((replicas, replicas))
    for k in range(replicas - members):
        next_group = (k // members + 1) * members
        Q[k, next_group:] = -2 * _count(rows[k] ^ rows[next_group:])
    Q += Q.T
    group_of = np.arange(replicas) // members
    apart = group_of[:, None] != group_of
    Q -= apart * (Q.sum() / apart.sum())

    replica_to_group = Q.reshape(replicas, groups, members).mean(axis=2)
    group_to_group = replica_to_group.reshape(groups, members, groups).mean(axis=1)
    same_pair = np.sum(Q**2) / apart.sum()
    one_shared = np.sum(replica_to_group.sum(axis=1) ** 2) - np.sum(replica_to_group**2)
    none_shared = 2 * np.sum(group_to_group**2) - 4 * np.sum(group_to_group.sum(axis=1) ** 2)
    return same_pair - 2 * one_shared / (math.perm(groups, 3) * members) + none_shared / math.perm(groups, 4)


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
                count += count_bits(np.int64(words[i] & ~words[np.uint32(neighbours[slot])]))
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
