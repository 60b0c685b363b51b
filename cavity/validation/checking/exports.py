"""Two tables that famsym writes in a layout of their own: the data of a figure, and the critical point."""

import math
from collections import defaultdict

import famsym
from cavity.validation.checking import headings
from cavity.validation.checking.evidence import Judgement, Layer
from cavity.validation.checking.sheets import Column, Sheet
from cavity.validation.verdict import NOT_CHECKED, POWER, Comparison, compare
from famsym.files.numbers import parse_number
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.results.plotting import LABELS

FIGURE_COLUMNS = ("x_axis", "y_axis", "curve", "x", "y", "y_error")
CRITICAL_COLUMNS = ("quantity", "value")

_UNITS = {"$p$": "p", "$T$": "T", r"$\delta = 1 - p$": "delta", "$x = e^{-2/T}$": "x"}
_OBSERVABLES = {label: name for name, label in LABELS.items() if name in headings.OBSERVABLES}
_MEASURED = ("cavity", "glass", "liquid", "simulation")


def figure_as_sheets(figure: Sheet) -> tuple[list[Sheet], int]:
    """A sheet for each observable that is drawn against p, and how many rows are something else.

    Those are curves in time, tangents, sums of a series, and quenches, whose initial p is not in the file.
    """
    rows_by_axes = defaultdict(list)
    for row in range(len(figure)):
        curve = figure.text("curve", row)
        label = figure.text("y_axis", row) if curve.startswith(_MEASURED) else curve
        if figure.text("x_axis", row) in _UNITS and label in _OBSERVABLES:
            rows_by_axes[_UNITS[figure.text("x_axis", row)], _OBSERVABLES[label]].append(row)

    sheets = []
    for (unit, name), rows in rows_by_axes.items():
        sources = {unit: "x", name: "y", f"{name}_error": "y_error"}
        columns = [Column(heading, [figure.text(source, row) for row in rows]) for heading, source in sources.items()]
        sheets.append(Sheet.of(figure.origin, columns, figure.lines and [figure.lines[row] for row in rows]))
    return sheets, len(figure) - sum(map(len, sheets))


def judge_critical_point(model: Model, sheet: Sheet, tolerance: float | None) -> Judgement:
    """Rows of a quantity that `bootstrap` gives, such as p_c, and its value."""
    ours = famsym.bootstrap(*model.arguments).to_dict()
    found = []
    for row in range(len(sheet)):
        name, label = sheet.text("quantity", row), sheet.label(row)
        theirs = parse_number(sheet.text("value", row))
        truth = parse_number(ours[name]) if isinstance(ours.get(name), str) else None
        if theirs is None or truth is None or not math.isfinite(truth.value):
            found.append(Comparison(label, name, NOT_CHECKED, note="it is not a number that bootstrap gives"))
            continue
        budget = {"digits": theirs.rounding} if tolerance is None else {"tolerance": tolerance}
        budget["statistical"] = 4 * (theirs.error or 0)
        value, reference = Estimate(theirs.value, theirs.error or 0), Estimate(truth.value, 0)
        limit = math.inf if value == reference else POWER * abs(truth.value)
        found.append(compare(label, name, None, value, reference, budget, limit, Layer.PERCOLATION))
    return Judgement(found)
