import gmpy2
import numpy as np
import pytest

from cavity.ensemble.arithmetic import Arithmetic, log
from cavity.ensemble.double_double import EPSILON, DoubleDouble
from cavity.ensemble.spectral.chebyshev import moments

MANY_DIGITS = Arithmetic(60)


def random_numbers(seed, *shape):
    """Numbers in (0, 1) with more digits than a double-double holds."""
    return MANY_DIGITS.array(np.random.default_rng(seed).random(shape)) ** (gmpy2.mpfr(4) / 3)


@pytest.mark.parametrize(
    "expression",
    [
        lambda a, b: a + b,
        lambda a, b: 1 - a * b,
        lambda a, b: -a / b**2 / 3,
        lambda a, b: gmpy2.const_pi() / (a - 2) + b**0,
        lambda a, b: log(a * 1e-40),
        lambda a, b: log(1 + a * b),
        lambda a, b: np.stack([a, a * 2])[1] * np.take(b, [2, 0, 1], 0),
    ],
)
def test_arithmetic_is_right_to_a_few_roundings(expression):
    with MANY_DIGITS.active():
        a, b = random_numbers(0, 300), random_numbers(1, 3, 1)
        exact, computed = expression(a, b), expression(DoubleDouble.of(a), DoubleDouble.of(b))
        assert (abs(exact - computed.high - computed.low) <= 4 * EPSILON * np.maximum(1, abs(exact))).all()


@pytest.mark.parametrize("points", [1, 7, 515])
def test_sums_and_moments(points):
    with MANY_DIGITS.active():
        positions, weights = 2 * random_numbers(2, points) - 1, random_numbers(3, 2, points) / points
        computed = moments(DoubleDouble.of(positions), DoubleDouble.of(weights), 12)
        assert abs(computed - moments(positions, weights, 12)).max() < 30 * EPSILON
        assert abs(DoubleDouble.of(weights).sum() - weights.sum(axis=-1)).max() < 2 * EPSILON
