import math
from fractions import Fraction

import pytest

from famsym.io.numbers import parse_number


@pytest.mark.parametrize(
    "text",
    [
        *("-0.0075", "−0,0075", "-.0075", "-7.5E-3", "-7.5D-03", "-7.5q-3", "-0.75-002", "-0.75%", "'-0.0075"),
        *("-7.5*^-3", "-7.5`*^-3", "-7.5`15.95*^-3", "-0.0075``20", "-7.5*10^-3", "-7.5 × 10⁻³", "-7.5*10^(-3)"),
        *(r"$-7.5\times10^{-3}$", "np.float64(-0.0075)", "array(-0.0075)", "array([-0.0075])", "[-0.0075]"),
        *("mpf('-0.0075')", "Decimal('-0.0075')", "tensor(-0.0075, dtype=torch.float64)"),
    ],
)
def test_spellings_of_a_decimal(text):
    number = parse_number(text)
    assert (number.value, number.error, number.rounding, number.exact) == (-0.0075, None, 5e-5, Fraction(-3, 400))


@pytest.mark.parametrize(
    "text",
    [
        *("0.750(12)", "7.50(12)e-1", "7.50e-1(12)", "0.750(0.012)", "0,750 ± 0,012", "0.750+-0.012", "0.750+/-1.2e-2"),
        *("(7.50+/-0.12)e-01", "(0.750 ± 0.012)", "Around[0.750, 0.012]", r"0.750 \pm 0.012"),
    ],
)
def test_spellings_of_an_error(text):
    number = parse_number(text)
    assert (number.value, number.error, number.rounding, float(number.text)) == (0.75, 0.012, 5e-4, 0.75)


@pytest.mark.parametrize("text", ["8/9", "8 / 9", "8//9", "Fraction(8, 9)", "Rational[8, 9]"])
def test_a_fraction_is_not_rounded(text):
    number = parse_number(text)
    assert (number.value, number.rounding, number.text, number.exact) == (8 / 9, 0, "8/9", Fraction(8, 9))


def test_a_coefficient_keeps_all_its_digits():
    assert parse_number(f"-1{'0' * 5000}/3").exact == Fraction(-(10**5000), 3)


@pytest.mark.parametrize(
    "text", ["NaN", "-nan(ind)", "inf", "NA", "****", "#DIV/0!", "np.float64(nan)", "Indeterminate"]
)
def test_missing_numbers(text):
    assert math.isnan(parse_number(text).value)


@pytest.mark.parametrize(
    "text", ["", "-", "abc", "nancy", "1/0", "1.2.3", "1,234.5", "0.9 2", "0.9±", "1/K", "2024-01-02"]
)
def test_what_is_no_number(text):
    assert parse_number(text) is None
