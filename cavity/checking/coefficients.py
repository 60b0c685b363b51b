"""The coefficients of a series in δ, against ours, exactly.

A sheet has a column `order`, and either a column for each series, or the columns `series` and `coefficient` that
famsym writes. A coefficient with logarithms is written out, `6 - 6*log(delta)`, or split by a column `factor`.
"""

import ast
import math
import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp

import enumeration
from cavity.checking.evidence import Judgement, Layer, failures, known_slip
from cavity.checking.inputs import headings
from cavity.checking.inputs.tables import Sheet
from cavity.checking.nearby import neighbours
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison
from enumeration import Series
from famsym.errors import InputError
from famsym.io.numbers import parse_number
from famsym.model import Model
from famsym.results.estimate import Estimate

Coefficient = dict[str, Fraction]
"""The rational multiple of each factor: "1", "log_delta", "log_2", …. None is zero."""

_RESPONSES = ("chi_sg", "c_v", "edge_correlation")
_FLOAT_ERROR = Fraction(1, 10**13)
_QUICK_ORDER = 7
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([,.\s])\d{3}(\1\d{3})*")
_OPERATIONS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}


@dataclass(frozen=True)
class Term:
    """One cell. With a `factor` it is only that part of the coefficient. A decimal has a `rounding`."""

    label: str
    name: str
    order: int
    factor: str | None
    given: Coefficient | None
    rounding: Fraction = Fraction(0)
    is_nan: bool = False
    if_grouped: int | None = None
    """The whole number that a cell such as -8,858 means, if its mark separates thousands and not decimals."""


def columns_used(sheet: Sheet) -> list[str]:
    return ["order", "factor", "warnings", *(("series", "coefficient") if _is_long(sheet) else headings.OBSERVABLES)]


def _is_long(sheet: Sheet) -> bool:
    return "series" in sheet and "coefficient" in sheet


def terms_of(model: Model, sheet: Sheet) -> Iterator[Term]:
    for row in range(len(sheet)):
        order = sheet.whole("order", row)
        if order is None:
            raise sheet.refusal(row, "the order is missing")
        columns = {name: name for name in sheet.among(headings.OBSERVABLES)}
        if _is_long(sheet):
            written = sheet.text("series", row)
            columns = {headings.name_of(written) or written: "coefficient"}
        for name, column in columns.items():
            term = Term(sheet.label(row), name, order, sheet.text("factor", row) or None, None)
            text = sheet.text(column, row).removeprefix("'")
            try:
                yield _with_value(term, text, model) if text else term
            except (SyntaxError, ValueError, ArithmeticError):
                raise sheet.refusal(row, f"{name} is {text!r:.40}, which is not a coefficient") from None


def _with_value(term: Term, text: str, model: Model) -> Term:
    number = parse_number(text)
    if grouped := _GROUPED.fullmatch(text):
        whole = text.replace(grouped[1], "").replace("−", "-")
        if number is None:  # 1,234,567 is no decimal.
            return _with_value(term, whole, model)
        term = replace(term, if_grouped=int(whole))
    if number is None:
        parts = _evaluated(ast.parse(text.replace("^", "**"), mode="eval").body, model)[0]
        return replace(term, given={term.factor: parts["1"]} if term.factor and set(parts) == {"1"} else parts)
    if number.exact is None:
        return replace(term, is_nan=True)
    is_decimal = "." in number.text or "e" in number.text
    rounding = max(Fraction(number.rounding), _FLOAT_ERROR * abs(number.exact)) if is_decimal else Fraction(0)
    return replace(term, given={term.factor or "1": number.exact}, rounding=rounding)


def _evaluated(node: ast.expr, model: Model) -> Series:
    """Arithmetic on whole numbers, z and logarithms, as a series of order 0. Nothing else in a cell is run."""
    match node:
        case ast.Constant(value=int(whole)):
            return Series({"1": [whole]}, 0)
        case ast.Name(id="z") if model.z is not None:
            return Series({"1": [model.z]}, 0)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_evaluated(operand, model)
        case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int(power))) if power <= 1000:
            return _evaluated(base, model) ** power
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATIONS:
            return _OPERATIONS[type(op)](_evaluated(left, model), _evaluated(right, model))
        case ast.Call(func=ast.Name(id="log" | "ln"), args=[ast.Name(id="delta" | "δ")]):
            return Series({"log_delta": [1]}, 0)
        case ast.Call(func=ast.Name(id="log" | "ln"), args=[ast.Constant(value=int(whole))]) if 0 < whole < 10**18:
            return Series({f"log_{prime}": [power] for prime, power in sp.factorint(whole).items()}, 0)
    raise ValueError(ast.dump(node))


def _true_series(model: Model, terms: list[Term]) -> dict[str, Series]:
    """The dearer series are computed only to the highest order that they are needed for."""
    z, f = model.arguments
    found: dict[str, Series] = {}
    if densities := [term.order for term in terms if term.name.startswith("n_")]:
        expansion = enumeration.series(z, f, max(densities), "clusters")
        found |= {name: expansion[name] for name in expansion if name.startswith("n_")}
    if responses := [term.order for term in terms if term.name in _RESPONSES]:
        expansion = enumeration.series(z, f, max(responses), responses=True)
        found |= {name: expansion[name] for name in _RESPONSES}
    if main := [term.order for term in terms if term.name in ("q", "one_minus_q", "s", "Sigma")]:
        expansion = enumeration.series(z, f, max(main))
        found |= {"q": expansion.q, "one_minus_q": 1 - expansion.q, "s": expansion.s, "Sigma": expansion.Sigma}
    return found


def _compare(term: Term, series: Mapping[str, Series]) -> Comparison:
    name = f"{term.name} at order {term.order}" + (f", {term.factor}" if term.factor not in (None, "1") else "")
    row = Comparison("series", name, NOT_CHECKED, layer=Layer.SERIES.value)
    if term.is_nan:
        return replace(row, status=FAILED, note="it is not a finite number")
    if term.given is None or term.name not in series:
        return replace(row, note="the cell is empty" if term.given is None else "famsym has no such series")
    truth: dict[str, Fraction] = series[term.name][term.order]
    if term.factor:
        truth = {term.factor: truth.get(term.factor, Fraction(0))}
    elif term.rounding and set(truth) - {"1"}:
        return replace(row, note="it has logarithms: write them out, as in 6 - 6*log(delta) + 36*log(2)")

    factors = [*dict.fromkeys([*truth, *term.given])] or ["1"]
    pairs = {factor: (term.given.get(factor, Fraction(0)), truth.get(factor, Fraction(0))) for factor in factors}
    worst = max(factors, key=lambda factor: abs(pairs[factor][0] - pairs[factor][1]))
    theirs, ours = pairs[worst]
    row = replace(row, value=_estimate(theirs), reference=_estimate(ours))
    if len(factors) == 1 and term.if_grouped == ours:  # The two readings differ by a factor of 1000.
        return replace(row, value=row.reference, status=PASSED, note="exact, read with a thousands separator")
    if theirs == ours:
        return replace(row, status=PASSED, note="exact")
    row = replace(row, budget={"digits": _estimate(term.rounding).value} if term.rounding else {})
    if abs(theirs - ours) > term.rounding:
        part = f" for {worst}" if len(factors) > 1 else ""
        return replace(row, status=FAILED, note=f"{term.label}: the right value{part} is {ours}")
    if term.rounding > POWER * abs(ours):
        return replace(row, note="the error allowed is too large to tell")
    return replace(row, status=PASSED, note=f"to the digits given; exactly, it is {ours}")


def _estimate(value: Fraction) -> Estimate:
    return Estimate(float(value) if abs(value) < 1e300 else math.inf, 0)


def judge(model: Model, terms: list[Term]) -> Judgement:
    series = _true_series(model, terms)
    found = [_compare(term, series) for term in terms]
    wrong = [term for term, row in zip(terms, found, strict=True) if row.status == FAILED]
    if wrong:
        first = min(wrong, key=lambda term: term.order)
        slips = [known_slip((term.name for term in wrong), slip) for slip in _slips(model, terms, series)]
        return Judgement(found, [f"the first wrong coefficient is that of {first.name} at order {first.order}", *slips])
    if not any(term.order and row.reference and row.reference.value for term, row in zip(terms, found, strict=True)):
        why = "up to this order the series is that of frozen spins"
        found = [replace(row, status=NOT_CHECKED, note=why) if row.status == PASSED else row for row in found]
    return Judgement(found)


def _slips(model: Model, terms: list[Term], series: dict[str, Series]) -> Iterator[str]:
    def fits(some: list[Term], other: Mapping[str, Series]) -> bool:
        found = [_compare(term, other) for term in some]
        return not failures(found) and all(row.status == PASSED for row in found if row.value)

    if all(term.name in ("q", "one_minus_q") for term in terms):
        if fits(terms, {"q": series["one_minus_q"], "one_minus_q": series["q"]}):
            yield "q and 1 - q are exchanged"
        if fits(terms, {name: _in_x(series[name]) for name in ("q", "one_minus_q")}):
            yield "it is the series in x = (1 - p)/p; here it is in delta = 1 - p"

    low = [term for term in terms if term.order <= _QUICK_ORDER]
    for description, other in neighbours(model):
        try:
            if all(fits(some, _true_series(other, some)) for some in (low, terms) if some):
                yield description
        except InputError:  # That model's series is out of reach.
            continue


def _in_x(series: Series) -> Series:
    x = Series({"1": [0, 1]}, series.order)
    delta = x / (1 + x)
    return sum((series[k].get("1", 0) * delta**k for k in range(series.order + 1)), 0 * x)
