"""Each fast engine, in each of its modes, against plain Metropolis from the same initial state."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

import cavity
from cavity.montecarlo import event_driven, event_kernels, initial_state, observables
from cavity.montecarlo.engines import run_to
from cavity.montecarlo.event_driven import EventDriven
from cavity.montecarlo.initial_state import InitialState
from cavity.montecarlo.metropolis import metropolis
from cavity.montecarlo.multispin import MultiSpin

SITES, RUNS, F = 20_000, 40, 2
TOLERANCE = 4  # standard errors

# p of the initial condition, x of the dynamics, and the times of the comparison
CASES = {"liquid": (0.7, 0.3, (2, 6)), "glass": (0.9, 0.3, (3, 9)), "inverted": (0.7, 2.5, (1, 3))}
# The settings that force each loop of event-driven dynamics
LISTS = {"_MIN_ATTEMPTS_FOR_LISTS": 0, "_MAX_EVENT_RATE": 1}
MODES = {
    "every_attempt": {"_MAX_EVENT_RATE": 0},
    "constant_rate": LISTS | {"_FEW_UP_SPINS": 0},
    "varying_rate": LISTS | {"_FEW_UP_SPINS": SITES // 2, "_MIN_EVENTS_FOR_VARYING_RATE": 200},
}


@cache
def graph_and_spins(p):
    return cavity.random_regular_graph(4, SITES), np.where(np.random.default_rng(1).random(SITES) < p, -1, 1)


@cache
def plain_runs(p, x, times):
    """φ, q and u by run and time."""
    (graph, start), rng, values = graph_and_spins(p), np.random.default_rng(2), []
    for _ in range(RUNS):
        spins, persistent = start.copy(), start < 0
        for sweeps in np.diff([0.0, *times]):
            metropolis(graph.offsets, graph.neighbours, np.full(SITES, F), x, spins, persistent, sweeps, rng)
            values.append([persistent.mean(), np.mean(spins * start), spins.mean()])
    return np.reshape(values, (RUNS, -1))


def engine_runs(engine, p, x, times):
    graph, start = graph_and_spins(p)
    state, values = InitialState.of(graph, F, start > 0, x), []
    for rng in np.random.default_rng(3).spawn(RUNS):
        group = engine.start(state, rng)
        for time in times:
            run_to(group, state, time)
            snapshot = observables.snapshot(state, [group])
            values.append([snapshot.persistence, snapshot.q, snapshot.u])
    return np.reshape(values, (RUNS, -1))


def largest_deviation(first, second):
    """In standard errors of the difference of the means."""
    error = np.sqrt((first.var(0, ddof=1) + second.var(0, ddof=1)) / RUNS)
    return np.max(abs(first.mean(0) - second.mean(0)) / error)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("mode", MODES)
def test_event_driven_dynamics_agrees_with_plain_metropolis(mode, case, monkeypatch):
    """Narrow rows and small blocks make this graph take the paths of a large and irregular one."""
    monkeypatch.setattr(initial_state, "_WIDTHS", (2,))
    monkeypatch.setattr(initial_state, "_FACILITATED_PER_BLOCK", 400)
    for name, value in MODES[mode].items():
        monkeypatch.setattr(event_driven, name, value)
    calls, loop = Counter(), getattr(event_kernels, mode)
    monkeypatch.setattr(event_kernels, mode, lambda *arguments: calls.update([mode]) or loop(*arguments))
    assert largest_deviation(engine_runs(EventDriven, *CASES[case]), plain_runs(*CASES[case])) < TOLERANCE
    assert calls[mode] >= RUNS


@pytest.mark.parametrize("case", CASES)
def test_multispin_coding_agrees_with_plain_metropolis(case):
    assert largest_deviation(engine_runs(MultiSpin, *CASES[case]), plain_runs(*CASES[case])) < TOLERANCE


@pytest.mark.parametrize(("acceptance", "clock"), [(1.03, 1), (1, 1.03)])
def test_the_comparison_notices_three_percent_in_the_acceptance_or_the_clock(acceptance, clock):
    p, x, times = CASES["liquid"]
    wrong = engine_runs(EventDriven, p, x * acceptance, [time * clock for time in times])
    assert largest_deviation(wrong, plain_runs(p, x, times)) > TOLERANCE
