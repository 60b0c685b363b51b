"""Where to compare, and how long to simulate: chosen from the model, so that each comparison has power."""

import math
import warnings
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from cavity.ensemble.setting import Setting
from cavity.montecarlo.simulation import PlateauWarning, simulate
from cavity.points import Point
from enumeration import Series
from famsym import fixedpoint, units
from famsym.model import Model

_UNMOVED = 0.002  # of the free spins, at the end of a run that is long enough
_LONGEST = 128_000


def critical_p(model: Model) -> Fraction:
    return fixedpoint.critical_point(model, 30)[0]


def cold_point(model: Model, series: Iterable[Series], accuracy: float) -> Fraction:
    """The lowest p, with 1 − p a round number, at which all `series` are good to this relative accuracy."""
    series, room = list(series), 1 - critical_p(model)
    for delta in (Fraction(digit, 10**place) for place in range(1, 8) for digit in (5, 3, 2, 1)):
        values = (one.evaluate(float(delta)) for one in series)
        if delta < room / 2 and all(value.error < accuracy * abs(value.value) for value in values):
            break
    return 1 - delta


def glass_point(model: Model) -> Fraction:
    """A p well inside the glass: a spin that comes free frees half a spin more, at most, and most are blocked."""
    if model.f == 1:
        return Fraction(3, 4)
    p_c, slope = critical_p(model), fixedpoint.chances(model)["P"].diff()
    for step in range(1, 100):
        p = round(p_c + (1 - p_c) * step / 100, 2 - math.floor(math.log10(1 - p_c)))
        values = fixedpoint.solve(model, p, False, 15)
        if (
            float(p) * fixedpoint.horner(slope, values["P"]) < 0.5
            and values["blocked_down"] + values["blocked_up"] > 0.75
        ):
            break
    return p


def quench_from(p: Fraction) -> float:
    """An x of the dynamics that is well apart from that of p, and no slower."""
    x = float((1 - p) / p)
    return float(f"{max(3 * x, 0.3) if x < 0.6 else x / 2:.2g}")


class Simulator:
    """Monte Carlo runs at one point, as long as a pilot shows to be needed and as large as a budget allows."""

    def __init__(self, model: Model, p: Fraction, x_dynamics: float | None, options: dict[str, Any]) -> None:
        self._model, self._p, self._x_dynamics, self._options = model, p, x_dynamics, options
        self.free = Setting.at(model, units.Point(p), None).free
        # A small graph's own fraction of down spins could bring it close to p_c.
        self._fewest_sites = max(5000, float(150 * p * (1 - p) / (p - critical_p(model)) ** 2))
        self.time = 250
        while self.time < _LONGEST and self.unmoved(self._run(4000, 2, 1)) > _UNMOVED:
            self.time *= 2

    def unmoved(self, point: Point) -> float:
        return (point["persistence"].value - point["blocked_down"].value) / self.free

    def _run(self, free_spins: float, samples: int, replicas: int) -> Point:
        sites = 2 * math.ceil(max(self._fewest_sites, min(free_spins / self.free, 2e6)) / 2)
        sizes: dict[str, Any] = {"sites": sites, "time": self.time, "samples": samples, "replicas": replicas}
        with warnings.catch_warnings(action="ignore", category=PlateauWarning):  # What is left of it is allowed for.
            found = simulate(
                self._model.z, self._model.f, self._p, x_dynamics=self._x_dynamics, **sizes, **self._options
            )
        return found.points[0]

    def run(self, picks: float, samples: int, replicas: int) -> Point:
        """A slow model overruns the budget, sooner than lose its power."""
        return self._run(min(30_000, max(picks / self.time, 120_000) / (samples * replicas)), samples, replicas)

    def replicas_within(self, picks: float, samples: int) -> int:
        return max(8, min(24, int(picks / (self.time * samples * self._fewest_sites * self.free))))
