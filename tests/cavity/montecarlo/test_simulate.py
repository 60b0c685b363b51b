import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import cavity
import famsym
from cavity.montecarlo import pilots, relaxation
from cavity.montecarlo.api import PlateauWarning
from cavity.times import time_grid
from famsym import InputError, Model
from famsym.percolation import fixed_points

pytestmark = pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")


def close(estimate, truth, within):
    return abs(estimate.value - truth) < 4 * estimate.error < within


@pytest.mark.parametrize(("x", "replicas"), [(None, 1), (None, 64), (0.6, 1), (0.6, 6)])
def test_plateaus_against_the_cavity_method(x, replicas):
    sites = {1: 20_000, 6: 4000, 64: 2000}[replicas]
    result = cavity.simulate(3, 2, 0.78, x_dynamics=x, sites=sites, time=600, samples=12, replicas=replicas, jobs=1)[0]
    exact = cavity.solve(3, 2, 0.78, x_dynamics=x)[0]
    for name, value in result.observables.items():
        expected = exact["blocked_down" if name == "persistence" else name].value
        assert close(value, expected, 0.4 * abs(expected)), name


def test_the_magnetizations_of_lone_spins():
    """Between two spins that are pinned up, m = (x − 1)/(x + 1). The others are blocked."""
    f = [9, 2] * 500
    distribution = cavity.simulate(
        3, f, 0.5, x_dynamics=0.5, graph=nx.cycle_graph(1000), time=20_000, samples=4, jobs=1
    )[0].curves["C"]
    below, above = (
        distribution.estimates[np.searchsorted(distribution.grid, -1 / 3 + shift)] for shift in (-0.05, 0.05)
    )
    assert below.value == 0 < below.error
    assert close(above, 1 / 8, 0.05)


def test_a_short_run_warns_and_a_long_one_does_not():
    long = cavity.simulate(3, 2, 0.8, sites=5000, time=5000, jobs=1)
    assert long[0].details["plateau"]
    assert not long.warnings
    with pytest.warns(PlateauWarning):
        short = cavity.simulate(4, 2, 0.9, sites=5000, time=30, jobs=1)
    assert "plateau" in short[0].warnings[0]


def test_samples_in_two_phases_warn():
    assert "two phases" in cavity.simulate(4, 2, 0.885, sites=1000, time=1, jobs=1).warnings[1]


@pytest.mark.parametrize("p", [0, 1])
def test_the_ends_of_the_range(p):
    result = cavity.simulate(4, 2, p, sites=100, time=10, replicas=4, samples=2)
    assert [str(result[name]) for name in ("q", "u", "chi_sg")] == ["1", str(1 - 2 * p), "0"]
    assert not result.warnings


@pytest.mark.parametrize(("sites", "time"), [(10, 1e15), (100_000, 1e12)])
def test_an_endless_run_is_refused(sites, time):
    with pytest.raises(InputError, match="at most 1e"):
        cavity.simulate(4, 2, 0.9, sites=sites, time=time)


# Relaxation


def test_tau_is_interpolated_within_its_error():
    times = time_grid(1e4)
    for true_tau in (2.5, 77, 6000):
        curve = np.exp(-((times / true_tau) ** 0.7))
        result = relaxation.crossing_time(times, np.array([curve, curve]), 1 / math.e, 0)
        assert abs(result.value - true_tau) <= result.error < 0.01 * true_tau


def test_without_a_time_the_liquid_runs_until_it_has_decayed():
    result = cavity.simulate(4, 2, 0.75, sites=2000, jobs=1)
    curve, tau = result[0].curves["persistence"], result["tau"]
    assert not result.warnings
    assert curve.value[-1] < 0.002
    assert np.interp(tau.value, curve.grid, curve.value) == pytest.approx(21 / 32 / math.e, rel=0.02)
    assert 0 < tau.error < 0.1 * tau.value < result[0].details["sweeps"] / 30


def test_without_a_time_the_glass_runs_to_its_plateau(tmp_path):
    result = cavity.simulate(4, 2, 0.95, sites=4000, jobs=1)
    assert "tau" not in result
    assert "no tau" in str(result)
    assert not result.warnings
    result.save(tmp_path / "run.json")
    assert famsym.load(tmp_path / "run.json") == result


def test_without_a_time_a_slow_run_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(pilots, "_MIN_PILOT_STEPS", 0)
    monkeypatch.setattr(pilots, "_PILOT_STEPS_PER_SPIN", 10)
    assert "limit" in cavity.simulate(4, 2, 0.86, sites=2000, samples=2, jobs=1).warnings[-1]


# Mixed models


@pytest.mark.parametrize(
    ("z", "f", "p"), [("poisson:4", 2, 0.9), ("2:0.5,4:0.5", "z-2", 0.85), (4, "0:0.1,2:0.6,pinned:0.3", 0.7)]
)
def test_mixtures_have_the_blocked_fractions_of_the_theory(z, f, p):
    result = cavity.simulate(z, f, p, sites=20_000, time=20, jobs=1)
    exact = fixed_points.solve(Model(z, f), Fraction(p), False, 15)
    for name in ("blocked_down", "blocked_up"):
        assert close(result[name], float(exact[name]), 0.03), name
    assert close(result["u"], 1 - 2 * p, 0.02)


def test_f_on_a_given_graph():
    graph = nx.relabel_nodes(nx.wheel_graph(6), dict(enumerate("abcdef")))

    def run(f):
        return cavity.simulate(4, f, 0.5, graph=graph, time=5, samples=3, jobs=1)[0].observables["blocked_up"]

    assert run("z-2") == run([3, 1, 1, 1, 1, 1]) == run({"b": 1, "c": 1, "a": 3, "d": 1, "e": 1, "f": 1})
    assert run("ceil(z/2)") == run([3, 2, 2, 2, 2, 2])
    assert run("0:0.5,pinned:0.5").value > 0 == run({0: 0.5, 1: 0.5}).value
    with pytest.raises(InputError, match="each of the 6 sites"):
        run([2, 2])
    with pytest.raises(InputError, match="has none for 'a'"):
        run({2: 3, 3: 3})
    with pytest.raises(InputError, match="pc is not known"):
        cavity.simulate(4, [2] * 6, "pc", graph=graph, time=1)


@pytest.mark.parametrize("wrong", [{"time": "10"}, {"time": [1, 2]}, {"time": np.array([1, 2])}, {"executor": 2}])
def test_an_argument_of_the_wrong_type_gets_one_line(wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} must be"):
        cavity.simulate(4, 2, 0.7, sites=100, **wrong)


@pytest.mark.parametrize("time", ["10", None])
def test_the_ball_moves_check_their_time_in_the_same_way(time):
    with pytest.raises(InputError, match="one number of sweeps"):
        cavity.accelerated_dynamics(nx.complete_graph(5), 2, 0.7, radius=1, time=time)
