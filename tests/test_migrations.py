"""Checkpoints that releases wrote: finished ones of formats 2 and 3, and interrupted ones of every kind of format 2."""

import json
import shutil
from pathlib import Path

import networkx as nx
import pytest

import cavity
import enumeration
import famsym
from famsym.running import tasks, workers

DATA = Path(__file__).parent / "data"
INTERRUPTED = DATA / "format_2_interrupted"
RUNS = json.loads((INTERRUPTED / "runs.json").read_text())
"""For each checkpoint: its call, the number of tasks that the release had left to do, and the values that it found."""
LINES = {
    "spectral": "solve 4 2:0.7,3:0.3 --p 0.9,0.92",
    "population": "solve 4 2 --p 0.92 --size 500 --sweeps 30 --members 20",
    "simulate": "simulate 3 2 --p 0.3 --sites 200 --samples 2 --replicas 4",
    "series": "series 4 2 --order 6 --responses",
    "series_by_clusters": "series 4 2 --order 4 --method clusters",
}
NEW_IN_FORMAT_3 = {
    "amplitudes": "solve 4 2 --p pc --amplitudes",
    "quench": "solve 4 2 --delta 0.05 --x-dynamics 0.3 --digits 12",
    "clusters": "clusters 4 2 --order 3",
    "exponents": "exponents 4 2 --sites 1000 --time 20 --samples 4",
}
FINISHED = {f"format_2/{name}": line for name, line in LINES.items()}
FINISHED |= {f"format_3/{name}": line for name, line in (LINES | NEW_IN_FORMAT_3).items()}

pytestmark = pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")


@pytest.mark.parametrize("name", FINISHED)
def test_it_leaves_no_work_and_gives_the_saved_values(cli, tmp_path, monkeypatch, name):
    def no_work(*_):
        raise AssertionError("a saved task was run again")

    monkeypatch.setattr(workers, "execute", no_work)
    shutil.copy(DATA / f"{name}.npz", tmp_path / "run.npz")
    assert cli(f"{FINISHED[name]} --jobs 1 --checkpoint run.npz -o found.json").status == 0
    found = str(famsym.load(tmp_path / "found.json")).split("\n")
    if name.startswith("format_2"):  # That release did not have this observable.
        found = [line for line in found if not line.startswith("tau_integrated")]
    assert found == str(famsym.load(DATA / f"{name}.json")).split("\n")


def resumed(name, path):
    """The values of a run, as runs.json has them."""
    function = {
        "enumeration.series": enumeration.series,
        "cavity.solve": cavity.solve,
        "cavity.simulate": cavity.simulate,
    }
    arguments = RUNS[name]["arguments"] | ({"graph": nx.petersen_graph()} if "graph" in RUNS[name]["arguments"] else {})
    data = function[RUNS[name]["function"]](**arguments, jobs=1, checkpoint=path).to_dict()
    if "names" in data:
        return {series: data[series] for series in data["names"]}
    return [point["observables"] for point in data["points"]]


@pytest.mark.parametrize("name", RUNS)
def test_an_interrupted_one_keeps_every_finished_task(tmp_path, monkeypatch, name):
    ran, execute = [], workers.execute

    def counting(task, control):
        outcome = execute(task, control)
        # The release had no test of reachability.
        if type(task).__name__ != "ReachabilityTask" and not isinstance(outcome, tasks.Paused):
            ran.append(task)
        return outcome

    monkeypatch.setattr(workers, "execute", counting)
    path, expected = shutil.copy(INTERRUPTED / f"{name}.npz", tmp_path), RUNS[name]["values"]
    found = resumed(name, path)
    assert len(ran) == RUNS[name]["tasks_left"]
    if RUNS[name]["function"] == "enumeration.series":
        assert found == expected
    else:
        for point, released in zip(found, expected, strict=True):
            for observable in released.keys() - {"tau"}:  # The definition of tau was corrected.
                assert point[observable]["value"] == pytest.approx(released[observable]["value"], rel=1e-9, abs=1e-11)

    ran.clear()
    assert (resumed(name, path), ran) == (found, [])


def test_a_piece_of_an_old_checkpoint_that_cannot_be_read_leaves_the_file_untouched(tmp_path, monkeypatch):
    path = Path(shutil.copy(INTERRUPTED / "series_in_atoms.npz", tmp_path))
    before = path.read_bytes()
    monkeypatch.setattr("famsym.migrations.tree_of", lambda piece: {"group": 7})
    with pytest.raises(famsym.InputError, match="has a piece that this famsym cannot read"):
        resumed("series_in_atoms", path)
    assert path.read_bytes() == before
