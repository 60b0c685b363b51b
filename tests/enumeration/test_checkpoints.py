import shutil
from pathlib import Path

import pytest

import enumeration
import famsym
from enumeration.exhaustive import observables
from enumeration.exhaustive.listing import ListOnTree
from enumeration.exhaustive.observables import SumOnTree
from enumeration.merged import scheduling
from enumeration.merged.iteration import IterationTask
from enumeration.merged.pairs import PairTask

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"


class Stop(Exception):
    pass


@pytest.fixture
def watch(monkeypatch):
    """Record the tasks that run. The one that `watch.stop` accepts fails, as if the run had been killed."""

    class Watch:
        tasks = []  # noqa: RUF012
        stop = staticmethod(lambda task: False)

    for task_type in (IterationTask, PairTask, SumOnTree, ListOnTree):

        def run(task, original=task_type.run):
            if Watch.stop(task):
                raise Stop
            Watch.tasks.append(task)
            return original(task)

        run.__annotations__ = task_type.run.__annotations__
        monkeypatch.setattr(task_type, "run", run)
    return Watch


def is_right(found):
    by_clusters = famsym.load(ROOT / "docs" / "series" / f"z{found.model.z}_f{found.model.f}_clusters.json")
    return all(found[name] == by_clusters[name].truncated(found.order) for name in found)


def from_release(name, tmp_path):
    return shutil.copy(DATA / f"{name}.npz", tmp_path)


def test_format_1_interrupted_among_the_levels(watch, tmp_path):
    """It has level 5 for messages of order 1, and part of it for those of order x. It is stopped once more."""
    path = from_release("format_1_interrupted/series_in_atoms", tmp_path)
    watch.stop = lambda task: task.level == 7
    with pytest.raises(Stop):
        enumeration.series(4, 2, 9, jobs=1, checkpoint=path)
    assert {(task.level, task.regime.scale.name) for task in watch.tasks} == {
        (5, "ORDER_X"),
        (6, "ORDER_1"),
        (6, "ORDER_X"),
    }
    watch.stop = lambda task: False
    watch.tasks.clear()
    assert is_right(enumeration.series(4, 2, 9, jobs=1, checkpoint=path))
    assert min(task.level for task in watch.tasks if isinstance(task, IterationTask)) == 7


def test_format_1_interrupted_among_the_pairs(watch, tmp_path):
    path = from_release("format_1_interrupted/series_in_pairs", tmp_path)
    assert is_right(enumeration.series(5, 3, 11, jobs=1, checkpoint=path))
    assert {(type(task), task.lowest_level) for task in watch.tasks} == {(PairTask, 9)}


def test_format_1_interrupted_among_the_trees_which_then_come_in_another_order(watch, tmp_path, monkeypatch):
    path = from_release("format_1_interrupted/series_by_clusters", tmp_path)
    trees = observables.candidate_trees(famsym.Model(4, 2), 5)
    monkeypatch.setattr(observables, "candidate_trees", lambda model, order: trees[::-1])
    assert is_right(enumeration.series(4, 2, 5, "clusters", jobs=1, checkpoint=path))
    assert [task.tree for task in watch.tasks] == trees[:-5]


def test_a_finished_checkpoint_of_format_1_leaves_no_work(watch, tmp_path):
    assert is_right(enumeration.series(4, 2, 5, checkpoint=from_release("format_1/series", tmp_path)))
    assert is_right(
        enumeration.series(4, 2, 3, "clusters", checkpoint=from_release("format_1/series_by_clusters", tmp_path))
    )
    assert watch.tasks == []


@pytest.mark.parametrize("stage", [IterationTask, PairTask])
def test_resuming_with_another_split_into_tasks(watch, tmp_path, monkeypatch, stage):
    def in_the_stage(task):
        return isinstance(task, stage) and getattr(task, "level", 6) == 6

    monkeypatch.setattr(scheduling, "SMALLEST_STAGE_TO_CUT", 0)
    watch.stop = lambda task: in_the_stage(task) and sum(map(in_the_stage, watch.tasks)) >= 3
    with pytest.raises(Stop):
        enumeration.series(4, 2, 8, responses=True, jobs=1, checkpoint=tmp_path / "c")
    watch.stop = lambda task: False
    watch.tasks.clear()
    monkeypatch.setattr(scheduling, "LARGEST_TASK", 30)
    assert is_right(enumeration.series(4, 2, 8, responses=True, jobs=1, checkpoint=tmp_path / "c"))
    assert in_the_stage(watch.tasks[0])


@pytest.mark.parametrize("other", [{"responses": True}, {"f": "2:0.6,3:0.4"}, {"z": "z", "f": 2}])
def test_a_checkpoint_serves_one_request(tmp_path, other):
    request = {"z": 4, "f": "2:0.7,3:0.3", "order": 4, "checkpoint": tmp_path / "c"}
    assert enumeration.series(**request) == enumeration.series(**request)
    with pytest.raises(famsym.InputError, match="other parameters"):
        enumeration.series(**request | other)


def test_a_listing_of_clusters_resumes(watch, tmp_path):
    whole = enumeration.clusters(4, 2, 5, jobs=1)
    trees = len(watch.tasks)
    watch.stop = lambda task: len(watch.tasks) == trees + 3
    with pytest.raises(Stop):
        enumeration.clusters(4, 2, 5, jobs=1, checkpoint=tmp_path / "c")
    watch.stop = lambda task: False
    assert enumeration.clusters(4, 2, 5, jobs=1, checkpoint=tmp_path / "c") == whole
    assert len(watch.tasks) == 2 * trees
    with pytest.raises(famsym.InputError, match="other parameters"):
        enumeration.clusters(4, 2, 4, checkpoint=tmp_path / "c")
