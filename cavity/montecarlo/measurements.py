"""One sample: a graph, an initial condition, and its replicas, measured along a grid of times.

Plateau values are averages over the second half of the run. The same averages over the stretch
from 1/8 to 1/4 of it show how far they still drift.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cavity.graphs.builders import regular_from
from cavity.graphs.free import free_part
from cavity.graphs.graph import Graph
from cavity.montecarlo.bundle import Bundle
from cavity.montecarlo.metropolis import Dynamics, Start, Trajectory
from cavity.points import MAGNETIZATION_BINS
from cavity.times import time_grid
from famsym.model import Model
from famsym.running.checkpoint import Arrays
from famsym.running.rng import generator
from famsym.running.tasks import inner_map, tick

WINDOWS = ((1 / 8, 1 / 4), (1 / 2, 1))
SNAPSHOTS = 8  # in each window


@dataclass(frozen=True)
class Plan:
    model: Model
    sites: int
    time: float
    replicas: int
    seed: int
    graph: Graph | None

    @property
    def dynamics(self) -> type[Dynamics]:
        """χ_SG takes four independent groups, so bundles start at four of them."""
        return Bundle if self.replicas >= 4 * Bundle.width and self.replicas % Bundle.width == 0 else Trajectory

    @property
    def groups(self) -> int:
        return self.replicas // self.dynamics.width

    @property
    def windows(self) -> list[np.ndarray]:
        return [np.linspace(low * self.time, high * self.time, SNAPSHOTS + 1) for low, high in WINDOWS]

    @property
    def stops(self) -> np.ndarray:
        return np.unique(np.concatenate([time_grid(self.time), *self.windows]))


@dataclass(frozen=True)
class _Record:
    """One group of replicas: at each stop their packed spins and persistent ones; in each window their averages."""

    packed: np.ndarray
    persistent: np.ndarray
    magnetizations: list[np.ndarray]
    unequal_edges: np.ndarray


def _pack(words: np.ndarray, width: int) -> np.ndarray:
    """A row of bits for each replica."""
    packed = np.zeros((width, -(-len(words) // 64) * 8), np.uint8)
    for replica in range(width):
        packed[replica, : -(-len(words) // 8)] = np.packbits(words & (1 << replica) != 0)
    return packed.view(np.uint64)


def _differing(a: np.ndarray, b: Any) -> np.ndarray:
    return np.bitwise_count(a ^ b).sum(-1, dtype=np.int64)


def _follow(plan: Plan, start: Start, stream: tuple[int, ...], group: int) -> _Record:
    dynamics, windows = plan.dynamics(start, generator(plan.seed, *stream, 1 + group)), plan.windows
    packed, persistent, magnetizations, unequal = [], [], [], np.zeros(len(windows))
    for time in plan.stops:
        tick((group + time / plan.time) / plan.groups)
        dynamics.run_to(time)
        words = dynamics.words()
        packed.append(_pack(words, dynamics.width))
        persistent.append(dynamics.persistent())
        for number, window in enumerate(windows):
            if time in window[2::2]:
                unequal[number] += _differing(*map(words.take, start.edges)) / (len(window[2::2]) * dynamics.width)
            if time in (window[0], window[-1]):
                magnetizations.append(dynamics.magnetizations().astype(np.float32))
    return _Record(np.array(packed), np.array(persistent), magnetizations[1::2], unequal)


def four_replica_sum(packed: np.ndarray) -> float:
    """N·χ_SG, as the mean of (Q_12 − Q_14 − Q_32 + Q_34)²/4 with Q = N·q. packed[group, replica] is a row of bits.

    The mean runs over all quadruples from four different groups, which are independent.
    """
    G, W, words = packed.shape
    rows = packed.reshape(G * W, words)
    Q = np.zeros((G * W, G * W))
    for k in range(len(rows) - W):
        Q[k, (k // W + 1) * W :] = -2 * _differing(rows[k], rows[(k // W + 1) * W :])
    Q += Q.T
    # A constant drops out, so take off the mean, as far as the groups differ.
    Q -= Q.sum() / (G * (G - 1) * W**2) * np.kron(1 - np.eye(G), np.ones((W, W)))
    to_groups = Q.reshape(G * W, G, W).mean(2)
    between = to_groups.reshape(G, W, G).mean(1)
    M1 = np.sum(Q**2) / (math.perm(G, 2) * W**2)
    M2 = (np.sum(to_groups.sum(1) ** 2) - np.sum(to_groups**2)) / (math.perm(G, 3) * W)
    M3 = (2 * np.sum(between**2) - 4 * np.sum(between.sum(1) ** 2)) / math.perm(G, 4)
    return M1 - 2 * M2 + M3


def sample(plan: Plan, p: float, x: float, quench: bool, stream: tuple[int, ...], threads: int) -> Arrays:
    rng, N = generator(plan.seed, *stream, 0), plan.sites
    graph = plan.graph or regular_from(plan.model.z, N, rng)
    up, edges = rng.random(N) >= p, len(graph.neighbours) // 2
    start = Start(free_part(graph, plan.model.f, up), up, x)
    del graph
    with inner_map(threads) as spread:
        records = list(spread(partial(_follow, plan, start, stream), range(plan.groups)))

    free, stops = len(start.up), plan.stops
    blocked_up = np.count_nonzero(up) - np.count_nonzero(start.up)
    blocked_down = N - free - blocked_up
    packed = np.stack([record.packed for record in records], axis=1)  # stop, group, replica, word
    energies = 2 * (blocked_up + _differing(packed, np.uint64(0))) - N
    curves = {
        "persistence": (blocked_down + np.mean([record.persistent for record in records], axis=0)) / N,
        "q": 1 - 2 * _differing(packed, packed[0, 0, 0]).mean((1, 2)) / N,
        "u": energies.mean((1, 2)) / N,
    }
    if plan.replicas >= 4:
        curves["chi_sg"] = np.array([four_replica_sum(snapshot) for snapshot in packed]) / N

    plateaus = []
    for number, window in enumerate(plan.windows):
        within = np.searchsorted(stops, window)
        averages = np.array([record.magnetizations[number] for record in records])
        # Products of magnetizations take two independent estimates of them.
        if plan.replicas > 1:
            one, other = averages[::2].mean(0, dtype=float), averages[1::2].mean(0, dtype=float)
        elif quench:
            one, other = (2.0 * np.unpackbits(packed[k, 0, 0].view(np.uint8), count=free) - 1 for k in within[[0, -1]])
        else:
            one, other = 2.0 * start.up - 1, averages[0].astype(float)
        a, b = start.edges
        joint = len(a) - 2 * np.mean([record.unequal_edges[number] for record in records])
        magnetizations = averages.mean(0, dtype=float)
        plateau = {
            "blocked_down": blocked_down / N,
            "blocked_up": blocked_up / N,
            "persistence": curves["persistence"][within[-1]],
            "q": 1 - (free - np.sum(one * other)) / N,
            "u": (blocked_up - blocked_down + magnetizations.sum()) / N,
            "edge_correlation": (joint - np.sum(one[a] * other[b] + other[a] * one[b]) / 2) / max(1, edges),
        }
        if plan.replicas >= 4:
            plateau["chi_sg"] = curves["chi_sg"][within].mean()
        if plan.replicas > 1 and 0 < x < math.inf:
            # Half the mean squared difference between replicas of different groups.
            variance = energies[within].mean(2).var(1, ddof=1).mean() + energies[within].var(2).mean()
            plateau["c_v"] = math.log(x) ** 2 / 4 * variance / N
        plateaus.append(plateau)

    on_grid = np.searchsorted(stops, time_grid(plan.time))
    return {
        "names": np.array(list(plateaus[0])),
        "plateaus": np.array([list(plateau.values()) for plateau in plateaus]),
        "curve_names": np.array(list(curves)),
        "curves": np.array([curve[on_grid] for curve in curves.values()]),
        "cdf": np.histogram(magnetizations.clip(-1, 1), MAGNETIZATION_BINS, (-1, 1))[0].cumsum() / N,
    }
