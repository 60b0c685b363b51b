"""Support for SymPy's code printers: the Poisson-binomial recursion and sums over branches, as expressions.

The distribution starts as [1], and each branch multiplies it by a bidiagonal matrix:

    Pr[j] ← Pr[j]·R + Pr[j − 1]·(1 − R).

The printed code is of length O(z) and calls nothing that the user must define. No term is negative, so it keeps
relative accuracy for small R and for small 1 − R. The closed forms do not manage both: the polynomial has about
2^z terms, and Fourier sums and interpolation cancel.

The functions take pieces of code that SymPy has already printed. Local names begin with `fam_`,
so that they hide none of the user's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import sympy as sp
from sympy.printing.codeprinter import CodePrinter
from sympy.printing.latex import LatexPrinter

from famsym.errors import InputError
from famsym.symbolic import printing


@dataclass(frozen=True)
class MessageArray:
    """The messages `name`[1], …, `name`[`length`], without the one at `left_out`. No message has the index 0."""

    name: str
    length: str
    left_out: str = "0"


Messages = Sequence[str] | MessageArray


def python(R: Messages, condition: str, reduce: str) -> str:
    """Write the probability that the count meets `condition`, such as `>= 3`, as a Python expression.

    `reduce` is the printer's name for `functools.reduce`. It also adds, since `lambdify` may replace `sum` by NumPy's.
    """
    if isinstance(R, MessageArray):
        messages = f"{R.name}[fam_i] for fam_i in range(1, {R.length} + 1) if fam_i != {R.left_out}"
    else:
        messages = ", ".join(R)
    add_branch = "lambda pr, r: [same*r + fewer*(1 - r) for same, fewer in zip(pr + [0], [0] + pr)]"
    distribution = f"{reduce}({add_branch}, [{messages}], [1])"
    counted = f"[fam_pr for fam_j, fam_pr in enumerate({distribution}) if fam_j {condition}]"
    return f"{reduce}(lambda a, b: a + b, {counted}, 0)"


def c(R: Messages, condition: str) -> str:
    """The same probability as a GNU statement expression, since an expression of ISO C cannot hold a variable."""
    if isinstance(R, MessageArray):
        inputs = f"const int fam_n = {R.length};"
        each = f"for (int fam_i = 1; fam_i <= fam_n; fam_i++) if (fam_i != {R.left_out})"
        message = f"{R.name}[fam_i]"
    else:
        inputs = f"enum {{ fam_n = {len(R)} }}; const double fam_R[] = {{{', '.join(R)}}};"
        each = "for (int fam_i = 0; fam_i < fam_n; fam_i++)"
        message = "fam_R[fam_i]"
    return (
        f"(__extension__ ({{ {inputs} double fam_pr[fam_n + 1], fam_sum = 0; "
        "for (int fam_j = 0; fam_j <= fam_n; fam_j++) fam_pr[fam_j] = fam_j == 0; "
        f"{each} for (int fam_j = fam_n; fam_j >= 0; fam_j--) "
        f"fam_pr[fam_j] = fam_pr[fam_j]*{message} + (fam_j ? fam_pr[fam_j - 1]*(1 - {message}) : 0); "
        f"for (int fam_j = 0; fam_j <= fam_n; fam_j++) if (fam_j {condition}) fam_sum += fam_pr[fam_j]; "
        "fam_sum; }))"
    )


def julia(R: Messages, condition: str) -> str:
    """The same probability as a product of matrices, in the number type of the messages.

    It only calls functions of Base, which Julia compiles once. A loop would be compiled anew wherever it occurs.
    """
    messages = (
        f"{R.name}[setdiff(1:({R.length}), {R.left_out})]" if isinstance(R, MessageArray) else f"[{', '.join(R)}]"
    )
    return (
        f"(let fam_R = {messages}, fam_j = 0:length(fam_R), "
        "fam_one = Matrix{Int}(broadcast(==, fam_j, fam_j')), fam_shift = circshift(fam_one, (0, 1)); "
        "fam_steps = Iterators.map(muladd, fam_R, Iterators.repeated(fam_one - fam_shift), "
        "Iterators.repeated(fam_shift)); "
        f"sum(foldl(*, fam_steps; init=fam_one[1:1, :])[fam_j .{condition}]) end)"
    )


def fortran(R: Sequence[str], condition: str) -> str:
    """The same probability as a product of matrices, since an expression of Fortran has no loop."""
    n = len(R)
    distribution = f"[1d0, spread(0d0, 1, {n})]"
    for message in R:
        # Repeating n + 2 numbers down columns of n + 1 shifts each column by one, which makes the two diagonals.
        r = f"dble({message})"
        matrix = f"reshape([{r}], [{n + 1}, {n + 1}], [1 - {r}, spread(0d0, 1, {n}), {r}])"
        distribution = f"matmul({matrix}, {distribution})"
    return f"sum({distribution}, mask=[{', '.join(map(str, range(n + 1)))}] {condition})"


def _c_sum(term: str, index: str, first: str, last: str) -> str:
    """The sum of `term` from `index` = `first` to `last`, as a GNU statement expression."""
    loop = f"for (int {index} = {first}; {index} <= {last}; {index}++) fam_{index}_sum += {term};"
    return f"(__extension__ ({{ double fam_{index}_sum = 0; {loop} fam_{index}_sum; }}))"


def _julia_sum(term: str, index: str, first: str, last: str) -> str:
    """The sum of `term` from `index` = `first` to `last`, as a Julia expression."""
    return f"sum({term} for {index} in Int({first}):Int({last}); init=0)"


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

    def _latex(self, printer: LatexPrinter) -> str:
        return printing.latex(self)

    def _pythoncode(self, printer: CodePrinter) -> str:
        # NumPy's ceil and floor return floats, which `range` refuses.
        term, index, first, last = self._pieces(printer)
        return f"(builtins.sum({term} for {index} in range(int({first}), int({last}) + 1)))"

    _numpycode = _mpmathcode = _pythoncode

    def _ccode(self, printer: CodePrinter) -> str:
        return _c_sum(*self._pieces(printer))

    _cxxcode = _ccode

    def _julia(self, printer: CodePrinter) -> str:
        # SymPy would print factorials, which overflow Julia's integers beyond 20.
        printer.known_functions.setdefault("binomial", "binomial")
        return _julia_sum(*self._pieces(printer))

    def _fcode(self, printer: CodePrinter) -> str:
        refuse_fortran()
