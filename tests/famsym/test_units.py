import math
from fractions import Fraction

import numpy as np
import pytest

from famsym import InputError, Model, units

MODEL = Model(4, 2)


def p_of(**given):
    return [point.p for point in units.points(MODEL, *map(given.get, ("p", "temperature", "x")))]


def test_three_units_name_one_point():
    assert (
        p_of(p="0.92")
        == p_of(p=0.92)
        == p_of(p="23/25")
        == p_of(x="2/23")
        == p_of(p=np.array([0.92]))
        == [Fraction(23, 25)]
    )
    assert float(p_of(temperature=-2 / math.log(2 / 23))[0]) == pytest.approx(0.92, abs=1e-15)
    assert p_of(temperature="0,inf,0.0001") == [1, Fraction(1, 2), 1]
    assert p_of(x="0,1,inf") == [1, Fraction(1, 2), 0]


def test_the_float_nearest_to_p_c_means_p_c():
    assert p_of(p=8 / 9) == p_of(temperature="Tc") == p_of(x=0.125) == [Fraction(8, 9)]
    assert p_of(p="0.888888888888888888888")[0] < Fraction(8, 9)


@pytest.mark.parametrize(
    "text", ["nan", "inf", "-0.1", "1.1", "1/0", "", "abc", "0,92", "0:1", "0:1:0", "1e-999999999"]
)
def test_refusals(text):
    with pytest.raises(InputError):
        p_of(p=text)
