import json
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import flint
import gmpy2
import mpmath
import pytest
import sympy as sp
from matplotlib.figure import Figure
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


@pytest.mark.parametrize(("z", "f"), [(5, 2), (5, 3), (7, 4), (9, 3)])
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


def test_exact_forms_are_flat():
    amplitude = famsym.bootstrap(5, 3).amplitude
    assert sum(power.exp == sp.S.Half for power in amplitude.atoms(sp.Pow)) == len(amplitude.atoms(sp.Pow)) == 2
    assert len(str(amplitude)) < 40


def test_exponents():
    found = famsym.bootstrap(4, 2)
    assert (found.lambda_, round(float(found.a), 6)) == (sp.Rational(2, 3), 0.340356)
    assert [famsym.bootstrap(z, 2).lambda_ for z in (5, 9)] == [sp.Rational(z, 2 * (z - 1)) for z in (5, 9)]
    for model, defined in {(5, 4): 2, (4, 1): 0, (4, 4): 0, (4, "2:1,3:1"): 1, (4, "2:4,pinned:1"): 1}.items():
        data = famsym.bootstrap(*model).to_dict()
        assert [data[name] is not None for name in ("lambda", "a", "b", "gamma")] == [k < defined for k in range(4)]
    # For f = 3 in a fraction r, else 2, the continuous line has λ = 1/(2r).
    assert famsym.bootstrap(4, "2:0.4,3:0.6").lambda_ == sp.Rational(5, 6)


@pytest.mark.parametrize("digits", [30, 150, 1500])
@pytest.mark.parametrize(("z", "f"), [(7, 4), (4, {2: 10**30 + 1, 3: 10**30})])
def test_the_exponents_have_all_their_digits(z, f, digits):
    found = famsym.bootstrap(z, f, digits=digits).decimals
    with flint.ctx.workdps(digits + 100):
        lambda_, a, b, gamma = (flint.arb(found[name]) for name in ("lambda", "a", "b", "gamma"))
        last_place = flint.arb(10) ** -digits
        for y in (-a, b):
            assert abs((1 + y).gamma() ** 2 / (1 + 2 * y).gamma() - lambda_) < 10 * last_place
        assert abs((1 / a + 1 / b) / (2 * gamma) - 1) < 100 * last_place


def test_threads_neither_see_nor_change_any_global_precision():
    def decimals(digits):
        return famsym.bootstrap(7, 4, temperature=0.9, digits=digits).to_dict() | {"provenance": None}

    def precisions():
        return flint.ctx.prec, mpmath.mp.prec, gmpy2.get_context().precision

    requests, interval = [5, 700, 20, 300, 61, 900] * 2, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with flint.ctx.workprec(7), mpmath.workprec(7), gmpy2.context(precision=7), ThreadPoolExecutor(4) as pool:
            futures, seen = [pool.submit(decimals, digits) for digits in requests], set()
            in_this_thread = decimals(40)
            while not all(future.done() for future in futures):
                seen.add(precisions())
            assert seen | {precisions()} == {(7, 7, 7)}
    finally:
        sys.setswitchinterval(interval)
    assert [future.result() for future in futures] == list(map(decimals, requests))
    assert in_this_thread == decimals(40)


def test_a_decimal_p_keeps_every_digit():
    p = "0." + "8" * 25 + "1"
    with pytest.warns(UserWarning, match="give pc"):
        rows = famsym.bootstrap(4, 2, [p, "0.9", "2/3"], digits=5).points
    assert [(row["p"], row["phase"]) for row in rows] == [(p, "liquid"), ("0.9", "glass"), ("0.66667", "liquid")]


@pytest.mark.parametrize(("k", "published"), [(3, 3.35091887), (4, 5.14940275), (5, 6.79927549)])
def test_the_thresholds_of_pittel_spencer_and_wormald(k, published):
    p_c = famsym.bootstrap("poisson:8", f"z-{k - 1}", digits=60).decimals["p_c"]
    assert 8 * float(p_c) == pytest.approx(published, abs=1e-8)
    with mpmath.workdps(80):

        def tail(y):
            return 1 - mpmath.exp(-y) * sum(y**j / mpmath.factorial(j) for j in range(k - 1))

        y = mpmath.findroot(lambda y: tail(y) - y ** (k - 1) * mpmath.exp(-y) / mpmath.factorial(k - 2), 1.5 * k - 2.7)
        assert abs(y / tail(y) / 8 - mpmath.mpf(p_c)) < 1e-60


def test_a_continuous_transition_of_a_poisson_distribution_is_exact():
    found = famsym.bootstrap("poisson:2", "z-1", "0.5")
    assert (found.p_c, found.T_c, found.decimals["T_c"], found.points[0]["P"]) == (sp.S.Half, sp.oo, "inf", "0.0")


def test_a_rule_can_make_that_transition_transcendental():
    """Only a neighbour with up to 4 branches is blocked by one of them, so B′(0) is a part of the Poisson sum."""
    found = famsym.bootstrap("poisson:3", "min(z-1,4)", digits=30)
    slope = sum(k * sp.exp(-3) * 3**k / sp.factorial(k) for k in range(5))
    assert found.p_c.is_Float and abs(found.p_c * slope - 1).evalf(40) < 1e-29


def test_several_transitions_or_none(tmp_path):
    two, none = famsym.bootstrap(8, "2:1,7:1", "pc"), famsym.bootstrap(4, "2:1,pinned:1", 0.5)
    assert [one["kind"] for one in two.transitions] == ["continuous", "discontinuous"]
    assert float(two.transitions[0]["p_c"]) == 2 / 7
    assert two.points[0]["P"] == two.transitions[-1]["P_c"] == two.decimals["P_c"]
    assert (none.transitions, none.p_c, none.to_dict()["p_c"], none.transition) == ((), None, None, "none")
    for result in (two, none):
        result.save(tmp_path / "result.json")
        assert famsym.load(tmp_path / "result.json") == result
    assert two.to_pandas()["P"][0] == float(two.P_c)
    (down, *_), plateau = two.plot(ax=Figure().add_subplot()).lines[-2:], float(two.plateau)
    assert (down.get_xdata()[0], down.get_ydata()[0]) == pytest.approx((float(two.p_c), plateau), abs=1e-4)


def test_a_released_file_gains_its_exponents():
    path = Path(__file__).parents[2] / "data" / "format_1" / "bootstrap.json"
    saved, found = json.loads(path.read_text()), famsym.load(path)
    assert found.decimals == famsym.bootstrap(5, 3).decimals
    saved["provenance"]["source"] = None
    assert {name: found.to_dict()[name] for name in saved} == saved


def test_a_large_model():
    found = famsym.bootstrap(600, 300, 0.6)
    grid = [k / 10**5 for k in range(50_000, 60_000)]
    assert float(found.p_c) == pytest.approx(min(grid / stats.binom.sf(299, 599, grid)), abs=1e-8)
    assert len(str(found)) < 1500


def test_a_rounded_temperature_is_a_warning():
    with pytest.warns(UserWarning, match="taken as 0"):
        famsym.bootstrap(4, 2, temperature=0.001)


@pytest.mark.parametrize(
    ("z", "f", "more", "cause"),
    [
        (10**9, 2, {}, "at most 5000"),
        (1000, 2, {"p": "0:1:100", "digits": 20000}, "at most 95 points"),
        ("poisson:4", 2, {"digits": 1000}, "at most 300"),
        (4, "2:1,pinned:1", {"p": "pc"}, "no transition"),
    ],
)
def test_limits(z, f, more, cause):
    with pytest.raises(famsym.InputError, match=cause):
        famsym.bootstrap(z, f, **more)


def test_the_table_has_the_unit_that_was_given_and_says_what_its_names_mean():
    found = famsym.bootstrap(4, 2, beta="0,2,inf,-inf", digits=6)
    assert [point["beta"] for point in found.points] == ["0.0", "2.0", "inf", "-inf"]
    assert found.to_pandas()["beta"][1] == 2 and found.x_c == sp.Rational(1, 8)
    assert "amplitude is A in P − P_c" in found.to_text()
    assert "von Schweidler" not in famsym.bootstrap(4, 3).to_text()
