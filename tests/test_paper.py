"""Equations of the paper, copied as it prints them for (4,2), and the table that leads from the paper to the code."""

import ast
import math
import re
from functools import cache
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import cavity
import enumeration
import famsym
from cavity.montecarlo.observables import four_replica_sum
from famsym.symbolic import blocking, cavity_equations, responses
from famsym.symbolic.cavity_equations import DOWN, UP, e, e_a, e_b, t, t_a, t_b, x
from tests.bruteforce import state_of

DOCS = Path(__file__).parents[1] / "docs"
ROWS = [
    [cell.strip() for cell in line.split("|")[1:-1]]
    for line in (DOCS / "paper-to-code.md").read_text(encoding="utf-8").splitlines()
    if line.startswith("| ")
][1:]
LAST_EQUATION = {"": 109, "A": 5, "B": 63, "C": 12, "D": 14}
LAST_FIGURE = 16

# Unrelated fractions, at which two different formulas do not agree by accident.
X = sp.Rational(2, 17)
R_A = [sp.Rational(2, 7), sp.Rational(5, 11), sp.Rational(12, 13)]
R_B = [sp.Rational(3, 19), sp.Rational(14, 23), sp.Rational(20, 29)]


def defines(path, dotted_name):
    scope = ast.parse(path.read_text(encoding="utf-8"))
    for name in dotted_name.split("."):
        scope = next((node for node in getattr(scope, "body", ()) if getattr(node, "name", None) == name), None)
    return scope is not None


def test_the_functions_and_tests_that_the_table_names_exist():
    named = [link for row in ROWS for link in re.findall(r"\[`([\w.]+)`\]\((.+?)\)", row[2] + row[3])]
    assert len(named) == sum("".join(row[2:]).count("`") for row in ROWS) // 2 > 100
    assert [(name, path) for name, path in named if not defines(DOCS / path, name)] == []


def test_the_table_has_each_equation_and_figure_once():
    items = " ".join(row[0] for row in ROWS)
    equations = [
        (appendix, number)
        for appendix, first, last in re.findall(r"\(([A-D]?)(\d+)\)(?:–\([A-D]?(\d+)\))?", items)
        for number in range(int(first), int(last or first) + 1)
    ]
    assert sorted(equations) == [(part, k + 1) for part, last in LAST_EQUATION.items() for k in range(last)]
    spans = re.findall(r"Figs?\. (\d+)(?:–(\d+))?", items)
    figures = [number for first, last in spans for number in range(int(first), int(last or first) + 1)]
    assert sorted(figures) == list(range(1, LAST_FIGURE + 1))


def exactly(count, R):
    """The probability that so many of the branches can come up."""
    subsets = (ups for ups in product((0, 1), repeat=len(R)) if sum(ups) == count)
    return sum(sp.prod(1 - r if up else r for r, up in zip(R, ups, strict=True)) for ups in subsets)


def counts(R, e=e, t=t):
    """The values of the code's e, t and x for f = 2."""
    return {e: exactly(1, R), t: 1 - exactly(0, R) - exactly(1, R), x: X}


def R_iter(R_1, R_2, R_3, x=X):
    """Eq. (32)."""
    return (R_1 * R_2 + R_1 * R_3 + R_2 * R_3 - 3 * R_1 * R_2 * R_3) / (x + 1 - R_1 * R_2 * R_3)


def R_site(*R):
    """Eq. (14)."""
    return sum(sp.prod(R[:k] + R[k + 1 :]) for k in range(4)) - 3 * sp.prod(R)


def G_e():
    """Eq. (61)."""
    (a_none, a_one), (b_none, b_one) = ((exactly(0, R), exactly(1, R)) for R in (R_A, R_B))
    a, b = a_none + a_one, b_none + b_one
    return 1 - a_none * (1 - b) - b_none * (1 - a) - a * b


PAIR = counts(R_A, e_a, t_a) | counts(R_B, e_b, t_b)


def test_the_partition_functions_of_a_free_spin_by_enumeration():
    """Eqs. (7)–(13), for spin 0 with one leg blocked up, one blocked down, and two free neighbours."""
    legs = {0: (1, -1), 1: (1, -1, -1), 2: (1, -1, -1)}
    graph, spins = nx.star_graph(2), [1, 1, 1]
    for spin, values in legs.items():
        for value in values:
            graph.add_edge(spin, len(spins))  # A leaf can never flip.
            spins.append(value)
    state = state_of(graph, 2, spins, float(X))
    assert all((1, *config[1:]) in state for config in state)
    Z = {value: sum(weight for config, weight in state.items() if config[0] == value) for value in (UP, DOWN)}
    R = (0, 1, R_iter(0, 1, 1), R_iter(0, 1, 1))
    ratio = cavity_equations.spin_weight(DOWN, parent_up=False) / cavity_equations.spin_weight(UP, parent_up=False)
    assert ratio.subs(counts(R)) == (1 - R_site(*R)) / X
    assert float(ratio.subs(counts(R))) == pytest.approx(Z[DOWN] / Z[UP], rel=1e-13)


def test_the_blocking_rules_and_iteration_functions():
    """Eqs. (17), (18), (22), (23), (26) and (A1)–(A5), on every class (η, μ) of each input."""
    eq, s, eta, mu = famsym.derive(4, 2), sp.Symbol("s"), blocking.eta, blocking.mu
    classes = [(0, 0), (1, 0), (1, 1)]
    for spin, *inputs in product((UP, DOWN), *[classes] * 4):
        etas, mus = zip(*inputs, strict=True)
        R = [1 if blocked else r for blocked, r in zip(mus, R_A, strict=False)]
        at = {s: spin, x: X, **dict(zip(eq.R, R, strict=False))}
        at |= {marks[k + 1]: values[k] for marks, values in ((eta, etas), (mu, mus)) for k in range(4)}
        down = spin == DOWN
        expected = {
            "is_blocked_down": int(down and sum(etas) > 2),
            "is_blocked_up": int(not down and sum(mus) > 2),
            "eta": int(down and sum(etas[:3]) > 1),
            "mu": int(down and sum(etas[:3]) > 2),
            "R_sent": int(down) if sum((etas if down else mus)[:3]) > 2 else R_iter(*R),
        }
        assert {name: written_out(getattr(eq, name)).xreplace(at) for name in expected} == expected


@cache
def written_out(formula):
    return formula.doit()


def test_the_partition_functions_of_a_branch():
    """Eqs. (27)–(31), in units of e^β·Z̃_1·Z̃_2·Z̃_3."""
    R_1, R_2, R_3 = R_A
    up, down = (cavity_equations.partition_function(parent_up).subs(counts(R_A)) for parent_up in (True, False))
    assert up == X + 1 - R_1 * R_2 * R_3
    assert up - down == R_1 * R_2 + R_1 * R_3 + R_2 * R_3 - 3 * R_1 * R_2 * R_3


def test_the_weights_and_the_correlation_of_two_neighbours():
    """Eqs. (57)–(62), relative to Z(1,1)."""
    Z = {(1, 1): 1, (-1, 1): (1 - sp.prod(R_A)) / X, (1, -1): (1 - sp.prod(R_B)) / X, (-1, -1): G_e() / X**2}
    total = sum(Z.values())
    for spins, weight in Z.items():
        assert cavity_equations.pair_weight(*spins).subs(PAIR) == X**2 * weight
        assert cavity_equations.edge_marginal(*spins).subs(PAIR) == weight / total
    C_ab = (Z[1, 1] - Z[-1, 1] - Z[1, -1] + Z[-1, -1]) / total
    m_a, m_b = (sum(spins[end] * weight for spins, weight in Z.items()) / total for end in (0, 1))
    assert cavity_equations.edge_correlation().subs(PAIR) == C_ab - m_a * m_b


def test_the_response_to_a_field_is_the_correlation():
    """Eqs. (63)–(67). A field H multiplies x by e^(2βH), so (1/β)·d/dH is 2·d/dlog x."""
    R_ba, R_in = R_iter(*R_B), sp.Symbol("R")
    R, at_site = R_site(*R_A, R_ba), counts([*R_A, R_ba])
    m = (X - 1 + R) / (X + 1 - R)
    assert 2 * responses.of_magnetization().source.subs(at_site) == 1 - m**2
    dR_dH = -2 * X * R_ba / (X + 1 - sp.prod(R_B)) * R_site(*R_A, R_in).diff(R_in)  # Eq. (67), which is (1/β)·dR/dH
    printed = 2 * X / (X + 1 - R) ** 2 * dR_dH
    others = {responses.w_lower: exactly(0, R_A), responses.w_upper: exactly(1, R_A)}
    by_message = responses.of_magnetization().by_R.subs(at_site | others)
    assert 2 * by_message * responses.of_R_iter().source.subs(counts(R_B)) == printed
    assert cavity_equations.edge_correlation().subs(PAIR) == printed


def test_the_node_and_edge_terms_of_the_free_entropy():
    """The logarithms in Eqs. (75), (81), (85) and (86)."""
    R, boltzmann = (*R_A, R_B[0]), 1 / math.sqrt(X)
    node = math.log(1 / boltzmann + boltzmann * (1 - R_site(*R)))
    assert float(cavity_equations.node_free_entropy().subs(counts(R))) == pytest.approx(node, rel=1e-14)
    a, b = 1 - sp.prod(R_A), 1 - sp.prod(R_B)
    edge = math.log((X + a + b + G_e() / X) / ((1 / boltzmann + boltzmann * a) * (1 / boltzmann + boltzmann * b)))
    assert float(cavity_equations.edge_free_entropy(R_iter(*R_A), R_iter(*R_B))) == pytest.approx(edge, rel=1e-12)


def test_the_entropies_of_a_solution(reference):
    """Eqs. (83)–(94), from the s of an independent program."""
    p, beta = 0.92, math.log(0.92 / 0.08) / 2
    found = {name: estimate.value for name, estimate in cavity.solve(4, 2, p, jobs=1)[0].observables.items()}
    s = next(point["values"]["s"] for point in reference["points"] if (point["z"], point["p"]) == (4, p))
    u_f = -math.tanh(beta) - (found["blocked_up"] - found["blocked_down"])
    s_tot = -p * math.log(p) - (1 - p) * math.log(1 - p)
    bound = (1 - found["blocked_up"] - found["blocked_down"]) * math.log(2 * math.cosh(beta))
    expected = {"s": s, "phi_free": s - beta * u_f, "Sigma": s_tot - s, "Sigma_low": s_tot - beta * u_f - bound}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-10)
    assert found["phi_free"] < bound


def test_the_weights_of_the_clusters_at_third_order():
    """Eqs. (B6), (B7) and (B9). In the second cluster, the two spins are never both down."""
    found = enumeration.clusters(4, 2, 3).reachabilities
    weights = {row.vector: row.multiplicities[3] for row in found if row.edges}
    assert weights == {"1111": 18, "0111": 18, "00110111": 9}


def test_the_series_of_q_and_s_from_the_clusters():
    """Eqs. (B16) and (B17). The paper prints +700."""
    found, delta = enumeration.series(4, 2, 4, "clusters", jobs=1), sp.Symbol("delta", positive=True)
    assert found.q.to_sympy() == 1 - 96 * delta**3 - 700 * delta**4
    s = 6 * (1 + 6 * sp.log(2) - sp.log(delta)) * delta**3
    s += (61 - 1242 * sp.log(2) + 810 * sp.log(3) - 64 * sp.log(delta)) * delta**4
    assert sp.expand(found.s.to_sympy() - s) == 0


def test_the_four_replica_sum_in_A_1_A_2_and_A_3():
    """Eqs. (D9)–(D14), which hold only with δq_αα = 0."""
    packed = np.random.default_rng(0).integers(2**64, size=(4, 1, 1), dtype=np.uint64)
    spins = 2.0 * np.unpackbits(packed.view(np.uint8), axis=2)[:, 0] - 1
    sites = spins.shape[1]

    def chi_sg(dq):
        A_1, A_2, A_3 = (sites * total for total in (np.sum(dq**2), np.sum(dq @ dq), np.sum(dq) ** 2))
        return (6 * A_1 - 6 * A_2 + A_3) / 24

    dq = spins @ spins.T / sites - 0.3  # The mean overlap drops out.
    assert four_replica_sum(packed) / sites == pytest.approx(chi_sg(dq - np.diag(dq.diagonal())))
    assert four_replica_sum(packed) / sites != pytest.approx(chi_sg(dq))
