"""Configurations as rows of bits, in an array packed[group, replica, word], and the overlaps between them."""

import math

import numpy as np

from famsym.running.jit import kernel


def pack(words: np.ndarray, replicas: int) -> np.ndarray:
    """The rows of one group. Bit r of words[spin] says whether the spin is up in replica r."""
    packed = np.zeros((replicas, 8 * math.ceil(len(words) / 64)), np.uint8)
    for replica in range(replicas):
        packed[replica, : math.ceil(len(words) / 8)] = np.packbits(words & (1 << replica) != 0)
    return packed.view(np.uint64)


def count_up(packed: np.ndarray) -> np.ndarray:
    return np.bitwise_count(packed).sum(axis=-1, dtype=np.int64)


@kernel
def count_bits(word: np.uint64) -> np.int64:
    """Sums over pairs of bits, then fours, then bytes. The compiler makes one instruction of it."""
    word -= word >> np.uint64(1) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + (word >> np.uint64(2) & np.uint64(0x3333333333333333))
    word = word + (word >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64(word * np.uint64(0x0101010101010101) >> np.uint64(56))


@kernel
def four_replica_sum(packed: np.ndarray) -> float:
    """N·χ_SG, as the mean of (Q_12 − Q_14 − Q_32 + Q_34)²/4 with Q = N·q.

    The mean runs over all quadruples from four different groups, which are independent.
    It is ⟨Q_12²⟩ − 2⟨Q_12·Q_13⟩ + ⟨Q_12·Q_34⟩, and each term follows from sums over rows of Q.
    """
    groups, members, _ = packed.shape
    Q = _centred_overlaps(packed)
    same_pair = one_shared = none_shared = 0.0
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
                one_shared -= to_group**2
                group_to_groups[h] += to_group / members
            one_shared += to_all**2
        # All products of two overlaps add up to 0, so those that share no group are minus the rest.
        group_to_all = 0.0
        for overlap in group_to_groups:
            none_shared += 2 * overlap**2
            group_to_all += overlap
        none_shared -= 4 * group_to_all**2

    pairs = groups * (groups - 1.0)
    triples = pairs * (groups - 2)
    quadruples = triples * (groups - 3)
    return same_pair / (pairs * members**2) - 2 * one_shared / (triples * members) + none_shared / quadruples


@kernel
def _centred_overlaps(packed: np.ndarray) -> np.ndarray:
    """Q between replicas of different groups, less its mean, since a constant drops out. It is 0 within a group."""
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
