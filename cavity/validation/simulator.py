"""The Monte Carlo runs of `validate`: as long as a pilot shows to be needed, and as large as their power takes."""

import math
import warnings
from fractions import Fraction

from cavity.montecarlo.api import simulate
from cavity.options import Options
from cavity.points import Point
from cavity.validation.choices import blocked_fraction, critical_p
from famsym.errors import ResultWarning
from famsym.model import Model

SAMPLES = 32
_FLIPS = 4e8  # that one run may take; a flip costs about 60 ns
_FLIPS_PER_STUB = 0.4  # what building the graph costs
_MOST_SITES = 4e6
_PILOT_SPINS = 2000


class Simulator:
    """`theory` is the cavity solution at the point. It only sizes the runs."""

    def __init__(self, model: Model, p: Fraction, theory: Point, options: Options) -> None:
        self._model, self._p, self._x_dynamics, self._options = model, p, theory.x_dynamics, options
        self.free = 1 - blocked_fraction(model, p)
        # The free spins that point the rarer way, per site. They carry the statistics, and make the flips.
        self._active = theory["one_minus_q"].value / 4
        # A small graph's own fraction of down spins could bring it close to p_c.
        self._fewest_sites = max(5000, float(150 * p * (1 - p) / (p - critical_p(model)) ** 2))
        # The drift since a quarter of the time is allowed for, so the plateau should begin about there.
        self._time = 2 * self._simulate(_PILOT_SPINS / self.free, None, 4, 1).details["sweeps"]

    def run(self, events: float, replicas: int) -> Point:
        """With so many active spins in all samples together, if the budget allows."""
        sites = min(events / self._active / SAMPLES, self._sites_in_budget(replicas))
        return self._simulate(sites, self._time, SAMPLES, replicas)

    def affordable(self, replicas: int) -> int:
        """So many replicas, or as many as the budget allows on the smallest graph."""
        while replicas and self._sites_in_budget(replicas) < self._fewest_sites:
            replicas -= 1
        return replicas

    def _sites_in_budget(self, replicas: int) -> float:
        flips_per_site = _FLIPS_PER_STUB * float(self._model.mean_degree) + replicas * self._time * self._active
        return _FLIPS / (SAMPLES * flips_per_site)

    def unmoved(self, point: Point) -> float:
        """The share of the free spins that have never flipped."""
        return (point["persistence"].value - point["blocked_down"].value) / self.free

    def _simulate(self, sites: float, time: float | None, samples: int, replicas: int) -> Point:
        even_sites = 2 * math.ceil(max(self._fewest_sites, min(sites, _MOST_SITES)) / 2)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):  # The comparisons allow for these.
            return simulate(
                *self._model.arguments,
                self._p,
                x_dynamics=self._x_dynamics,
                sites=even_sites,
                time=time,
                samples=samples,
                replicas=replicas,
                **self._options,
            ).points[0]
