"""The analysis, on synthetic curves whose exponents are known, and are those of no model."""

import math

import numpy as np
import pytest

from cavity.critical_dynamics import divergence
from cavity.critical_dynamics.critical_decay import CriticalDecay
from cavity.critical_dynamics.statics import Statics
from cavity.times import time_grid

G, T0 = 0.25, 2.0
SHAPES = {
    "line": lambda y: y / (1 + y),
    "convex": lambda y: (np.sqrt(1 + 4 * y) - 1) / (np.sqrt(1 + 4 * y) + 1),
    "concave": lambda y: 1 - np.exp(-y),
}
"""g/G against y = (t_0/t)^a/G. Each starts as y and ends at 1, and is named for its local slope against g."""


def decay(a, shape="line", noise=0.0, last=0.13, seed=0, resolution=0.0):
    """Twelve samples until y = `last`. Each has a separation parameter that wanders, as that of a real one does."""
    times = time_grid(T0 * (last * G) ** (-1 / a))
    g = G * np.append(1, SHAPES[shape]((T0 / times[1:]) ** a / G))
    kicks = np.random.default_rng(seed).normal(size=(12, len(g))) * np.sqrt(-np.diff(g, prepend=G))
    return CriticalDecay(times, g + noise * np.cumsum(kicks * g, axis=1) / g, resolution, G)


@pytest.mark.parametrize("a", [0.22, 0.45])
def test_a_slope_that_is_linear_gives_a_and_t0_exactly(a):
    critical = decay(a)
    assert critical.line.slopes[-1] < 0.9 * a
    assert critical.line.exponent == pytest.approx(a, rel=1e-3)
    assert critical.t0().value == pytest.approx(T0, rel=0.02)
    assert critical.t0_given(a).value == pytest.approx(T0, rel=0.05)


@pytest.mark.parametrize("a", [0.22, 0.45])
def test_the_errors_cover_a_slope_that_bends_as_those_of_the_models_do(a):
    runs = [decay(a, "concave", noise=0.001, seed=seed) for seed in range(8)]
    for truth, estimates in ((a, [run.line.estimate for run in runs]), (T0, [run.t0() for run in runs])):
        assert sum(abs(one.value - truth) < 2 * one.error for one in estimates) >= 7
    assert all(run.line.estimate.error < 0.1 * a for run in runs)


def test_a_slope_that_bends_much_more_has_its_measured_curvature_in_the_error():
    line = decay(0.45, "convex").line
    assert 0.015 < abs(line.exponent - 0.45) < 1.5 * line.systematic_error


def test_the_statistical_error_is_the_scatter_over_seeds():
    lines = [decay(0.45, noise=0.002, seed=seed).line for seed in range(30)]
    scatter = math.sqrt(np.mean([(line.exponent - 0.45) ** 2 for line in lines]))
    assert 0.7 < np.mean([line.statistical_error for line in lines]) / scatter < 1.5


def test_a_longer_run_has_a_smaller_systematic_error():
    assert decay(0.45, last=0.03).line.systematic_error < decay(0.45).line.systematic_error / 3


def test_heights_that_the_graphs_do_not_resolve_are_left_out():
    assert 0.06 < decay(0.45, resolution=0.06).line.heights[-1] < 0.07
    assert decay(0.45, resolution=0.14).line is None


def test_gamma_is_freed_of_the_correction_in_the_square_root():
    statics, distances = Statics(0.9, 0.65, 0.65, 1.2, 0.9, 0.1), 0.05 / 2 ** (np.arange(8) / 2)
    log_tau = -1.7 * np.log(distances) - 8 * np.sqrt(distances) + np.zeros((4, 1))
    line = divergence.extrapolate_gamma(statics, distances, log_tau)
    assert line.slopes[-1] > 1.95
    assert line.exponent == pytest.approx(1.7, rel=1e-3)
