"""A scan in a notebook or a script."""

import csv
import decimal
import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import cavity
import famsym
from famsym import source

pyplot.switch_backend("agg")


@pytest.fixture(scope="module")
def scan():
    return cavity.solve(4, 2, "0.5,0.9,0.95")


def test_a_scan_gives_arrays(scan):
    assert (len(scan), scan.p.tolist(), scan[1], list(scan)) == (3, [0.5, 0.9, 0.95], scan.points[1], [*scan.points])
    assert scan["u"].value == pytest.approx(1 - 2 * scan.p) and scan["q"].error.shape == (3,)
    assert np.asarray(1 - scan["q"]) == pytest.approx(scan["one_minus_q"].value)
    frame = scan.to_pandas()
    assert frame["q"].tolist() == scan["q"].value.tolist() and frame["q_error"].tolist() == scan["q"].error.tolist()
    assert repr(scan) == "<Solution of (4,2), 3 points>"


def test_what_a_point_lacks_is_not_a_number():
    assert np.isnan(cavity.solve(4, 2, 0.9, x_dynamics="1/9,0.2")["Sigma"].value).tolist() == [False, True]


def test_a_wrong_key_lists_the_right_ones(scan):
    for holder in (scan, scan[0], scan[0].observables):
        with pytest.raises(KeyError, match=r"there is no 'chi' here; the names are .* chi_sg"):
            holder["chi"]


def test_plots_go_to_the_users_axes_or_to_pyplot(scan):
    figure, axes = pyplot.subplots(1, 2)
    assert scan.plot(ax=axes[0]) is axes[0] and scan.plot(ax=axes[1], show="s") is axes[1]
    assert [one.get_ylabel() for one in figure.axes] == ["$q$", "$s$"]
    assert axes[1].lines[-1].get_ydata()[-1] == scan[-1]["s"].value
    assert scan.plot(show="q").figure is pyplot.gcf() is not figure
    pyplot.close("all")


def test_each_row_of_the_csv_has_the_warnings_of_its_point(cli, tmp_path):
    done = cli("solve 4 2 --p 0.5,0.92 --size 100 --sweeps 200 -o scan.csv")
    liquid, glass = (tmp_path / "scan.csv").read_text().splitlines()[1:]
    assert liquid.endswith(",") and "the bias of so small a population" in glass
    assert "warning: at p = 0.92 the bias" in done.out and "warning: at p = 0.92 the bias" in done.err


def test_a_file_without_warnings_gets_those_that_its_details_show():
    path = Path(__file__).parents[1] / "data" / "format_1" / "simulate.json"
    assert not json.loads(path.read_text())["points"][0]["details"]["plateau"]
    assert "has not reached its plateau" in famsym.load(path).warnings[0]


def test_a_pasted_transition_names_its_phase_and_warns(cli):
    pasted, critical = (cli(f"solve 6 3 --p {p} --json").json() for p in ("0.83488377119678027122", "pc"))
    assert [(one["points"][0]["phase"], len(one["warnings"])) for one in (pasted, critical)] == [
        ("liquid", 1),
        ("glass", 0),
    ]
    assert "phase: liquid" in cli("solve 4 2 --temperature 0.961796693926").out
    assert cavity.solve(6, 3, famsym.bootstrap(6, 3).p_c).to_dict()["points"] == critical["points"]


def test_the_heading_joins_values_with_their_errors_and_gives_the_reachability_a_line(scan):
    details = {"nodes": 12, "reachability": "not reachable", "growth_rate": 1.04604, "growth_rate_error": 0.000917}
    point = replace(scan[1], details=details | {"gap": 0.25, "gap_error": 0.0})
    assert str(replace(scan, points=(point,))).splitlines()[2:4] == [
        "method: spectral, nodes 12",
        "reachability: not reachable, growth rate 1.0460(9), gap 0.25",
    ]


def test_csv_keeps_every_digit_of_p(cli):
    long = "0.5" + "0" * 50 + "1"
    assert cli(f"solve 4 2 --p {long},0.6,2/3 -o scan.csv").status == 0
    rows = list(csv.DictReader(Path("scan.csv").read_text().splitlines()))
    assert [row["p"] for row in rows[:2]] == [long, "0.6"]
    assert abs(Fraction(rows[2]["p"]) - Fraction(2, 3)) < 1e-30
    assert {row["phase"] for row in rows} == {"liquid"}


@pytest.mark.parametrize("rounding", [decimal.ROUND_DOWN, decimal.ROUND_CEILING])
def test_the_callers_decimal_context_changes_nothing(tmp_path, rounding):
    def forms():
        result = cavity.solve(4, 4, 0, x_dynamics=2, digits=20)
        result.save(tmp_path / "result.json")
        printed = str(famsym.Estimate(0.92395134567891, 4e-13)), f"{result['u']:.12f}"
        return printed, str(result), famsym.load(tmp_path / "result.json").to_json()

    usual = forms()
    with decimal.localcontext(prec=3, rounding=rounding, Emax=5, Emin=-5, capitals=0) as context:
        context.traps = dict.fromkeys(context.traps, True)
        assert forms() == usual


def test_the_provenance_has_the_fingerprint_of_the_code_that_made_the_result():
    assert cavity.solve(4, 2, 0.5).to_dict()["provenance"]["source"] == source.FINGERPRINT
    old = famsym.load(Path(__file__).parents[1] / "data" / "format_1" / "solve.json")
    assert (old.provenance.version, old.provenance.source) == ("0.1.0", None)
    assert [point.phase for point in old] == ["liquid", "glass"]


def test_a_result_warns_if_the_source_has_changed_under_the_process(monkeypatch):
    monkeypatch.setattr(source, "_STAMPS_AT_IMPORT", [])
    with pytest.warns(UserWarning, match="files have changed since it was imported"):
        cavity.solve(4, 2, 0.5)
