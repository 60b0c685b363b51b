"""The coefficients of a series in δ, as the user wrote them.

A table has a column `order`, and either a column for each series, or the columns `series` and `coefficient` that
famsym writes. A coefficient with logarithms is written out, `6 - 6*log(delta)`, or split by a column `factor`.
"""

import ast
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp

from cavity.checking.inputs import headings
from cavity.checking.inputs.tables import InputTable
from enumeration import Series
from famsym.io.numbers import parse_number
from famsym.model import Model

Coefficient = dict[str, Fraction]
"""The rational multiple of each factor: "1", "log_delta", "log_2", …. Zeros are left out."""

_FLOAT_ERROR = Fraction(1, 10**13)  # the relative accuracy that a float64 keeps after some arithmetic
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([,.\s])\d{3}(\1\d{3})*")
_OPERATIONS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}


@dataclass(frozen=True)
class Term:
    """One cell: a coefficient of the series `name`, or only its multiple of `factor`. A decimal has a `rounding`."""

    label: str
    name: str
    order: int
    factor: str | None
    given: Coefficient | None
    rounding: Fraction = Fraction(0)
    is_nan: bool = False
    if_grouped: int | None = None
    """The whole number that a cell such as -8,858 means, if its mark separates thousands and not decimals."""


def columns_used(table: InputTable) -> list[str]:
    """Return the names of the columns that `terms_of` reads."""
    return ["order", "factor", "warnings", *(("series", "coefficient") if _is_long(table) else headings.OBSERVABLES)]


def _is_long(table: InputTable) -> bool:
    return "series" in table and "coefficient" in table


def terms_of(model: Model, table: InputTable) -> Iterator[Term]:
    """Read every coefficient in a table."""
    for row in range(len(table)):
        order = table.whole("order", row)
        if order is None:
            raise table.refusal(row, "the order is missing")
        columns = {name: name for name in table.among(headings.OBSERVABLES)}
        if _is_long(table):
            written = table.text("series", row)
            columns = {headings.name_of(written) or written: "coefficient"}
        for name, column in columns.items():
            term = Term(table.label(row), name, order, table.text("factor", row) or None, None)
            text = table.text(column, row).removeprefix("'")
            try:
                yield _with_value(term, text, model) if text else term
            except (SyntaxError, ValueError, ArithmeticError):
                raise table.refusal(row, f"{name} is {text!r:.40}, which is not a coefficient") from None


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
    """Evaluate arithmetic on whole numbers, z and logarithms, as a series of order 0. Nothing else is run."""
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
