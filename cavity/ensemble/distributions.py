"""The distributions of m and R at one state point, from a small population, for a plot of a result that has none.

The spectral solver knows a distribution by its moments, which do not show its delta peaks. A spin in a finite cluster
of free spins has a magnetization that is a rational function of x, so every kind of finite cluster gives such peaks.
"""

from dataclasses import dataclass

import numpy as np

from cavity.ensemble import closed_forms
from cavity.ensemble.population import measurements
from cavity.ensemble.population.protected import ProtectedPopulation
from cavity.ensemble.population.run import MAX_BURN_IN, coupling_time
from cavity.ensemble.state_point import StatePoint
from cavity.points import MAGNETIZATION_BINS, Curve, cumulative
from famsym.codegen.program import require_compilable
from famsym.errors import InputError
from famsym.results.estimate import Estimate
from famsym.running.rng import generator

SIZE, SWEEPS = 20_000, 10
"""This population and these sweeps give a cumulative distribution to about the width of its line."""
_BINS = 50
_SAME_MAGNETIZATION = 1e-9
"""Samples that agree this well are one value. The burn-in is long enough for finite clusters to have converged so."""
_LEAST_PEAK = 0.002
"""A peak with less than this fraction of the free spins stays in the histogram, since there are countless of them."""


@dataclass(frozen=True)
class Distributions:
    """The distributions at one point. All weights are fractions of all spins.

    `curves` are the cumulative distributions, by the names that population dynamics gives them. The magnetizations of
    the free spins are in `peaks`, as the weight of each m, or else in `histogram`, on equal bins from −1 to 1.
    `is_sampled` is false for a closed form.
    """

    curves: dict[str, Curve]
    peaks: dict[float, float]
    histogram: np.ndarray
    is_sampled: bool = True
    has_equilibrated: bool = True


def distributions(point: StatePoint, seed: int) -> Distributions | None:
    """Find the distributions at a point, or return None if the degrees are too large for population dynamics."""
    if closed_forms.has_closed_form(point):
        return _of_equal_spins(point)
    try:
        require_compilable(point.model)
    except InputError:
        return None
    population = ProtectedPopulation(point, ProtectedPopulation.first_members(SIZE), generator(seed, 0, 0))
    burn_in = coupling_time(point, _SAME_MAGNETIZATION, seed, 0)
    for _ in range(burn_in):
        population.sweep()
    measured, samples = [], []
    for _ in range(SWEEPS):
        population.sweep()
        measured.append(population.measure().distributions)
        samples.append(population.free_magnetizations(SIZE))
    curves = {name: measurements.curve(name, np.array([one[name] for one in measured])) for name in measured[0]}
    peaks, histogram = _peaks_and_histogram(np.concatenate(samples), point.free)
    return Distributions(curves, peaks, histogram, has_equilibrated=burn_in < MAX_BURN_IN)


def _peaks_and_histogram(samples: np.ndarray, free: float) -> tuple[dict[float, float], np.ndarray]:
    """Tell the values that occur again and again from the rest. The samples together have the weight `free`."""
    values, counts = np.unique(np.round(samples / _SAME_MAGNETIZATION) * _SAME_MAGNETIZATION, return_counts=True)
    weights, is_peak = free * counts / len(samples), counts >= _LEAST_PEAK * len(samples)
    histogram, _ = np.histogram(np.clip(values[~is_peak], -1, 1), _BINS, (-1, 1), weights=weights[~is_peak])
    return dict(zip(values[is_peak].tolist(), weights[is_peak].tolist(), strict=True)), histogram


def _of_equal_spins(point: StatePoint) -> Distributions:
    """Return the distributions of a closed form, in which all free spins have the same magnetization."""
    m = closed_forms.free_magnetization(closed_forms.solve(point, None, ()), point)
    tops = np.linspace(-1, 1, MAGNETIZATION_BINS + 1)[1:]
    curves = {"C": cumulative([Estimate(point.free * (top >= m), 0) for top in tops])}
    return Distributions(curves, {m: point.free}, np.zeros(_BINS), is_sampled=False)
