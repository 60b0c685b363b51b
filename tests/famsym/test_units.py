import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import famsym
from famsym import InputError, Model, units
from famsym.percolation import fixed_points

MODEL = Model(4, 2)


def p_of(**given):
    return [point.p for point in units.temperatures(MODEL, **{"p": None, "temperature": None, "x": None} | given)]


def test_three_units_name_one_point():
    assert (
        p_of(p="0.92")
        == p_of(p=0.92)
        == p_of(p="23/25")
        == p_of(x="2/23")
        == p_of(p=np.array([0.92]))
        == [Fraction(23, 25)]
    )
    assert float(p_of(temperature=-2 / math.log(2 / 23))[0]) == pytest.approx(0.92, abs=1e-15)
    assert p_of(temperature="0,inf,0.0001") == [1, Fraction(1, 2), 1]
    assert p_of(x="0,1,inf") == [1, Fraction(1, 2), 0]


def test_beta_and_delta():
    assert p_of(delta="0.08,0,1,pc") == [Fraction(23, 25), 1, 0, Fraction(8, 9)]
    assert p_of(beta="inf,0,-inf,1e5,pc") == [1, Fraction(1, 2), 0, 1, Fraction(8, 9)]
    assert p_of(beta="2,-0.25") == p_of(temperature="0.5,-4")
    assert p_of(delta=1 / 9) == p_of(beta=math.log(8) / 2) == [Fraction(8, 9)]
    with pytest.raises(InputError, match=r"delta must lie in \[0, 1\]"):
        p_of(delta=1.5)
    with pytest.raises(InputError, match="not p and beta"):
        p_of(p=0.9, beta=1)


def test_the_float_nearest_to_p_c_means_p_c():
    assert p_of(p=8 / 9) == p_of(temperature="Tc") == p_of(x=0.125) == [Fraction(8, 9)]
    assert p_of(p="0.888888888888888888888")[0] < Fraction(8, 9)


@pytest.mark.parametrize(
    "text", ["nan", "inf", "-0.1", "1.1", "1/0", "", "abc", "0,92", "0:1", "0:1:0", "1e-999999999"]
)
def test_refusals(text):
    with pytest.raises(InputError):
        p_of(p=text)


@pytest.mark.parametrize("f", [1, 2, 3, 4])
def test_zero_temperature_is_p_1_for_every_model(f):
    model = Model(4, f)
    assert [point.p for point in units.temperatures(model, None, [0, "0:1:1", "-0", -0.0], None)] == [1, 1, 0, 0]
    assert units.dynamics(model, None, 0) == units.dynamics(model, 0, None) == [0]
    critical = {units.one_temperature(model, *given) for given in (("pc",), (None, "Tc"), (None, None, "xc"))}
    assert len(critical) == 1


def test_a_low_temperature_is_not_rounded_across_a_discontinuity():
    with pytest.raises(InputError, match="T = 0"):
        units.one_temperature(Model(4, 1), None, 0.001)
    assert units.dynamics(Model(4, 1), None, 0.001) == [0]


def test_a_high_temperature_keeps_its_distance_from_one_half():
    assert float(p_of(temperature=1e200)[0] - Fraction(1, 2)) * 1e200 == pytest.approx(0.5)


def test_pc_of_a_mixture_is_an_error_only_if_asked_for():
    assert units.one_temperature(Model(4, "2:0.7,3:0.3"), "pc") == units.Temperature(Fraction(22, 27), critical=True)
    smooth = Model(4, "2:0.5,pinned:0.5")
    assert units.one_temperature(smooth, 0) == units.Temperature(Fraction(0))
    with pytest.raises(InputError, match="no transition"):
        units.one_temperature(smooth, "pc:1:3")


@pytest.mark.parametrize("T", [0.5, 123.456, 1e5, -3e7, 1e9, 1.5e13])
def test_a_high_temperature_comes_back_without_false_digits(T):
    x = units.one_temperature(None, None, T).x
    assert f"{units.temperature_of(x):.12g}" == f"{T:.12g}"


@pytest.mark.parametrize(
    ("model", "given", "side"),
    [
        ((6, 3), {"p": "0.83488377119678027122"}, "below it in p, in the liquid"),
        ((4, 2), {"temperature": "0.961796693926"}, "below it in p, in the liquid"),
        ((4, 2), {"p": math.nextafter(8 / 9, 0)}, "below it in p, in the liquid"),
        (("poisson:8", "z-2"), {"p": "0.41886"}, "below it in p, in the liquid"),
        ((4, 2), {"p": 0.88889}, "above it in p, in the glass"),
        ((4, 2), {"p": "0.88888:0.9:1"}, "below it in p, in the liquid"),
        ((4, 2), {"p": "0." + "8" * 70}, "below it in p, in the liquid"),
        ((5, 2), {"x": "5.3498e-2"}, "below it in p, in the liquid"),
    ],
)
def test_a_pasted_transition_warns(model, given, side):
    (point,) = units.temperatures(Model(*model), **{"p": None, "temperature": None, "x": None} | given)
    assert not point.critical
    assert f"lies just {side}; for the transition itself, give pc" in point.warnings[0]


@pytest.mark.parametrize(
    ("model", "p"),
    [((4, 2), "0.8889"), ((4, 2), "0.88890"), ((4, 2), 8 / 9), ((4, 3), "0.33333"), ((5, 2), 0.94921875)],
)
def test_other_values_do_not_warn(model, p):
    assert units.one_temperature(Model(*model), p).warnings == ()


@pytest.mark.parametrize(("unit", "name"), [("p", "p_c"), ("x", "x_c"), ("temperature", "T_c")])
def test_every_transition_of_a_mixture_warns_however_it_is_pasted(unit, name):
    model = (12, "3:0.5,10:0.5")
    first, last = (transition[name] for transition in famsym.bootstrap(*model).transitions)
    values = [first, float(first), f"{float(first):.6g}", last, f"{float(last):.6g}"]
    points = units.temperatures(Model(*model), **{"p": None, "temperature": None, "x": None} | {unit: values})
    assert [point.warnings[0].rpartition(", ")[2] for point in points] == ["round p up"] * 3 + ["give pc"] * 2


def test_a_transition_that_was_converted_in_sympy_floats_warns():
    x_c = 1 / famsym.bootstrap("poisson:6", "z-2").p_c - 1
    assert "give pc" in units.one_temperature(Model("poisson:6", "z-2"), None, x=x_c).warnings[0]


def test_a_long_decimal_far_from_p_c_needs_no_long_roots(monkeypatch):
    asked, transitions = [], fixed_points.transitions
    monkeypatch.setattr(fixed_points, "transitions", lambda *given: asked.append(given[1]) or transitions(*given))
    units.one_temperature(Model("poisson:8", "z-2"), "0.9" + "1" * 100)
    assert max(asked) == fixed_points.DEFAULT_DIGITS


def test_numbers_of_other_types():
    assert p_of(p=np.array(0.92)) == [Fraction(23, 25)]
    for extreme in (Fraction(10**400), sp.Rational(1, 10**400)):
        with pytest.raises(InputError, match="out of range"):
            p_of(p=extreme)


def test_exact_sympy_numbers():
    model, found = Model(6, 3), famsym.bootstrap(6, 3)
    assert units.one_temperature(model, found.p_c).critical
    assert units.one_temperature(model, None, temperature=found.T_c).critical
    nearby = units.one_temperature(model, found.p_c - sp.Rational(1, 10**60))
    assert fixed_points.phase(model, nearby.p, nearby.critical) == "liquid"
    assert float(units.one_temperature(model, sp.sqrt(3) / 2).p) == 3**0.5 / 2
    assert units.one_temperature(model, None, temperature=sp.oo).p == Fraction(1, 2)
    for unusable in (sp.I / 2, sp.Symbol("p"), sp.nan):
        with pytest.raises(InputError, match="must be a real number"):
            units.one_temperature(model, unusable)


@pytest.mark.parametrize(
    ("model", "liquid", "glass"),
    [
        ((4, 2), [0, "0.888888888888888888888"], ["pc", "0.888888888888888888889", 1]),
        ((4, 3), [0.3, "pc"], [0.34]),
        ((4, 4), [0], [0.01]),
        ((4, 1), [0.999], [1]),
        ((4, "0:1/9,2:8/9"), [0.999], [1]),  # Its only singular point is at p = 1.
        ((12, "3:0.5,10:0.5"), [0.1], [0.8, "pc"]),
        (("poisson:4", "z-1"), [0.2, "pc"], [0.26]),
        ((4, "2:0.82,pinned:0.18"), [0.7, 0.8], ["pc", 0.9]),
    ],
)
def test_phases(model, liquid, glass):
    points = units.temperatures(Model(*model), liquid + glass, None, None)
    phases = [fixed_points.phase(Model(*model), point.p, point.critical) for point in points]
    assert phases == ["liquid"] * len(liquid) + ["glass"] * len(glass)
