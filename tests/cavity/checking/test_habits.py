"""Ways in which people hand over their data, each of which has one right reading."""

from functools import partial

import numpy as np
import pandas
import pytest

import cavity
from famsym import InputError
from tests.cavity.checking.plain_solver import at_least

pytestmark = pytest.mark.usefixtures("no_known_bugs")


def statuses(verdict):
    return [row.status for row in verdict.comparisons]


@pytest.mark.parametrize(
    "content",
    [
        "# p q\n0.92 0.92395\n# p s (entropy)\n0.92 0.03815\n",
        "!p q s\n0.92 0.92395 0.03815\n",
        "# 1:p 2:q_EA 3:s\n0.92 0.92395 0.03815\n",
        "p q sigma s sigma\n0.92 0.9240 0.0001 0.0382 0.0001\n",
    ],
)
def test_headers(tmp_path, content):
    (tmp_path / "table").write_text(content)
    found = cavity.check(4, 2, tmp_path / "table").comparisons
    assert [(row.observable, row.status) for row in found] == [("q", "passed"), ("s", "passed")]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("8/9 1/2\np q\n0.92 0.92395\n", 1),
        ("0.9 0.5 0.001\np q\n0.92 0.92395\n", 1),
        ("name p q\na 0.92 0.92395\nlong run b 0.95 0.5\nname p q\nc 0.92 0.92395\n", 3),
    ],
)
def test_a_row_never_passes_for_a_title(tmp_path, content, line):
    (tmp_path / "table").write_text(content)
    with pytest.raises(InputError, match=f"line {line}:"):
        cavity.check(4, 2, tmp_path / "table")


@pytest.mark.parametrize("where", ["--temperature 0.05,0.3,Tc", "--temperature 0.5", "--x 1e-12", "--p 0.99999"])
def test_our_own_csv_passes_where_a_float_cannot_hold_p(cli, where):
    cli(f"solve 4 2 {where} -o ours.csv")
    assert cli("check 4 2 ours.csv").status == 0


def test_an_f_that_the_user_has_bound_is_checked_too():
    def R_iter(R, x, f):
        return (at_least(f - 1, R) - at_least(f, R)) / (x + at_least(f - 1, R))

    assert [cavity.check(4, 2, {"R_iter": partial(R_iter, f=f)}).passed for f in (2, 3)] == [True, False]


def test_a_population_of_s_or_in_a_series():
    R = cavity.solve(4, 2, 0.9, members=5000, size=5000, sweeps=60).points[0].members["R"]
    assert cavity.check(4, 2, {"S": 1 - R}, p=0.9) and cavity.check(4, 2, pandas.Series(R, name="R"), p=0.9)
    assert not cavity.check(4, 2, {"S": (1 - R) ** 2}, p=0.9)


def test_a_pair_of_arrays_is_values_and_errors_and_a_masked_cell_is_empty():
    assert statuses(cavity.check(4, 2, {"p": [0.9, 0.92], "q": ([0.8473, 0.924], [1e-4, 1e-4])})) == ["passed"] * 2
    masked = np.ma.array([0.5, 0.92395], mask=[True, False])
    assert statuses(cavity.check(4, 2, {"p": [0.9, 0.92], "q": masked})) == ["not checked", "passed"]


@pytest.mark.parametrize(("style", "passes"), [("{:.5f}", True), ("{:g}", True), ("{:.4f}", False)])
def test_a_rounded_point_may_end_in_zeros(tmp_path, style, passes):
    points = (0.8931234, 0.8956789, 0.8941004)
    rows = [f"{style.format(p)} {cavity.solve(4, 2, p)['q'].value:.8f}" for p in points]
    (tmp_path / "table").write_text("\n".join(["p q", *rows]))
    verdict = cavity.check(4, 2, tmp_path / "table")
    assert verdict.passed == passes
    assert any("print it with more digits" in note for note in verdict.notes) != passes


def test_a_short_point_among_rounded_ones_is_exact():
    table = {"p": ["0.93123", "0.94568", "0.92"], "q": [None, None, "0.92396"]}
    assert statuses(cavity.check(4, 2, table))[-1] == "failed"


def test_the_error_of_equal_members_is_only_rounding():
    assert cavity.check(4, 2, {"q": (0.04 - 5e-17, 3e-19)}, p=0.6)
    assert cavity.check(4, 2, {"q": (1e-33, 1e-50)}, p=0.5)
    assert not cavity.check(4, 2, {"q": (0.04 - 1e-11, 3e-19)}, p=0.6)


def test_a_function_may_give_its_error_under_a_key():
    assert statuses(cavity.check(4, 2, lambda p: {"q": 0.9241, "dq": 1e-4}, p=0.92)) == ["passed"]


def test_a_population_just_below_the_transition_is_liquid():
    assert cavity.check(4, 2, {"p": 0.888, "R": np.zeros(1000)})
    assert not cavity.check(4, 2, {"p": 0.889, "R": np.zeros(1000)})


@pytest.mark.parametrize(
    ("values", "note"),
    [
        ({"p": [0.6, 0.8], "q": [0.04, 0.36]}, "every point is in the liquid"),
        ({"p": "0.888", "q": "0.602176"}, "every point is in the liquid"),
        ({"p": [0.8, 0.92], "q": ["0.36000", "0.2(5)"]}, "every point is in the liquid"),
        ({"p": [0.8, 0.92], "u": [-0.6, -0.84]}, "only u was compared"),
        ({"p": [0.8, 0.92], "q": ["0.36000", "0.92395"]}, ""),
        ({"p": "0.8888", "q": "0.7497"}, ""),
    ],
)
def test_a_pass_that_says_little_about_the_glass_has_a_note(values, note):
    verdict = cavity.check(4, 2, values)
    assert verdict and [found[: len(note)] for found in verdict.notes] == ([note] if note else [])
