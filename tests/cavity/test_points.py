"""A scan in a notebook or a script."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import cavity
import famsym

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
