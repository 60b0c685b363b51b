import json
from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cavity
import famsym
from cavity.graphs.free import is_free
from cavity.graphs.graph import from_edges
from cavity.instance import belief_propagation, exact_clusters, sampling
from tests import bruteforce
from tests.bruteforce import chi_square


def state_of(graph, f, spins, x):
    """The state by brute force. An f for each node becomes the largest f, and leaves that stay up make up the rest."""
    if np.isscalar(f):
        return bruteforce.state_of(graph, f, spins, x)
    largest = max(2, *f)
    padded = with_leaves(graph, [largest - own for own in f])
    distribution = bruteforce.state_of(padded, largest, [*spins, *[1] * (len(padded) - len(graph))], x)
    return {config[: len(graph)]: probability for config, probability in distribution.items()}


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
    if draw(st.booleans()):  # one f for each node, with 0 and f above the degree among them
        graph = graph.subgraph(range(size)).copy()
        f, spins = [draw(st.integers(0, graph.degree[site] + 1)) for site in range(size)], spins[:size]
    return graph, f, spins, draw(st.sampled_from([1e-6, 0.1, 1.0, 7.0]))


@given(st.one_of(instances(loops=False), instances(loops=True)))
def test_everything_is_exact_on_trees_and_small_clusters(instance):
    graph, f, spins, x = instance
    distribution, found = state_of(graph, f, spins, x), cavity.solve_instance(graph, f, x=x, spins=spins)
    configs, weights = np.array(list(distribution)), np.array(list(distribution.values()))
    m = weights @ configs
    correlations = np.zeros((len(graph),) * 2)
    correlations[tuple(found.edges.T)] = found.correlations
    assert found.exact and found.warnings == ()
    assert found.magnetizations == pytest.approx(m, abs=1e-12)
    assert found.entropy == pytest.approx(-weights @ np.log(weights), abs=1e-12)
    for a, b in graph.edges:
        exact = weights @ (configs[:, a] * configs[:, b]) - m[a] * m[b]
        assert correlations[a, b] + correlations[b, a] == pytest.approx(exact, abs=1e-12)


@pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")
@given(instances(loops=True), st.sampled_from([0, 22]))
def test_the_blocked_set_is_exact_with_loops_and_samples_keep_it(instance, enumerated):
    graph, f, spins, x = instance
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact_clusters, "MAX_ENUMERATED", enumerated)
        found = cavity.solve_instance(graph, f, x=x, spins=spins, samples=5, jobs=1)
    distribution = state_of(graph, f, spins, x)
    moves = np.ptp(list(distribution), axis=0) > 0
    assert (
        found.states.tolist()
        == np.where(moves, "free", np.where(np.array(spins) > 0, "blocked_up", "blocked_down")).tolist()
    )
    assert all(tuple(sample) in distribution for sample in found.samples.tolist())


def with_leaves(graph, counts):
    graph = graph.copy()
    for site in np.repeat(list(graph), counts).tolist():
        graph.add_edge(site, len(graph))
    return graph


TREE = with_leaves(nx.Graph([(0, 1), (1, 2), (2, 3), (1, 4), (4, 5), (4, 6)]), [1, 0, 0, 1, 0, 1, 2])
BUSHY = with_leaves(nx.star_graph(4), [0, 2, 2, 3, 2])
LOOPY = with_leaves(nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 2)]), [1, 0, 0, 0, 1, 0])


WHEEL = nx.wheel_graph(8)


def copies(graph, f, count):
    """Many independent draws in one call: so many copies of the graph side by side, and their f."""
    edges = np.array(graph.edges) + len(graph) * np.arange(count)[:, None, None]
    return from_edges(edges, range(count * len(graph))), f if np.isscalar(f) else f * count


@pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")
@pytest.mark.parametrize(
    ("graph", "f", "method"),
    [
        *[(TREE, 2, method) for method in ("root down", "decimation")],
        *[(BUSHY, 3, method) for method in ("root down", "decimation")],
        *[(LOOPY, 2, method) for method in ("enumeration", "rejection")],
        *[(WHEEL, [4, 0, 2, 3, 2, 2, 1, 3], method) for method in ("enumeration", "rejection")],
    ],
)
def test_the_distribution_of_the_samples(graph, f, method, monkeypatch):
    if method == "rejection":
        monkeypatch.setattr(exact_clusters, "MAX_ENUMERATED", 0)
    if method == "decimation":  # It is exact on a tree too, though it is never needed there.
        monkeypatch.setattr(exact_clusters.FreeClusters, "approximated", property(lambda self: self.sizes > 0))
        monkeypatch.setattr(sampling, "_MAX_LOOPS", -1)
    found = cavity.solve_instance(*copies(graph, f, 20), x=0.3, spins=[1] * 20 * len(graph), samples=400, jobs=1)
    assert found.details["samples_exact"] == (method != "decimation")
    draws = found.samples.reshape(-1, len(graph)).tolist()
    assert chi_square(draws, state_of(graph, f, [1] * len(graph), 0.3)) > 1e-3


def torus(side):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side, periodic=True))


def test_the_small_torus_is_solved_by_reachability():
    found, distribution = cavity.solve_instance(torus(4), 3, 0.8, spins=[1] * 16), state_of(torus(4), 3, [1] * 16, 0.25)
    weights = np.array(list(distribution.values()))
    assert len(distribution) == 25_015 and found.q == pytest.approx(0.0003, abs=5e-5)
    assert found.magnetizations == pytest.approx(weights @ list(distribution), abs=1e-12)
    assert found.entropy == pytest.approx(-weights @ np.log(weights), abs=1e-11)
    assert "exact, by reachability" in str(found)


@pytest.mark.parametrize("x", [1e-30, 0.01, 1e30])
def test_rings_of_22_spins_with_anything_but_all_down(x):
    graph = nx.disjoint_union_all([nx.cycle_graph(22)] * 200 + [nx.cycle_graph(3)])
    found = cavity.solve_instance(graph, 1, x=x, spins=[1] * len(graph), samples=2)
    for size, site in ((22, 0), (22, 4399), (3, 4400)):
        up = x / (1 + x) / -np.expm1(-size * np.log1p(x))
        assert found.magnetizations[site] == pytest.approx(2 * up - 1, abs=1e-13)
    rings = found.samples[:, :4400].reshape(400, 22)
    assert (rings > 0).any(axis=1).all()
    if x == 1e-30:  # one spin is up, and each ring draws its own
        assert found.entropy == pytest.approx(200 * np.log(22) + np.log(3), rel=1e-13)
        assert len(set(rings.argmax(axis=1))) == 22


@pytest.mark.parametrize(
    ("graph", "f", "p", "warning"),
    [
        (torus(6), 3, 0.1, "short loops.* 4 or fewer"),
        (nx.hexagonal_lattice_graph(6, 6, periodic=True), 1, 0.3, "short loops.* 6 or fewer"),
        (nx.cycle_graph(30), 1, 0.99, "the Bethe approximation fails"),
        (nx.random_regular_graph(4, 3000, seed=1), 2, 0.95, "the Bethe approximation fails"),
    ],
)
def test_an_unreliable_bethe_approximation_says_so_in_every_form(graph, f, p, warning, tmp_path):
    with pytest.warns(UserWarning, match=warning):
        found = cavity.solve_instance(graph, f, p, spins=[1] * len(graph))
    found.save(tmp_path / "state.json")
    for state in (found, famsym.load(tmp_path / "state.json")):
        assert not state.exact and len(state.warnings) == 1
        assert all("Bethe approximation for" in form for form in (str(state), state._repr_markdown_()))


@pytest.mark.parametrize("p", [0.8, 0.9])
def test_a_random_graph_is_the_bethe_approximation_without_a_warning(p):
    found = cavity.solve_instance(cavity.random_regular_graph(4, 3000), 2, p, samples=2)
    assert (found.details["method"], found.warnings) == ("Bethe approximation", ())


def test_biased_samples_say_so():
    with pytest.warns(UserWarning):
        found = cavity.solve_instance(torus(8), 3, 0.8, spins=[1] * 64, samples=3)
    assert "the samples are biased" in found.warnings[-1]


def test_a_directed_graph_is_solved_as_undirected_with_a_warning():
    with pytest.warns(UserWarning, match="taken as undirected"):
        found = cavity.solve_instance(nx.DiGraph([(0, 1), (1, 2)]), 2, 0.75, spins=[1, 1, 1])
    assert found.magnetizations.tolist() == pytest.approx([1, -0.5, 1])


def test_requests_that_would_never_end_are_refused():
    graph = cavity.random_regular_graph(4, 3000)
    with pytest.raises(famsym.InputError, match="samples must be at most"):
        cavity.solve_instance(TREE, 2, 0.9, samples=10**7)
    with pytest.raises(famsym.InputError, match="take at most 333,333 samples"):
        cavity.solve_instance(graph, 2, 0.9, samples=10**6)
    with pytest.raises(famsym.InputError, match="about 3,000"):
        cavity.accelerated_dynamics(graph, 2, 0.9, radius=100, time=1e6)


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
    monkeypatch.setattr(belief_propagation, "MAX_SWEEPS", 2)
    with pytest.warns(UserWarning, match="did not converge"):
        assert not cavity.solve_instance(cavity.random_regular_graph(4, 2000), 2, 0.91).converged


WHEEL_F = [4, 0, 2, 4, 2, 2, 1, 3]


@pytest.mark.parametrize(
    ("graph", "f", "radius", "free_only"),
    [
        *[(TREE, 2, 1, False), (LOOPY, 2, 0, False), (LOOPY, 2, 3, False), (WHEEL, WHEEL_F, 1, False)],
        *[(BUSHY, 3, 1, True), (LOOPY, 2, 1, True), (WHEEL, WHEEL_F, 1, True)],
    ],
)
def test_ball_moves_keep_the_state_and_its_measure(graph, f, radius, free_only):
    distribution, rng = state_of(graph, f, [1] * len(graph), 0.3), np.random.default_rng(0)
    starts = rng.choice(list(distribution), 10_000, p=list(distribution.values()))
    history = cavity.accelerated_dynamics(
        *copies(graph, f, 10_000), x=0.3, spins=starts.ravel(), radius=radius, time=1, free_only=free_only
    )
    ends = history.spins.reshape(starts.shape)
    assert chi_square(ends.tolist(), distribution) > 1e-3
    assert np.mean((starts != ends).any(1)) > 0.4


@pytest.mark.parametrize(("graph", "f"), [(TREE, 2), (BUSHY, 3), (LOOPY, 2), (nx.petersen_graph(), 2)])
def test_balls_that_hold_the_whole_graph_draw_from_the_state(graph, f):
    all_up = np.ones((10_000, len(graph)), int)
    history = cavity.accelerated_dynamics(*copies(graph, f, 10_000), x=0.7, spins=all_up.ravel(), radius=9, time=1.5)
    assert chi_square(history.spins.reshape(all_up.shape).tolist(), state_of(graph, f, all_up[0].tolist(), 0.7)) > 1e-3


@pytest.mark.parametrize("free_only", [False, True])
def test_ball_moves_take_the_persistence_to_the_blocked_set_sooner(free_only):
    graph = cavity.random_regular_graph(4, 3000)
    state = cavity.solve_instance(graph, 2, 0.92)
    slow, fast = (
        cavity.accelerated_dynamics(graph, 2, 0.92, radius=radius, time=30, free_only=free_only) for radius in (0, 3)
    )
    blocked = np.mean(state.states == "blocked_down")
    assert slow.persistence[-1] > blocked + 0.01
    assert fast.persistence[-1] == pytest.approx(blocked, abs=1e-12)
    assert (is_free(graph, 2, fast.spins > 0) == (state.states == "free")).all()


@pytest.mark.parametrize(("free_only", "flipped"), [(False, {9}), (True, {0, 1})])
def test_only_the_papers_ball_reaches_across_a_blocked_spin(free_only, flipped):
    star = {"graph": nx.star_graph(9), "f": [10] + [0] * 9, "p": 0.9, "spins": [-1] * 10}
    moves = [cavity.accelerated_dynamics(**star, radius=2, time=0.1, free_only=free_only, seed=k) for k in range(60)]
    assert {round(10 * (1 - move.persistence[-1])) for move in moves} == flipped


def test_ball_moves_are_measured_at_the_times_given():
    run = partial(cavity.accelerated_dynamics, cavity.random_regular_graph(4, 3000), 2, 0.9, radius=3)
    curve = run(time=[0.01, 0.1])
    assert curve.times.tolist() == [0, 0.01, 0.1]
    assert curve.q.tolist() == [1, run(time=0.01).q[-1], run(time=0.1).q[-1]] and curve.q[2] < curve.q[1] < 1
    for times in ([], [2, 1], [-1, 1], [[1, 2]], [1, np.nan], [1, np.inf], ["1"], [0]):
        with pytest.raises(famsym.InputError, match="time"):
            run(time=times)


def test_balls_with_too_many_loops_say_so():
    with pytest.warns(UserWarning, match="too many loops"):
        history = cavity.accelerated_dynamics(torus(8), 3, 0.8, spins=[1] * 64, radius=8, time=1)
    assert history.q[-1] == 1 and "100%" in history.warnings[-1]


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


def test_the_command_with_loops_an_isolated_node_and_a_file_of_f(cli, tmp_path):
    (tmp_path / "edges").write_text("a b\nb b\n")
    (tmp_path / "spins").write_text("a -1\nb 1\nalone 1\n")
    (tmp_path / "f.csv").write_text("node,f\nalone,0\nb,5\na,1\n")
    line = "instance edges --f f.csv --p 0.75 --spins spins"
    assert cli(line).status == 2
    printed = cli(f"{line} --drop-loops -o state.json").out
    assert "2 sites and 1 edge; ignored: 1 self-loop" in printed and "1 of them isolated" in printed
    found = famsym.load(tmp_path / "state.json")
    assert (found.labels, found.f.tolist(), found.model.f) == (["a", "b", "alone"], [1, 2, 0], None)
    assert found.magnetizations.tolist() == pytest.approx([-0.5, 1, -0.5])
    assert str(found) == printed.rstrip()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data["sites"][0].update(magnetization="0.5"),
        lambda data: data["sites"][0].update(magnetization=None),
        lambda data: data["sites"][0].update(state="stuck"),
        lambda data: data["samples"][0].pop(),
        lambda data: data["edges"][0].update(R=[0.5]),
        lambda data: data["details"].clear(),
    ],
)
def test_a_damaged_result_is_refused_when_it_loads(damage, tmp_path):
    data = cavity.solve_instance(TREE, 2, 0.5, spins=[1] * len(TREE), samples=2).to_dict()
    damage(data)
    (tmp_path / "state.json").write_text(json.dumps(data))
    with pytest.raises(famsym.InputError, match="damaged"):
        famsym.load(tmp_path / "state.json")


def test_our_own_csv_serves_as_spins_and_as_f(tmp_path):
    graph = nx.path_graph(["=a", "b c", "#d", "x,y"], nx.DiGraph)  # Its warning fills a last column.
    with pytest.warns(UserWarning):
        first = cavity.solve_instance(graph, [1, 0, 2, 2], 0.5, spins=[-1, 1, 1, -1], samples=2)
    first.save(path := tmp_path / "state.csv")
    again = cavity.solve_instance(graph.to_undirected(), path, 0.5, spins=path)
    assert (again.labels, again.f.tolist(), again.spins.tolist()) == (list(graph), [1, 0, 2, 2], [-1, 1, 1, -1])
