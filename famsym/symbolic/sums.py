"""Sums over branches, and the indexed quantities in them, in a form that SymPy's code printers accept."""

from typing import Any, NoReturn

import sympy as sp
from sympy.printing.codeprinter import CodePrinter

from famsym.errors import InputError
from famsym.symbolic import inline_code


class IndexedBase(sp.IndexedBase):
    """A quantity with one value for each branch, numbered from 1, which `ccode` can print.

    `ccode` needs a shape or strides. A shape would make it differ from the user's own `sympy.IndexedBase` of the same
    name, and strides given as an argument are lost in a pickle. The class keeps SymPy's name, which enters the hash.
    """

    strides = (1,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sp.IndexedBase) and self._hashable_content() == other._hashable_content()

    __hash__ = sp.IndexedBase.__hash__


def refuse_fortran() -> NoReturn:
    """Raise the error for a formula whose number of branches is a symbol, which Fortran cannot express."""
    raise InputError("a Fortran expression has no loop, so z must be a number: use subs, or famsym.generate")


class BranchSum(sp.Sum):
    """A `Sum` that is replaced by its terms as soon as its limits are numbers, and until then prints as a loop."""

    def __new__(cls, term: sp.Expr, *limits: Any, **assumptions: Any) -> sp.Expr:
        total = super().__new__(cls, term, *limits, **assumptions)
        if len(total.limits) == 1:
            index, first, last = total.limits[0]
            if first.is_Integer and last.is_Integer:
                return sp.Add(*(total.function.xreplace({index: sp.Integer(k)}) for k in range(first, last + 1)))
        return total

    def _pieces(self, printer: CodePrinter) -> list[str]:
        (limits,) = self.limits
        return [printer._print(piece) for piece in (self.function, *limits)]

    def _ccode(self, printer: CodePrinter) -> str:
        return inline_code.c_sum(*self._pieces(printer))

    _cxxcode = _ccode

    def _julia(self, printer: CodePrinter) -> str:
        # SymPy would print factorials, which overflow Julia's integers beyond 20.
        printer.known_functions.setdefault("binomial", "binomial")
        return inline_code.julia_sum(*self._pieces(printer))

    def _fcode(self, printer: CodePrinter) -> str:
        refuse_fortran()
