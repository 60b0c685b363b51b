"""Two tables that famsym writes in a layout of their own: the data of a figure, and the transitions."""

import math
from collections import defaultdict

import famsym
from cavity.checking.evidence import Judgement, Layer
from cavity.checking.inputs import headings
from cavity.checking.inputs.tables import Column, Sheet
from cavity.validation.verdict import NOT_CHECKED, POWER, Comparison, compare
from famsym.io.numbers import parse_number
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.results.plotting import LABELS

FIGURE_COLUMNS = ("x_axis", "y_axis", "curve", "x", "y", "y_error")
TRANSITION_COLUMNS = ("quantity", "value", "kind", *headings.CRITICAL)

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


def judge_transitions(model: Model, sheet: Sheet, tolerance: float | None) -> Judgement:
    """Quantities that `bootstrap` gives, such as p_c: one to a row, or a row of them for each transition."""
    ours = famsym.bootstrap(*model.arguments).to_dict()
    found = []
    for row in range(len(sheet)):
        if "quantity" in sheet:
            cells, true = {sheet.text("quantity", row): sheet.text("value", row)}, ours
        else:
            cells = {name: sheet.text(name, row) for name in sheet.among(headings.CRITICAL)}
            true = ours["transitions"][row] if row < len(ours["transitions"]) else {}
        found += [_compare(sheet.label(row), name, text, true.get(name), tolerance) for name, text in cells.items()]
    return Judgement(found)


def _compare(label: str, name: str, text: str, true_text: object, tolerance: float | None) -> Comparison:
    theirs, truth = parse_number(text), parse_number(str(true_text))
    if theirs is None or truth is None or not math.isfinite(truth.value):
        return Comparison(label, name, NOT_CHECKED, note="it is not a number that bootstrap gives")
    value, reference = Estimate(theirs.value, theirs.error or 0), Estimate(truth.value, 0)
    budget = {"statistical": 4 * value.error, "tolerance": tolerance or 0}
    if tolerance is None and value != reference:
        budget["digits"] = theirs.rounding
    return compare(label, name, None, value, reference, budget, POWER * abs(truth.value), Layer.PERCOLATION)
