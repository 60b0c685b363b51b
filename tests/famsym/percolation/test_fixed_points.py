from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import fmpq_poly
from scipy import stats

from famsym import Model
from famsym.percolation import fixed_points, roots
from famsym.symbolic import blocking

TWO_TRANSITIONS = (12, "3:0.5,10:0.5")


@pytest.mark.parametrize(("z", "f"), [(3, 1), (4, 2), (5, 5), (7, 4)])
def test_the_polynomials_are_the_probabilities_of_the_rules(z, f):
    for name, probability in blocking.probabilities(z, f).items():
        factor, mark = (1 - blocking.p, blocking.D) if name in blocking.OF_AN_UP_SPIN else (blocking.p, blocking.P)
        assert (
            sp.expand(factor * fixed_points.horner(fixed_points.polynomials(Model(z, f))[name], mark) - probability)
            == 0
        )


@pytest.mark.parametrize("factored_up_to", [0, 10])
def test_close_multiple_and_rational_roots(factored_up_to, monkeypatch):
    monkeypatch.setattr(roots, "FACTORED_UP_TO", factored_up_to)
    y = fmpq_poly([0, 1])
    close = (2 * y**2 - 1) * (2 * 10**40 * y**2 - 10**40 - 1)
    found = roots.inside_unit_interval(y * (y - 1) * (2 * y - 1) * (3 * y - 1) ** 2 * close)
    third, half, low, high = sorted(root.approximate(60) for root in found)
    assert sorted(root.multiplicity for root in found) == [1, 1, 1, 2]
    assert (third, half) == (Fraction(1, 3), Fraction(1, 2))
    assert max(abs(2 * low**2 - 1), abs(2 * high**2 - 1 - Fraction(1, 10**40))) < 1e-60


def _random_models(count):
    rng = np.random.default_rng(1)
    rules = [0, 1, 2, 3, 4, "z-1", "z-2", "z-3", "z-9", "z", "pinned"]
    for _ in range(count):
        degrees = {int(z): int(rng.integers(1, 30)) for z in [*rng.choice(5, 2), rng.integers(5, 25)]}
        yield degrees, {rules[k]: int(rng.integers(1, 6)) ** 3 for k in rng.choice(len(rules), 2, replace=False)}


@pytest.mark.parametrize(("z", "f"), [*_random_models(16), TWO_TRANSITIONS, ("poisson:3", 2), (2, "0:1,1:1")])
def test_the_largest_root_and_its_discontinuities_against_a_grid(z, f):
    model, P = Model(z, f), np.linspace(0, 1, 4001)
    B = sum(float(k.fraction) * stats.binom.sf(k.z - k.f - 1, k.z - 1, P) for k in model.neighbour_types)
    p = [Fraction(k, 37) for k in range(38)]
    found = [float(fixed_points.solve(model, at, False, 15)["P"]) for at in p]
    assert found == pytest.approx([P[float(at) * B >= P * (1 - 1e-14)].max() for at in p], abs=3e-4)

    g = P[1:] / np.maximum(B[1:], 1e-300)
    is_lowest = g < np.minimum.accumulate(np.append(g[1:], np.inf)[::-1])[::-1]
    minima = g[1:][is_lowest[1:] & ~is_lowest[:-1] & (g[1:] < 1 - 1e-9)]
    discontinuous = [float(one.p_c) for one in fixed_points.transitions(model) if one.kind == "discontinuous"]
    assert discontinuous == pytest.approx(list(minima), abs=1e-5)


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        ("2:0.7,3:0.3", [("discontinuous", "22/27", "6/11")]),
        ("2:0.5,3:0.5", [("continuous", "2/3", "0")]),
        ("2:0.4,3:0.6", [("continuous", "5/9", "0")]),
        ("2:0.8,pinned:0.2", [("continuous", "5/6", "1/2")]),
        ("2:0.79,pinned:0.21", []),
    ],
)
def test_known_transitions(f, expected):
    assert [(one.kind, str(one.p_c), str(one.P_c)) for one in fixed_points.transitions(Model(4, f))] == expected


def test_the_named_steps_are_the_formulas_of_the_paper():
    model, (p, P, D) = Model(4, 2), sp.symbols("p P D")
    assert fixed_points.fixed_point_D(model, p, P) == p * P**3
    assert sp.expand(fixed_points.blocked_down(model, p, P)) == 4 * p * P**3 - 3 * p * P**4
    assert sp.expand(fixed_points.blocked_up(model, p, D) - (1 - p) * (4 * D**3 - 3 * D**4)) == 0
    assert fixed_points.up_leg(model, p, D) == (1 - p) * D**3


def test_either_side_of_each_transition():
    model, step = Model(*TWO_TRANSITIONS), Fraction(1, 10**50)
    discontinuous = fixed_points.transitions(model, 70)
    assert len(discontinuous) == 2
    for transition in discontinuous:
        below, above = (fixed_points.solve(model, transition.p_c + side, False, 15)["P"] for side in (-step, step))
        assert below < float(transition.P_c) - 0.01
        assert float(above) == pytest.approx(float(transition.P_c), abs=1e-15)


def test_truncating_a_poisson_distribution_costs_no_digit():
    with mpmath.workdps(80):
        # For the 2-core, P = p·(1 − exp(−c·P)), and p_c = 1/c.
        expected = mpmath.mpf(1) / 2 + mpmath.lambertw(-2 * mpmath.exp(-2)) / 4
        assert abs(fixed_points.solve(Model("poisson:4", "z-1"), Fraction(1, 2), False, 60)["P"] - expected) < 1e-60
    at, above = (Fraction(1, 4) + step for step in (0, Fraction(1, 10**70)))
    assert fixed_points.solve(Model("poisson:4", "z-1"), at, False, 15)["P"] == 0
    assert float(fixed_points.solve(Model("poisson:4", "z-1"), above, False, 15)["P"]) * 1e70 == pytest.approx(2, 1e-14)
