"""The runs of a measurement: at p_c for a and t_0, on both sides of it for the scaling law, and in the liquid for γ."""

import math
from dataclasses import dataclass

import numpy as np

from cavity.critical_dynamics import divergence
from cavity.critical_dynamics.critical_decay import CriticalDecay
from cavity.critical_dynamics.extrapolation import MIN_SLOPES
from cavity.critical_dynamics.sample import DecayTask, flip_rate
from cavity.critical_dynamics.statics import Statics, blocked_down
from cavity.critical_dynamics.typical import Typical, critical_rounds
from cavity.montecarlo import statistics
from cavity.montecarlo.system import RandomGraphs
from cavity.points import Curve
from cavity.times import longest_time, time_grid
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.running.run import Run

MIN_SAMPLES = 4
"""With fewer, the scatter of the samples says too little about the error."""
MIN_SITES = 1000
"""Smaller graphs lose the critical decay before it has begun."""

_AT_P_C, _NEAR_P_C, _FOR_GAMMA = range(3)  # The first number in the address of a sample's random numbers.
_FEWER_SITES = 8  # Away from p_c the heights are larger, and graphs with so many times fewer sites resolve them.
_HEIGHTS = (2, 2.8, 4)  # The glasses near p_c have plateaus this far above φ_c, in units of the last g at p_c.
_PAST_THE_PLATEAU = 2  # A run near p_c lasts so many times the time in which g at p_c falls to half that height.
_LONGEST_TAU = 8  # times the length of the runs at p_c. The runs for γ then take a little less work than those.
_TIME_TO_SPARE = 4  # A sample for γ is given up at so many times the longest τ,
_MIN_FLIPS_TO_GIVE_UP = 12_000  # but not before its spins have flipped so often, which the first few points need.
_ROUNDS_THROUGH_THE_PLATEAU = 3
"""In the liquid, bootstrap percolation takes about so many times the rounds that reach the same height at p_c."""


@dataclass(frozen=True)
class Persistence:
    """The mean persistence φ(t) of typical samples at one p.

    Attributes
    ----------
    p
        The probability that a spin is down.
    curve
        φ against the time in sweeps, with `grid`, `value` and `error`.
    """

    p: float
    curve: Curve

    @classmethod
    def of(cls, p: float, times: np.ndarray, by_sample: np.ndarray) -> "Persistence":
        """Average the samples."""
        return cls(p, Curve(tuple(times.tolist()), tuple(map(statistics.mean, by_sample.T))))


@dataclass(frozen=True)
class RelaxationTimes:
    """The relaxation time `tau` at each `p` in the liquid, in sweeps. It is the geometric mean over the samples."""

    p: tuple[float, ...]
    tau: tuple[Estimate, ...]

    @classmethod
    def of(cls, p_c: float, distances: np.ndarray, log_tau: np.ndarray) -> "RelaxationTimes":
        """Average log τ, which is given by sample and by distance from p_c."""
        means = [statistics.mean(values) for values in log_tau.T]
        return cls(
            tuple((p_c - distances).tolist()), tuple(Estimate(1, one.error) * math.exp(one.value) for one in means)
        )


@dataclass(frozen=True)
class Measurement:
    """The model, its transition, and the effort that is spent at p_c. The other runs are scaled from that."""

    model: Model
    statics: Statics
    sites: int
    time: float
    samples: int
    seed: int

    def at_p_c(self, run: Run) -> CriticalDecay:
        """Run the samples at p_c."""
        statics, graphs = self.statics, RandomGraphs(self.model.types, self.sites)
        typical = Typical.of(self.model, statics.p_c, statics.plateau, critical_rounds(self.sites))
        tasks = [DecayTask(graphs, typical, self.time, self.seed, (_AT_P_C, k)) for k in range(self.samples)]
        g = np.array([history.persistence for history in run.map("samples at p_c", tasks)]) - statics.plateau
        waiting_time = max(1, statics.p_c / (1 - statics.p_c))
        return CriticalDecay(time_grid(self.time), g, typical.down - statics.plateau, statics.scale, waiting_time)

    def near_p_c(self, run: Run, critical: CriticalDecay) -> tuple[Persistence, ...]:
        """Run liquids and glasses that leave the critical decay within the times at which it was measured."""
        graphs, tasks = self._smaller_graphs(), []
        for number, (p, time) in enumerate(points := self._points_near_p_c(critical)):
            typical = Typical.of(self.model, p, self.statics.plateau, critical_rounds(graphs.sites))
            tasks += [DecayTask(graphs, typical, time, self.seed, (_NEAR_P_C, number, k)) for k in range(MIN_SAMPLES)]
        histories = iter(run.map("samples near p_c", tasks))
        return tuple(
            Persistence.of(p, time_grid(time), np.array([next(histories).persistence for _ in range(MIN_SAMPLES)]))
            for p, time in points
        )

    def _points_near_p_c(self, critical: CriticalDecay) -> list[tuple[float, float]]:
        """Return pairs of p and a time, by rising p. None is more than halfway to another transition, or to p = 1."""
        statics, g = self.statics, critical.by_sample.mean(axis=0)
        last = max(g[-1], critical.resolution)
        farthest = min(statics.room_below, statics.room_above) / 2
        shrink = min(1, farthest / statics.distance_for(max(_HEIGHTS) * last))
        points = []
        for height in _HEIGHTS:
            distance = shrink * statics.distance_for(height * last)
            halfway = np.interp(math.sqrt(shrink) * height * last / 2, g[::-1], critical.times[::-1])
            time = min(float(math.ceil(_PAST_THE_PLATEAU * max(1, halfway))), longest_time(self.sites))
            points += [(statics.p_c - distance, time), (statics.p_c + distance, time)]
        return sorted(points)

    def in_the_liquid(self, run: Run) -> tuple[np.ndarray, np.ndarray]:
        """Approach p_c for as long as the effort allows. Return each p_c − p, and log τ by sample and distance."""
        graphs, samples = self._smaller_graphs(), max(MIN_SAMPLES, self.samples // 2)
        at_least = _MIN_FLIPS_TO_GIVE_UP / flip_rate(self.model, self.statics.p_c)
        time = min(max(_TIME_TO_SPARE * _LONGEST_TAU * self.time, at_least), longest_time(graphs.sites))
        distances: list[float] = []
        log_tau: list[np.ndarray] = []
        for number, distance in enumerate(divergence.distances(self.statics)):
            p = self.statics.p_c - distance
            final = blocked_down(self.model, p)
            level = final + (self.statics.plateau - final) / math.e
            typical = Typical.of(self.model, p, level)
            tasks = [
                DecayTask(graphs, typical, time, self.seed, (_FOR_GAMMA, number, k), level) for k in range(samples)
            ]
            histories = run.map(f"samples for gamma, point {number + 1}", tasks)
            values = np.array(
                [divergence.log_crossing_time(time_grid(time), one.persistence, level) for one in histories]
            )
            if np.isnan(values).any():
                break
            distances.append(distance)
            log_tau.append(values)
            if len(log_tau) > MIN_SLOPES and self._is_close_enough(log_tau, typical, graphs.sites):
                break
        return np.array(distances), np.reshape(log_tau, (len(distances), samples)).T

    def _is_close_enough(self, log_tau: list[np.ndarray], typical: Typical, sites: int) -> bool:
        """Tell whether the next point would take too long, or be closer to p_c than these graphs resolve."""
        next_tau = math.exp(2 * log_tau[-1].mean() - log_tau[-2].mean())
        is_unresolved = typical.rounds > _ROUNDS_THROUGH_THE_PLATEAU * critical_rounds(sites)
        return is_unresolved or next_tau > _LONGEST_TAU * self.time

    def _smaller_graphs(self) -> RandomGraphs:
        """Return the graphs for the runs away from p_c. Their number of sites is even, which suits any degree."""
        return RandomGraphs(self.model.types, max(MIN_SITES, 2 * (self.sites // (2 * _FEWER_SITES))))
