import operator
from itertools import product

import numpy as np
import pytest

from famsym import Estimate
from famsym.results.estimate import Estimates


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0.749692, 1.7e-5, "0.749692(17)"),
        (-0.03071, 0.000096, "-0.03071(10)"),
        (0.99996, 0.0003, "1.0000(3)"),
        (12345.6, 70, "1.235(7)e4"),
        (1e-9, 0.2, "0.0(2)"),
        (0.5, float("inf"), "0.5(?)"),
    ],
)
def test_errors_in_brackets(value, error, shown):
    assert str(Estimate(value, error)) == shown


def test_it_formats_and_compares_as_its_value():
    q = Estimate(0.749692, 1.7e-5)
    assert f"{q:.4f} {q:.1e} {q:>13} {q}" == "0.7497 7.5e-01  0.749692(17) 0.749692(17)"
    assert 0.7 < q <= Estimate(0.8, 1) and q == 0.749692 != Estimate(0.7, 0) and round(q, 2) == 0.75
    assert q != Estimate(q.value, 1)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv, lambda a, b: a**2])
def test_the_error_of_a_result_covers_the_corners_of_the_error_bars(operation):
    a, b = Estimate(-0.75, 1e-7), Estimate(0.3, 2e-7)
    corners = [operation(a.value + i * a.error, b.value + j * b.error) for i, j in product((-1, 1), repeat=2)]
    found = operation(a, b)
    assert found.value == operation(a.value, b.value)
    assert found.error == pytest.approx(max(abs(corner - found.value) for corner in corners), rel=1e-5)


def test_numbers_and_arrays_on_the_left():
    assert (1 - Estimate(0.75, 0.01), 1 / Estimate(2, 0.5)) == (Estimate(0.25, 0.01), Estimate(0.5, 0.125))
    scaled = np.array([1.0, -2.0]) * Estimate(3, 0.5)
    assert isinstance(scaled, Estimates) and list(scaled) == [Estimate(3, 0.5), Estimate(-6, 1)]
    assert np.float64(2) * Estimate(3, 0.5) == Estimate(6, 1)
    assert (scaled > 0).tolist() == [True, False] and np.abs(scaled).tolist() == [3, 6]


def test_an_unknown_error_stays_unknown():
    for found in (2 * Estimate(1, np.inf), Estimate(0, np.inf) * Estimate(1, 0), Estimate(1, np.inf) / 2):
        assert found.error == np.inf


def test_arithmetic_does_not_claim_the_digits_that_it_drops():
    third = Estimate(1 / 3, 1e-30, "0." + "3" * 30)
    assert f"{third:.25f}" == "0." + "3" * 25
    assert (1 - third).error > 1e-17
