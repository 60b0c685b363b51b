import csv

import pytest

from famsym.results import plotting


def written(folder, suffixes):
    return [len(list(folder.glob(f"*.{suffix}"))) for suffix in suffixes]


def first_point(path):
    return float(next(csv.DictReader(path.read_text().splitlines()))["y"])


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


def test_a_continuous_transition_has_no_threshold_energy_and_decays_with_2a(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(plotting, "draw_panels", lambda *_: None)  # Drawing is slow, and knows no model.
    assert cli("reproduce -o out --model 4 3 --sizes quick --jobs 1").status == 0
    assert written(tmp_path / "out", ["csv"]) == [11]
    assert first_point(tmp_path / "out" / "overlap.csv") == pytest.approx(1 / 9)
    assert "t^{-0.7905" in (tmp_path / "out" / "critical_decay.csv").read_text()


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("solve 4 2 --p 0.8:1:6", "$c_V$"),
        ("solve 4 2 --p pc --x-dynamics 0.05,0.1", "of the dynamics"),
        ("solve 4 2 --p pc --size 1000 --sweeps 20", "$C(m)$"),
        ("simulate 4 2 --p 0.92,0.94 --sites 1000 --time 100 --replicas 4", "cavity"),
    ],
)
def test_plots(cli, tmp_path, line, text):
    assert cli(f"{line} --plot figure.svg").status == 0
    assert text in (tmp_path / "figure.svg").read_text(encoding="utf-8")
