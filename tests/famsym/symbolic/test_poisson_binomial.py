from fractions import Fraction
from itertools import product
from math import prod

import numpy as np
import pytest
from flint import fmpq_poly

from famsym.symbolic.poisson_binomial import PoissonBinomial

BRANCHES = [Fraction(1, 3), Fraction(2, 7), Fraction(9, 10), Fraction(1, 2)]


def by_subsets(S, allowed):
    subsets = (ups for ups in product((0, 1), repeat=len(S)) if allowed(sum(ups)))
    return sum(prod(s if up else 1 - s for s, up in zip(S, ups, strict=True)) for ups in subsets)


@pytest.mark.parametrize("f", range(7))
def test_against_all_subsets(f):
    distribution = PoissonBinomial.of(BRANCHES, f)
    assert distribution.t == by_subsets(BRANCHES, lambda n: n >= f)
    assert distribution.e == by_subsets(BRANCHES, lambda n: n == f - 1)
    assert distribution.fewer == by_subsets(BRANCHES, lambda n: n < f)
    assert distribution.exactly(f - 2) == by_subsets(BRANCHES, lambda n: n == f - 2)


def test_arrays_hold_a_sample_each():
    S = np.random.default_rng(0).random((4, 3))
    assert PoissonBinomial.of(S, 2).t == pytest.approx(by_subsets(S, lambda n: n >= 2))


def test_power_series_can_be_truncated_after_each_branch():
    S = [fmpq_poly([k, 1, k]) / 5 for k in range(4)]
    distribution = PoissonBinomial.of([], 2, fmpq_poly([1]))
    for series in S:
        distribution = distribution.with_branch(series).map(lambda value: value.truncate(3))
    assert distribution.t == by_subsets(S, lambda n: n >= 2).truncate(3)
