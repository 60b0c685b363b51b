import math
import re
from pathlib import Path

import numpy as np
import pytest

import cavity
import famsym
from cavity.checking.inputs.headings import PERCOLATION
from famsym import InputError
from famsym.results import plotting

pytestmark = pytest.mark.usefixtures("no_known_bugs")
TABLES = Path(__file__).parents[2] / "data" / "inputs"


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
    cli("solve 4 2 --temperature 0.7,Tc --x-dynamics 0.2,0.3 --jobs 1 -o ours.csv")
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
def test_a_row_is_compared_by_its_digits_or_its_error(check, rows, expected):
    verdict = check(f"p,q\n{rows}\n")
    assert statuses(verdict) == [expected]
    assert bool(verdict) == (expected == "passed")


def test_a_bad_error_and_an_unknown_column_are_never_silent(check):
    assert statuses(check("p q q_error\n0.92 0.5 inf\n0.92 0.92395 nan\n")) == ["not checked", "failed"]
    verdict = check("p q chi_gs\n0.92 0.92395 0.1\n")
    assert statuses(verdict) == ["passed", "not checked"]
    assert "chi_gs" in verdict.notes[0]
    assert verdict.read[0].endswith("1 row of 3 columns; columns not used: 'chi_gs'")
    assert statuses(check("z f p q\n4 2 0.92 0.92395\n5 2 0.92 0.7056\n")) == ["passed", "not checked"]


@pytest.mark.parametrize(
    ("name", "expected", "said"),
    [
        ("first_row_wrong.dat", ["failed", "passed"], "0.78125"),
        ("T_and_P.dat", ["passed"] * 2, "p = 0.92"),
        ("own_bootstrap.csv", ["passed"] * 8, "blocked_up"),
        ("two_blocks.dat", ["passed"] * 2, "2 rows in 2 blocks"),
        ("sigma.dat", ["passed"], "the error of q"),
        ("numpy_repr.csv", ["passed"], "0.92395"),
        ("mathematica.dat", ["passed"], "0.00839608"),
        ("beta.dat", ["passed"], "p = 0.92"),
        ("row_names.txt", ["passed"], "row names"),
        ("wide_errors.csv", ["not checked"] * 2, "NOT CHECKED"),
        ("all_frozen.csv", ["not checked"] * 4, "NOT CHECKED"),
        ("fell_into_liquid.csv", ["failed", "passed"], "the first wrong layer is the measurement"),
    ],
)
def test_tables_that_are_easily_misjudged(name, expected, said):
    verdict = cavity.check(4, 2, TABLES / f"table_{name}")
    assert statuses(verdict) == expected
    assert said in str(verdict)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("p s sigma\n0.92 0.03815 0.24062\n", {"s": "passed", "Sigma": "passed"}),
        ("p s sigma\n0.92 0.03815 0.25000\n", {"s": "passed", "Sigma": "failed"}),
        ("p q std s sd\n0.92 0.9241 1e-4 0.0383 1e-4\n", {"q": "passed", "s": "passed"}),
        ("P T Q\n0.92 0.818884 0.92395\n", {"q": "passed"}),
        ("T P Q\n0.818884 0.88792 0.92395\n", {"P": "passed", "q": "passed"}),
        ("p P D\n0.8 1.2e-30 0\n0.9 0.83333333333333504 0.52083\n", {"P": "passed", "D": "passed"}),
        ("delta q\n0.08 0.92395\n", {"q": "passed"}),
        ("p q u\n0.995 1.0000 -0.990000\n", {"q": "not checked", "u": "not checked"}),
        ("p blocked_down blocked_up\n0.999 0.9990 0.0010\n", dict.fromkeys(PERCOLATION[2:], "not checked")),
        ("p P q edge_correlation\n0.5 0 0 0\n", dict.fromkeys(("P", "q", "edge_correlation"), "passed")),
    ],
)
def test_what_the_columns_mean_and_how_much_they_tell(check, content, expected):
    assert {(c.observable, c.status) for c in check(content).comparisons} == set(expected.items())


def test_nothing_is_compared_with_a_value_in_doubt(check):
    with pytest.warns(UserWarning, match="ages"):
        ageing = cavity.solve(4, 2, 0.5, x_dynamics=0.01)
    verdict = check(f"p x_dynamics u blocked_down\n0.5 0.01 {ageing['u'].value} 0\n")
    assert statuses(verdict) == ["not checked", "passed"]
    assert "in doubt" in verdict.comparisons[0].note


@pytest.mark.parametrize(("u", "expected"), [("-0.790919", "passed"), ("-0.79036(12)", "failed")])
def test_a_state_that_cannot_be_reached_is_checked_with_a_note(check, u, expected):
    verdict = check(f"p x_dynamics u\npc 0.06 {u}\n")
    assert statuses(verdict) == [expected]
    assert any("a simulation would not reach" in note for note in verdict.notes)


def test_memory_is_read_as_a_file_is(check):
    pandas = pytest.importorskip("pandas")
    columns = {"p": [0.92, 0.95], "q": [0.92396, 0.9821], "q_error": [2e-5, 1e-5]}
    frame = pandas.DataFrame(columns)
    sources = [columns, frame, frame.set_index("p"), frame.to_records(index=False), frame.to_dict("records")]
    expected = [(c.value, c.allowed, c.status) for c in check(frame.to_csv()).comparisons]
    assert [status for *_, status in expected] == ["passed", "failed"]
    for source in sources:
        assert [(c.value, c.allowed, c.status) for c in cavity.check(4, 2, source).comparisons] == expected
    assert cavity.check(4, 2, {"q": (0.92396, 2e-5), "P": np.float32(0.88791932)}, p=0.92)
    assert cavity.check(4, 2, cavity.solve(4, 2, "pc,0.95", jobs=1))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.zeros(100), "named columns"),
        ({"p": [0.9, 0.92], "q": [1, 1, 1]}, "differ in length"),
        ({"R": np.zeros(100)}, "--p"),
        ({"p": [0.9, 2], "q": [1, 1]}, "row 2: p must lie"),
        ({"q": abs}, "only R_iter"),
        ({}, "empty"),
        (lambda R, x: 0, "give a local function as"),
        ({"R_site": lambda R: None}, "must return one number"),
        ({"R_1": [0.5], "x": [0.1], "R": [0.5]}, "no column R_iter"),
    ],
)
def test_memory_that_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        cavity.check(4, 2, source)


@pytest.mark.parametrize(
    "command",
    [
        "bootstrap 4 2",
        "bootstrap 4 2 --p pc,0.5,0.95",
        "solve 4 2 --temperature 0.16,0.2 --jobs 1",
        "series 4 2 --order 5 --responses",
        "series 4 2 --order 4 --method clusters",
        "solve 4 2 --p 0.5,0.92 --method population --size 2000 --sweeps 100 --jobs 1",
        "simulate 4 2 --p 0.93 --sites 20000 --time 2000 --jobs 1",
    ],
)
def test_what_famsym_writes_reads_back(cli, command):
    assert cli(f"{command} -o ours.csv").status == 0
    verdict = cli("check 4 2 ours.csv --json").json()
    assert verdict["passed"]
    assert not any(row["note"] == "not a known name" for row in verdict["comparisons"])
    assert cli("check 5 3 ours.csv").status == 1


def test_a_closed_form_reads_back_at_any_z(cli):
    cli("series z 2 --order 4 -o ours.csv")
    assert [cli(f"check {model} ours.csv").status for model in ("4 2", "7 2", "5 3")] == [0, 0, 1]


def test_a_mixture(cli):
    cli("bootstrap 4 2:0.7,3:0.3 -o ours.csv")
    assert {row["status"] for row in cli("check 4 2:0.7,3:0.3 ours.csv --json").json()["comparisons"]} == {"passed"}
    assert cli("check 4 2:0.6,3:0.4 ours.csv").status == 1
    Path("mine.csv").write_text(
        "p,blocked_down,one_minus_q,s\n0.85,0.6930885,0.2042677,0.1217261\n0.81481,0.40270,,0.31174\n"
    )
    assert "5 passed, 0 failed" in cli("check 4 2:0.7,3:0.3 mine.csv").out


def test_the_data_of_a_figure_reads_back(check):
    q = [famsym.Estimate(0.92395, 1e-5)]
    traces = [plotting.Trace("cavity", [0.92], q), plotting.Trace("tangent", [0.95], q)]
    assert statuses(check(plotting.table_of([plotting.Panel("$p$", "$q$", traces)]).csv())) == ["passed", "not checked"]


def test_a_verdict_is_saved_whole(check, tmp_path):
    verdict = check("p q P\n0.92 0.91 0.887919\n")
    verdict.save(tmp_path / "verdict.json")
    assert famsym.load(tmp_path / "verdict.json") == verdict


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
