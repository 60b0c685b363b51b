"""The observables of one sample, measured on its replicas: at one time, and on average over a window of time.

At one time these are the persistence φ(t), the overlap q(t), the energy u(t), the specific heat c_V and the spin-glass
susceptibility χ_SG(t). A window gives the local magnetizations m_i, and from them the plateau values that the cavity
method predicts (Sec. III of the paper). χ_4(t) is a variance among samples, so it is in `statistics`.

The replicas come in groups, one for each engine that runs. Different groups are independent, given the initial state.
Their free spins are handled as rows of bits, in an array packed[group, replica, word].
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from cavity.montecarlo.event_driven import EventDriven
from cavity.montecarlo.initial_state import InitialState, pack
from cavity.montecarlo.multispin import MultiSpin
from cavity.points import MAGNETIZATION_BINS
from famsym.running.jit import count_bits, kernel

ReplicaGroup = EventDriven | MultiSpin
"""One replica under event-driven dynamics, or sixteen that are multi-spin coded."""

GROUPS_FOR_CHI_SG = 4
"""χ_SG is measured on quadruples of independent replicas."""

# At one time


@dataclass(frozen=True)
class Snapshot:
    """The observables at one time, averaged over the replicas. Those that need more replicas are None."""

    persistence: float
    q: float
    u: float
    chi_sg: float | None = None
    c_v: float | None = None
    persistence_variance: float | None = None
    """The variance of φ among these replicas, about their own mean. It is a part of χ_4."""


def snapshot(initial: InitialState, groups: Sequence[ReplicaGroup]) -> Snapshot:
    """Measure the replicas at the time that they have reached."""
    packed = np.array([pack(group.up_bits(), group.replicas) for group in groups])
    up_counts = _count_up(packed)
    persistent_counts = [count for group in groups for count in group.persistent_counts()]
    return Snapshot(
        persistence=persistence(initial, persistent_counts),
        q=overlap(initial, packed),
        u=energy(initial, up_counts),
        chi_sg=spin_glass_susceptibility(initial, packed),
        c_v=specific_heat(initial, up_counts),
        persistence_variance=_variance(persistent_counts) / initial.sites**2,
    )


def persistence(initial: InitialState, persistent_counts: Sequence[int]) -> float:
    """Return the persistence φ(t) = (1/N) Σ_i φ_i(t), where φ_i(t) = 1 if spin i has been down from time 0 to t.

    See Sec. I and Fig. 3 of the paper. The counts are those of the free spins in each replica.
    """
    return (initial.blocked_down + fmean(persistent_counts)) / initial.sites


def overlap(initial: InitialState, packed: np.ndarray) -> float:
    """Return the overlap with the initial condition, q(t) = (1/N) Σ_i s_i(0)·s_i(t) (Sec. III A, Figs. 3 and 6)."""
    groups, members, _ = packed.shape
    differing = int(_count_up(packed ^ initial.packed).sum()) / (groups * members)
    return 1 - 2 * differing / initial.sites


def energy(initial: InitialState, up_counts: np.ndarray) -> float:
    """Return the energy per site, u(t) = (1/N) Σ_i s_i(t), from the free up spins of each replica (Fig. 14)."""
    return 2 * (initial.blocked_up + int(up_counts.sum()) / up_counts.size) / initial.sites - 1


def specific_heat(initial: InitialState, up_counts: np.ndarray) -> float | None:
    """Return the specific heat within a state, c_V = β²·Var(E)/N (Sec. III F; it is the slope in Fig. 14).

    With n up spins the energy is E = 2n − N, and x = e^(−2β), so c_V = (ln x)²·Var(n)/N. Var(n) is estimated without
    bias as half the mean squared difference between replicas of different groups. That takes two groups, and 0 < x < ∞.
    """
    groups, members = up_counts.shape
    if groups < 2 or not 0 < initial.x < math.inf:
        return None
    among_groups = _variance((up_counts.sum(axis=1) / members).tolist()) * groups / (groups - 1)
    within_groups = fmean(map(_variance, up_counts.tolist()))
    return math.log(initial.x) ** 2 * (among_groups + within_groups) / initial.sites


def spin_glass_susceptibility(initial: InitialState, packed: np.ndarray) -> float | None:
    """Return χ_SG(t) = (1/N) Σ_ij (⟨s_i·s_j⟩ − ⟨s_i⟩⟨s_j⟩)², or None with fewer than four groups (Sec. III E, Fig. 16).

    It is measured from the overlaps between replicas, as in App. D:
    χ_SG = M_1 − 2·M_2 + M_3 = N·(⟨δq_12²⟩ − 2⟨δq_12·δq_23⟩ + ⟨δq_12·δq_34⟩).
    """
    return four_replica_sum(packed) / initial.sites if len(packed) >= GROUPS_FOR_CHI_SG else None


@kernel
def four_replica_sum(packed: np.ndarray) -> float:
    """Return N·χ_SG, as the mean of (Q_12 − Q_14 − Q_32 + Q_34)²/4 with Q = N·q.

    The mean runs over all quadruples from four different groups. It equals ⟨Q_12²⟩ − 2⟨Q_12·Q_23⟩ + ⟨Q_12·Q_34⟩, and
    each of these terms follows from sums over the rows of Q, so that no loop over quadruples is needed.
    """
    groups, members, _ = packed.shape
    Q = _centred_overlaps(packed)
    same_pair = one_common = none_common = 0.0
    for g in range(groups):
        group_to_groups = np.zeros(groups)
        for a in range(g * members, (g + 1) * members):
            to_all = 0.0
            for h in range(groups):
                to_group = 0.0
                for b in range(h * members, (h + 1) * members):
                    same_pair += Q[a, b] ** 2
                    to_group += Q[a, b] / members
                to_all += to_group
                one_common -= to_group**2
                group_to_groups[h] += to_group / members
            one_common += to_all**2
        # All products of two centred overlaps add up to 0, so those with no group in common are minus the rest.
        group_to_all = 0.0
        for between_groups in group_to_groups:
            none_common += 2 * between_groups**2
            group_to_all += between_groups
        none_common -= 4 * group_to_all**2

    pairs = groups * (groups - 1.0)
    triples = pairs * (groups - 2)
    quadruples = triples * (groups - 3)
    return same_pair / (pairs * members**2) - 2 * one_common / (triples * members) + none_common / quadruples


@kernel
def _centred_overlaps(packed: np.ndarray) -> np.ndarray:
    """Return Q between replicas of different groups, less its mean, which drops out of χ_SG. It is 0 within a group."""
    groups, members, words = packed.shape
    replicas = groups * members
    rows, Q, total = packed.reshape(replicas, words), np.zeros((replicas, replicas)), 0.0
    for a in range(replicas):
        for b in range((a // members + 1) * members, replicas):
            differing = 0
            for word in range(words):
                differing += count_bits(rows[a, word] ^ rows[b, word])
            Q[a, b] = -2 * differing
            total += Q[a, b]
    mean = total / (replicas * (replicas - members) / 2)
    for a in range(replicas):
        for b in range((a // members + 1) * members, replicas):
            Q[a, b] = Q[b, a] = Q[a, b] - mean
    return Q


def _count_up(packed: np.ndarray) -> np.ndarray:
    return np.bitwise_count(packed).sum(axis=-1, dtype=np.int64)


def _variance(values: Sequence[float]) -> float:
    """Return the variance of the values about their own mean. On a few numbers this is much quicker than NumPy."""
    mean = sum(values) / len(values)
    return sum((value - mean) ** 2 for value in values) / len(values)


# Over a window of time


@dataclass(frozen=True)
class Plateau:
    """The observables of one sample over one window of time. The fields have the names of the result's observables."""

    blocked_down: float
    blocked_up: float
    persistence: float
    q: float
    u: float
    edge_correlation: float
    chi_sg: float | None = None
    c_v: float | None = None


@dataclass(frozen=True)
class Magnetizations:
    """Estimates of the magnetization m_i of each free spin.

    The square of a noisy estimate is too large on average. So products take one factor from `first` and one from
    `second`, whose noise is independent, while all else takes `best`.
    """

    best: np.ndarray
    first: np.ndarray
    second: np.ndarray


def magnetizations(
    initial: InitialState, groups: Sequence[ReplicaGroup], up_at_window_start: np.ndarray | None
) -> Magnetizations:
    """Estimate the m_i over a window that ends now. `up_at_window_start` is given for a single replica in a quench."""
    if len(groups) > 1:
        even, odd = groups[::2], groups[1::2]
        first, second = _mean_magnetizations(even), _mean_magnetizations(odd)
        return Magnetizations((len(even) * first + len(odd) * second) / len(groups), first, second)
    best = groups[0].magnetizations()
    if up_at_window_start is None:  # In equilibrium, the initial spins are a draw from the state.
        return Magnetizations(best, _as_spins(initial.up), best)
    return Magnetizations(best, _as_spins(up_at_window_start), _as_spins(groups[0].up_bits()))


def plateau(
    initial: InitialState, snapshots: Sequence[Snapshot], m: Magnetizations, edge_sums: Sequence[float]
) -> Plateau:
    """Combine what was measured within one window."""
    N = initial.sites
    return Plateau(
        blocked_down=initial.blocked_down / N,
        blocked_up=initial.blocked_up / N,
        persistence=snapshots[-1].persistence,
        q=self_overlap(initial, m),
        u=(initial.blocked_up - initial.blocked_down + m.best.sum(dtype=float)) / N,
        edge_correlation=edge_correlation(initial, m, edge_sums),
        chi_sg=_mean_if_measured([one.chi_sg for one in snapshots]),
        c_v=_mean_if_measured([one.c_v for one in snapshots]),
    )


def self_overlap(initial: InitialState, m: Magnetizations) -> float:
    """Return the overlap within a state, q = (1/N) Σ_i m_i², where a blocked spin has m_i² = 1 (Sec. III A, Fig. 2)."""
    return 1 - (initial.free - np.sum(m.first * m.second, dtype=float)) / initial.sites


def magnetization_cdf(initial: InitialState, m: Magnetizations) -> np.ndarray:
    """Return C(m) at the top of each bin: the fraction of all spins that are free and have m_i < m (Fig. 5)."""
    bins = ((m.best + 1) * (MAGNETIZATION_BINS / 2)).astype(np.int32).clip(0, MAGNETIZATION_BINS - 1)
    return np.bincount(bins, minlength=MAGNETIZATION_BINS).cumsum() / initial.sites


def edge_correlation(initial: InitialState, m: Magnetizations, edge_sums: Sequence[float]) -> float:
    """Return ⟨s_a·s_b⟩ − m_a·m_b, averaged over all edges (Sec. III B, Fig. 7). It is 0 where a spin is blocked."""
    disconnected = _products_over_edges(initial.part.offsets, initial.part.neighbours, m.first, m.second)
    return (fmean(edge_sums) - disconnected) / max(1, initial.edges)


def edge_sum(initial: InitialState, groups: Sequence[ReplicaGroup]) -> float:
    """Return Σ s_a·s_b over the edges between free spins, averaged over the replicas."""
    offsets, neighbours = initial.part.offsets, initial.part.neighbours
    antiparallel = fmean(_antiparallel_edges(offsets, neighbours, group.up_bits()) / group.replicas for group in groups)
    return len(neighbours) / 2 - 2 * antiparallel


def _mean_magnetizations(groups: Sequence[ReplicaGroup]) -> np.ndarray:
    total = groups[0].magnetizations().astype(float)
    for group in groups[1:]:
        total += group.magnetizations()
    return (total / len(groups)).astype(np.float32)


def _as_spins(up: np.ndarray) -> np.ndarray:
    return 2 * up.astype(np.float32) - 1


def _mean_if_measured(values: list[float | None]) -> float | None:
    measured = [value for value in values if value is not None]
    return fmean(measured) if measured else None


@kernel
def _antiparallel_edges(offsets: np.ndarray, neighbours: np.ndarray, up_bits: np.ndarray) -> int:
    """Count the edges with one end up and one down, summed over the replicas of a group."""
    count = 0
    for i in range(len(up_bits)):
        if up_bits[i]:
            for slot in range(offsets[i], offsets[i + 1]):
                count += count_bits(np.uint64(up_bits[i] & ~up_bits[np.uint32(neighbours[slot])]))
    return count


@kernel
def _products_over_edges(offsets: np.ndarray, neighbours: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    """Return Σ (first_a·second_b + first_b·second_a)/2 over the edges."""
    total = 0.0
    for a in range(len(first)):
        around = 0.0
        for slot in range(offsets[a], offsets[a + 1]):
            around += first[np.uint32(neighbours[slot])]
        total += around * second[a]
    return total / 2
