"""Typical samples: initial conditions that lie as far from the transition as the infinite graph does.

A sample of N sites has a p_c of its own, which scatters as N^(−1/2). That moves φ(t) − φ_c by N^(−1/4) at long times,
and swamps the critical decay. Bootstrap percolation feels the same shift, and is cheap. So the number of up spins is
chosen such that n parallel rounds of it leave the same fraction of spins down as on the infinite graph, where

    P_0 = p,        P_n = p·B(P_(n−1)),        φ_n = p·B_site(P_(n−1)).

This uses the statics alone. It knows nothing of the dynamics, nor of its exponents.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from cavity.graphs.graph import Graph
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.running.jit import kernel
from famsym.running.tasks import report_progress

_ROUNDS_PER_CUBE_ROOT = 0.5  # The rounds near p_c are this factor times N^(1/3); see `critical_rounds`.
_BRACKET = 10  # The number of up spins is sought within so many standard deviations of its mean, and then everywhere.


def critical_rounds(sites: int) -> int:
    """Return the rounds for a sample near p_c. There φ_n − φ_c falls as 1/n, and N sites resolve about N^(−1/3)."""
    return math.ceil(_ROUNDS_PER_CUBE_ROOT * sites ** (1 / 3))


@dataclass(frozen=True)
class Typical:
    """The condition on a typical sample at p: so many `rounds` of bootstrap percolation leave this fraction `down`."""

    p: float
    rounds: int
    down: float

    @classmethod
    def of(cls, model: Model, p: float, level: float, max_rounds: float = math.inf) -> "Typical":
        """Iterate the recursion of the infinite graph until φ_n has fallen to `level`, or for `max_rounds`."""
        B = fixed_points.polynomials(model)["P"]
        rounds, P, down = 0, p, p
        while rounds < max_rounds and down > level:
            rounds, P, down = rounds + 1, p * fixed_points.horner(B, P), fixed_points.blocked_down(model, p, P)
        return cls(p, rounds, down)

    def up_spins(self, graph: Graph, f: np.ndarray, rank: np.ndarray) -> int:
        """Return the number k for which the sample is typical, if the spins with a `rank` below k are up."""
        sites, f = len(graph), np.array(f, np.int32)

        def excess(k: float) -> float:
            report_progress()
            return down_after(graph.offsets, graph.neighbours, f, rank < round(k), self.rounds) - self.down * sites

        mean, width = (1 - self.p) * sites, _BRACKET * math.sqrt(self.p * (1 - self.p) * sites)
        for low, high in ((max(0, mean - width), min(sites, mean + width)), (0, sites)):
            if excess(low) >= 0 >= excess(high):
                return round(optimize.brentq(excess, low, high, xtol=0.5))
        return 0  # On a tiny graph, the unconstrained spins alone can free too many.


@kernel
def down_after(offsets: np.ndarray, neighbours: np.ndarray, f: np.ndarray, up: np.ndarray, rounds: int) -> int:
    """Count the spins that are still down after so many rounds, in each of which all facilitated spins turn up."""
    lack = f.copy()  # the up neighbours that each spin still needs
    turned_up, count = np.empty(len(up), np.int32), 0
    for i in range(len(up)):
        if up[i]:
            turned_up[count] = i
            count += 1
    end_of_round = count
    for i in range(len(up)):
        if f[i] == 0 and not up[i]:
            turned_up[count] = i
            count += 1
    done = 0
    for _ in range(rounds):
        for i in turned_up[done:end_of_round]:
            for j in neighbours[offsets[i] : offsets[i + 1]]:
                lack[j] -= 1
                if lack[j] == 0 and not up[j]:
                    turned_up[count] = j
                    count += 1
        done, end_of_round = end_of_round, count
    return len(up) - end_of_round
