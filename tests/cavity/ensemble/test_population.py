from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import signal

import cavity
from cavity.ensemble import spectral
from cavity.ensemble.population import strata
from cavity.ensemble.population.protected import Protected
from cavity.ensemble.population.statistics import time_average
from cavity.ensemble.setting import Setting
from famsym import Model, units


def setting_at(z, f, p):
    return Setting.at(Model(z, f), units.one_point(Model(z, f), p), None)


@pytest.mark.parametrize("method", ["population", "unprotected"])
@pytest.mark.parametrize(
    ("z", "f", "p", "x"),
    [(4, 2, 0.92, None), (4, 2, 0.92, 0.03), (5, 3, 0.76, None), (3, 2, 0.7, None), (3, 3, 0.4, None)],
)
def test_every_observable_against_the_spectral_solver(method, z, f, p, x):
    exact = cavity.solve(z, f, p, x_dynamics=x).points[0]
    found = cavity.solve(z, f, p, x_dynamics=x, method=method, size=20_000, sweeps=100).points[0]
    assert set(found.observables) == set(exact.observables)
    for name, value in found.observables.items():
        assert abs(value.value - exact[name].value) <= 4.5 * value.error
    assert found["q"].error < 0.02 * found["one_minus_q"].value


@pytest.mark.parametrize("p", ["pc", 0.94])
def test_deviations_have_unit_variance(p):
    exact = cavity.solve(4, 2, p)
    points = cavity.solve(4, 2, [p] * 80, size=2000, sweeps=100).points
    for name in ("q", "u", "s", "edge_correlation", "chi_sg", "c_v"):
        deviations = np.array([(point[name].value - exact[name].value) / point[name].error for point in points])
        # The rms of 80 unit normals scatters by 0.08.
        assert 0.72 < np.sqrt(np.mean(deviations**2)) < 1.28, name


def test_the_error_allows_for_autocorrelation():
    series = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(300, 1000)))
    means, errors, times = np.transpose([time_average(row) for row in series])
    assert np.std(means / errors) == pytest.approx(1, abs=0.15)
    assert times.mean() == pytest.approx(4.5, rel=0.15)


def test_events_too_rare_to_be_drawn_are_in_the_error():
    exact, found = (cavity.solve(4, 2, "0.9999999", **how)["one_minus_q"] for how in ({}, {"size": 1000}))
    assert abs(found.value - exact.value) < 3 * found.error


def test_the_table_of_classes_is_the_law_of_the_plain_rules():
    setting, expected = setting_at(5, 3, 0.8), Counter()
    for classes, down in product(product(range(4), repeat=4), (True, False)):
        etas, mus = classes.count(1) + classes.count(3), classes.count(3)
        sent = ("down" if etas > 2 else "held" if etas == 2 else "free") if down else "up" if mus > 2 else "free"
        chance = np.prod([setting.masses[k] for k in classes]) * (0.8 if down else 0.2)
        expected[sent, *map(classes.count, range(4))] += chance
    for name, mass in zip(("free", "held"), setting.masses, strict=False):
        table = strata.tables(setting)[name]
        found = {(name, *row): chance for row, chance in zip(table.counts.tolist(), table.chances, strict=True)}
        assert found == pytest.approx({key: chance for key, chance in expected.items() if key[0] == name})
        assert table.chances.sum() == pytest.approx(mass)


def test_a_message_is_marked_with_probability_r():
    setting = setting_at(4, 2, "pc")
    members = Protected(setting, Protected.first_members(200_000), np.random.default_rng(0))
    for _ in range(30):
        members.sweep()
    R = 1 - members.members[:, :, 0]
    for low, high in ((0.1, 0.4), (0.4, 0.6), (0.6, 0.8), (0.8, 0.9)):
        weights = ((low < R) & (high >= R)) * np.array(setting.masses[:2])[:, None]
        assert weights[1].sum() / weights.sum() == pytest.approx(np.average(R, weights=weights), abs=0.006)


def test_the_law_of_the_magnetization_has_the_right_moments():
    found = cavity.solve(4, 2, 0.92, size=20_000, sweeps=50).points[0]
    curve, blocked = found.curves["C"], found["blocked_down"].value + found["blocked_up"].value
    masses, m = np.diff([0, *map(float, curve.estimates)]), np.array(curve.grid) - 0.005
    assert masses.sum() == pytest.approx(1 - blocked, rel=1e-3)
    assert blocked + masses @ m**2 == pytest.approx(found["q"].value, abs=2e-4)


def test_the_plain_iteration_fails_at_p_c_and_says_so():
    with pytest.warns(UserWarning) as caught:
        cavity.solve(4, 2, "pc", method="unprotected", size=200, sweeps=10)
    assert "fell into the liquid" in str(caught[-1].message)


def test_a_large_model_takes_population_dynamics():
    found = cavity.solve(20, 10, "pc", sweeps=40, size=10_000).points[0]
    assert not spectral.feasible(setting_at(20, 10, "pc"))
    assert abs(found["u"].value - (1 - 2 * found.p)) < 4.5 * found["u"].error < 0.01
