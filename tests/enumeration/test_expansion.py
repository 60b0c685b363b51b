import pickle
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy as sp

import cavity
import enumeration
import famsym
from enumeration import Series


@pytest.mark.parametrize("method", ["merged", "clusters"])
def test_the_reference_series(reference, method):
    for expected in reference["series"]:
        found = enumeration.series(expected["z"], expected["f"], expected["order"], method).to_dict()
        assert (found["q"], found["s"]) == (expected["q"], expected["s"])


def by_both_methods(z, f, order):
    merged = enumeration.series(z, f, order, responses=True, jobs=1)
    clusters = enumeration.series(z, f, order, "clusters", jobs=1)
    assert len(merged.series) == 6 and merged.series == {name: clusters[name] for name in merged}
    return merged


@pytest.mark.parametrize(("z", "f"), [(3, 2), (4, 2), (7, 2), (3, 3), (4, 3), (5, 3), (7, 3), (5, 4), (7, 5), (7, 7)])
def test_the_two_methods_agree_exactly(z, f):
    merged = by_both_methods(z, f, 6 if f == 2 else 4 * f - 2)
    for low in (0, 1, f, f + 1):
        assert enumeration.series(z, f, low).s == enumeration.series(z, f, low, "clusters").s == merged.s.truncated(low)


@pytest.mark.parametrize(
    ("z", "f", "order"),
    [
        (4, {2: 0.7, 3: 0.3}, 6),
        (4, "2:0.9,pinned:0.1", 6),
        ("0:0.1,1:0.1,2:0.2,3:0.3,5:0.3", "2:0.6,4:0.3,pinned:0.1", 6),
        ("5:0.5,6:0.5", "z-2", 10),
    ],
)
def test_mixtures_by_both_methods(z, f, order, tmp_path):
    merged = by_both_methods(z, f, order)
    merged.save(tmp_path / "mixed.json")
    assert famsym.load(tmp_path / "mixed.json") == merged


def test_the_responses_come_on_request():
    found = enumeration.series(4, 2, 3)
    assert list(found) == ["q", "s", "Sigma"]
    with pytest.raises(KeyError, match="responses=True"):
        found["chi_sg"]


@pytest.mark.parametrize(
    ("z", "f", "order", "deltas"),
    [
        (4, 2, 8, (0.001, 0.01, 0.03, 0.08)),
        (5, 3, 12, (0.01, 0.05, 0.1, 0.2)),
        ("3:0.5,4:0.5", "2:0.6,3:0.3,pinned:0.1", 7, (0.001,)),
    ],
)
def test_truncation_errors_cover_the_solver(z, f, order, deltas):
    found = enumeration.series(z, f, order, responses=True)
    series = {"one_minus_q": 1 - found.q} | {
        name: found[name] for name in ("s", "Sigma", "chi_sg", "c_v", "edge_correlation")
    }
    for delta in deltas:
        solved = cavity.solve(z, f, 1 - Fraction(str(delta)))
        for name, one in series.items():
            value = one.evaluate(delta)
            assert abs(value.value - solved[name].value) <= value.error + solved[name].error
            assert delta > deltas[0] or value.error < 1e-3 * abs(value.value)


def test_pade_beats_the_sum_where_the_sum_is_poor():
    series, exact = 1 - enumeration.series(5, 3, 12).q, cavity.solve(5, 3, 0.85)["one_minus_q"].value
    partial_sum, pade = series.evaluate(0.15), series.evaluate(0.15, "pade")
    assert abs(pade.value - exact) < min(pade.error, abs(partial_sum.value - exact) / 10)


def test_a_series_with_no_terms_yet_has_an_infinite_error():
    assert (1 - enumeration.series(7, 6, 5).q).evaluate(0.1).error == float("inf")


def test_the_entropy_of_the_paper_in_sympy():
    s, delta = enumeration.series(4, 2, 4).s, sp.Symbol("delta", positive=True)
    printed = 6 * (1 + 6 * sp.log(2) - sp.log(delta)) * delta**3
    printed += (61 - 1242 * sp.log(2) + 810 * sp.log(3) - 64 * sp.log(delta)) * delta**4
    assert sp.expand(s.to_sympy() - printed) == 0


def test_coefficients_of_over_4300_digits(tmp_path):
    huge = Series({"1": [1, Fraction(10**5000 + 1, 3 * 10**5000)], "log_2": [0, 1]}, 1)
    result = replace(enumeration.series(4, 2, 1), series={"s": huge})
    result.save(tmp_path / "huge.json")
    result.save(tmp_path / "huge.csv")
    assert famsym.load(tmp_path / "huge.json").s == pickle.loads(pickle.dumps(huge)) == huge
    assert min(len(str(result)), len(huge.to_latex())) > 10_000
    assert huge.evaluate(0.5).value == pytest.approx(
        float(huge.to_sympy().subs(sp.Symbol("delta", positive=True), 0.5))
    )
