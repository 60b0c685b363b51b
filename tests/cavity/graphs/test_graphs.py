from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import cavity
from cavity.graphs import generators
from cavity.graphs.free import free_part, is_free
from cavity.graphs.graph import as_graph
from famsym import InputError, Model
from tests.bruteforce import chi_square


def is_simple_and_regular(graph, z):
    rows = np.sort(graph.neighbours.reshape(-1, z), axis=1)
    return set(dict(nx.Graph(graph.edges.tolist()).degree).values()) == {z} and np.diff(rows).all()


@pytest.mark.parametrize(
    ("z", "sites"), [(3, 4), (4, 5), (7, 8), (5, 10), (9, 20), (4, 1000), (20, 100), (4, 70_000), (12, 20_000)]
)
def test_regular_graphs_are_simple(z, sites):
    graph = cavity.random_regular_graph(z, sites, seed=1)
    assert len(graph) == sites
    assert is_simple_and_regular(graph, z)


@pytest.mark.parametrize("by_rejection", [True, False])
def test_all_labelled_graphs_are_equally_likely(by_rejection, monkeypatch):
    if not by_rejection:
        monkeypatch.setattr(generators, "_REJECTION_WORK", 1)
    every = [
        edges
        for edges in combinations(combinations(range(6), 2), 9)
        if (np.bincount(np.ravel(edges), minlength=6) == 3).all()
    ]
    draws = [sorted(map(tuple, cavity.random_regular_graph(3, 6, seed).edges.tolist())) for seed in range(1500)]
    assert chi_square(draws, dict.fromkeys(every, 1 / 70)) > 1e-3


def test_switching_alone_leaves_the_right_number_of_triangles(monkeypatch):
    monkeypatch.setattr(generators, "_MIXED_UP_TO", 0)
    graphs = (nx.Graph(cavity.random_regular_graph(8, 500, seed).edges.tolist()) for seed in range(60))
    counts, expected = [sum(nx.triangles(graph).values()) / 3 for graph in graphs], 7**3 / 6
    assert abs(np.mean(counts) - expected) < 4 * np.sqrt(expected / 60)


@pytest.mark.parametrize(("z", "sites"), [("poisson:4", 40), ("poisson:4", 20_000), ("0:0.2,3:0.5,40:0.3", 3001)])
def test_configuration_graphs_are_simple_and_have_the_law_of_the_model(z, sites):
    model = Model(z, "z-2:0.7,pinned:0.3")
    graph, f = generators.configuration_graph(model.types, sites, np.random.default_rng(0))
    assert np.array_equal(np.sort(graph.neighbours), np.repeat(range(sites), graph.degrees))
    assert 2 * len(set(map(tuple, graph.edges.tolist()))) == len(graph.neighbours)
    if sites > 1000:
        law = {(kind.z, kind.f): float(kind.fraction) for kind in model.types}
        assert chi_square(np.column_stack([graph.degrees, f]).tolist(), law) > 1e-3


@pytest.mark.parametrize(("z", "sites", "cause"), [("3:0.5,5:0.5", 101, "odd"), ("3:0.5,50:0.5", 40, "degree 50")])
def test_impossible_degrees_are_refused(z, sites, cause):
    with pytest.raises(InputError, match=cause):
        generators.require_configurable(Model(z, 2).types, sites)


def test_m_layers_cover_their_cell():
    assert is_simple_and_regular(cavity.m_layer_graph(3, 50), 4)
    cell = nx.petersen_graph()
    covered = cavity.m_layer_graph(cell, 7).edges // 7
    assert sorted(map(tuple, covered.tolist())) == sorted(list(cell.edges) * 7)


@pytest.mark.parametrize(("z", "f", "p"), [(4, 2, 0.9), (5, 3, 0.74), (3, 2, 0.6), (4, 4, 0.2)])
def test_the_blocked_down_spins_are_the_k_core(z, f, p):
    graph, up = cavity.random_regular_graph(z, 4000), np.random.default_rng(0).random(4000) > p
    core = nx.k_core(nx.Graph(graph.edges.tolist()).subgraph(np.flatnonzero(~up).tolist()), z - f + 1)
    free = is_free(graph, f, up)
    assert set(np.flatnonzero(~free & ~up)) == set(core) != set()
    assert sorted(free_part(graph, f, up).sites) == np.flatnonzero(free).tolist()


def free_by_the_rule(graph, f, up):
    ever_up = {i for i in graph if up[i]}
    while True:
        free = {i for i in graph if len(ever_up & set(graph[i])) >= f[i]}
        if free <= ever_up:
            return free
        ever_up |= free


@pytest.mark.parametrize("seed", range(5))
def test_each_site_may_have_its_own_f(seed):
    rng, drawn = np.random.default_rng(seed), nx.gnm_random_graph(60, 90, seed)
    graph, f, up = as_graph(drawn), rng.choice(np.int32([0, 1, 2, 2, 3, 99]), 60), rng.random(60) < 0.3
    free, part = free_by_the_rule(drawn, f, up), free_part(graph, f, up)
    assert set(np.flatnonzero(is_free(graph, f, up))) == set(part.sites) == free
    assert part.need.tolist() == [f[i] - sum(up[j] for j in drawn[i] if j not in free) for i in part.sites]


def test_a_networkx_self_loop_is_refused():
    with pytest.raises(InputError, match="self-loop"):
        cavity.solve_instance(nx.Graph([(0, 1), (1, 1)]), 1, 0.5)
