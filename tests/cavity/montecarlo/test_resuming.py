import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import cavity
from cavity.montecarlo import event_driven, initial_state, multispin
from cavity.montecarlo.pilots import PilotTask
from cavity.montecarlo.sample import Conditions, SampleResult, SampleTask, Schedule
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
        SampleTask(Schedule(conditions(0.6, 0.1), 400, 1), 0),
        SampleTask(Schedule(conditions(0.7, 0.3), 10, 2), 0),
        SampleTask(Schedule(conditions(0.7, 0.5), 30, 64), 0),
        PilotTask(conditions(0.8, 0.5), 8, 0),
    ],
)
def test_a_task_that_pauses_at_every_opportunity_gives_the_same_bits(task, monkeypatch):
    monkeypatch.setattr(event_driven, "_STEPS_PER_CALL", 2000)
    monkeypatch.setattr(event_driven, "_MIN_ATTEMPTS_FOR_LISTS", 500)
    monkeypatch.setattr(multispin, "_ATTEMPTS_PER_CALL", 1000)
    monkeypatch.setattr(initial_state, "_FACILITATED_PER_BLOCK", 200)
    pauses, result = 0, tasks.execute(task, tasks.Control(FINGERPRINT, pause_after=0))
    while isinstance(result, tasks.Paused):
        pauses, result = pauses + 1, tasks.execute(task, tasks.Control(FINGERPRINT, pause_after=0, state=result.state))
    assert pauses > 10
    np.testing.assert_equal(to_arrays(result), to_arrays(task.run()))


def test_the_bits_do_not_depend_on_the_threads():
    one, two = (cavity.simulate(3, 2, 0.7, sites=500, time=50, samples=1, replicas=5, jobs=jobs) for jobs in (1, 2))
    assert one.to_json() == two.to_json()


def test_a_released_checkpoint_gives_the_released_values(tmp_path):
    path = shutil.copy(DATA / "format_1" / "simulate.npz", tmp_path)
    result = cavity.simulate(4, 2, 0.93, sites=200, time=5, samples=2, replicas=4, checkpoint=path)[0]
    (saved,) = json.loads((DATA / "format_1" / "simulate.json").read_text())["points"]
    assert {name: result[name].value for name in saved["observables"]} == {
        name: estimate["value"] for name, estimate in saved["observables"].items()
    }
    for name, curve in saved["curves"].items():
        assert result.curves[name].value.tolist() == [estimate["value"] for estimate in curve["estimates"]]
    assert "chi_4" not in result.curves  # It takes the scatter among replicas, which was not kept.


def test_an_interrupted_released_checkpoint_keeps_its_samples(tmp_path, monkeypatch):
    """It has the six samples of the first point, and three of the second."""
    path, ran, run = shutil.copy(DATA / "format_1_interrupted" / "simulate.npz", tmp_path), [], SampleTask.run

    def counting(task) -> SampleResult:
        ran.append((task.schedule.conditions.number, task.number))
        return run(task)

    monkeypatch.setattr(SampleTask, "run", counting)
    glass, liquid = cavity.simulate(3, 2, [0.78, 0.4], sites=2000, time=300, samples=6, replicas=4, checkpoint=path)
    assert sorted(ran) == [(1, 3), (1, 4), (1, 5)]
    assert abs(glass["q"].value - cavity.solve(3, 2, 0.78)["q"].value) < 4 * glass["q"].error < 0.1
    assert abs(liquid["u"].value - 0.2) < 4 * liquid["u"].error < 0.05
    at_start = liquid.curves["chi_4"].estimates[0]
    assert abs(at_start.value - 0.4 * 0.6) < 4 * at_start.error
