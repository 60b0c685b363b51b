"""The state point of a row, from its column p, T, x, beta or delta, which may have been rounded."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cavity.checking.inputs import headings
from cavity.checking.inputs.tables import ROUNDED_FROM, Column, InputTable
from cavity.checking.reference import Conditions
from famsym import units
from famsym.errors import InputError
from famsym.io.numbers import parse_number
from famsym.model import Model
from famsym.percolation import fixed_points

_PERHAPS_ROUNDED_FROM = 3  # significant digits
_FLOAT_ERROR = 1e-14  # A critical value that was computed in floats may be off by this.
_ZEROS_DROPPED = 2  # as when %g prints 0.924100 as 0.9241


@dataclass(frozen=True)
class GivenPoint:
    """A state point as the user gave it.

    `at` is the point as written. If that was rounded, the true one lies between `ends`, or is `critical`. A point with
    few digits is taken as exact, and its `ends_if_rounded` serve only for a hint after a failure.
    """

    at: Conditions
    unit: str = "p"
    ends: tuple[Conditions, ...] = ()
    critical: Conditions | None = None
    ends_if_rounded: tuple[Conditions, ...] = ()


def unit_of(table: InputTable) -> str | None:
    """Return the name of the column that gives the state point, if there is one."""
    return next(iter(table.among(headings.UNITS)), None)


def columns_used(table: InputTable) -> list[str]:
    """Return the names of the columns that give the initial condition and the dynamics."""
    return table.among(headings.UNITS)[:1] + table.among(headings.DYNAMICS)[:1]


def rows_by_point(table: InputTable) -> list[list[int]]:
    """Group the numbers of the rows by their state point."""
    columns = [table.columns[name].cells for name in columns_used(table)]
    groups = defaultdict(list)
    for row in range(len(table)):
        groups[tuple(cells[row] for cells in columns)].append(row)
    return list(groups.values())


def point_of(model: Model, table: InputTable, row: int, p: units.Values) -> GivenPoint:
    """Read the state point of a row from the table's own column, or else from the argument `p`."""
    unit = unit_of(table)
    if unit is None and p is None:
        remedy = f"add one, or give the point with --p{table.advice_on_names}"
        raise InputError(f"{table.origin} has no column p, T, x or beta; {remedy}")
    if unit is None:
        return GivenPoint(Conditions(model, units.one_temperature(model, p), _x_dynamics(model, table, row)))
    x_dynamics = _x_dynamics(model, table, row)
    try:
        return _given_point(model, unit, table.text(unit, row), table.columns[unit], x_dynamics)
    except InputError as error:
        raise table.refusal(row, error) from None


def _x_dynamics(model: Model, table: InputTable, row: int) -> float | None:
    for name in table.among(headings.DYNAMICS)[:1]:
        if text := table.text(name, row):
            value = _spelled(text)
            try:
                (x,) = units.dynamics(model, *((value, None) if name == "x_dynamics" else (None, value)))
            except ValueError as error:
                raise table.refusal(row, error) from None
            return x
    return None


def _spelled(text: str) -> str:
    """Spell a number as `solve` takes it. `pc` and `inf` stay as they are."""
    number = parse_number(text)
    return text if number is None or math.isnan(number.value) else number.text


def _given_point(model: Model, unit: str, text: str, column: Column, x_dynamics: float | None) -> GivenPoint:
    """Read a point, and decide from its digits whether it is exact, rounded, or a rounded p_c."""
    at = Conditions(model, _temperature(model, unit, _spelled(text)), x_dynamics)
    number = parse_number(text)
    if number is None or not number.exact or not number.rounding or at.initial.critical:
        return GivenPoint(at, unit)

    digits, half = number.significant, Fraction(number.rounding)
    if digits >= _PERHAPS_ROUNDED_FROM and fixed_points.transitions(model):
        critical = units.one_temperature(model, "pc")
        # Twice the rounding, since 0.888888 is how people cut 8/9 short.
        if abs(number.value - float(units.from_p(unit, critical.p))) <= 2 * half + _FLOAT_ERROR:
            return GivenPoint(at, unit, critical=replace(at, initial=critical))
    if digits >= ROUNDED_FROM:
        return GivenPoint(at, unit, ends=_ends(at, unit, number.exact, half))
    if printed := column.digits_if_rounded:  # In a column of long numbers, one may end in zeros by chance.
        of_column = float(printed.rounding(np.array(number.value)))
        if round(math.log10(half / of_column)) <= _ZEROS_DROPPED:
            return GivenPoint(at, unit, ends=_ends(at, unit, number.exact, min(half, Fraction(of_column))))
    if digits >= _PERHAPS_ROUNDED_FROM:
        return GivenPoint(at, unit, ends_if_rounded=_ends(at, unit, number.exact, half))
    return GivenPoint(at, unit)


def _ends(at: Conditions, unit: str, value: Fraction, half: Fraction) -> tuple[Conditions, ...]:
    """Return the points at `value` ± `half`."""
    upper = min(value + half, Fraction(1)) if unit in ("p", "delta") else value + half
    low, high = sorted(_temperature(at.model, unit, end).p for end in (value - half, upper))
    slack = Fraction(math.ulp(at.p))  # However many digits it has, it went through a float.
    ends = (max(low - slack, Fraction(0)), min(high + slack, Fraction(1)))
    return tuple(replace(at, initial=units.Temperature(end)) for end in ends)


def _temperature(model: Model, unit: str, value: str | Fraction) -> units.Temperature:
    if unit in ("beta", "delta") and str(value).lower() not in ("pc", "tc", "xc"):
        try:
            number = Fraction(value)
        except (ValueError, ZeroDivisionError):
            raise InputError(f"{unit} must be a finite number, not {value!r:.40}") from None
        if unit == "delta":
            return units.one_temperature(model, 1 - number)
        return units.one_temperature(model, None, temperature=1 / number if number else "inf")
    if unit == "temperature":
        return units.one_temperature(model, None, temperature=value)
    return units.one_temperature(model, None, x=value) if unit == "x" else units.one_temperature(model, value)
