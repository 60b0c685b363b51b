"""Every way of running the dynamics, against the exact master equation of a small graph."""

from itertools import permutations, product

import networkx as nx
import numpy as np
import pytest

import cavity
from cavity.graphs.graph import as_graph, from_edges
from cavity.montecarlo import engines, event_driven, initial_state, sample
from cavity.montecarlo.engines import run_to
from cavity.montecarlo.event_driven import EventDriven
from cavity.montecarlo.initial_state import InitialState
from cavity.montecarlo.metropolis import metropolis
from cavity.montecarlo.multispin import MultiSpin
from cavity.montecarlo.observables import four_replica_sum
from tests.bruteforce import chi_square, step_matrix

pytestmark = pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")
KITE = nx.Graph([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4), (4, 5), (0, 5), (2, 6)])
KITE_SPINS = (1, 1, -1, 1, 1, 1, -1)
TWO_CLUSTERS = nx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (4, 6)])
OWN_F = np.array([0, 1, 2, 3, 2, 1, 2])  # Site 3 is pinned, and parts the two clusters.
LISTS = {"_MIN_ATTEMPTS_FOR_LISTS": 0, "_MAX_EVENT_RATE": 1}


def matrix_with_own_f(graph, f, x):
    """Site i moves as it does when all have its f."""
    matrix = 0
    for i in graph:
        configs, uniform = step_matrix(graph, f[i], x)
        s = np.array(configs)
        matrix += uniform * (s[:, None, i] != s[None, :, i])
    return configs, matrix + np.diag(1 - matrix.sum(1))


def tune(monkeypatch, settings):
    """Make a small graph take the paths of a large one: narrow rows, many blocks, and whatever `settings` say."""
    monkeypatch.setattr(initial_state, "_WIDTHS", (2,))
    monkeypatch.setattr(initial_state, "_FACILITATED_PER_BLOCK", 1)
    for name, value in settings.items():
        monkeypatch.setattr(event_driven, name, value)


@pytest.mark.parametrize(
    ("engine", "settings", "graph", "f", "spins", "x"),
    [
        (EventDriven, {}, KITE, 2, KITE_SPINS, 0.4),
        (EventDriven, {"_STEPS_PER_CALL": 2}, TWO_CLUSTERS, OWN_F, (1, -1, 1, 1, 1, 1, -1), 2.5),
        (EventDriven, LISTS | {"_SPARE_CAPACITY": 0}, KITE, 2, KITE_SPINS, 0.4),
        (EventDriven, LISTS | {"_SPARE_CAPACITY": 0.5, "_STEPS_PER_CALL": 2}, KITE, 2, KITE_SPINS, 2.5),
        (EventDriven, LISTS, TWO_CLUSTERS, OWN_F, (1, -1, 1, 1, 1, 1, -1), 0.3),
        (MultiSpin, {}, KITE, 2, KITE_SPINS, 2.5),
        (MultiSpin, {}, TWO_CLUSTERS, OWN_F, (1, -1, 1, 1, 1, 1, -1), 0.4),
        (MultiSpin, {}, nx.complete_graph(7), 5, (1, 1, -1, 1, 1, 1, 1), 0.7),
    ],
)
def test_the_distribution_and_the_clock_are_those_of_the_master_equation(
    engine, settings, graph, f, spins, x, monkeypatch
):
    tune(monkeypatch, settings)
    configs, matrix = matrix_with_own_f(graph, np.broadcast_to(f, 7), x)
    state, rng = InitialState.of(as_graph(graph), f, np.array(spins) > 0, x), np.random.default_rng(0)
    draws = np.tile(spins, (2000, 1))
    for number, draw in enumerate(draws):
        group = engine.start(state, rng)
        run_to(group, state, 2 / 7)
        run_to(group, state, 9 / 7)
        draw[state.part.sites] = 2 * (group.up_bits() >> number % engine.replicas & 1).astype(int) - 1
    distribution = np.linalg.matrix_power(matrix, 9)[configs.index(spins)]
    assert chi_square(draws.tolist(), dict(zip(configs, distribution, strict=True))) > 1e-3


@pytest.mark.parametrize("x", [0.4, 2.5])
def test_plain_metropolis_follows_the_master_equation(x):
    configs, matrix = matrix_with_own_f(KITE, OWN_F, x)
    graph, rng, draws = as_graph(KITE), np.random.default_rng(0), np.tile(KITE_SPINS, (20_000, 1))
    for spins in draws:
        metropolis(graph.offsets, graph.neighbours, OWN_F, x, spins, spins < 0, 9 / 7, rng)
    distribution = np.linalg.matrix_power(matrix, 9)[configs.index(KITE_SPINS)]
    assert chi_square(draws.tolist(), dict(zip(configs, distribution, strict=True))) > 1e-3


@pytest.mark.parametrize("settings", [{}, LISTS | {"_SPARE_CAPACITY": 0, "_STEPS_PER_CALL": 5}])
def test_time_averages_against_the_master_equation(settings, monkeypatch):
    tune(monkeypatch, settings)
    configs, matrix = step_matrix(KITE, 2, 0.2)
    state, rng = InitialState.of(as_graph(KITE), 2, np.array(KITE_SPINS) > 0, 0.2), np.random.default_rng(0)
    averages = []
    for _ in range(1000):
        one = EventDriven.start(state, rng)
        run_to(one, state, 1)
        one.start_averaging()
        run_to(one, state, 5)
        averages.append(one.magnetizations())
    means = [np.linalg.matrix_power(matrix, n)[configs.index(KITE_SPINS)] @ configs for n in range(7, 36)]
    exact = np.mean(means, axis=0)[state.part.sites]
    assert np.all(abs(np.mean(averages, axis=0) - exact) < 4 * np.std(averages, axis=0) / np.sqrt(1000))


@pytest.mark.parametrize("few", [3, 200])
def test_the_clock_and_the_time_averages_of_cold_dynamics(few, monkeypatch):
    """In each pair, one spin is free and the other needs it up, which takes many flips. 3 is often outgrown."""
    monkeypatch.setattr(event_driven, "_FEW_UP_SPINS", few)
    monkeypatch.setattr(event_driven, "_MIN_EVENTS_FOR_VARYING_RATE", 400)
    pairs, x, time, runs = 500, 0.005, 30_000, 60
    graph = from_edges(np.arange(2 * pairs).reshape(-1, 2), range(2 * pairs))
    state = InitialState.of(graph, np.tile([0, 1], pairs), np.zeros(2 * pairs, bool), x)
    never_up, time_up = [], []
    for rng in np.random.default_rng(0).spawn(runs):
        one = EventDriven.start(state, rng)
        run_to(one, state, time)
        never_up.append(one.persistent_counts()[0] / pairs)
        time_up.append((1 + one.magnetizations()[::2].mean()) / 2)

    # The free spin is down or up, while the other has never flipped.
    rates = np.array([[-x, x], [1, -1 - x]])
    survival = np.linalg.matrix_power(np.eye(2) + rates / (2 * pairs), 2 * pairs * time)[0].sum()
    for measured, exact in ((never_up, survival), (time_up, x / (1 + x))):
        assert abs(np.mean(measured) - exact) < 4 * np.std(measured) / np.sqrt(runs) < 0.03 * exact


def exact_curves(configs, matrix, p, attempts):
    """Averaged over the initial conditions."""
    s, size = np.array(configs), len(configs[0])
    initial = np.prod(np.where(s < 0, p, 1 - p), axis=1)
    distribution = np.linalg.matrix_power(matrix, attempts)
    means = distribution @ s
    covariances = np.einsum("ab,bi,bj->aij", distribution, s, s) - means[:, :, None] * means[:, None, :]

    def stay_down(i, j):
        down = (s[:, i] < 0) & (s[:, j] < 0)
        return initial[down] @ np.linalg.matrix_power(matrix[down][:, down], attempts).sum(1)

    both = np.array([[stay_down(i, j) for i in range(size)] for j in range(size)])
    return {
        "q": initial @ (means * s).mean(1),
        "u": initial @ means.mean(1),
        "persistence": both.trace() / size,
        "chi_sg": initial @ (covariances**2).sum((1, 2)) / size,
        "chi_4": (both.sum() - both.trace() ** 2) / size,
    }


@pytest.mark.parametrize(("count", "samples"), [(4, 200), (64, 150)])
def test_every_curve_against_the_master_equation(count, samples, monkeypatch):
    """Replicas that attempt the same sites would bias χ_SG(t) at short times, and most of all near x = 1."""
    # Fewer stops, and one shape of multi-spin table to compile.
    monkeypatch.setattr(sample, "_SNAPSHOTS_PER_WINDOW", 3)
    monkeypatch.setattr(engines, "multispin_is_faster", lambda *_: True)
    monkeypatch.setattr(InitialState, "multispin_width", 6)
    monkeypatch.setattr(InitialState, "max_f", 2)
    result = cavity.simulate(3, 2, 0.4, x_dynamics=0.9, graph=KITE, time=2, samples=samples, replicas=count, jobs=1)
    for time in (1, 2):
        for name, value in exact_curves(*step_matrix(KITE, 2, 0.9), 0.4, 7 * time).items():
            measured = result[0].curves[name].estimates[time]
            assert abs(measured.value - value) < 4 * measured.error < 0.3, name


@pytest.mark.parametrize("few", [0, 2000])
def test_a_large_graph_with_an_f_for_each_node_against_the_master_equation(few, monkeypatch):
    """Many copies of a small graph, in slow dynamics: lists and blocks as they run in earnest."""
    monkeypatch.setattr(event_driven, "_FEW_UP_SPINS", few)
    monkeypatch.setattr(event_driven, "_MIN_EVENTS_FOR_VARYING_RATE", 200)
    monkeypatch.setattr(initial_state, "_FACILITATED_PER_BLOCK", 1000)
    copies, f, p, x = 5000, np.array([2, 1, 3, 2, 2, 1, 2]), 0.6, 0.05
    edges = (np.array(KITE.edges) + 7 * np.arange(copies)[:, None, None]).reshape(-1, 2)
    graph = from_edges(edges, range(7 * copies))
    result = cavity.simulate(3, np.tile(f, copies), p, x_dynamics=x, graph=graph, time=100, replicas=1, jobs=1)[0]
    configs, matrix = matrix_with_own_f(KITE, f, x)
    diluted = np.eye(len(matrix)) + (matrix - np.eye(len(matrix))) / copies
    for time in (3, 24, 100):
        exact = exact_curves(configs, diluted, p, 7 * copies * time)
        for name in ("q", "u", "persistence"):
            measured = result.curves[name].estimates[result.curves[name].grid.index(time)]
            assert abs(measured.value - exact[name]) < 4 * measured.error < 0.015, name


def test_a_site_with_more_neighbours_than_a_byte_can_count():
    """The leaves are free, so the centre sees Bin(300, 1/5) up, and with f = 150 it never flips."""
    graph, f = nx.star_graph(300), [150] + [0] * 300
    result = cavity.simulate(3, f, 0.8, graph=graph, time=200, samples=4, jobs=1)
    assert 0 < result["persistence"].value <= 1 / 301


def test_multispin_coding_is_chosen_in_fast_dynamics_only():
    def engine(z, p, x):
        up = np.random.default_rng(0).random(4000) > p
        state = InitialState.of(cavity.random_regular_graph(z, 4000), 2, up, x)
        return type(engines.start_replicas(state, 64, 2000, np.random.default_rng)[0])

    assert engine(4, 0.7, 3 / 7) is MultiSpin
    assert engine(4, 0.7, 0.001) is EventDriven


def test_the_four_replica_sum_is_the_mean_over_quadruples():
    packed = np.random.default_rng(0).integers(2**64, size=(5, 2, 1), dtype=np.uint64)
    spins = 2.0 * np.unpackbits(packed.view(np.uint8), axis=2) - 1
    quadruples = (
        spins[groups, members] for groups in permutations(range(5), 4) for members in product(range(2), repeat=4)
    )
    assert four_replica_sum(packed) == pytest.approx(
        np.mean([((a - c) @ (b - d)) ** 2 / 4 for a, b, c, d in quadruples])
    )
