"""The calls of a local function, read from a sheet of its inputs and outputs."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from cavity.checking.inputs import headings, points
from cavity.checking.inputs.tables import DEFAULT_TOLERANCE, Digits, Sheet
from cavity.checking.local import FULL_NAMES, Agreement, Calls, facilitation, parents_of
from famsym import units
from famsym.errors import InputError
from famsym.model import Model

_ROUNDED_FROM = 3  # significant digits; inputs with fewer are a grid that somebody chose


def inputs_of(sheet: Sheet) -> list[str]:
    return sorted(filter(headings.is_input, sheet.columns), key=lambda name: int(name.removeprefix("R_")))


def columns_used(sheet: Sheet) -> list[str]:
    return [*inputs_of(sheet), *headings.FUNCTIONS, "f", "x" if "x" in sheet else points.unit_of(sheet) or ""]


def calls_in(model: Model, sheet: Sheet, p: units.Values, tolerance: float | None) -> Iterator[Calls]:
    R = np.column_stack([sheet.floats(name).filled(np.nan) for name in inputs_of(sheet)])
    for row in np.flatnonzero(np.any((R < -1e-6) | (R > 1 + 1e-6), axis=1)).tolist():
        raise sheet.refusal(row, "an input R must lie in [0, 1]")
    functions = sheet.among(headings.FUNCTIONS)
    if not functions:
        raise InputError(f"{sheet.origin} has inputs R_1, …, but no column R_iter, R_site or magnetization; rename one")
    for function in functions:
        calls = _read(model, sheet, function, R, p, tolerance)
        # Beside a function of the site, R_iter takes all inputs but the last.
        if function == "R_iter" and len(functions) > 1 and (model.z == R.shape[1] or model.z is None):
            fewer = _read(model, sheet, function, calls.without_last_input().R, p, tolerance)
            if Agreement.of(fewer) or not Agreement.of(calls):
                calls = fewer
        yield calls


def _read(model: Model, sheet: Sheet, function: str, R: np.ndarray, p: units.Values, tolerance: float | None) -> Calls:
    name = FULL_NAMES[function]
    rows = range(len(sheet))
    numbers = [sheet.number(function, row) for row in rows]
    outputs = np.array([math.nan if number is None else number.value for number in numbers])
    printed = np.minimum(Digits.of(outputs).rounding(outputs), [number.rounding if number else 0 for number in numbers])
    floor = max(DEFAULT_TOLERANCE, sheet.columns[function].precision)
    allowed = printed + floor if tolerance is None else np.full(len(sheet), tolerance)
    allowed[[number is None for number in numbers]] = np.inf  # An empty cell claims nothing.
    outputs[np.isinf(allowed)] = 0

    def rounding_of(values: np.ndarray) -> np.ndarray:
        """A short input was chosen, unless the outputs are as short."""
        digits = Digits.of(values)
        is_grid = digits.significant < _ROUNDED_FROM or np.all(np.nan_to_num(values) % 1 == 0)
        return np.minimum(digits.rounding(values), printed.max() if is_grid else np.inf)

    x, x_rounding = _x_of(model, sheet, p, rounding_of) if name != "R_site" else (np.ones(len(sheet)), 0.0)
    degrees = np.count_nonzero(~np.isnan(R), axis=1) + parents_of(name)
    f = np.array([_f_of(model, sheet, row, degrees[row]) for row in rows])
    return Calls(name, R, x, f, outputs, allowed, rounding_of(R), x_rounding)


def _x_of(
    model: Model, sheet: Sheet, p: units.Values, rounding_of: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray | float]:
    """x in each row, and its rounding."""
    if "x" in sheet:
        x = sheet.floats("x").filled(np.nan)
        for row in np.flatnonzero(~(x >= 0)).tolist():
            raise sheet.refusal(row, "x must be a number, 0 or more")
        return x, rounding_of(x)
    if points.unit_of(sheet) is None and p is None:
        raise InputError(f"{sheet.origin} has no column x for the local function; add one, or give the point with --p")
    found = [points.place_of(model, sheet, row, p) for row in range(len(sheet))]
    roundings = [max((abs(end.x - place.at.x) for end in place.ends), default=0) for place in found]
    return np.array([place.at.x for place in found]), np.array(roundings)


def _f_of(model: Model, sheet: Sheet, row: int, z: int) -> int:
    if sheet.text("f", row).lower() == "pinned":
        return z + 1
    f = sheet.whole("f", row)
    if f is not None and model.f not in (None, f):
        raise sheet.refusal(row, f"f is {f}, but the model is {model}")
    try:
        return facilitation(model, z, "add a column f") if f is None else f
    except InputError as error:
        raise sheet.refusal(row, error) from None
