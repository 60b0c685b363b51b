import math
from dataclasses import replace

import numpy as np
import pytest

import cavity
import famsym
from cavity.critical_dynamics import statics
from cavity.critical_dynamics.sample import DecayTask, flip_rate
from cavity.critical_dynamics.typical import Typical, critical_rounds, down_after
from cavity.montecarlo.system import RandomGraphs
from famsym import InputError, Model
from famsym.errors import ResultWarning
from famsym.results.serialization import to_arrays
from famsym.running import tasks, workers
from famsym.source import FINGERPRINT

pytestmark = pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")
SMALL = {"sites": 30_000, "time": 2000, "samples": 6, "jobs": 1}
TINY = {"sites": 1000, "time": 5, "samples": 4, "jobs": 1}


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    return tmp_path_factory.mktemp("exponents") / "run.npz"


@pytest.fixture(scope="module")
def result(checkpoint):
    return cavity.exponents(4, 2, gamma=True, checkpoint=checkpoint, **SMALL)


def test_a_small_run_finds_the_published_exponent(result):
    a, gamma = result.measured["a"], result.measured["gamma"]
    assert abs(a.value - 0.340356) < 2 * a.error < 0.12
    assert result.fits["a"].slopes[-1] < 0.28
    assert abs(gamma.value - 2.1868) < 2 * gamma.error < math.inf
    assert "a agrees with the prediction" in str(result)


def test_the_curves_near_p_c_leave_the_plateau_on_their_own_sides(result):
    for one in result.nearby:
        assert (one.curve.value[-1] > 21 / 32) == (one.p > 8 / 9)


def test_tau_is_that_of_simulate(result):
    p, tau = result.relaxation_times.p[0], result.relaxation_times.tau[0]
    other = cavity.simulate(4, 2, p, sites=10_000, time=3 * tau.value, jobs=1)["tau"]
    assert abs(tau.value - other.value) < 3 * math.hypot(tau.error, other.error) < 0.6 * tau.value


def test_a_wrong_prediction_fails_and_leaves_the_measurement_as_it_is(result, checkpoint, monkeypatch):
    theory = famsym.bootstrap(4, 2)
    wrong = theory.transitions[0] | {"lambda": "0.9", "a": "0.1", "b": "0.3", "gamma": "6.7", "sigma_slope": "1"}
    monkeypatch.setattr(famsym, "bootstrap", lambda *_, **__: replace(theory, transitions=(wrong,)))
    monkeypatch.setattr(workers, "execute", None)  # The same tasks must be asked for, so all are in the checkpoint.
    with pytest.warns(ResultWarning, match="the prediction fails: the measured a"):
        again = cavity.exponents(4, 2, gamma=True, checkpoint=checkpoint, **SMALL)
    assert again.measured == result.measured
    assert "agrees" not in str(again)


def test_a_saved_result_opens_and_plots(result, tmp_path):
    result.save(tmp_path / "run.json")
    opened = famsym.load(tmp_path / "run.json")
    assert opened == result
    decay, slope, collapse, gamma = opened.plot(tmp_path / "run.svg")
    assert (decay.get_xscale(), decay.get_yscale(), len(collapse.containers)) == ("log", "log", 6)
    assert slope.containers and gamma.containers


def test_a_run_that_is_too_small_says_so_and_has_no_value(cli):
    done = cli("exponents 4 2:0.7,3:0.3 --sites 1000 --time 2 --samples 4 --jobs 1 --json --plot tiny.svg").json()
    assert done["measured"] == {name: {"value": None, "error": None} for name in ("a", "t0")}
    assert done["predicted"]["p_c"] == pytest.approx(22 / 27)
    assert "a was not measured" in done["warnings"][0]


def test_a_run_that_outlasts_its_graphs_says_so():
    warnings = cavity.exponents(4, 2, **TINY | {"time": 20_000}).warnings
    assert any("later times were not used" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("z", "f", "options", "cause"),
    [
        (4, 3, {}, "has a continuous transition, at p = 0.333"),
        (4, "2:0.5,3:0.5", {}, "has a continuous transition"),
        (4, 1, {}, "has no transition"),
        (4, 4, {}, "has no transition"),
        (4, 2, {"samples": 3}, "samples"),
        (4, 2, {"sites": 100}, "sites"),
        (4, 2, {"time": -1}, "positive"),
        (4, 2, {"gamma": 2.19}, "True or False"),
        (5, 3, {"sites": 1001}, "odd"),
    ],
)
def test_refusals(z, f, options, cause):
    with pytest.raises(InputError, match=cause):
        cavity.exponents(z, f, **TINY | options)


def test_the_statics_of_a_model_with_a_blocked_liquid():
    model, theory = Model(4, "2:0.9,pinned:0.1"), famsym.bootstrap(4, "2:0.9,pinned:0.1")
    found = statics.statics_of(model, statics.last_discontinuous(model), float(theory.amplitude))
    above, below = (statics.blocked_down(model, found.p_c + shift) for shift in (1e-10, -1e-10))
    assert below > 0.05 and found.jump == pytest.approx(above - below, abs=1e-4)
    assert found.amplitude == pytest.approx((above - found.plateau) / 1e-5, rel=1e-3)


def test_the_flip_rate():
    assert flip_rate(Model(4, 2), 0.75) == pytest.approx(2 * 0.25 * (1 - 0.75**4 - 4 * 0.25 * 0.75**3))


@pytest.mark.parametrize("f", [2, "0:0.02,2:0.88,pinned:0.1"])
def test_rounds_on_a_graph_follow_the_recursion(f):
    model, rng = Model(4, f), np.random.default_rng(0)
    graph, f = RandomGraphs(model.types, 100_000).draw(rng)
    up = rng.permutation(100_000) < 15_000
    for rounds in (0, 1, 3):
        down = down_after(graph.offsets, graph.neighbours, np.array(f, np.int32), up, rounds)
        assert down / 100_000 == pytest.approx(Typical.of(model, 0.85, 0, rounds).down, abs=0.004)


def test_typical_samples_scatter_far_less_than_plain_ones(result):
    plain = cavity.simulate(4, 2, "pc", **SMALL)["persistence"]
    assert result.critical.curve.error[-1] < plain.error / 2


def test_a_sample_that_pauses_at_every_opportunity_gives_the_same_bits():
    model = Model(4, 2)
    typical = Typical.of(model, 8 / 9, 21 / 32, critical_rounds(1000))
    task = DecayTask(RandomGraphs(model.types, 1000), typical, 100, 0, (0,))
    pauses, outcome = 0, tasks.execute(task, tasks.Control(FINGERPRINT, pause_after=0))
    while isinstance(outcome, tasks.Paused):
        control = tasks.Control(FINGERPRINT, pause_after=0, state=outcome.state)
        pauses, outcome = pauses + 1, tasks.execute(task, control)
    assert pauses > 10
    np.testing.assert_equal(to_arrays(outcome), to_arrays(task.run()))


def test_a_panel_that_the_run_will_not_have_is_refused_before_the_run(cli):
    refused = cli("exponents 4 2 --plot a.png --show a,gamma")
    assert refused.status == 2 and "add --gamma" in refused.err
