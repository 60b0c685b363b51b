import json
import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.polynomial.polynomial import polyval

import famsym

LAMBDAS = [0.5, 0.58, 2 / 3, math.pi / 4, 0.9, 0.99]  # At 1/2 and π/4, b is 1 and 1/2, where some Γ has a pole.


@pytest.mark.parametrize("lambda_", LAMBDAS)
def test_the_equation_holds_at_every_time(lambda_):
    """∫₀ᵗ f(s)·f(t − s) ds − λ∫₀ᵗ f² = σ·t, by the trapezoidal rule in u = log(s/(t − s)). The solver uses neither."""
    master, step = famsym.master_functions(lambda_), 1 / 8
    u = np.arange(-160, 60, step)
    s, rest = 1 / (1 + np.exp(-u)), 1 / (1 + np.exp(u))
    for sigma, f in ((1, master.glass), (-1, master.liquid)):
        for t in np.logspace(-22, 38, 41):
            at_s = f(t * s)
            right_side = step * np.sum(s * rest * at_s * (f(t * rest) - lambda_ * at_s))
            assert abs(right_side - sigma) < 1e-10 * max(1, f(t) ** 2)


@pytest.mark.parametrize("lambda_", [0.5, 0.7, 0.9])
def test_against_pade_approximants_of_the_series(lambda_):
    master, order = famsym.master_functions(lambda_), 30
    with mpmath.workdps(80):
        a = mpmath.findroot(lambda a: mpmath.gamma(1 - a) ** 2 / mpmath.gamma(1 - 2 * a) - lambda_, 0.3)
        gammas = [mpmath.gamma(1 + (2 * n - 1) * a) for n in range(2 * order + 1)]
        A = [mpmath.mpf(1)]
        for n in range(1, 2 * order + 1):
            of_sum = mpmath.gamma(1 + (2 * n - 2) * a)
            weights = [gammas[k] * gammas[n - k] / of_sum - lambda_ for k in range(n)]
            A.append(((n == 1) - sum(weights[k] * A[k] * A[n - k] for k in range(1, n))) / (2 * weights[0]))
        above, below = mpmath.pade(A, order, order)
        for sigma, f in ((1, master.glass), (-1, master.liquid)):
            for t in (1e-9, 1e-3, 0.05, 0.4, 2):
                y = sigma * t ** (2 * a)
                expected = polyval(y, above) / polyval(y, below) / t**a
                assert f(t) == pytest.approx(float(expected), rel=1e-10, abs=1e-10)


def test_reference_values():
    """From an independent prototype. Götze, J. Phys.: Condens. Matter 2, 8485 (1990), is quoted with B(0.7) = 0.681."""
    master = famsym.master_functions("2/3")
    assert (master.a, master.b) == pytest.approx((0.3403558703990601, 0.6966104238999923), abs=1e-14)
    assert master.glass([0.01, 1, 10]) == pytest.approx([4.981906086457, 1.810105145315, 1.732075824766], abs=1e-10)
    assert master.liquid([0.01, 1, 10]) == pytest.approx([4.604553685522, -0.011731242556, -2.716231570309], abs=1e-10)
    assert pytest.approx([0.5651, 0.681], abs=1e-3) == [master.B, famsym.master_functions(0.7).B]


@pytest.mark.parametrize("lambda_", LAMBDAS)
def test_the_limits_in_time(lambda_):
    master = famsym.master_functions(lambda_)
    with np.errstate(all="raise"):
        assert master.glass([0, math.inf]).tolist() == [math.inf, 1 / math.sqrt(1 - lambda_)]
        assert master.liquid([0, math.inf]).tolist() == [math.inf, -math.inf]
        assert [master.glass(1e-300), master.liquid(1e-300)] == pytest.approx([1e-300**-master.a] * 2, rel=1e-12)
        assert master.liquid(1e300) == pytest.approx(-master.B * 1e300**master.b, rel=1e-12)


def test_shapes_and_kinds_of_argument():
    master = famsym.master_functions(famsym.bootstrap(4, 2).lambda_)
    assert master == famsym.master_functions(Fraction(2, 3)) == pickle.loads(pickle.dumps(master))
    assert type(master.glass(1)) is float
    assert master.liquid(np.ones((2, 3), int)).tolist() == [[master.liquid(1)] * 3] * 2
    assert master.glass([]).shape == (0,)
    for time in (-1, [1, math.nan], "long", np.array([1j]), 10**400):
        with pytest.raises(famsym.InputError, match="the time must be"):
            master.liquid(time)


@pytest.mark.parametrize("lambda_", [0.49, 0.995, 1, math.nan, None, "1/0", [0.6, 0.7]])
def test_a_lambda_out_of_range_is_refused(lambda_):
    with pytest.raises(famsym.InputError, match="λ"):
        famsym.master_functions(lambda_)


def test_bootstrap_has_B_and_the_slope_of_sigma():
    result = famsym.bootstrap(4, 2)
    assert (result.sigma_slope, result.decimals["B"]) == (sp.Rational(243, 512), "0.5651407878")
    for model in [(5, 4), (4, 1), (4, "2:1,3:1"), (4, "2:4,pinned:1")]:
        assert (famsym.bootstrap(*model).B, famsym.bootstrap(*model).sigma_slope) == (None, None)
    near_tricritical = famsym.bootstrap(4, "2:0.501,3:0.499")
    assert near_tricritical.B is None and near_tricritical.sigma_slope > 0


@pytest.mark.parametrize("model", [(5, 3), (9, 4), (4, "2:0.8,3:0.2"), ("4:1,6:2", "z-2"), ("poisson:8", "z-2")])
def test_the_glass_master_function_ends_at_the_blocked_fraction(model):
    result, step = famsym.bootstrap(*model, digits=50), Fraction(1, 10**24)
    above = famsym.bootstrap(*model, Fraction(result.decimals["p_c"]) + step, digits=50).points[0]
    g = Fraction(above["blocked_down"]) - Fraction(result.decimals["plateau"])
    predicted = math.sqrt(result.sigma_slope * step) * famsym.master_functions(result.lambda_).glass(math.inf)
    assert float(g) == pytest.approx(predicted, rel=1e-9, abs=0)
    assert abs(result.sigma_slope.evalf(55) - sp.Float(result.decimals["sigma_slope"], 55)) < 1e-48


@pytest.mark.parametrize("model", [(4, 2), (8, "2:1,7:1"), (4, 1), (4, "2:1,pinned:1")])
def test_a_file_without_them_gains_them(model, tmp_path):
    result = famsym.bootstrap(*model)
    saved = json.loads(result.to_json())
    del saved["provenance"]["source"]
    for row in (saved, *saved["transitions"]):
        del row["B"], row["sigma_slope"]
    (tmp_path / "old.json").write_text(json.dumps(saved))
    opened = famsym.load(tmp_path / "old.json")
    assert (opened.decimals, opened.transitions) == (result.decimals, result.transitions)
