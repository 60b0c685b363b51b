from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from scipy import optimize, stats

import famsym


def test_exact_values_of_the_paper():
    found = famsym.bootstrap(4, 2)
    assert (found.p_c, found.P_c, found.plateau) == (sp.Rational(8, 9), sp.Rational(3, 4), sp.Rational(21, 32))
    assert sp.simplify(found.T_c - 2 / sp.log(8)) == 0
    assert found.amplitude == 9 * sp.sqrt(2) / 16
    assert found.exact_at("pc")["D"] == sp.Rational(3, 8)
    assert found.exact_at("9/10")["P"] == sp.Rational(5, 6)
    assert found.exact_at(0.5)["P"] == 0


@pytest.mark.parametrize("offset", [Fraction(0), Fraction(1, 10**12), Fraction(1, 10**60), Fraction(1, 10)])
def test_many_digits_at_and_above_the_critical_point(offset):
    p = Fraction(8, 9) + offset
    with mpmath.workdps(300):
        square = 9 - 8 / p
        expected = mpmath.mpf(3) / 4 + mpmath.sqrt(mpmath.mpf(square.numerator) / square.denominator) / 4
        assert abs(mpmath.mpf(famsym.bootstrap(4, 2, p, digits=200).points[0]["P"]) - expected) < mpmath.mpf(10) ** -199


@pytest.mark.parametrize(("z", "f"), [(5, 2), (5, 3), (7, 4), (9, 3), (13, 6)])
def test_the_critical_point_of_other_models(z, f):
    found = famsym.bootstrap(z, f, digits=40)
    lowest = optimize.minimize_scalar(
        lambda P: P / stats.binom.sf(z - f - 1, z - 1, P), bounds=(0.3, 1), options={"xatol": 1e-10}
    )
    assert float(found.decimals["p_c"]) == pytest.approx(lowest.fun, abs=1e-12)
    for name in ("p_c", "P_c", "T_c", "plateau", "amplitude"):
        assert abs(getattr(found, name).evalf(45) - sp.Float(found.decimals[name], 45)) < 1e-38

    p_c, step = Fraction(found.decimals["p_c"]), Fraction(1, 10**12)
    below, above = famsym.bootstrap(z, f, [p_c - step, p_c + step]).points
    assert float(below["P"]) == 0
    assert (float(above["P"]) - float(found.P_c)) / 1e-6 == pytest.approx(float(found.amplitude), rel=1e-5)


def test_the_other_kinds_of_transition():
    continuous = famsym.bootstrap(3, 2, "1/2,0.500000000001,3/4")
    assert (continuous.transition, continuous.p_c, continuous.T_c) == ("continuous", sp.Rational(1, 2), sp.oo)
    assert [float(point["P"]) for point in continuous.points] == pytest.approx([0, 4e-12, 2 / 3], rel=1e-11, abs=0)
    assert famsym.bootstrap(4, 3).T_c < 0
    assert [float(point["P"]) for point in famsym.bootstrap(4, 4, "0,0.3,1").points] == [0, 0.3, 1]
    assert [float(point["blocked_down"]) for point in famsym.bootstrap(4, 1, "0.999999,1").points] == [0, 1]
