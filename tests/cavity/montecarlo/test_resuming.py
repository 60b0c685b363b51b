import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import cavity
from cavity.montecarlo import bundle, duration, start, trajectory
from cavity.montecarlo.plan import Conditions, Plan
from cavity.montecarlo.sample import Sample, SampleTask
from cavity.montecarlo.system import RandomGraphs
from famsym import Model
from famsym.results.serialization import to_arrays
from famsym.running import tasks
from famsym.source import FINGERPRINT

pytestmark = pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")
DATA = Path(__file__).parents[2] / "data"


def conditions(p, x):
    return Conditions(RandomGraphs(Model(3, 2).types, 3000), p, x, quench=True, seed=1, number=0)


@pytest.mark.parametrize(
    "task",
    [
        SampleTask(Plan(conditions(0.6, 0.1), 400, 1), 0),
        SampleTask(Plan(conditions(0.7, 0.3), 10, 2), 0),
        SampleTask(Plan(conditions(0.7, 0.5), 30, 64), 0),
        duration.PilotTask(conditions(0.8, 0.5), 8, 0),
    ],
)
def test_a_task_that_pauses_at_every_chance_gives_the_same_bits(task, monkeypatch):
    monkeypatch.setattr(trajectory, "_STEPS_AT_A_TIME", 2000)
    monkeypatch.setattr(trajectory, "_WORTH_LISTING", 500)
    monkeypatch.setattr(bundle, "_PICKS_AT_A_TIME", 1000)
    monkeypatch.setattr(start, "_MOBILE_IN_BLOCK", 200)
    pauses, found = 0, tasks.execute(task, tasks.Control(FINGERPRINT, pause_after=0))
    while isinstance(found, tasks.Paused):
        pauses, found = pauses + 1, tasks.execute(task, tasks.Control(FINGERPRINT, pause_after=0, state=found.state))
    assert pauses > 10
    np.testing.assert_equal(to_arrays(found), to_arrays(task.run()))


def test_the_bits_do_not_depend_on_the_threads():
    one, two = (cavity.simulate(3, 2, 0.7, sites=500, time=50, samples=1, replicas=5, jobs=jobs) for jobs in (1, 2))
    assert one.to_json() == two.to_json()


def test_a_released_checkpoint_gives_the_released_values(tmp_path):
    path = shutil.copy(DATA / "format_1" / "simulate.npz", tmp_path)
    found = cavity.simulate(4, 2, 0.93, sites=200, time=5, samples=2, replicas=4, checkpoint=path)[0]
    (saved,) = json.loads((DATA / "format_1" / "simulate.json").read_text())["points"]
    assert {name: found[name].value for name in saved["observables"]} == {
        name: estimate["value"] for name, estimate in saved["observables"].items()
    }
    for name, curve in saved["curves"].items():
        assert found.curves[name].value.tolist() == [estimate["value"] for estimate in curve["estimates"]]
    assert "chi_4" not in found.curves  # It takes the scatter among replicas, which was not kept.


def test_an_interrupted_released_checkpoint_keeps_its_samples(tmp_path, monkeypatch):
    """It has the six samples of the first point, and three of the second."""
    path, ran, run = shutil.copy(DATA / "format_1_interrupted" / "simulate.npz", tmp_path), [], SampleTask.run

    def counting(task) -> Sample:
        ran.append((task.plan.conditions.number, task.number))
        return run(task)

    monkeypatch.setattr(SampleTask, "run", counting)
    glass, liquid = cavity.simulate(3, 2, [0.78, 0.4], sites=2000, time=300, samples=6, replicas=4, checkpoint=path)
    assert sorted(ran) == [(1, 3), (1, 4), (1, 5)]
    assert abs(glass["q"].value - cavity.solve(3, 2, 0.78)["q"].value) < 4 * glass["q"].error < 0.1
    assert abs(liquid["u"].value - 0.2) < 4 * liquid["u"].error < 0.05
    at_start = liquid.curves["chi_4"].estimates[0]
    assert abs(at_start.value - 0.4 * 0.6) < 4 * at_start.error
