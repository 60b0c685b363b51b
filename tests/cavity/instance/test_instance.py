import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cavity
from cavity.graphs.free import is_free
from cavity.instance import passing, sampling
from tests.bruteforce import chi_square, state_of


@st.composite
def instances(draw, loops):
    """A tree, perhaps with more edges, and leaves that can hold its spins free; f; the spins; x."""
    size = draw(st.integers(1, 8))
    graph = nx.empty_graph(size)
    graph.add_edges_from((k, draw(st.integers(0, k - 1))) for k in range(1, size))
    pairs = st.tuples(*[st.integers(0, size - 1)] * 2)
    graph.add_edges_from((a, b) for a, b in draw(st.lists(pairs, max_size=5 * loops)) if a != b)
    f = draw(st.integers(1, 3))
    spins = draw(st.lists(st.sampled_from([1, 1, -1]), min_size=size, max_size=size))
    for site in range(size if f > 1 else 0):
        for _ in range(draw(st.integers(0, f))):
            graph.add_edge(site, len(graph))
            spins.append(1)
    return graph, f, spins, draw(st.sampled_from([1e-6, 0.1, 1.0, 7.0]))


@given(instances(loops=False))
def test_everything_is_exact_on_trees(instance):
    graph, f, spins, x = instance
    law, found = state_of(graph, f, spins, x), cavity.solve_instance(graph, f, x=x, spins=spins)
    configs, weights = np.array(list(law)), np.array(list(law.values()))
    m = weights @ configs
    correlations = np.zeros((len(graph),) * 2)
    correlations[tuple(found.edges.T)] = found.correlations
    assert found.converged
    assert found.magnetizations == pytest.approx(m, abs=1e-12)
    assert found.entropy == pytest.approx(-weights @ np.log(weights), abs=1e-12)
    for a, b in graph.edges:
        exact = weights @ (configs[:, a] * configs[:, b]) - m[a] * m[b]
        assert correlations[a, b] + correlations[b, a] == pytest.approx(exact, abs=1e-12)


@given(instances(loops=True))
def test_the_blocked_set_is_exact_with_loops_and_samples_keep_it(instance):
    graph, f, spins, x = instance
    law, found = state_of(graph, f, spins, x), cavity.solve_instance(graph, f, x=x, spins=spins, samples=5)
    moves = np.ptp(list(law), axis=0) > 0
    assert (
        found.states.tolist()
        == np.where(moves, "free", np.where(np.array(spins) > 0, "blocked_up", "blocked_down")).tolist()
    )
    assert all(tuple(sample) in law for sample in found.samples.tolist())


def with_leaves(graph, counts):
    graph = graph.copy()
    for site in np.repeat(list(graph), counts).tolist():
        graph.add_edge(site, len(graph))
    return graph


TREE = with_leaves(nx.Graph([(0, 1), (1, 2), (2, 3), (1, 4), (4, 5), (4, 6)]), [1, 0, 0, 1, 0, 1, 2])
BUSHY = with_leaves(nx.star_graph(4), [0, 2, 2, 3, 2])
LOOPY = with_leaves(nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 2)]), [1, 0, 0, 0, 1, 0])


@pytest.mark.parametrize(
    ("graph", "f", "decimate"),
    [(TREE, 2, False), (BUSHY, 3, False), (LOOPY, 2, False), (TREE, 2, True), (BUSHY, 3, True)],
)
def test_the_law_of_the_samples(graph, f, decimate, monkeypatch):
    if decimate:  # Decimation is exact on a tree too, though rejection would always come first.
        monkeypatch.setattr(sampling, "_draw", sampling._draw.py_func)
        monkeypatch.setattr(sampling, "_MAX_LOOPS", -1)
        monkeypatch.setattr(sampling, "bits", lambda key, n: key)
    found = cavity.solve_instance(graph, f, x=0.3, spins=[1] * len(graph), samples=8000)
    assert found.details["samples_exact"] != decimate
    assert chi_square(found.samples.tolist(), state_of(graph, f, [1] * len(graph), 0.3)) > 1e-3


def test_samples_just_above_p_c_match_the_instances_own_prediction():
    graph = cavity.random_regular_graph(4, 20_000)
    found = cavity.solve_instance(graph, 2, 0.893, samples=16)
    free = found.states == "free"
    assert found.converged and 0.2 < free.mean() < 0.4 and found.details["loops"] > 1000
    for sample in found.samples:
        assert (is_free(graph, 2, sample > 0) == free).all() and (sample == found.spins)[~free].all()
    overlaps = (found.samples[::2] * found.samples[1::2]).mean(1)
    assert abs(overlaps.mean() - found.q) < 4 * np.sqrt(0.24 / 20_000 / 8)  # χ_SG/N is the variance of an overlap


def test_a_large_graph_matches_the_ensemble():
    found, exact = cavity.solve_instance(cavity.m_layer_graph(4, 25_000), 2, 0.92), cavity.solve(4, 2, 0.92)
    ours = found.q, found.entropy / 400_000, found.correlations.sum() / 800_000
    assert ours == pytest.approx([exact[name].value for name in ("q", "s", "edge_correlation")], abs=0.004)


def test_messages_that_do_not_converge_say_so(monkeypatch):
    monkeypatch.setattr(passing, "MAX_SWEEPS", 2)
    with pytest.warns(UserWarning, match="did not converge"):
        assert not cavity.solve_instance(cavity.random_regular_graph(4, 2000), 2, 0.91).converged


@pytest.mark.parametrize(("graph", "radius"), [(TREE, 1), (LOOPY, 0), (LOOPY, 1), (LOOPY, 3)])
def test_ball_moves_keep_the_state_and_its_measure(graph, radius):
    law, rng = state_of(graph, 2, [1] * len(graph), 0.3), np.random.default_rng(0)
    starts = rng.choice(list(law), 1500, p=list(law.values()))
    ends = [
        cavity.accelerated_dynamics(graph, 2, x=0.3, spins=s, radius=radius, time=1, seed=k).spins
        for k, s in enumerate(starts)
    ]
    assert chi_square([end.tolist() for end in ends], law) > 1e-3
    assert np.mean((starts != ends).any(1)) > 0.4


def test_ball_moves_take_the_persistence_to_the_blocked_set_sooner():
    graph = cavity.random_regular_graph(4, 3000)
    blocked = np.mean(cavity.solve_instance(graph, 2, 0.92).states == "blocked_down")
    slow, fast = (
        cavity.accelerated_dynamics(graph, 2, 0.92, radius=radius, time=30).persistence[-1] for radius in (0, 3)
    )
    assert slow > blocked + 0.01
    assert fast == pytest.approx(blocked, abs=1e-12)


def test_the_command(cli, tmp_path):
    (tmp_path / "edges").write_text("left mid\nmid =right\n")
    (tmp_path / "spins").write_text("mid -1\nleft 1\n=right 1\n")
    found = cli("instance edges --f 2 --p 0.75 --spins spins --samples 2 --json -o sites.csv").json()
    assert [(s["label"], s["state"]) for s in found["sites"]] == [
        ("=right", "blocked_up"),
        ("left", "blocked_up"),
        ("mid", "free"),
    ]
    assert found["sites"][2]["magnetization"] == pytest.approx(-0.5)
    assert "'=right,1,blocked_up,1.0,1,1" in (tmp_path / "sites.csv").read_text()
