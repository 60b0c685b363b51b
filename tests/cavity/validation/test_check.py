import math
import re

import numpy as np
import pytest

import cavity
from famsym import InputError


@pytest.fixture
def check(tmp_path):
    def run(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return cavity.check(4, 2, path, **options)

    return run


def statuses(verdict):
    return [comparison.status for comparison in verdict.comparisons]


@pytest.mark.parametrize(
    "content",
    [
        "p,q,s\n0.92,0.92395,0.03815\n",
        "\ufeffP;Q;S\r\n0,92;0,92395;0,03815\r\n",
        "p\tq\ts\r\n0.92\t0.92395\t0.03815\r\n".encode("utf-16"),
        "# run 7, at fixed p\n# p q s\n0.92 0.92395 0.03815\n# done\n",
        "Results for z = 4, f = 2\n\n  p   q   s\n 0,92  0,92395  0,03815\n",
        "p q s\n9.2D-1 9.2395D-01 3.815d-2\n",
        "p q s\n23/25 0.9240(2) 3.82(1)e-2\n",
        "p q s\n0.92 0.9240 ± 0.0002 0.0382+-0.0001\n",
        '"p","q","q_error","s","S_Error"\n"0,92","0,9241","0,0001",0.0380,1e-4\n',
        "T q s\n0.818884 0.923952 0.038150\n",
        "x q s\n0.0869565 0.92395139 0.03815\n",
    ],
)
def test_tables_as_people_save_them(check, content):
    verdict = check(content)
    assert [(c.observable, c.status) for c in verdict.comparisons] == [("q", "passed"), ("s", "passed")]
    assert verdict.comparisons[0].allowed < 1e-3


def test_what_numpy_and_solve_write(cli, tmp_path):
    np.savetxt("mine.txt", [[8 / 9, 0.749699151], [0.92, 0.923951337]], header="p q")
    strict = cli("check 4 2 mine.txt")
    assert (strict.status, cli("check 4 2 mine.txt --tolerance 1e-8 --plot r.pdf").status) == (1, 0)
    assert "give a tolerance" in strict.out
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")
    cli("solve 4 2 --temperature 0.7,Tc --x-dynamics 0.1,0.2 -o ours.csv")
    assert {row["status"] for row in cli("check 4 2 ours.csv --json").json()["comparisons"]} == {"passed"}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("pc,0.7497", "passed"),
        ("pc,0.7494", "failed"),
        ("0.8889,0.7497", "passed"),
        ("0.888888,0.7497", "passed"),
        ("0.888888,0.68", "failed"),
        ("0.92,0.92396", "failed"),
        ("0.92,0.9230(3)", "passed"),
        ("0.92,0.9230(2)", "failed"),
        ("0.92,NaN", "failed"),
        ("0.92,*****", "failed"),
        ("0.92,", "not checked"),
        ("0.92,1", "not checked"),
        ("1,1", "passed"),
    ],
)
def test_a_row_is_judged_by_its_digits_or_its_error(check, rows, expected):
    verdict = check(f"p,q\n{rows}\n")
    assert statuses(verdict) == [expected]
    assert bool(verdict) == (expected == "passed")


def test_a_bad_error_and_an_unknown_column_are_never_silent(check):
    assert statuses(check("p q q_error\n0.92 0.5 inf\n0.92 0.92395 nan\n")) == ["failed", "failed"]
    verdict = check("p q chi_gs\n0.92 0.92395 0.1\n")
    assert statuses(verdict) == ["passed", "not checked"]
    assert "chi_gs" in verdict.notes[0]


@pytest.mark.parametrize(
    ("content", "slip"),
    [
        ("T q\n0.409442 0.92395\n", "double your T"),
        ("T q\n1.637769 0.92395\n", "halve your T"),
        ("p q\n0.08 0.92395\n", "swapped"),
        (f"p q s\n0.92 0.92395 {0.03815002 / math.log(2):.6f}\n", "in s fits a known slip: entropy in bits"),
    ],
)
def test_known_slips_are_named(check, content, slip):
    verdict = check(content)
    assert not verdict.passed
    assert [slip in note for note in verdict.notes] == [True]


def test_a_plain_mistake_is_not_blamed_on_a_slip(check):
    assert check("p q\n0.92 0.9100\n").notes == ()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("p q\n", "no rows"),
        ("0.92 0.92395\n", "no header"),
        ("p foo\n0.92 1\n", "no column names an observable"),
        ("p q Q\n0.92 1 1\n", "line 1: 'q' and 'Q' both mean q"),
        ("p,q\n0,92,0,92395\n", "line 2: it has 4 fields"),
        ("p q s\n0.92 0.03815\n", "line 2: it has 2 fields"),
        ("p q\n0.92 0.9\n0.93 abc\n", "line 3: q is 'abc'"),
        ("p,q\n0.92,0.92395\n#DIV/0!,0.5\n", "line 3: p must be a number"),
        ("p q\n92 0.9\n", "line 2: p must lie in [0, 1]"),
    ],
)
def test_tables_that_are_refused(check, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        check(content)


def test_a_function():
    def solver(p):
        return {"q": cavity.solve(4, 2, p)["q"].value + 1e-6, "u": (1 - 2 * p + 1e-4, 1e-4)}

    assert statuses(cavity.check(4, 2, solver, p="pc,0.95")) == ["failed", "passed"] * 2
    assert cavity.check(4, 2, solver, tolerance=2e-6)
    assert not cavity.check(4, 2, lambda p: math.nan)
