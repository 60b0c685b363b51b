import warnings
from fractions import Fraction

import numpy as np
import pytest

import cavity
from famsym import InputError

SMOOTH = ("q", "u", "s", "phi_free", "edge_correlation", "edge_up_up", "edge_up_down", "edge_down_down")


def point(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return cavity.solve(*arguments, **options).points[0]


@pytest.mark.parametrize(
    ("z", "f", "p"),
    [(4, 2, 0), (4, 2, "888888888888/1000000000000"), (4, 1, 0.99), (4, 3, "1/3"), (4, 4, 0), ("3:0.5,4:0.5", 2, 0.4)],
)
@pytest.mark.parametrize("method", [None, "population"])
def test_the_liquid(z, f, p, method):
    result = point(z, f, p, method=method)
    q = (1 - 2 * result.p) ** 2
    expected = {"q": q, "u": 1 - 2 * result.p, "Sigma": 0, "chi_sg": (1 - q) ** 2, "edge_correlation": 0}
    assert {name: result[name].value for name in expected} == pytest.approx(expected, abs=1e-15)
    assert (result.method, result.warnings) == ("exact", ())


@pytest.mark.parametrize("places", [2, 7, 50])
def test_a_closed_form_has_all_its_digits_where_terms_cancel(places):
    excess = Fraction(1, 10**places)
    result = point(4, 2, Fraction(1, 2) + excess)
    assert (result["q"].value, result["u"].value) == (float(4 * excess**2), float(-2 * excess))
    quenched = point(4, 2, 0.6, x_dynamics=1 + excess, digits=20)
    assert quenched["q"].value == float((excess / (2 + excess)) ** 2)


@pytest.mark.parametrize("f", [1, 2, 3, 4])
def test_all_frozen(f):
    result = {name: value.value for name, value in point(4, f, 1).observables.items() if value.value}
    assert result == {"blocked_down": 1, "q": 1, "u": -1}


def test_a_quench_cannot_make_a_blocked_set():
    assert point(4, 4, 0, x_dynamics=2)["u"].value == pytest.approx(0.66337, abs=5e-6)
    assert point(4, 3, 0.2, x_dynamics=0.5)["u"].value == pytest.approx(-0.02679, abs=5e-6)
    assert point(4, 3, 0.2, x_dynamics=3)["u"].value == 0.5
    # At T = 0 the down spins are the largest forest, which holds z/(2(z − 1)) of the sites.
    assert point(4, 3, 0.2, x_dynamics=0)["u"].value == pytest.approx(-1 / 3, abs=1e-15)


@pytest.mark.parametrize(
    ("z", "f", "p_c", "x"),
    [
        (4, 4, 0, 2),
        (6, 6, 0, 0.3),
        (3, 2, "1/2", 0.2),
        (4, 3, "1/3", 0.5),
        (4, 3, "1/3", 4),
        (6, 5, "1/5", 1),
        (4, "2:0.2,3:0.8", "5/12", 0.6),
        (4, "2:0.2,3:0.8", "5/12", 2),
        ("3:0.5,4:0.5", "z-0", 0, 1.5),
    ],
)
def test_a_quench_is_continuous_with_the_glass(z, f, p_c, x):
    liquid = point(z, f, Fraction(p_c) / 2, x_dynamics=x)
    glass = point(z, f, Fraction(p_c) + Fraction(1, 10**10), x_dynamics=x)
    assert glass.method == "spectral" and glass.details["reachability"] == liquid.details["reachability"]
    assert len(liquid.warnings) == (liquid.details["reachability"] != "reachable")
    for name in (*SMOOTH, "chi_sg", "c_v"):
        assert liquid[name].value == pytest.approx(glass[name].value, abs=1e-7)


@pytest.mark.parametrize(
    ("z", "f", "p", "x", "cause"),
    [
        (4, 2, 0.8, 0.01, "ages"),
        (4, 2, 0.8, "pc", "ages"),
        (5, 3, 0, 0.3, "ages"),
        (4, "2:0.9,pinned:0.1", 0.5, 0.03, "ages"),
        (6, "4:0.8,pinned:0.2", 0.02, 0.1, "ages"),
        (4, 1, 0.5, 0, "jams"),
        (4, 3, 0.2, 0, "jams"),
        (4, 4, 0, 0.05, "unstable"),
        (40, 40, 0, 0.01, "entropy is negative"),
    ],
)
def test_without_a_stationary_state_nothing_is_exact(z, f, p, x, cause):
    result = point(z, f, p, x_dynamics=x)
    assert result.method != "exact" and any(cause in warning for warning in result.warnings)


@pytest.mark.parametrize(("z", "f", "p", "x"), [(4, 2, 0.8, 0.126), (4, 1, 0.5, 1e-6), (4, 4, 0, 0.06)])
def test_just_short_of_those_limits_there_is_no_warning(z, f, p, x):
    result = point(z, f, p, x_dynamics=x)
    assert (result.method, result.warnings) == ("exact", ())


@pytest.mark.parametrize(("p", "x"), [(0.02, 1), (0.8, 0.1)])
def test_pinned_spins_do_not_make_every_quench_age(p, x):
    assert point(6, "4:0.8,pinned:0.2", p, x_dynamics=x).warnings == ()


def test_a_quench_onto_a_double_root_ends():
    with pytest.raises(InputError, match="did not converge"):
        cavity.solve("1:0.5,3:0.5", 2, 0, x_dynamics=0.5, method="spectral")


def test_members_of_a_closed_form():
    gas = point(4, 4, 0, x_dynamics=2, members=5)
    S = 1 - gas.members["R"]
    assert np.allclose(S * (2 + S**3), 2) and np.allclose(gas.members["m"], gas["u"].value)
    frozen = point(4, 2, 1, members=5).members
    assert [set(frozen[name]) for name in ("R", "eta", "mu", "m")] == [{1}, {1}, {1}, {-1}]
