"""Finished checkpoints of format 2, each beside the result of the run that wrote it."""

import shutil
from pathlib import Path

import pytest

import famsym
from famsym.running import workers

DATA = Path(__file__).parent / "data" / "format_2"
LINES = {
    "spectral": "solve 4 2:0.7,3:0.3 --p 0.9,0.92",
    "population": "solve 4 2 --p 0.92 --size 500 --sweeps 30 --members 20",
    "simulate": "simulate 3 2 --p 0.3 --sites 200 --samples 2 --replicas 4",
    "series": "series 4 2 --order 6 --responses",
    "series_by_clusters": "series 4 2 --order 4 --method clusters",
}


@pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")
@pytest.mark.parametrize("name", LINES)
def test_it_leaves_no_work_and_gives_the_saved_values(cli, tmp_path, monkeypatch, name):
    def no_work(*_):
        raise AssertionError("a saved task was run again")

    monkeypatch.setattr(workers, "execute", no_work)
    shutil.copy(DATA / f"{name}.npz", tmp_path)
    assert cli(f"{LINES[name]} --jobs 1 --checkpoint {name}.npz -o found.json").status == 0
    assert str(famsym.load(tmp_path / "found.json")) == str(famsym.load(DATA / f"{name}.json"))
