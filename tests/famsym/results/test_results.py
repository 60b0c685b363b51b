import csv
import json
import pickle
import shutil
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import famsym
from famsym import Estimate, InputError
from famsym.results.table import Table
from famsym.running import workers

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
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()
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
    monkeypatch.setattr(workers, "execute", None)  # No task may run again.
    assert (fresh.status, cli(f"{line} --checkpoint {name}.npz -o resumed.json").status) == (0, 0)
    a, b = (famsym.load(f"{which}.json") for which in ("fresh", "resumed"))
    if name.startswith("series"):
        assert a.series == b.series
    else:
        assert b.points[-1]["q"].value == pytest.approx(a.points[-1]["q"].value, abs=1e-10 if name == "solve" else 0.05)


def spoiled(data):
    """Copies of a JSON object in which one value has another type. Of a list, only the first item is spoiled."""
    for key in data if isinstance(data, dict) else range(min(1, len(data))):
        nested = isinstance(data[key], dict | list)
        for other in [7 if isinstance(data[key], str) else "seven", *(spoiled(data[key]) if nested else [])]:
            copy = data.copy()
            copy[key] = other
            yield copy


@pytest.mark.parametrize("kind", sorted(entry_points(group="famsym.results").names))
def test_damage_is_refused_on_loading_or_does_no_harm(kind, tmp_path):
    refused = 0
    for data in spoiled(json.loads((SAVED / f"{kind}.json").read_text(encoding="utf-8"))):
        (tmp_path / "bad.json").write_text(json.dumps(data))
        try:
            result = famsym.load(tmp_path / "bad.json")
        except InputError as error:
            refused += "damaged" in str(error)
        else:
            assert str(result) and repr(result) and result._repr_markdown_() and len(result.to_pandas())
    assert refused > 10


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:100], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 9'), "later"),
        (lambda text: text.replace('"error": ', '"error": -'), "an error is negative"),
        (lambda text: text.replace('"value": 0.0,', '"value": "0.0",'), "'0.0' is out of place"),
        (lambda text: json.dumps((data := json.loads(text)) | {"points": data["points"][1:]}), "of its . points"),
    ],
)
def test_a_file_that_cannot_be_opened_says_why(spoil, cause, tmp_path):
    (tmp_path / "bad.json").write_text(spoil((SAVED / "solve.json").read_text()))
    with pytest.raises(InputError, match=cause):
        famsym.load(tmp_path / "bad.json")


@pytest.mark.parametrize("kind", sorted(entry_points(group="famsym.results").names))
def test_a_warning_goes_into_every_form_of_every_result(kind, tmp_path):
    saved = famsym.load(SAVED / f"{kind}.json")
    assert saved.to_dict()["warnings"] == list(saved.warnings)
    for suffix in ("json", "csv"):
        replace(saved, warnings=("too cold, really",)).save(tmp_path / f"warned.{suffix}")
    result = famsym.load(tmp_path / "warned.json")
    header, first, *_ = csv.reader((tmp_path / "warned.csv").read_text(encoding="utf-8").splitlines())
    assert header[-1] == "warnings" and list(result.to_pandas()) == header
    for form in (result.warnings, str(result), result._repr_markdown_(), first[-1]):
        assert "too cold, really" in form
    assert "warning" in repr(result) and len(repr(result)) < 100


def test_users_text_stays_text():
    table = Table(["label", "m"], [["=1+1", -0.5], ["-12", Estimate(1, 0.1)], ["a|<b>", None], ["\x1b[2J", None]])
    assert table.csv().split("\n")[:3] == ["label,m,m_error", "'=1+1,-0.5,", "-12,1.0,0.1"]
    assert r"a\|\<b>" in table.markdown()
    assert "\x1b" not in str(table)


def test_a_table_that_we_saved_is_not_called_damaged(tmp_path):
    famsym.bootstrap(4, 2).save(tmp_path / "table.csv")
    with pytest.raises(InputError, match="only part of a result"):
        famsym.load(tmp_path / "table.csv")
