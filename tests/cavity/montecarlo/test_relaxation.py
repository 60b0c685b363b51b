"""τ where spins are blocked in the liquid, and what a result says where it has no τ."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import cavity
import famsym
from famsym import Model
from famsym.percolation import fixed_points

pytestmark = pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")

PINNED = "2:0.82,pinned:0.18"


def left_at_tau(point, top):
    """The fraction of the step from `top` to the blocked fraction that the persistence has still to make at τ."""
    curve, blocked = point.curves["persistence"], point["blocked_down"].value
    return (np.interp(point["tau"].value, curve.grid, curve.value) - blocked) / (top - blocked)


def test_tau_with_pinned_spins():
    warm, cold = cavity.simulate(4, PINNED, [0.7, 0.8], sites=2000, time=10_000, jobs=1).points
    assert 40 < warm["tau"].value < 75
    assert 2000 < cold["tau"].value < 7000
    for point in (warm, cold):
        assert left_at_tau(point, float(famsym.bootstrap(4, PINNED).plateau)) == pytest.approx(1 / math.e, rel=0.03)


@pytest.mark.parametrize(("z", "f", "p"), [(4, 2, 0.7), (4, 1, 0.7), ("poisson:4", 2, 0.75), (4, "2:0.9,4:0.1", 0.7)])
def test_tau_is_measured_from_the_plateau_at_the_transition(z, f, p):
    point = cavity.simulate(z, f, p, sites=2000, time=300, samples=2, jobs=1)[0]
    assert left_at_tau(point, float(famsym.bootstrap(z, f).plateau)) == pytest.approx(1 / math.e, rel=0.03)


@pytest.mark.parametrize(("f", "p"), [("2:0.5,pinned:0.5", 0.6), ("2:0.5,4:0.5", 0.5)])
def test_without_a_transition_tau_is_measured_from_the_start(f, p):
    point = cavity.simulate(4, f, p, sites=2000, time=100, samples=2, jobs=1)[0]
    assert left_at_tau(point, point.curves["persistence"].value[0]) == pytest.approx(1 / math.e, rel=0.1)


@pytest.mark.parametrize("x", [None, 0.1])
def test_lone_spins_between_pinned_ones_relax_at_the_rate_x(x):
    graph, f = nx.cycle_graph(4000), [9, 1] * 2000
    tau = cavity.simulate(3, f, 0.8, x_dynamics=x, graph=graph, time=50, jobs=1)["tau"]
    assert abs(tau.value - 1 / (x or 0.25)) < 3 * tau.error < 0.15 * tau.value


def test_tau_belongs_to_the_next_of_two_transitions():
    first, between = cavity.simulate(10, "2:0.5,8:0.5", [0.4, 0.9], sites=1000, time=500, samples=2, jobs=1).points
    at_first_transition = float(
        fixed_points.solve(Model(10, "2:0.5,8:0.5"), Fraction("0.7074355"), False, 15)["blocked_down"]
    )
    assert left_at_tau(first, at_first_transition) == pytest.approx(1 / math.e, rel=0.03)
    assert between["tau"].value > 0 < between["blocked_down"].value


def test_a_run_that_is_too_short_for_tau_warns():
    with pytest.warns(famsym.errors.ResultWarning, match="too short for tau"):
        result = cavity.simulate(4, PINNED, 0.8, sites=2000, time=100, jobs=1)
    assert "tau" not in result


@pytest.mark.parametrize(
    ("f", "p", "x", "reason"),
    [
        (PINNED, 0.9, None, "glass"),
        (3, 0.25, None, "no plateau"),
        (3, "pc", None, "glass"),
        (4, 0.3, None, "glass"),
        (PINNED, 0.7, 0, "T = 0"),
        (2, 0.1, None, "starts below"),
        ("2:0.5,pinned:0.5", 1, 0.5, "no down spin is free"),
    ],
)
def test_where_no_run_gives_tau_the_result_says_why(f, p, x, reason):
    result = cavity.simulate(4, f, p, x_dynamics=x, sites=1000, time=20, samples=2, jobs=1)
    assert "tau" not in result
    assert reason in result[0].details["missing"]["tau"]
    assert reason in str(result)
    assert reason in result._repr_markdown_()
    assert not any("tau" in warning for warning in result.warnings)


def test_a_scan_says_at_which_p_there_is_no_tau():
    result = cavity.simulate(4, 2, [0.6, 0.95], sites=1000, time=20, samples=2, jobs=1)
    for view in (str(result), result._repr_markdown_()):
        assert view.count("no tau") == view.count("no tau at p = 0.95: ") == 1


def test_glassy_samples_are_left_out_of_tau():
    result = cavity.simulate(4, 2, 0.87, sites=100, time=1e5, samples=16, jobs=1)
    assert result[0].details["tau_level"] == pytest.approx(21 / 32 / math.e, abs=0.01)
    assert "liquid samples alone" in result.warnings[-1]


def test_without_a_time_a_liquid_with_pinned_spins_decays_to_its_blocked_fraction():
    result = cavity.simulate(4, PINNED, 0.6, sites=1000, jobs=1)
    assert result[0].details["ran_until"] == "the persistence had decayed"
    assert result["persistence"].value == pytest.approx(result["blocked_down"].value, abs=0.005)
    assert "tau" in result
    assert not result.warnings


def test_the_error_of_tau_is_its_scatter_over_seeds():
    """Each point of a scan has its own random numbers. Student's t widens the errors of 8 samples by 1.2."""
    tau = cavity.simulate(4, PINNED, [0.7] * 30, sites=1000, time=150, jobs=1)["tau"]
    assert 0.8 < np.mean(tau.error) / np.std(tau.value, ddof=1) < 1.8


@pytest.mark.parametrize("x", [1, 0.1])
def test_tau_integrated_of_lone_spins_is_their_mean_waiting_time(x):
    """The pinned spins, which never flip, do not count."""
    graph, f = nx.cycle_graph(20_000), [9, 1] * 10_000
    tau = cavity.simulate(3, f, 0.5, x_dynamics=x, graph=graph, time=8 / x, jobs=1)["tau_integrated"]
    assert abs(tau.value - 1 / x) < 3 * tau.error < 0.05 / x


def test_the_error_of_tau_integrated_covers_the_tail_of_a_short_run():
    short, long = (
        cavity.simulate(4, 2, [0.7] * 20, sites=1000, time=time, seed=time, jobs=1)["tau_integrated"]
        for time in (200, 600)
    )
    assert 0.7 < np.mean(long.error) / np.std(long.value, ddof=1) < 1.9
    assert np.count_nonzero(abs(short.value - np.mean(long.value)) < 2 * short.error) >= 16


@pytest.mark.parametrize(
    ("p", "time", "reason"), [(0.7, 60, "too short"), (0.7, 0.5, "too short"), (0.95, 20, "glass")]
)
def test_where_tau_integrated_is_left_out_the_result_says_why(p, time, reason):
    result = cavity.simulate(4, 2, p, sites=1000, time=time, jobs=1)
    assert "tau_integrated" not in result
    assert reason in result[0].details["missing"]["tau_integrated"]
    assert str(result).count(result[0].details["missing"]["tau_integrated"]) == 1


def test_tau_integrated_needs_no_plateau():
    result = cavity.simulate(4, 3, 0.2, sites=1000, time=200, jobs=1)
    assert "tau" not in result
    assert result["tau_integrated"] > 1  # No spin flips sooner, on average, than it is attempted.
