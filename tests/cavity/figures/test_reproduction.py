import csv

import pytest


@pytest.mark.parametrize(("model", "count"), [("4 2", 12), ("4 3", 11)])
def test_reproduce_writes_every_figure_and_the_page(cli, tmp_path, model, count):
    assert cli(f"reproduce -o out --model {model} --sizes quick").status == 0
    assert [len(list((tmp_path / "out").glob(f"*.{suffix}"))) for suffix in ("pdf", "png", "csv")] == [count] * 3
    page = (tmp_path / "out" / "reproduction.md").read_text(encoding="utf-8")
    differing = [line.split(" | ")[0][2:] for line in page.split("\n") if line.endswith("differs |")]
    misprints = ["q_c", "x of the figure of C(m)", "q, in the appendix", "multiplicities, 4 aligned spins"]
    assert differing == (misprints if model == "4 2" else [])
    first = next(csv.DictReader((tmp_path / "out" / "overlap.csv").read_text().splitlines()))
    assert float(first["y"]) == pytest.approx(0.749699151 if model == "4 2" else 1 / 9)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("solve 4 2 --p 0.8:1:6", "$c_V$"),
        ("solve 4 2 --p pc --x-dynamics 0.05,0.1", "of the dynamics"),
        ("solve 4 2 --p pc --size 1000", "$C(m)$"),
        ("simulate 4 2 --p 0.92,0.94 --sites 1000 --time 100 --replicas 4", "cavity"),
    ],
)
def test_plots(cli, tmp_path, line, text):
    assert cli(f"{line} --plot figure.svg").status == 0
    assert text in (tmp_path / "figure.svg").read_text(encoding="utf-8")
