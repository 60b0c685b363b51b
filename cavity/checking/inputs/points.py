"""The point that a row is about, from its column p, T, x, beta or delta, which may have been rounded."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cavity.checking.inputs import headings
from cavity.checking.inputs.tables import ROUNDED_FROM, Column, Sheet
from cavity.checking.reference import At
from famsym import units
from famsym.errors import InputError
from famsym.io.numbers import parse_number
from famsym.model import Model
from famsym.percolation import fixed_points

_PERHAPS_ROUNDED_FROM = 3  # significant digits
_ZEROS_DROPPED = 2  # as when %g prints 0.924100 as 0.9241


@dataclass(frozen=True)
class Place:
    """`at` is the point as written. If that was rounded, it lies between `ends`, or stands for `critical`.

    A point with few digits is taken as chosen. `ends_if_rounded` are then only a hint for the diagnosis.
    """

    at: At
    unit: str = "p"
    ends: tuple[At, ...] = ()
    critical: At | None = None
    ends_if_rounded: tuple[At, ...] = ()


def unit_of(sheet: Sheet) -> str | None:
    return next(iter(sheet.among(headings.UNITS)), None)


def columns_used(sheet: Sheet) -> list[str]:
    return sheet.among(headings.UNITS)[:1] + sheet.among(headings.DYNAMICS)[:1]


def rows_by_point(sheet: Sheet) -> list[list[int]]:
    """The numbers of the rows, in a list for each point."""
    columns = [sheet.columns[name].cells for name in columns_used(sheet)]
    groups = defaultdict(list)
    for row in range(len(sheet)):
        groups[tuple(cells[row] for cells in columns)].append(row)
    return list(groups.values())


def place_of(model: Model, sheet: Sheet, row: int, p: units.Values) -> Place:
    """From the sheet's own column, or else from the argument `p`."""
    unit = unit_of(sheet)
    if unit is None and p is None:
        remedy = f"add one, or give the point with --p{sheet.advice_on_names}"
        raise InputError(f"{sheet.origin} has no column p, T, x or beta; {remedy}")
    if unit is None:
        return Place(At(model, units.one_temperature(model, p), _x_dynamics(model, sheet, row)))
    x_dynamics = _x_dynamics(model, sheet, row)
    try:
        return _place(model, unit, sheet.text(unit, row), sheet.columns[unit], x_dynamics)
    except InputError as error:
        raise sheet.refusal(row, error) from None


def _x_dynamics(model: Model, sheet: Sheet, row: int) -> float | None:
    for name in sheet.among(headings.DYNAMICS)[:1]:
        if text := sheet.text(name, row):
            value = _spelled(text)
            try:
                (x,) = units.dynamics(model, *((value, None) if name == "x_dynamics" else (None, value)))
            except ValueError as error:
                raise sheet.refusal(row, error) from None
            return x
    return None


def _spelled(text: str) -> str:
    """As `solve` takes it. `pc` and `inf` stay as they are."""
    number = parse_number(text)
    return text if number is None or math.isnan(number.value) else number.text


def _place(model: Model, unit: str, text: str, column: Column, x_dynamics: float | None) -> Place:
    at = At(model, _point(model, unit, _spelled(text)), x_dynamics)
    number = parse_number(text)
    if number is None or not number.exact or not number.rounding or at.point.critical:
        return Place(at, unit)

    digits, half = number.significant, Fraction(number.rounding)
    if digits >= _PERHAPS_ROUNDED_FROM and fixed_points.transitions(model):
        critical = units.one_temperature(model, "pc")
        # Twice the rounding, since 0.888888 is how people cut 8/9 short.
        if abs(number.value - float(_in_unit(unit, critical.p))) <= 2 * half + 1e-14:
            return Place(at, unit, critical=replace(at, point=critical))
    if digits >= ROUNDED_FROM:
        return Place(at, unit, ends=_ends(at, unit, number.exact, half))
    if printed := column.digits_if_rounded:  # In a column of long numbers, one may end in zeros by chance.
        of_column = float(printed.rounding(np.array(number.value)))
        if round(math.log10(half / of_column)) <= _ZEROS_DROPPED:
            return Place(at, unit, ends=_ends(at, unit, number.exact, min(half, Fraction(of_column))))
    if digits >= _PERHAPS_ROUNDED_FROM:
        return Place(at, unit, ends_if_rounded=_ends(at, unit, number.exact, half))
    return Place(at, unit)


def _ends(at: At, unit: str, value: Fraction, half: Fraction) -> tuple[At, ...]:
    """The points at `value` ± `half`."""
    upper = min(value + half, Fraction(1)) if unit in ("p", "delta") else value + half
    low, high = sorted(_point(at.model, unit, end).p for end in (value - half, upper))
    slack = Fraction(math.ulp(at.p))  # However many digits it has, it went through a float.
    ends = (max(low - slack, Fraction(0)), min(high + slack, Fraction(1)))
    return tuple(replace(at, point=units.Temperature(end)) for end in ends)


def _point(model: Model, unit: str, value: str | Fraction) -> units.Temperature:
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


def _in_unit(unit: str, p: Fraction) -> Fraction | float:
    if unit == "delta":
        return 1 - p
    if unit == "beta":
        temperature = units.from_p("temperature", p)
        return 1 / temperature if temperature else math.inf
    return units.from_p(unit, p)
