import shutil
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import cavity
from cavity.ensemble.population import stratified
from cavity.ensemble.population.measurements import time_averages
from cavity.ensemble.population.run import POPULATIONS
from cavity.ensemble.state_point import StatePoint
from famsym import Model, units


def state_point_at(z, f, p):
    return StatePoint.at(Model(z, f), units.one_temperature(Model(z, f), p), None)


@pytest.mark.parametrize("method", ["population", "unprotected"])
@pytest.mark.parametrize(
    ("z", "f", "p", "x"),
    [(4, 2, 0.92, None), (4, 2, 0.92, 0.03), (5, 3, 0.76, None), (3, 2, 0.7, None), (3, 3, 0.4, None)],
)
@pytest.mark.usefixtures("without_reachability")
def test_every_observable_against_the_spectral_solver(method, z, f, p, x):
    exact = cavity.solve(z, f, p, x_dynamics=x).points[0]
    result = cavity.solve(z, f, p, x_dynamics=x, method=method, size=20_000, sweeps=100, jobs=1).points[0]
    assert set(result.observables) == set(exact.observables)
    for name, value in result.observables.items():
        assert abs(value.value - exact[name].value) <= 4.5 * value.error
    assert result["q"].error < 0.02 * result["one_minus_q"].value


def test_deviations_have_unit_variance():
    exact = cavity.solve(4, 2, "pc")
    points = cavity.solve(4, 2, ["pc"] * 80, size=2000, sweeps=60, jobs=1).points
    for name in ("q", "u", "s", "edge_correlation", "chi_sg", "c_v"):
        deviations = np.array([(point[name].value - exact[name].value) / point[name].error for point in points])
        # The rms of 80 unit normals scatters by 0.08.
        assert 0.72 < np.sqrt(np.mean(deviations**2)) < 1.28, name


def test_the_error_allows_for_autocorrelation():
    series = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(300, 1000)))
    means, errors, times = time_averages(series)
    assert np.std(means / errors) == pytest.approx(1, abs=0.15)
    assert times.mean() == pytest.approx(4.5, rel=0.15)


def test_events_too_rare_to_be_drawn_are_in_the_error():
    exact, result = (cavity.solve(4, 2, "0.9999999", **how)["one_minus_q"] for how in ({}, {"size": 1000}))
    assert abs(result.value - exact.value) < 3 * result.error


def test_the_table_of_classes_is_the_distribution_of_the_blocking_rules():
    state_point, expected = state_point_at(5, 3, 0.8), Counter()
    for classes, down in product(product(range(4), repeat=4), (True, False)):
        etas, mus = classes.count(1) + classes.count(3), classes.count(3)
        sent = ("down" if etas > 2 else "conditional" if etas == 2 else "free") if down else "up" if mus > 2 else "free"
        probability = np.prod([state_point.masses[k] for k in classes]) * (0.8 if down else 0.2)
        expected[sent, *map(classes.count, range(4))] += probability
    for name, mass in zip(("free", "conditional"), state_point.masses, strict=False):
        (table,) = getattr(stratified.tables(state_point), name)
        result = {
            (name, *row): probability
            for row, probability in zip(table.counts.tolist(), table.probabilities, strict=True)
        }
        assert result == pytest.approx({key: probability for key, probability in expected.items() if key[0] == name})
        assert table.probabilities.sum() == pytest.approx(mass)


@pytest.mark.parametrize("method", ["population", "unprotected"])
@pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")
def test_the_members_and_the_curves_of_r(method):
    point = cavity.solve(4, 2, 0.9, method=method, members=100_000, sweeps=2).points[0]
    R, eta, mu, m = (point.members[name] for name in ("R", "eta", "mu", "m"))
    # In equilibrium a message is marked with probability R. At p = 9/10, P is 5/6 and D is 25/48.
    for low, high in ((-1, 0), (0, 0.6), (0.6, 0.8), (0.8, 0.99), (0.99, 1)):
        within = (low < R) & (high >= R)
        assert eta[within].mean() == pytest.approx(R[within].mean(), abs=2 / np.sqrt(within.sum()))
    assert (eta.mean(), mu.mean(), np.mean(R == 1)) == pytest.approx((5 / 6, 25 / 48, 25 / 48), abs=0.02)
    assert (m.mean(), np.mean(m**2)) == pytest.approx((-0.8, cavity.solve(4, 2, 0.9)["q"].value), abs=0.02)
    for name, among in (("R", R), ("R_00", R[eta == 0]), ("R_10", R[eta > mu])):
        curve = point.curves[name]
        assert curve.value == pytest.approx([np.mean(among <= r + 1e-12) for r in curve.grid], abs=0.02)


@pytest.mark.parametrize("method", ["population", "unprotected"])
def test_a_population_resumes_midway_with_the_same_bits(method, tmp_path, monkeypatch):
    def run(**more):
        return cavity.solve(4, 2, 0.95, method=method, size=300, sweeps=20, members=5, **more).to_json()

    def crash_once(self):
        measured.append(1)
        if len(measured) == 8:
            raise MemoryError
        return measure(self)

    whole, measured, measure = run(), [], POPULATIONS[method].measure
    monkeypatch.setattr("famsym.running.run.Stage._time_to_pause", lambda *_: 0)
    monkeypatch.setattr(POPULATIONS[method], "measure", crash_once)
    with pytest.raises(MemoryError):
        run(checkpoint=tmp_path / "c")
    assert (run(checkpoint=tmp_path / "c"), len(measured)) == (whole, 21)


def test_the_distribution_of_the_magnetization_has_the_right_moments():
    result = cavity.solve(4, 2, 0.92, size=20_000, sweeps=50).points[0]
    curve, blocked = result.curves["C"], result["blocked_down"].value + result["blocked_up"].value
    masses, m = np.diff([0, *map(float, curve.estimates)]), np.array(curve.grid) - 0.005
    assert masses.sum() == pytest.approx(1 - blocked, rel=1e-3)
    assert blocked + masses @ m**2 == pytest.approx(result["q"].value, abs=2e-4)


def test_the_unprotected_iteration_fails_at_p_c_and_says_so():
    with pytest.warns(UserWarning) as caught:
        cavity.solve(4, 2, "pc", method="unprotected", size=200, sweeps=10)
    assert "fell into the liquid" in str(caught[-1].message)


@pytest.mark.usefixtures("without_reachability")
def test_a_slow_population_says_that_its_errors_may_be_too_small():
    """Over seeds, χ_SG of this point scatters by three times its error."""
    with pytest.warns(UserWarning, match="most of all that of chi_sg"):
        cavity.solve(4, 2, 0.95, x_dynamics=0, size=1000, sweeps=100)


def test_a_large_model():
    result = cavity.solve(20, 10, "pc", sweeps=40, size=4000, jobs=1).points[0]
    assert abs(result["u"].value - (1 - 2 * result.p)) < 4.5 * result["u"].error < 0.01


@pytest.mark.usefixtures("without_reachability")
def test_a_quenched_liquid_leaves_the_paramagnet():
    exact, result = (cavity.solve(4, "2:1,3:9", 0.1, x_dynamics=0.5, **how)["u"] for how in ({}, {"size": 3000}))
    assert abs(result.value - exact.value) < 4.5 * result.error < abs(exact.value + 1 / 3) / 10


def test_an_interrupted_checkpoint_of_format_1_keeps_its_finished_points(tmp_path):
    saved = shutil.copy(Path(__file__).parents[2] / "data" / "format_1_interrupted" / "solve.npz", tmp_path)
    fresh = cavity.solve(4, 2, "0.5,0.92,0.95", size=1000, sweeps=50)
    for _ in ("from format 1", "from the migrated file"):
        resumed = cavity.solve(4, 2, "0.5,0.92,0.95", size=1000, sweeps=50, checkpoint=saved)
        assert resumed["q"].value.tolist() == [0, 0.9239182829802985, fresh[2]["q"].value]


@pytest.mark.parametrize("method", ["population", "unprotected"])
@pytest.mark.parametrize(
    ("z", "f", "p", "one_minus_q", "s"),
    [
        (4, "0:0.02,1:0.03,2:0.35,3:0.5,pinned:0.1", 0.8, 0.21027257487, 0.13400900672),
        ("poisson:4", 2, 0.9, 0.31851141039, 0.28398923762),
    ],
)
def test_mixtures_against_an_independent_solver(method, z, f, p, one_minus_q, s):
    result = cavity.solve(z, f, p, method=method, size=10_000, sweeps=60, jobs=1)
    for name, expected in {"one_minus_q": one_minus_q, "s": s, "u": 1 - 2 * p}.items():
        assert abs(result[name].value - expected) < 4.5 * result[name].error < 0.02
