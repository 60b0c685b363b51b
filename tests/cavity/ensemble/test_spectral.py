import math
from fractions import Fraction

import pytest

import cavity
import enumeration
import famsym
from cavity.ensemble import spectral
from cavity.ensemble.discretized import Discretized
from cavity.ensemble.quadrature import Nodes
from cavity.ensemble.setting import Setting
from famsym import Model, units


def test_the_reference_points(reference):
    for point in reference["points"]:
        found = cavity.solve(point["z"], point["f"], point["p"], x_dynamics=point.get("x_dynamics"))
        assert found.points[0].method == "spectral"
        for name, value in point["values"].items():
            assert found[name].value == pytest.approx(value, abs=1e-9 if name == "c_v" else 1e-11)  # the digits given
            assert found[name].error < 1e-10


@pytest.mark.parametrize(
    ("z", "f", "p", "x"),
    [(4, 2, p, None) for p in ("pc", "0.888888888889", 0.95, 0.999, 0.999999)]
    + [(4, 2, "pc", 1e-4), (4, 2, 0.9, 30), (3, 2, 0.7, None), (3, 3, 0.05, None), (5, 3, "pc", None)]
    + [(4, 3, Fraction(1, 3) + Fraction(1, 10**k), None) for k in (2, 5, 7, 12)],
)
def test_the_error_bounds_the_distance_to_a_much_finer_grid(z, f, p, x):
    found, model = cavity.solve(z, f, p, x_dynamics=x).points[0], Model(z, f)
    setting = Setting.at(model, units.one_point(model, p), x)
    finer = Discretized(setting, Nodes(found.details["nodes"] + 10, 1.1 * spectral._plan(setting)[0]))
    for name, value in setting.observables(finer.averages()[0]).items():
        assert abs(value - found[name].value) <= found[name].error


@pytest.mark.parametrize(("z", "f"), [(3, 2), (3, 3), (4, 2), (4, 3), (5, 3), (7, 4)])
def test_identities(z, f):
    p = round(0.7 * float(famsym.bootstrap(z, f).p_c) + 0.3, 3)
    found = cavity.solve(z, f, p).points[0]
    T, step = found.temperature, 1e-4 * abs(found.temperature)
    below, above = cavity.solve(z, f, p, temperature_dynamics=[T - step, T + step]).points
    assert abs(found["u"].value - (1 - 2 * p)) <= found["u"].error < 1e-10
    u_free = found["u"].value - found["blocked_up"].value + found["blocked_down"].value
    assert (above["phi_free"].value - below["phi_free"].value) / (2 * step) == pytest.approx(u_free / T**2, rel=1e-6)
    assert (above["u"].value - below["u"].value) / (2 * step) == pytest.approx(found["c_v"].value, rel=1e-6)
    assert found["Sigma"].value > found["Sigma_low"].value > 0
    assert 0 < found.details["spectral_radius"] < 1
    # The initial condition is typical, and in it two free down spins cannot both have η = 1.
    setting = Setting.at(Model(z, f), units.one_point(None, p), None)
    P, D = setting.masses[1] + setting.masses[3], setting.masses[3]
    down_unmarked = p - P
    assert found["edge_down_down"].value == pytest.approx(down_unmarked * (down_unmarked + 2 * (P - D)), abs=1e-10)


def test_six_digits_at_low_temperature():
    found, series = cavity.solve(4, 2, "0.9999"), enumeration.series(4, 2, 8)
    for name, exact in (("one_minus_q", 1 - series.q), ("s", series.s)):
        assert abs(found[name].value - exact.evaluate(1e-4).value) <= found[name].error < 1e-6 * found[name].value


@pytest.mark.parametrize(
    ("z", "f", "p"), [(4, 2, 0), (4, 2, 0.5), (4, 2, "0.888888888888"), (4, 1, 0.99), (4, 3, "1/3"), (4, 4, 0)]
)
@pytest.mark.parametrize("method", [None, "population"])
def test_the_liquid(z, f, p, method):
    found = cavity.solve(z, f, p, method=method).points[0]
    q = (1 - 2 * found.p) ** 2
    expected = {
        "q": q,
        "u": 1 - 2 * found.p,
        "Sigma": 0,
        "chi_sg": (1 - q) ** 2,
        "edge_correlation": 0,
        "blocked_down": 0,
    }
    assert {name: found[name].value for name in expected} == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize("f", [1, 2, 3, 4])
def test_all_frozen(f):
    found = {name: value.value for name, value in cavity.solve(4, f, 1).points[0].observables.items() if value.value}
    assert found == {"blocked_down": 1, "q": 1, "u": -1}


def test_the_threshold_energy_falls_to_its_limit():
    energies = [point["u"] for point in cavity.solve(4, 2, "pc", temperature_dynamics="Tc,0.5,0.2").points]
    limit = cavity.solve(4, 2, "pc", temperature_dynamics=0, size=50_000)["u"]
    assert energies[0].value == pytest.approx(-7 / 9) and energies[0].value > energies[1].value > energies[2].value
    assert 0 < energies[2].value - limit.value < math.sqrt(math.exp(-2 / 0.2)) / 10


def test_what_cannot_be_trusted_is_said():
    with pytest.warns(UserWarning, match="unstable"):
        assert "chi_sg" not in cavity.solve(3, 3, 0.2, x_dynamics=1e-6).points[0].observables
    with pytest.warns(UserWarning, match="ages"):
        cavity.solve(4, 2, 0.8, x_dynamics=0.01)
