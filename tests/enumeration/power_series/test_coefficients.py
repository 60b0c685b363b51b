import csv
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import enumeration
from enumeration import Series
from famsym import InputError


def test_a_coefficient_is_a_mapping_that_float_accepts(saved):
    q = saved("z4_f2").q
    assert q[4] == {"1": Fraction(-700)} and isinstance(q[4], dict)
    assert [float(c) for c in q] == [float(c.get("1", 0)) for c in q]


def test_the_logarithms_of_primes_are_summed_past_their_cancellation(saved):
    coefficient = saved("z4_f2").s[22]
    logs = {name: sp.log(int(name[4:])) for name in coefficient if name not in ("1", "log_delta")}
    factors = logs | {"1": 1, "log_delta": sp.log(sp.Rational(1, 64))}
    exact = sum(sp.Rational(number) * sp.N(factors[name], 300) for name, number in coefficient.items())
    assert coefficient.at(1 / 64) == float(exact)
    nearly_log_2 = Fraction(str(sp.log(2).n(100)))
    assert float(Series({"1": [-nearly_log_2], "log_2": [1]}, 0)[0]) == float(sp.log(2).n(200) - nearly_log_2)


def test_a_coefficient_with_log_delta_needs_a_delta():
    coefficient = enumeration.series(4, 2, 3).s[3]
    assert coefficient.at(0.01) == pytest.approx(6 * (1 + 6 * math.log(2) - math.log(0.01)), rel=1e-15)
    with pytest.raises(InputError, match=r"\.at\(delta\)"):
        float(coefficient)
    with pytest.raises(InputError, match="no value"):
        coefficient.at(0)


@pytest.mark.parametrize("method", ["sum", "optimal", "pade"])
def test_an_array_of_deltas_keeps_its_shape(saved, method):
    s, deltas = saved("z4_f2").s.truncated(8), np.array([[0, 0.01], [0.02, 0.05]])
    found, one_by_one = s.evaluate(deltas, method), [s.evaluate(delta, method) for delta in deltas.flat]
    assert found.value.shape == found.error.shape == (2, 2)
    assert found.value.ravel().tolist() == [one.value for one in one_by_one]
    assert found.error.ravel().tolist() == [one.error for one in one_by_one]
    assert s.evaluate([], method).value.shape == (0,)


@pytest.mark.parametrize("delta", [[0.1, 2], [0.1, None], math.nan, "small", 1j, [[0.1], [0.1, 0.2]]])
def test_a_bad_delta_is_refused(delta):
    with pytest.raises(InputError, match="delta must"):
        Series({"1": [1, 1]}, 1).evaluate(delta)


def test_csv_has_decimals(cli, tmp_path):
    cli("series 4 2 --order 6 -o s.csv")
    with (tmp_path / "s.csv").open() as file:
        rows = {(row["series"], row["order"], row["factor"]): row for row in csv.DictReader(file)}
    assert rows["q", "6", "1"]["decimal"] == "-54043.8"
    assert float(rows["s", "3", "log_2"]["total"]) == pytest.approx(6 + 36 * math.log(2), rel=1e-15)
    assert rows["s", "3", "log_delta"]["total"] == "-6"
