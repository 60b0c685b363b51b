"""Rows of observables, read from a table or from calls to a function of p, and columns whose name is ambiguous."""

import inspect
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cavity.checking.inputs import points
from cavity.checking.inputs.headings import OBSERVABLES, name_of
from cavity.checking.inputs.members import FEWEST_MEMBERS
from cavity.checking.inputs.points import GivenPoint
from cavity.checking.inputs.sources import Function
from cavity.checking.inputs.tables import DEFAULT_TOLERANCE, Column, InputTable, as_text
from cavity.checking.reference import Conditions, exact_percolation
from cavity.ensemble.observables import configurational_entropy_bound
from famsym import units
from famsym.errors import InputError
from famsym.io.numbers import Number, parse_number
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.style import LABELS

FIGURE_COLUMNS = ("x_axis", "y_axis", "curve", "x", "y", "y_error")
"""The columns of the CSV that `reproduce` writes beside a figure."""

_INTO_THE_GLASS = (5, 15, 30, 50, 75)  # A function of p is called at these percentages of the way from p_c to 1.
_SAME_AS_P = 1e-3  # A column P repeats p if they agree to this fraction of 1 − p.
_COLD_P = 0.99  # Above this, a float p has lost two or more digits of 1 − p.
_ROUNDING_OF_P = 1e-15
_UNITS = {"$p$": "p", "$T$": "T", r"$\delta = 1 - p$": "delta", "$x = e^{-2/T}$": "x"}
_OBSERVABLES = {label: name for name, label in LABELS.items() if name in OBSERVABLES}
_MEASURED = ("cavity", "glass", "liquid", "simulation")


@dataclass(frozen=True, eq=False)
class Row:
    """The user's values of some observables at one state point. An entry that is None is an empty cell.

    A value may differ from the reference by `sigmas` of its errors.
    """

    label: str
    point: GivenPoint
    entries: dict[str, Number | None]
    tolerance: float | None
    sigmas: float = 4


def columns_used(table: InputTable) -> list[str]:
    """Return the names of the columns that `rows_of` reads."""
    names = table.among(OBSERVABLES)
    return [*names, *(f"{name}_error" for name in names), *points.columns_used(table), "z", "f", "warnings"]


def rows_of(model: Model, table: InputTable, p: units.Values, tolerance: float | None) -> list[Row]:
    """Read every row of a table of observables."""
    names = [name for name in table.columns if name in OBSERVABLES]
    rows = []
    for row in range(len(table)):
        entries = {name: _entry(table, name, row) for name in names}
        rows.append(Row(table.label(row), points.point_of(model, table, row, p), entries, tolerance))
    return rows


def _entry(table: InputTable, name: str, row: int) -> Number | None:
    number = table.number(name, row)
    if number is None:
        return None
    if error := table.number(f"{name}_error", row):
        # One sample has an infinite error, which is no mistake.
        is_infinite = table.text(f"{name}_error", row).lower() in ("inf", "infinity")
        number = replace(number, error=math.inf if is_infinite else error.value)
    elif table.text(name, row).endswith("±inf"):
        number = replace(number, error=math.inf)
    if number.error or math.isnan(number.value):
        return number
    return replace(number, rounding=max(number.rounding, table.columns[name].precision * abs(number.value)))


def other_model(model: Model, table: InputTable, row: int) -> str:
    """Return what the columns z and f of a row say, if they contradict the model."""
    differing = []
    for name, ours in (("z", model.z), ("f", model.f)):
        theirs = parse_number(table.text(name, row))
        if ours is not None and theirs is not None and theirs.value != ours:
            differing.append(f"{name} = {theirs.text}")
    return ", ".join(differing)


def with_capital_p_settled(model: Model, table: InputTable, p: units.Values) -> InputTable:
    """Decide what a column P is. It is Pr[η = 1], unless the table needs it as p, or it repeats the p of its row."""
    if "P" not in table or "p" in table or "D" in table:
        return table
    if points.unit_of(table) is None:
        return table.renamed("P", "p") if p is None else table
    if table.columns["P"].heading != "P" or not all(column.heading.isupper() for column in table.columns.values()):
        return table

    def repeats_p(row: int) -> bool:
        number, point = table.number("P", row), points.point_of(model, table, row, p)
        return number is not None and abs(number.value - point.at.p) <= _SAME_AS_P * (1 - point.at.p)

    return table.renamed("P", "p") if all(map(repeats_p, range(len(table)))) else table


def with_finest_point(table: InputTable) -> InputTable:
    """Drop a float p, which loses the digits of 1 − p, if a column T or x gives the same points."""
    finer = table.among(("temperature", "x"))[:1]
    if "p" not in table or not finer:
        return table
    try:
        p, given = (np.array(table.columns[name].cells, float) for name in ("p", *finer))
    except (TypeError, ValueError):
        return table
    with np.errstate(all="ignore"):
        x = given if finer == ["x"] else np.exp(-2 / given)
    if p.max() < _COLD_P or not np.all(abs(p - 1 / (1 + x)) < _ROUNDING_OF_P):
        return table
    return replace(table, columns={name: column for name, column in table.columns.items() if name != "p"})


def with_capital_s_settled(table: InputTable) -> InputTable:
    """Decide what a column S is. Many values at one point are messages S = 1 − R, and not entropies."""
    if "s" not in table or table.columns["s"].heading != "S" or "R" in table:
        return table
    if len(table) < FEWEST_MEMBERS * len(points.rows_by_point(table)):
        return table
    others = {name: column for name, column in table.columns.items() if name != "s"}
    return replace(table, columns=others | {"R": Column("S", (1 - table.floats("s")).tolist())})


def with_sigma_settled(model: Model, table: InputTable, p: units.Values) -> tuple[InputTable, list[str]]:
    """Decide whether a column `sigma` is Σ or an error, and add a note. It is an error if Σ could not be so small."""
    names = list(table.columns)
    if "Sigma" not in table or "Sigma_error" in table or table.columns["Sigma"].heading in ("Sigma", "Σ"):
        return table, []
    before = names[names.index("Sigma") - 1] if names[0] != "Sigma" else None
    if before not in OBSERVABLES or f"{before}_error" in table:
        return table, []

    def cannot_be_entropy(row: int) -> bool:
        number, at = table.number("Sigma", row), points.point_of(model, table, row, p).at
        bound = _lower_bound_on_sigma(at)
        return number is not None and 0 < number.value < (bound / 2 if bound else math.inf)

    heading = table.columns["Sigma"].heading
    if all(map(cannot_be_entropy, range(len(table)))):
        note = f"{heading!r} is read as the error of {before}; if it is the configurational entropy, call it Sigma"
        return table.renamed("Sigma", f"{before}_error"), [note]
    return table, [f"{heading!r} is read as Sigma; if it is the error of {before}, call it {before}_error"]


def _lower_bound_on_sigma(at: Conditions) -> float:
    """Return the paper's lower bound on Σ, which needs no solver."""
    blocked = {name: float(value) for name, value in exact_percolation(at).items()}
    return configurational_entropy_bound(blocked, float(at.p), float(1 - at.p))


def figure_as_tables(figure: InputTable) -> tuple[list[InputTable], int]:
    """Make a table for each observable that a figure draws against p, and count the rows that are something else.

    Those are curves in time, tangents, sums of a series, and quenches, whose initial p is not in the file.
    """
    rows_by_axes = defaultdict(list)
    for row in range(len(figure)):
        curve = figure.text("curve", row)
        label = figure.text("y_axis", row) if curve.startswith(_MEASURED) else curve
        if figure.text("x_axis", row) in _UNITS and label in _OBSERVABLES:
            rows_by_axes[_UNITS[figure.text("x_axis", row)], _OBSERVABLES[label]].append(row)

    tables = []
    for (unit, name), rows in rows_by_axes.items():
        sources = {unit: "x", name: "y", f"{name}_error": "y_error"}
        columns = [Column(heading, [figure.text(source, row) for row in rows]) for heading, source in sources.items()]
        tables.append(InputTable.of(figure.origin, columns, figure.lines and [figure.lines[row] for row in rows]))
    return tables, len(figure) - sum(map(len, tables))


def rows_by_calling(
    model: Model, solver: Function, p: units.Values, tolerance: float | None
) -> tuple[list[Row], list[str]]:
    """Call the user's function of p. Return its rows, and the keys of its answers that name no observable."""
    _require_one_parameter(solver)
    tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
    rows, unknown = [], []
    for number, point in enumerate(
        units.temperatures(model, _default_points(model) if p is None else p, None, None), 1
    ):
        answer = solver(float(point.p))
        by_key = answer if isinstance(answer, Mapping) else {"q": answer}
        by_name = {name_of(str(key)) or "": value for key, value in by_key.items()}
        entries: dict[str, Number | None] = {name: _returned(name, by_name) for name in by_name if name in OBSERVABLES}
        unknown += [str(key) for key in by_key if (name_of(str(key)) or "").removesuffix("_error") not in entries]
        at = Conditions(model, units.one_temperature(model, float(point.p)))
        rows.append(Row(f"call {number}", GivenPoint(at), entries, tolerance))
    return rows, list(dict.fromkeys(unknown))


def _require_one_parameter(solver: Function) -> None:
    try:
        inspect.signature(solver).bind(0.5)
    except TypeError:
        raise InputError("the function must take p alone; give a local function as {'R_iter': function}") from None
    except ValueError:
        pass  # Compiled code need not have a signature.


def _default_points(model: Model) -> list[float]:
    """Return the values of p in the glass at which a function of p is called."""
    start = max((transition.p_c for transition in fixed_points.transitions(model)), default=0)
    return [float(round(start + (1 - start) * Fraction(step, 100), 6)) for step in _INTO_THE_GLASS]


def _returned(name: str, answer: Mapping[str, object]) -> Number:
    value = (answer[name], answer[f"{name}_error"]) if f"{name}_error" in answer else answer[name]
    text = as_text(value)
    number = parse_number(text)
    if number is None:
        raise InputError(f"the solver gave {value!r:.40} for {name}; give a number or (value, error)")
    return replace(number, rounding=0.0, error=math.inf if text.endswith("±inf") else number.error)
