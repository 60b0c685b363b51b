"""What the samples of a point have in common, and when they are measured.

Plateau values are averages over the second half of the run. The same averages over the stretch
from 1/8 to 1/4 of it show how far they still drift.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cavity.montecarlo.start import Start
from cavity.montecarlo.system import GivenGraph, RandomGraphs
from cavity.times import time_grid
from famsym.running.rng import generator

_WINDOWS = ((1 / 8, 1 / 4), (1 / 2, 1))
_SNAPSHOTS = 9  # in each window


@dataclass(frozen=True)
class Conditions:
    """The point with this `number` in a scan. Spins start down with probability p, and the dynamics runs at x."""

    graphs: RandomGraphs | GivenGraph
    p: float
    x: float
    quench: bool
    seed: int
    number: int

    def rng(self, sample: int, stream: int) -> np.random.Generator:
        return generator(self.seed, self.number, sample, stream)

    def start(self, rng: np.random.Generator) -> Start:
        graph, f = self.graphs.draw(rng)
        return Start.of(graph, f, rng.random(len(graph)) >= self.p, self.x)


@dataclass(frozen=True)
class Plan:
    conditions: Conditions
    time: float
    replicas: int

    @property
    def sites(self) -> int:
        return self.conditions.graphs.sites

    @cached_property
    def grid(self) -> list[float]:
        """The times of the curves."""
        return time_grid(self.time).tolist()

    @cached_property
    def windows(self) -> list[list[float]]:
        """The times of the snapshots in the early window, and in the late one."""
        return [np.linspace(low * self.time, high * self.time, _SNAPSHOTS).tolist() for low, high in _WINDOWS]

    @cached_property
    def stops(self) -> list[float]:
        return sorted(set(self.grid).union(*self.windows))
