import csv

import numpy as np
import pytest

import cavity
from famsym.results import plotting


def written(folder, suffixes):
    return [len(list(folder.glob(f"*.{suffix}"))) for suffix in suffixes]


def first_point(path):
    return float(next(csv.DictReader(path.read_text().splitlines()))["y"])


def assert_each_figure_shows_its_quantity(folder):
    """Hold the curves of (4,2) against `solve`, at the paper's temperatures. A curve is named by its label's start."""

    def curve(figure, label, panel=1):
        rows = csv.DictReader((folder / f"{figure}.csv").read_text(encoding="utf-8").splitlines())
        chosen = [row for row in rows if row["panel"] == str(panel) and row["curve"].startswith(label)]
        return np.array([[float(row[key]) for key in ("x", "y", "y_error")] for row in chosen]).T

    def solved(name, **point):
        return pytest.approx(cavity.solve(4, 2, **point, jobs=1)[name].value, abs=1e-9)

    def slope(x, y, _):
        return (y[-1] - y[0]) / (x[-1] - x[0])

    for figure, label, name in [
        ("overlap", "cavity", "q"),
        ("edge_correlation", "cavity", "edge_correlation"),
        ("entropy", "cavity", "s"),
        ("complexity", r"$\Sigma$", "Sigma"),
        ("complexity", r"$\Sigma_", "Sigma_low"),
    ]:
        p, y, _ = curve(figure, label)
        assert y[4] == solved(name, p=p[4])
        if figure in ("overlap", "edge_correlation"):
            p, y, error = curve(figure, "simulation")
            assert abs(y[-1] - cavity.solve(4, 2, p[-1])[name].value) < 4 * error[-1]

    plateau, (_, q, _) = curve("relaxation", "cavity")[1, 0], curve("relaxation", "$q(t)$")
    assert plateau == solved("q", x=0.12) and plateau < q[-1] < q[0]
    delta, y, _ = curve("overlap_series", r"series to $\delta^{4}")
    assert y == pytest.approx(96 * delta**3 + 700 * delta**4)
    assert curve("overlap_series", "cavity")[1, -1] == pytest.approx(y[0], rel=1e-3)
    cold = cavity.solve(4, 2, x=0.098)
    free = 1 - cold["blocked_down"].value - cold["blocked_up"].value
    assert curve("magnetizations", "cavity")[1, -1] == pytest.approx(free, rel=1e-3)
    time, y, _ = curve("critical_decay", r"$\propto")
    assert slope(np.log(time), np.log(y), None) == pytest.approx(-0.340356, abs=1e-6)
    assert 0.9 < curve("critical_decay", "$q(t)")[1, 0] + 0.7497 < 1

    for figure, name in (("free_entropy", "phi_free"), ("energy", "u")):
        around = curve(figure, "cavity")
        middle = around.shape[1] // 2
        assert around[0, middle] == pytest.approx(0.924717, abs=1e-6) and around[1, middle] == solved(name, x=0.115)
        chord = slope(*around[:, middle - 1 : middle + 2])
        assert slope(*curve(figure, "tangent")) == pytest.approx(chord, rel=0.02)
    T, u, _ = curve("threshold_energy", "cavity")
    assert u[-1] == pytest.approx(-7 / 9) and T[-1] == pytest.approx(2 / np.log(8))
    with pytest.warns(UserWarning, match="not reachable"):
        assert u[2] == solved("u", p="pc", temperature_dynamics=T[2])
    assert curve("susceptibility", "cavity")[1, 0] == solved("chi_sg", x=0.115)
    assert curve("susceptibility", "cavity", panel=2)[1, 0] == solved("chi_sg", p="pc")


def test_reproduce_writes_every_figure_and_the_page(cli, tmp_path):
    assert cli("reproduce -o out --sizes quick --jobs 1").status == 0
    assert written(tmp_path / "out", ("pdf", "png", "csv")) == [12] * 3
    page = (tmp_path / "out" / "reproduction.md").read_text(encoding="utf-8")
    differing = [line.split(" | ")[0][2:] for line in page.split("\n") if line.endswith("differs |")]
    assert differing == ["q_c", "x of the figure of C(m)", "q, in the appendix", "multiplicities, 4 aligned spins"]
    assert "| 0.340356 | 0.340356 | agrees |" in page and "has not reached its plateau" in page
    assert first_point(tmp_path / "out" / "overlap.csv") == pytest.approx(0.749699151)
    # Every cooled threshold state is marked, and that at T_c, which is no quench, is not.
    threshold = (tmp_path / "out" / "threshold_energy.csv").read_text(encoding="utf-8")
    assert [threshold.count(f",{curve},") for curve in ("cavity", "not reachable", "marginal")] == [5, 4, 0]
    assert "the state is not reachable" in page
    assert_each_figure_shows_its_quantity(tmp_path / "out")
    assert (tmp_path / "out" / "overlap.csv").read_text(encoding="utf-8").count("1,$p$,$q$,cavity,") == 41
    unconverged = [part.partition("]")[0] for part in page.split("![") if "**Not converged:**" in part]
    assert {"relaxation", "critical_decay", "susceptibility"} <= set(unconverged) and "entropy" not in unconverged


def test_a_continuous_transition_has_no_threshold_energy_and_decays_with_2a(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(plotting, "draw_panels", lambda *_, **__: None)  # Drawing is slow, and knows no model.
    assert cli("reproduce -o out --model 4 3 --sizes quick --jobs 1").status == 0
    assert written(tmp_path / "out", ["csv"]) == [11]
    assert first_point(tmp_path / "out" / "overlap.csv") == pytest.approx(1 / 9)
    assert "t^{-0.7905" in (tmp_path / "out" / "critical_decay.csv").read_text()
