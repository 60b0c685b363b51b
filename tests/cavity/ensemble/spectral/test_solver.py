import json
import math
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import gmpy2
import pytest

import cavity
import enumeration
import famsym
from cavity.ensemble.arithmetic import Arithmetic
from cavity.ensemble.spectral import neighbours, refinement, task
from cavity.ensemble.spectral.equations import WorkBudget
from cavity.ensemble.state_point import StatePoint
from famsym import InputError, Model, units

MORE = json.loads((Path(__file__).parents[3] / "data" / "reference_solver.json").read_text())
"""From an independent program, with Gauss rules on all multisets."""


def at(z, f, p, x=None):
    return StatePoint.at(Model(z, f), units.one_temperature(Model(z, f), p), x)


@pytest.mark.usefixtures("without_reachability")
def test_the_reference_points(reference):
    for point in reference["points"]:
        result = cavity.solve(point["z"], point["f"], point["p"], x_dynamics=point.get("x_dynamics"))
        assert result.points[0].method == "spectral"
        for name, value in point["values"].items():
            assert result[name].value == pytest.approx(value, abs=1e-9 if name == "c_v" else 1e-11)  # the digits given
            assert result[name].error < 1e-10


@pytest.mark.parametrize("point", MORE["mixed"] + MORE["large_z"], ids=lambda point: f"{point['z']} {point['f']}")
def test_mixtures_and_large_z(point):
    result = cavity.solve(point["z"], point["f"], point["p"]).points[0]
    assert result.method == "spectral" and max(value.error for value in result.observables.values()) < 1e-10
    for name, value in point["values"].items():
        assert abs(result[name].value - value) <= result[name].error + point["error"]
    assert abs(result["u"].value - (1 - 2 * result.p)) <= result["u"].error


def test_many_digits(cli):
    (point,) = MORE["many_digits"]
    result = cli("solve 4 2 --p pc --digits 15 --json").json()["points"][0]["observables"]
    for name, value in (point["values"] | {"u": Decimal(-7) / 9}).items():
        assert abs(Decimal(result[name]["decimal"]) - Decimal(value)) <= result[name]["error"] < 1e-15
    assert result["q"]["decimal"] == "0.749699150928884"


def test_digits_beyond_double_doubles():
    (point,) = MORE["many_digits"]
    solved = task._solve_to_digits(at(4, 2, "pc"), 27, False, WorkBudget(math.inf))
    with Arithmetic(50).active():
        for name in ("one_minus_q", "s"):
            assert abs(solved.values[name] - gmpy2.mpfr(point["values"][name])) <= solved.errors[name] < 1e-27


@pytest.mark.parametrize(
    ("z", "f", "p", "x"), [(4, "1:0.1,2:0.5,3:0.3,pinned:0.1", 0.8, None), (4, 2, 0.9, 2), (5, 3, 1 - 1e-9, None)]
)
@pytest.mark.usefixtures("without_reachability")
def test_light_tuples_need_few_digits(z, f, p, x, monkeypatch):
    solved = task._solve_to_digits(at(z, f, p, x), 12, True, WorkBudget(math.inf))
    monkeypatch.setattr(neighbours, "_LOG_UNDERFLOW", math.inf)  # Every tuple then gets all the digits.
    finer = task._solve_to_digits(at(z, f, p, x), 14, True, WorkBudget(math.inf))
    assert all(abs(solved.values[name] - finer.values[name]) <= solved.errors[name] < 1e-12 for name in finer.values)


def test_the_work_has_no_cliff_where_floats_end():
    """The work is counted, not timed."""
    budgets = {digits: WorkBudget(math.inf) for digits in (10, 12)}
    for digits, budget in budgets.items():
        solved = task._solve_to_digits(at(10, 5, "pc"), digits, False, budget)
    assert isinstance(solved.values["q"], gmpy2.mpfr) and budgets[12].spent < 4 * budgets[10].spent


def test_digits_that_floats_give_are_not_refused(monkeypatch):
    monkeypatch.setattr(task, "MAX_SECONDS_FOR_DIGITS", 0)
    assert cavity.solve(4, 2, "pc", digits=10)["q"].decimal == "0.7496991509"
    with pytest.raises(InputError, match="would take about"):
        cavity.solve(4, 2, "pc", digits=11)


def test_beta_keeps_its_digits_at_a_high_temperature():
    """c_V/β² is smooth through p = 1/2, where β = 2·(p − 1/2)."""
    near, nearer = (cavity.solve(4, 4, Fraction(1, 2) + Fraction(1, 10**k))["c_v"] * 100.0**k for k in (13, 20))
    assert abs(near.value - nearer.value) <= near.error + nearer.error < 1e-9 * near.value


def test_a_temperature_is_read_to_all_the_digits():
    """u = 1 − 2p = −tanh(1/T), whose float is not enough."""
    result = cavity.solve(4, 2, temperature=2, digits=100).points[0]
    ctx = famsym.percolation.roots.context(120)
    assert abs(ctx.mpf(result["u"].decimal) + ctx.tanh(0.5)) <= result["u"].error < 1e-99


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"z": 40, "f": 20, "p": "pc", "digits": 60}, "would take about"),
        ({"p": 0.95, "digits": 200}, "would take about"),
        ({"p": "pc", "digits": 20, "size": 1000}, "spectral solver"),
        ({"p": "pc", "digits": 20, "temperature_dynamics": 0}, "at least 1e-24"),
        ({"p": "pc", "digits": 0}, "digits"),
        ({"z": 200, "f": 100, "p": 0.9}, "degrees up to"),
    ],
)
def test_what_is_out_of_reach_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        cavity.solve(**{"z": 4, "f": 2} | arguments)


@pytest.mark.parametrize(
    ("z", "f", "p", "x"),
    [(4, 2, p, None) for p in ("pc", "0.888888888889", 0.999, 0.999999)]
    + [(4, 2, "pc", 1e-4), (4, 2, 0.9, 30), (3, 3, 0.05, None), (5, 3, "pc", None), ("poisson:0.5", 1, 0.5, 0.7)]
    + [(4, 2, "0.98888", 0.93)]  # where χ_SG has the largest error for its tolerance
    + [(4, 3, Fraction(1, 3) + Fraction(1, 10**k), None) for k in (2, 7)]
    + [(8, 7, Fraction(1, 7) + Fraction(6, 7 * 10**11), None)],
)
@pytest.mark.usefixtures("without_reachability")
def test_the_error_bounds_the_distance_to_a_finer_solution(z, f, p, x):
    result, state_point = cavity.solve(z, f, p, x_dynamics=x).points[0], at(z, f, p, x)
    finer = refinement.solve(state_point, refinement.TargetAccuracy(absolute=1e-12, relative=1e-9), WorkBudget(1))
    for name, value in finer.values.items():
        assert result[name].error < 1e-10
        assert abs(value - result[name].value) <= result[name].error + (
            0 if result[name].error else 4 * math.ulp(value)
        )


@pytest.mark.parametrize(("z", "f"), [(3, 2), (3, 3), (4, 2), (4, 3), (6, 4), (4, "1:0.1,2:0.5,3:0.3,pinned:0.1")])
def test_identities(z, f):
    p = 0.92 if (z, f) == (4, 2) else 0.8
    result = cavity.solve(z, f, p).points[0]
    T, step = result.temperature, 1e-4 * abs(result.temperature)
    below, above = cavity.solve(z, f, p, temperature_dynamics=[T - step, T + step], jobs=1).points
    u_free = result["u"].value - result["blocked_up"].value + result["blocked_down"].value
    assert (above["phi_free"].value - below["phi_free"].value) / (2 * step) == pytest.approx(u_free / T**2, rel=1e-6)
    assert (above["u"].value - below["u"].value) / (2 * step) == pytest.approx(result["c_v"].value, rel=1e-6)
    assert (above["chi_sg"].value + below["chi_sg"].value) / 2 == pytest.approx(result["chi_sg"].value, rel=1e-6)
    assert 0 < result.details["spectral_radius"] < 1


@pytest.mark.parametrize(("z", "f", "delta"), [(4, 2, "1e-4"), (6, 4, "1e-12"), (5, 3, "1e-30")])
def test_small_quantities_keep_their_digits(z, f, delta):
    result = cavity.solve(z, f, 1 - Fraction(delta))
    series = enumeration.series(z, f, 7, "clusters")
    exact = {"one_minus_q": 1 - series.q} | {name: series[name] for name in ("s", "chi_sg", "c_v", "edge_correlation")}
    for name, one in exact.items():
        value = one.evaluate(float(delta)).value
        assert abs(result[name].value - value) <= result[name].error + 1e-10 * abs(value) < 2e-7 * abs(value)


def test_the_spectral_radius_is_not_that_of_the_grid():
    """At small δ, F takes S to x/S and back with the weight 9x, so its radius is 3√x."""
    radius = cavity.solve(4, 2, "0.99999999").points[0].details["spectral_radius"]
    assert radius == pytest.approx(3e-4, rel=1e-2)


@pytest.mark.usefixtures("without_reachability")
def test_a_quench_to_zero_temperature():
    """The values are those of the solver of the first release, which had 192 fixed nodes."""
    result = cavity.solve(3, 3, 0.5, temperature_dynamics=0).points[0]
    assert result.method == "spectral"
    for name, value in {"u": -0.10511974019, "s": 0.02059505068, "chi_sg": 0.16181250065}.items():
        assert abs(result[name].value - value) <= result[name].error + 7e-11 < 1e-8


def test_an_unstable_solution_is_said_to_be():
    with pytest.warns(UserWarning, match="unstable"):
        point = cavity.solve(4, 4, 0.01, x_dynamics=0.01).points[0]
    assert "chi_sg" not in point.observables and point.details["spectral_radius"] > 1 and point.warnings


@pytest.mark.usefixtures("without_reachability")
def test_a_small_budget_gives_an_honest_error_or_a_population(monkeypatch):
    exact = cavity.solve(5, 3, "pc", x_dynamics=0.05)
    monkeypatch.setattr(task, "SECONDS", 0.01)
    rough = cavity.solve(5, 3, "pc", x_dynamics=0.05, method="spectral")
    assert rough["chi_sg"].error > 1e-9
    assert all(abs(rough[name].value - exact[name].value) <= rough[name].error for name in ("q", "s", "chi_sg", "c_v"))

    monkeypatch.setattr(task, "SECONDS", 0)
    with pytest.raises(InputError, match="use a population"):
        cavity.solve(4, 2, "pc", method="spectral")
    monkeypatch.setattr("cavity.ensemble.api.SIZE", 1000)
    assert cavity.solve(4, 2, 0.95).points[0].method == "population"
