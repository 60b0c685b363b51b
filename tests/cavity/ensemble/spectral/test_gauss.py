import numpy as np
import pytest

from cavity.ensemble.arithmetic import FLOATS, Arithmetic, inverse, solve_linear
from cavity.ensemble.spectral.chebyshev import Axis, moments
from cavity.ensemble.spectral.gauss import GaussQuadrature


def test_the_rule_of_a_flat_distribution_is_legendres():
    positions, weights = np.polynomial.legendre.leggauss(9)
    rule = GaussQuadrature(moments(positions, weights[None], 14)[0], Axis(0.1), 1e-12, FLOATS.epsilon).rule(6)
    order = np.argsort(rule.positions)
    assert np.allclose([rule.positions[order], 2 * rule.weights[order]], np.polynomial.legendre.leggauss(6), atol=1e-14)


@pytest.mark.parametrize("arithmetic", [FLOATS, Arithmetic(60)])
@pytest.mark.parametrize("last_weight", [0.1, -0.01])
def test_a_rule_has_the_moments_of_its_distribution_even_if_that_is_not_positive(arithmetic, last_weight):
    with arithmetic.active():
        positions = arithmetic.array(np.array([-0.9, -0.5, -0.1, 0.3, 0.31, 0.7, 1.0]))
        weights = arithmetic.array(np.array([[0.3, 0.1, 0.2, 0.1, 0.1, 0.1, last_weight]]))
        (distribution,) = moments(positions, weights / weights.sum(), 14)
        rules = GaussQuadrature(
            distribution, Axis(arithmetic.number(0.1)), 1000 * arithmetic.epsilon, arithmetic.epsilon
        )
        rule = rules.rule(rules.most_nodes)
        assert abs(moments(rule.positions, rule.weights[None], 14)[0] - distribution).max() < 1e4 * arithmetic.epsilon
        assert (min(rule.weights) > 0) == (last_weight > 0)


def test_an_inverse_to_many_digits():
    arithmetic = Arithmetic(50)
    with arithmetic.active():
        matrix = arithmetic.array(np.random.default_rng(0).normal(size=(6, 6)) * (1 - np.eye(6)))
        assert abs(matrix @ inverse(matrix) - np.eye(6)).max() < 1e-45


@pytest.mark.parametrize("size", [3, 16])
def test_a_linear_system_to_many_digits_however_it_is_conditioned(size):
    arithmetic = Arithmetic(50)
    with arithmetic.active():
        hilbert = 1 / arithmetic.array(1.0 + np.add.outer(range(size), range(size)))
        assert abs(solve_linear(hilbert, hilbert.sum(axis=1)) - 1).max() < 10.0 ** (1.5 * size - 50)
