"""Rows of observables, from a sheet or from calls to a function of p."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cavity.checking.inputs import points
from cavity.checking.inputs.headings import OBSERVABLES, name_of
from cavity.checking.inputs.points import Place
from cavity.checking.inputs.sources import Function
from cavity.checking.inputs.tables import DEFAULT_TOLERANCE, Column, Sheet, as_text
from cavity.checking.laws import FEWEST
from cavity.checking.reference import At, percolation
from cavity.checking.values import Row
from famsym import units
from famsym.errors import InputError
from famsym.io.numbers import Number, parse_number
from famsym.model import Model
from famsym.percolation import fixed_points

_INTO_THE_GLASS = (5, 15, 30, 50, 75)  # per cent of the way from p_c to 1


def columns_used(sheet: Sheet) -> list[str]:
    names = sheet.among(OBSERVABLES)
    return [*names, *(f"{name}_error" for name in names), *points.columns_used(sheet), "z", "f", "warnings"]


def rows_of(model: Model, sheet: Sheet, p: units.Values, tolerance: float | None) -> list[Row]:
    names = [name for name in sheet.columns if name in OBSERVABLES]
    rows = []
    for row in range(len(sheet)):
        entries = {name: _entry(sheet, name, row) for name in names}
        rows.append(Row(sheet.label(row), points.place_of(model, sheet, row, p), entries, tolerance))
    return rows


def _entry(sheet: Sheet, name: str, row: int) -> Number | None:
    number = sheet.number(name, row)
    if number is None:
        return None
    if error := sheet.number(f"{name}_error", row):
        # One sample has an infinite error, which is honest.
        is_infinite = sheet.text(f"{name}_error", row).lower() in ("inf", "infinity")
        number = replace(number, error=math.inf if is_infinite else error.value)
    elif sheet.text(name, row).endswith("±inf"):
        number = replace(number, error=math.inf)
    if number.error or math.isnan(number.value):
        return number
    return replace(number, rounding=max(number.rounding, sheet.columns[name].precision * abs(number.value)))


def other_model(model: Model, sheet: Sheet, row: int) -> str:
    """What the columns z and f say, if they contradict the model."""
    differing = []
    for name, ours in (("z", model.z), ("f", model.f)):
        theirs = parse_number(sheet.text(name, row))
        if ours is not None and theirs is not None and theirs.value != ours:
            differing.append(f"{name} = {theirs.text}")
    return ", ".join(differing)


def with_capital_p_settled(model: Model, sheet: Sheet, p: units.Values) -> Sheet:
    """P is the chance of η = 1, unless the sheet needs it as p, or it repeats the p that another column gives."""
    if "P" not in sheet or "p" in sheet or "D" in sheet:
        return sheet
    if points.unit_of(sheet) is None:
        return sheet.renamed("P", "p") if p is None else sheet
    if sheet.columns["P"].heading != "P" or not all(column.heading.isupper() for column in sheet.columns.values()):
        return sheet

    def repeats_p(row: int) -> bool:
        number, place = sheet.number("P", row), points.place_of(model, sheet, row, p)
        return number is not None and abs(number.value - place.at.p) <= 1e-3 * (1 - place.at.p)

    return sheet.renamed("P", "p") if all(map(repeats_p, range(len(sheet)))) else sheet


def with_finest_point(sheet: Sheet) -> Sheet:
    """A float p loses the digits of 1 − p. If T or x is there too, and gives the same floats, that is the point."""
    finer = sheet.among(("temperature", "x"))[:1]
    if "p" not in sheet or not finer:
        return sheet
    try:
        p, given = (np.array(sheet.columns[name].cells, float) for name in ("p", *finer))
    except (TypeError, ValueError):
        return sheet
    with np.errstate(all="ignore"):
        x = given if finer == ["x"] else np.exp(-2 / given)
    if p.max() < 0.99 or not np.all(abs(p - 1 / (1 + x)) < 1e-15):
        return sheet
    return replace(sheet, columns={name: column for name, column in sheet.columns.items() if name != "p"})


def with_capital_s_settled(sheet: Sheet) -> Sheet:
    """Many values of S at one point are messages S = 1 − R, and no entropies."""
    if "s" not in sheet or sheet.columns["s"].heading != "S" or "R" in sheet:
        return sheet
    if len(sheet) < FEWEST * len(points.rows_by_point(sheet)):
        return sheet
    others = {name: column for name, column in sheet.columns.items() if name != "s"}
    return replace(sheet, columns=others | {"R": Column("S", (1 - sheet.floats("s")).tolist())})


def with_sigma_settled(model: Model, sheet: Sheet, p: units.Values) -> tuple[Sheet, list[str]]:
    """A column `sigma` after an observable is Σ, or its error. It is the error if Σ could not be so small."""
    names = list(sheet.columns)
    if "Sigma" not in sheet or "Sigma_error" in sheet or sheet.columns["Sigma"].heading in ("Sigma", "Σ"):
        return sheet, []
    before = names[names.index("Sigma") - 1] if names[0] != "Sigma" else None
    if before not in OBSERVABLES or f"{before}_error" in sheet:
        return sheet, []

    def cannot_be_entropy(row: int) -> bool:
        number, at = sheet.number("Sigma", row), points.place_of(model, sheet, row, p).at
        bound = _lower_bound_on_sigma(at)
        return number is not None and 0 < number.value < (bound / 2 if bound else math.inf)

    heading = sheet.columns["Sigma"].heading
    if all(map(cannot_be_entropy, range(len(sheet)))):
        note = f"{heading!r} is read as the error of {before}; if it is the configurational entropy, call it Sigma"
        return sheet.renamed("Sigma", f"{before}_error"), [note]
    return sheet, [f"{heading!r} is read as Sigma; if it is the error of {before}, call it {before}_error"]


def _lower_bound_on_sigma(at: At) -> float:
    blocked = percolation(at)
    shares = ((blocked["blocked_down"], at.p), (blocked["blocked_up"], 1 - at.p))
    return sum(-float(share) * math.log(chance) for share, chance in shares if share)


def rows_by_calling(
    model: Model, solver: Function, p: units.Values, tolerance: float | None
) -> tuple[list[Row], list[str]]:
    """The rows, and the keys of the answers that name no observable."""
    _require_one_parameter(solver)
    tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
    rows, unknown = [], []
    for number, point in enumerate(units.temperatures(model, _in_the_glass(model) if p is None else p, None, None), 1):
        answer = solver(float(point.p))
        by_key = answer if isinstance(answer, Mapping) else {"q": answer}
        by_name = {name_of(str(key)) or "": value for key, value in by_key.items()}
        entries: dict[str, Number | None] = {name: _returned(name, by_name) for name in by_name if name in OBSERVABLES}
        unknown += [str(key) for key in by_key if (name_of(str(key)) or "").removesuffix("_error") not in entries]
        at = At(model, units.one_temperature(model, float(point.p)))
        rows.append(Row(f"call {number}", Place(at), entries, tolerance))
    return rows, list(dict.fromkeys(unknown))


def _require_one_parameter(solver: Function) -> None:
    try:
        inspect.signature(solver).bind(0.5)
    except TypeError:
        raise InputError("the function must take p alone; give a local function as {'R_iter': function}") from None
    except ValueError:
        pass  # Compiled code need not have a signature.


def _in_the_glass(model: Model) -> list[float]:
    start = max((transition.p_c for transition in fixed_points.transitions(model)), default=0)
    return [float(round(start + (1 - start) * Fraction(share, 100), 6)) for share in _INTO_THE_GLASS]


def _returned(name: str, answer: Mapping[str, object]) -> Number:
    value = (answer[name], answer[f"{name}_error"]) if f"{name}_error" in answer else answer[name]
    text = as_text(value)
    number = parse_number(text)
    if number is None:
        raise InputError(f"the solver gave {value!r:.40} for {name}; give a number or (value, error)")
    return replace(number, rounding=0.0, error=math.inf if text.endswith("±inf") else number.error)
