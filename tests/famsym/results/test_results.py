import json
import shutil
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import famsym
from famsym import Estimate, InputError
from famsym.files.writing import replacing
from famsym.results.table import Table
from famsym.running import checkpoint_old, workers

SAVED = Path(__file__).parents[2] / "data" / "format_1"


def holds(new, old):
    """Whether `new` has all that `old` has. It may have more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("kind", sorted(entry_points(group="famsym.results").names))
def test_saved_results_open_whole(kind, tmp_path):
    path = SAVED / f"{kind}.json"
    result = famsym.load(path)
    result.save(tmp_path / "again.json")
    assert holds(json.loads((tmp_path / "again.json").read_text()), json.loads(path.read_text(encoding="utf-8")))
    assert famsym.load(tmp_path / "again.json").to_json() == result.to_json()
    assert str(result).count("\n") >= 2
    assert "|" in result._repr_markdown_() or "$" in result._repr_markdown_()


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("series", "series 4 2 --order 5"),
        ("series_by_clusters", "series 4 2 --order 3 --method clusters"),
        ("solve", "solve 4 2 --p 0.5,0.92"),
        ("simulate", "simulate 4 2 --p 0.93 --sites 200 --time 5 --samples 2 --replicas 4"),
    ],
)
def test_saved_checkpoints_still_resume(name, line, cli, tmp_path, monkeypatch):
    shutil.copy(SAVED / f"{name}.npz", tmp_path)
    fresh = cli(f"{line} -o fresh.json")
    monkeypatch.setattr(checkpoint_old, "_watched", None)
    monkeypatch.setattr(workers, "execute", None)  # No task may run again.
    assert (fresh.status, cli(f"{line} --checkpoint {name}.npz -o resumed.json").status) == (0, 0)
    a, b = (famsym.load(f"{which}.json") for which in ("fresh", "resumed"))
    if name.startswith("series"):
        assert a.series == b.series
    else:
        assert b.points[-1]["q"].value == pytest.approx(a.points[-1]["q"].value, abs=1e-10 if name == "solve" else 0.05)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:100], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 9'), "later"),
    ],
)
def test_a_file_that_cannot_be_opened_says_why(spoil, cause, tmp_path):
    (tmp_path / "bad.json").write_text(spoil((SAVED / "solve.json").read_text()))
    with pytest.raises(InputError, match=cause):
        famsym.load(tmp_path / "bad.json")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(InputError, match="No space"), replacing(tmp_path / "kept") as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0.749692, 1.7e-5, "0.749692(17)"),
        (-0.03071, 0.000096, "-0.03071(10)"),
        (0.99996, 0.0003, "1.0000(3)"),
        (12345.6, 70, "1.235(7)e4"),
        (1e-9, 0.2, "0.0(2)"),
        (0.5, float("inf"), "0.5(?)"),
    ],
)
def test_errors_in_brackets(value, error, shown):
    assert str(Estimate(value, error)) == shown


def test_users_text_stays_text():
    table = Table(["label", "m"], [["=1+1", -0.5], ["-12", Estimate(1, 0.1)], ["a|<b>", None], ["\x1b[2J", None]])
    assert table.csv().split("\n")[:3] == ["label,m,m_error", "'=1+1,-0.5,", "-12,1.0,0.1"]
    assert r"a\|\<b>" in table.markdown()
    assert "\x1b" not in str(table)
