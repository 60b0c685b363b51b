from collections import Counter
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import enumeration
from enumeration import Series
from enumeration.exhaustive.trees import trees
from enumeration.legs import blocking_series
from enumeration.power_series.series import in_delta
from famsym import InputError, Model
from tests.bruteforce import state_of

# The paper's tables at order 4: its order of the configurations, then each vector with its multiplicity.
FOUR = "0000 0001 0010 0100 1000 1100 1010 1001 0101 0011 0110 0111 1011 1101 1110 1111"
PAPER = {
    ((0, 1),): ("00 01 10 11", {"1111": 51, "0111": 9}),
    ((0, 1), (1, 2)): (
        "000 100 010 001 110 101 011 111",
        {"11111111": 54, "00111111": 18, "01111111": 54, "00101111": 27, "01101111": 18},
    ),
    ((0, 1), (1, 2), (2, 3)): (
        FOUR,
        # The last is printed with 18, but it mirrors the first.
        {
            "0010001011111111": 9,
            "0000001010111111": 27,
            "0010001111111111": 18,
            "0001011110111111": 18,
            "0001011010111111": 9,
        },
    ),
    ((0, 1), (1, 2), (2, 3), (3, 4)): (
        "00000 00001 00010 00100 01000 10000 00011 00101 01001 10001 10010 10100 11000 01100 00110 01010 "
        "11100 11010 10110 01110 01101 01011 00111 10011 11001 10101 11110 11101 11011 10111 01111 11111",
        {"00000000000000010111110001111111": 9},
    ),
    # The paper's centre is its last spin, and ours the second.
    ((0, 1), (1, 2), (1, 3)): (" ".join(c[0] + c[3] + c[1:3] for c in FOUR.split()), {"0100011111111111": 27}),
}


def test_counts_of_trees():
    sizes = Counter(tree.size for tree in trees(4, lambda tree: tree.size <= 11))
    assert list(sizes.values()) == [1, 1, 1, 2, 3, 5, 9, 18, 35, 75, 159]  # OEIS A000602


def test_symmetry_factors_against_networkx():
    for tree in list(trees(5, lambda tree: tree.size <= 7))[1:]:
        graph = nx.Graph(tree.edges)
        assert tree.automorphisms == len(list(nx.vf2pp_all_isomorphisms(graph, graph)))


def test_every_vector_and_multiplicity_of_the_paper():
    found = enumeration.clusters(4, 2, 4).reachabilities
    assert {r.edges for r in found} == {(), *PAPER}
    for edges, (order, expected) in PAPER.items():
        ours = {
            "".join(r.vector[int(c[::-1], 2)] for c in order.split()): r.multiplicities[4]
            for r in found
            if r.edges == edges
        }
        assert ours == expected


def test_the_papers_legs_and_densities():
    legs, found = blocking_series(Model(4, 2), 4), enumeration.series(4, 2, 4, "clusters")
    assert in_delta({"1": legs["up_leg"]}, 4) == Series({"1": [0, 1, -12, 39, -40]}, 4)
    assert in_delta({"1": legs["D"]}, 4) == Series({"1": [1, -4, -3, -16, -95]}, 4)
    assert found["n_1"] == Series({"1": [0, 0, 6, -188, 2385]}, 4)
    assert (found["n_2"][3], found["n_3"][3]) == ({"1": 72}, {"1": 54})


@pytest.mark.parametrize(("z", "f", "order"), [(4, 2, 6), (5, 3, 11)])
def test_vectors_against_a_breadth_first_search(z, f, order):
    for cluster in enumeration.clusters(z, f, order).clusters[::7]:
        size, graph = cluster.tree.size, nx.empty_graph(cluster.tree.size)
        graph.add_edges_from(cluster.tree.edges)
        for spin in np.repeat(range(size), cluster.up_legs):
            graph.add_edge(int(spin), len(graph))  # A leaf can never flip.
        reached = {sum(1 << i for i in range(size) if c[i] > 0) for c in state_of(graph, f, [1] * len(graph), 1)}
        assert set(np.flatnonzero(cluster.reachability())) == reached


@pytest.mark.parametrize(
    ("z", "f", "order"),
    [(3, 2, 7), (4, 2, 6), (5, 3, 11), (4, 4, 14), (7, 5, 17), ("2:1,3:1,5:2", "2:2,3:1,pinned:1", 5)],
)
def test_the_clusters_hold_every_free_spin(z, f, order):
    found, legs = enumeration.series(z, f, order, "clusters"), blocking_series(Model(z, f), order)
    in_clusters = sum(int(name[2:]) * found[name] for name in found if name.startswith("n_"))
    assert in_clusters == in_delta({"1": 1 - legs["blocked_down"] - legs["blocked_up"]}, order)


def test_an_observable_of_ones_own():
    def on_edges(state):
        m = [state.average(lambda s, i=i: s[i]) for i in range(state.size)]
        return sum(state.average(lambda s, a=a, b=b: s[a] * s[b]) - m[a] * m[b] for a, b in state.edges) * Fraction(
            2, 5
        )

    built_in = enumeration.series(5, 3, 9, "clusters")
    assert enumeration.cluster_series(5, 3, 9, on_edges) == built_in["edge_correlation"]
    assert enumeration.cluster_series(5, 3, 9, lambda state: state.size == 2) == built_in["n_2"]
    with pytest.raises(InputError, match="exact"):
        enumeration.cluster_series(5, 3, 4, lambda state: 0.5)


@pytest.mark.parametrize(("z", "f", "order"), [(4, 2, 5), (5, 3, 8)])
def test_the_contributions_add_up_to_the_series_of_the_other_method(z, f, order):
    found, merged = enumeration.clusters(z, f, order), enumeration.series(z, f, order)
    assert sum(found.contributions("one_minus_q").values()) == 1 - merged.q
    assert sum(found.contributions("s").values()) == merged.s
    densities = found.contributions("density")
    for label, cluster in zip(found.labels, found.clusters, strict=True):
        leading = [0] * cluster.order + [cluster.multiplicity * cluster.initial_conditions]
        assert densities[label].truncated(cluster.order) == Series({"1": leading}, cluster.order)


def test_a_label_means_the_same_cluster_at_a_higher_order():
    low, high = (enumeration.clusters(4, 2, order) for order in (5, 6))
    named = dict(zip(high.labels, high.clusters, strict=True))
    assert len(named) == len(high.clusters)
    assert [named[label] for label in low.labels] == list(low.clusters)


def test_the_stated_order_of_the_papers_configurations():
    text = str(enumeration.clusters(4, 2, 3))
    for edges, words in ((((0, 1),), "for two spins"), (((0, 1), (1, 2)), "for three")):
        entries = " ".join(str(int(c[::-1], 2)) for c in PAPER[edges][0].split())
        assert f"{entries} {words}" in text
    page = (Path(__file__).parents[3] / "docs" / "higher-order.md").read_text(encoding="utf-8")
    for order, _ in PAPER.values():
        assert f"| {' '.join(str(int(c[::-1], 2)) for c in order.split())} |" in page


def test_the_diagrams_add_up_to_the_papers_numbers(tmp_path):
    panels = enumeration.clusters(4, 2, 3).plot(tmp_path / "d.png")
    assert panels[2].get_title() == r"$\mathbf{2a}$:  $18 \times 2\,\delta^{3}$" + "\n" + r"adds $72\,\delta^{3}$"
    legend = panels[0].figure.legends[0].get_title().get_text()
    assert r"$n_{2} \simeq 72\,\delta^{3}$" in legend and "is $96$" in legend and "$24$ (1 spin)  $+72$" in legend
    assert "$z=4$,  $f=2$" in panels[0].figure.get_suptitle()


def test_tables_and_diagrams(cli, tmp_path, overfull_boxes):
    listed = cli("clusters 4 2 --order 4 -o t.csv --jobs 2")
    assert "sum: 1 − q  0   96  700" in listed.out
    assert '2,"(0,1)",0,18,51,[1111]' in (tmp_path / "t.csv").read_text()
    assert cli("clusters 4 2 --order 2 --plot d.png").status == cli("clusters 4 2 --order 6 -o t.tex").status == 0
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")
    assert overfull_boxes((tmp_path / "t.tex").read_text()) == []
