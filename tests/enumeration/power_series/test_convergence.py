import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import cavity
import enumeration
import famsym
from enumeration import Series, plots
from famsym.errors import InputError, ResultWarning

EULER = Series({"1": [(-1) ** n * math.factorial(n) for n in range(41)]}, 40)
"""The divergent series of ∫ e^(−t)/(1 + δt) dt."""


def test_both_tests_find_the_radius_of_a_geometric_series():
    tests = Series({"1": [(-3) ** n for n in range(9)]}, 8).growth()
    assert [(test.order, test.ratio, test.root) for test in tests] == [(n, 3, 3) for n in range(1, 9)]


def test_zeros_have_no_ratio_and_log_delta_counts():
    tests = Series({"1": [1, 0, 4, 1], "log_delta": [0, 0, 1, -27]}, 3).growth()
    assert [(test.order, test.ratio, test.root) for test in tests] == [(2, None, 2), (3, 27 / 4, 3)]


def test_optimal_truncation_of_eulers_series():
    from scipy.special import exp1

    assert [test.ratio for test in EULER.growth()] == list(range(1, 41))
    for inverse in (8.5, 16.5):
        assert EULER.best_order(1 / inverse) == math.ceil(inverse)
        best, exact = EULER.evaluate(1 / inverse, "optimal"), inverse * math.exp(inverse) * exp1(inverse)
        assert abs(best.value - exact) < min(best.error, 10 * math.exp(-inverse))
    assert EULER.best_order(0.001) == EULER.best_order(0) == 40


@pytest.mark.parametrize(("z", "f", "deltas"), [(4, 2, (0.03, 0.05)), (5, 3, (0.08, 0.15))])
def test_stopping_at_the_best_order_beats_the_whole_sum(saved, z, f, deltas):
    series = 1 - saved(f"z{z}_f{f}").q
    for delta in deltas:
        exact = cavity.solve(z, f, 1 - Fraction(str(delta)))["one_minus_q"].value
        best, whole = series.evaluate(delta, "optimal"), series.evaluate(delta)
        assert abs(best.value - exact) < min(best.error, abs(whole.value - exact))


def test_sums_from_the_command_line(cli, tmp_path):
    shown = cli("series 4 2 --order 6 --delta 0.001,1/5 -o s.json")
    found = famsym.load(tmp_path / "s.json")
    assert "6+" in shown.out and len(found.warnings) == 1 and "δ = 0.2 is beyond the transition" in shown.out
    first = found.to_dict()["sums"][0]
    assert (first["series"], first["delta"], first["best_order"]) == ("q", 0.001, 6)
    assert first["optimal"]["value"] == pytest.approx(1 - 96e-9 - 700e-12 - 8858e-15 - 54043.8e-18, abs=1e-15)
    assert found.to_dict()["growth"]["q"][1] == pytest.approx({"order": 4, "ratio": 700 / 96, "root": 700**0.25})


@pytest.mark.parametrize("arguments", ["z 2 --delta 0.1", "z 2 --plot a.png", "4 2 --delta 2", "4 2 --delta 0.1,"])
def test_what_has_no_sum_is_refused_before_the_work(cli, arguments):
    refused = cli(f"series {arguments} --order 20")
    assert refused.status == 2 and ("give a number for z" in refused.err or "delta must" in refused.err)


def test_a_transition_that_is_out_of_reach_is_said_to_be():
    with pytest.warns(ResultWarning, match="could not be computed"):
        enumeration.series(10_000, 2, 3, delta=0.001)


def test_the_plot_has_the_solver_and_sums_that_meet_it(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "_SOLVED_POINTS", 3)
    monkeypatch.setattr(plots, "_POINTS_OF_A_CURVE", 3)
    series = {name: one.truncated(8) for name, one in saved("z4_f2").series.items()}
    panels = replace(saved("z4_f2"), order=8, series=series).plot(tmp_path / "s.svg")
    assert len(panels) == 6 and "$z=4$,  $f=2$" in panels[0].figure.get_suptitle()
    curves = {line.get_label(): line.get_xydata() for line in panels[1].lines}
    delta, solved = curves.pop("solver")[0]
    assert solved == pytest.approx(cavity.solve(4, 2, 1 - delta)["one_minus_q"].value)
    assert len(curves) == 4 and all(np.allclose(xy[0], (delta, solved), rtol=1e-3, atol=0) for xy in curves.values())


def test_the_plot_says_so_if_the_solver_refuses(monkeypatch):
    from matplotlib.figure import Figure

    def refuse(*_, **__):
        raise InputError("too large")

    monkeypatch.setattr(cavity, "solve", refuse)
    axes = Figure().add_subplot()
    with pytest.warns(ResultWarning, match="leaves out the solver: too large"):
        assert enumeration.series(4, 2, 3).plot(ax=axes) is axes
    with pytest.raises(InputError, match="no terms"):
        enumeration.series(4, 2, 2).plot(ax=axes)


def test_delta_takes_ranges_and_points_near_the_transition(cli):
    found = cli("series 4 2 --order 3 --delta 1e-3:1e-1:3:log,pc-1/90 --json").json()
    assert found["provenance"]["parameters"]["delta"] == [0.001, 0.01, 0.1, 0.1]


@pytest.mark.parametrize("order", [4, 6])
def test_the_entropy_of_the_initial_condition_does_not_hide_the_error_of_Sigma(order, tmp_path):
    enumeration.series(7, 4, order, p="pc", jobs=1).save(tmp_path / "s.json")
    found = famsym.load(tmp_path / "s.json")
    _, s, Sigma = found.sums
    solved = 0.349591568249  # by the spectral solver
    assert Sigma.delta == pytest.approx(0.26902179) and Sigma.best_order == s.best_order
    assert all(abs(one.value - solved) < one.error for one in (Sigma.optimal, Sigma.pade))
    assert found.Sigma.evaluate([0, 1e-3], "pade").value == pytest.approx(found.Sigma.evaluate([0, 1e-3]).value)
