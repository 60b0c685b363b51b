"""The plan of `validate`: the points at which it compares, and the sizes of its Monte Carlo runs.

Both are chosen from the model, so that each comparison has the statistical power to detect an error.
"""

import math
from collections.abc import Collection
from fractions import Fraction

from cavity.montecarlo.api import simulate
from cavity.options import RunOptions
from cavity.points import Point
from enumeration import Series
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.percolation.fixed_points import FLOAT_DIGITS
from famsym.results.result import unannounced

_ALMOST_ONE = Fraction(999_999, 1_000_000)  # p = 1 itself blocks every spin, even in a model without a glass.
_P_WITHOUT_A_GLASS = Fraction(3, 4)  # Any p would do. This one has fast dynamics, and is far from T = ∞.
_MOST_BRANCHING = 0.5  # p·B′(P) is 1 at p_c, where relaxation is critically slow.
_LEAST_BLOCKED = 0.75  # This fraction of the spins that can be blocked must be, to be past every transition.

# A quench heats a cold state, by a factor in x and at least to some x. A hot state is cooled instead.
_HEATING_FACTOR, _LEAST_HEATED_X = 3, 0.3
_COOLING_FACTOR, _COOLED_FROM_X = 2, 0.6

_SAMPLES = 32  # With so many, the standard error is itself known to about 13%.
_FLIP_BUDGET = 4e8  # One run may take so many flips, at about 60 ns each.
_FLIPS_PER_STUB = 0.4  # Building the graph costs as much as this.
_FEWEST_SITES, _MOST_SITES = 5000, 4e6  # A smaller graph has too many short loops, and a larger one needs much memory.
_VARIANCES_FROM_P_C = 150  # The fraction of down spins in a sample then stays 12 standard deviations above p_c.
_PILOT_FREE_SPINS, _PILOT_SAMPLES = 2000, 4  # The pilot run only has to show when the plateau begins.


def critical_p(model: Model) -> Fraction:
    """Return p_c of the last transition, or 0 if there is none."""
    transitions = fixed_points.transitions(model)
    return transitions[-1].p_c if transitions else Fraction(0)


def blocked_fraction(model: Model, p: Fraction) -> float:
    """Return the fraction of all spins that are blocked, up or down."""
    values = fixed_points.solve(model, p, False, FLOAT_DIGITS, differences=False)
    return float(values["blocked_down"] + values["blocked_up"])


def low_temperature_point(model: Model, series: Collection[Series], accuracy: float) -> Fraction:
    """Choose the lowest p, with 1 − p a round number, at which all `series` have this relative accuracy."""
    glass_width = 1 - critical_p(model)
    for delta in (Fraction(digit, 10**place) for place in range(1, 8) for digit in (5, 3, 2, 1)):
        values = (one.evaluate(float(delta)) for one in series)
        if delta < glass_width / 2 and all(value.error < accuracy * abs(value.value) for value in values):
            break
    return 1 - delta


def glass_point(model: Model) -> Fraction:
    """Choose a p well inside the glass, where the dynamics soon reaches its plateau.

    There a spin that is unblocked unblocks at most half a spin more on average, and three quarters of the spins that
    any p below 1 can block are blocked.
    """
    most_blocked = blocked_fraction(model, _ALMOST_ONE)
    if most_blocked == 0:
        return _P_WITHOUT_A_GLASS
    p_c, slope = critical_p(model), fixed_points.polynomials(model)["P"].derivative()
    decimals = 2 - math.floor(math.log10(1 - p_c))  # enough to resolve 1% of the glass phase
    for percent in range(1, 100):
        p = round(p_c + (1 - p_c) * percent / 100, decimals)
        P = fixed_points.solve(model, p, False, FLOAT_DIGITS, differences=False)["P"]
        freed_by_one = float(p) * fixed_points.horner(slope, P)
        if freed_by_one < _MOST_BRANCHING and blocked_fraction(model, p) > _LEAST_BLOCKED * most_blocked:
            break
    return p


def quench_from(p: Fraction) -> float:
    """Choose an x of the dynamics that is well apart from that of p, and at which the dynamics is fast."""
    x = float((1 - p) / p)
    quenched = max(_HEATING_FACTOR * x, _LEAST_HEATED_X) if x < _COOLED_FROM_X else x / _COOLING_FACTOR
    return float(f"{quenched:.2g}")


class Simulator:
    """Runs Monte Carlo at one point, for as long as a pilot run shows to be needed and within a budget of flips.

    `theory` is the cavity solution at the point. It is used only to size the runs.
    """

    def __init__(self, model: Model, p: Fraction, theory: Point, options: RunOptions) -> None:
        self._model, self._p, self._x_dynamics, self._options = model, p, theory.x_dynamics, options
        self.free_fraction = 1 - blocked_fraction(model, p)
        # The free spins that point the rarer way, per site. They carry the statistics, and make the flips.
        self._active = theory["one_minus_q"].value / 4
        # A small graph's own fraction of down spins could bring it close to p_c.
        self._fewest_sites = max(_FEWEST_SITES, float(_VARIANCES_FROM_P_C * p * (1 - p) / (p - critical_p(model)) ** 2))
        # The change since a quarter of the time counts as an error, so the plateau should begin about there.
        pilot = self._simulate(_PILOT_FREE_SPINS / self.free_fraction, None, _PILOT_SAMPLES, replicas=1)
        self._time = 2 * pilot.details["sweeps"]

    def run(self, events: float, replicas: int) -> Point:
        """Simulate with `events` active spins in all samples together, or as many as the budget allows."""
        sites = min(events / self._active / _SAMPLES, self._sites_in_budget(replicas))
        return self._simulate(sites, self._time, _SAMPLES, replicas)

    def affordable_replicas(self, replicas: int) -> int:
        """Return `replicas`, or fewer if the budget does not allow so many on the smallest graph."""
        while replicas and self._sites_in_budget(replicas) < self._fewest_sites:
            replicas -= 1
        return replicas

    def _sites_in_budget(self, replicas: int) -> float:
        flips_per_site = _FLIPS_PER_STUB * float(self._model.mean_degree) + replicas * self._time * self._active
        return _FLIP_BUDGET / (_SAMPLES * flips_per_site)

    def never_flipped(self, point: Point) -> float:
        """Return the fraction of the free spins that have been down throughout the run."""
        return (point["persistence"].value - point["blocked_down"].value) / self.free_fraction

    def _simulate(self, sites: float, time: float | None, samples: int, replicas: int) -> Point:
        even_sites = 2 * math.ceil(max(self._fewest_sites, min(sites, _MOST_SITES)) / 2)
        with unannounced():  # The comparisons allow for what the run would warn of.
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
