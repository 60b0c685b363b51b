"""Printing a SymPy expression as a physicist writes it, in text and in LaTeX.

SymPy sorts terms by name and by falling powers, and so prints −f + z + 1. Here a sum has rising powers and starts with
a positive term, as in σ_2 − 3σ_3. As in the paper, x and the whole numbers z and f stand before a constant: x + 1 − σ_3
and z − f + 1. A product has its numbers first, then p, and its brackets and functions last.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

_SIZES = {"z": 1000, "f": 100}
"""Typical values of z and f, which put powers such as P^(z−1) and P^(z−f) in order."""
_BEFORE_CONSTANTS = ("x", "k", "z", "f")
_PARAMETER = re.compile(r"beta|[a-df-su-y]")
"""A factor such as p, x or the fraction r stands before the messages and the probabilities e and t."""
_KEYS_KEPT = 4096  # A nested formula asks for the sort key of each part once at every level.
_GREEK = "beta|gamma|delta|eta|lambda|mu|pi|sigma|phi|chi|omega|Sigma|Theta"
GREEK_NAME = re.compile(rf"(?<![A-Za-z\\])\\?({_GREEK})(?![a-z])")
"""The name of a Greek letter, with or without the backslash of LaTeX."""


class NamedSymbol(sp.Symbol):
    """A symbol with one spelling for text and another for LaTeX.

    In a sum it counts as a quantity of this `degree`. Among terms of one degree, a lower `rank` comes first.
    """

    def __new__(cls, text: str, latex: str, degree: sp.Expr | int = 1, rank: int = 0) -> "NamedSymbol":
        symbol = sp.Symbol.__xnew__(cls, text)
        symbol.latex, symbol.degree, symbol.rank = latex, degree, rank
        return symbol

    def _latex(self, printer: LatexPrinter) -> str:
        return self.latex


# The order of terms and of factors


def _typical(power: sp.Expr | int) -> float:
    """Return a number that stands for this power when terms are sorted."""
    value = sp.sympify(power)
    value = sp.sympify(value.xreplace({symbol: _SIZES.get(str(symbol), 1) for symbol in value.free_symbols}))
    return float(value) if value.is_comparable else 1.0


@lru_cache(_KEYS_KEPT)
def _degree(term: sp.Basic, falling: bool = False) -> float:
    """Return the lowest degree of a term in its variables, or with `falling` its highest in x, z, f and k."""
    if term.is_Symbol or isinstance(term, sp.Indexed):
        counts = (term.name in _BEFORE_CONSTANTS) == falling
        return _typical(getattr(term, "degree", 1)) if counts else 0
    if term.is_Order:
        return math.inf
    if term.is_Add:
        return (max if falling else min)(_degree(one, falling) for one in term.args)
    if term.is_Mul:
        return sum(_degree(one, falling) for one in term.args)
    if term.is_Pow:
        power = _typical(term.exp)
        return _degree(term.base, falling) * (power if falling else abs(power))
    if isinstance(term, sp.floor | sp.ceiling | sp.Min | sp.Max | sp.binomial):
        return max(_degree(one, falling) for one in term.args)
    return 0 if falling or term.is_number else 1


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


@lru_cache(_KEYS_KEPT)
def _by_name(term: sp.Expr) -> list[list[str | int]]:
    """A key that puts R_2 before R_10, and x, k, z and f in that order."""
    names = (symbol.name for symbol in term.atoms(sp.Symbol, sp.Indexed))
    names = (str(_BEFORE_CONSTANTS.index(name)) if name in _BEFORE_CONSTANTS else name for name in names)
    return sorted([int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))] for name in names)


def _by_rising_powers(total: sp.Expr) -> list[sp.Expr]:
    def key(term: sp.Expr) -> tuple[Any, ...]:
        factors = sorted(sp.Mul.make_args(term.as_coeff_Mul()[1]), key=_place_in_product)
        has_root = any(one.is_Pow and one.base.is_Add and one.exp == sp.S.Half for one in factors)
        rank = max((symbol.rank for symbol in term.atoms(NamedSymbol)), default=0)
        powers = has_root, _degree(term), -_degree(term, falling=True)
        kind = rank, not term.is_Rational, term.has(sp.Function), not factors[0].is_Add or not _is_parameter(factors[0])
        sign = _is_negative(term) and not _degree(term, falling=True)
        return *powers, *kind, sign, list(map(_by_name, factors)), sp.default_sort_key(term)

    return sorted(sp.Add.make_args(total), key=key)


def _is_parameter(factor: sp.Expr) -> bool:
    return len(factor.free_symbols) == 1 and all(_PARAMETER.fullmatch(str(one)) for one in factor.free_symbols)


@lru_cache(_KEYS_KEPT)
def _place_in_product(factor: sp.Expr) -> tuple[Any, ...]:
    """Return the sort key of a factor. The first description that fits gives its place, from the right end."""
    base = factor.as_base_exp()[0]
    names = {str(symbol) for symbol in base.free_symbols}
    is_count = names <= {"z", "f", "k"} or isinstance(base, sp.binomial)
    descriptions = [
        # A summation sign or an average, which would seem to apply to any factor after it.
        isinstance(factor, sp.Sum | sp.Product | sp.Integral | sp.Derivative) or getattr(base, "rank", 0) > 0,
        base.is_Function and not isinstance(base, sp.binomial),  # log(x)
        base.is_Add and not is_count and not _is_parameter(base),  # 1 − P
        not base.is_Add and not is_count and not _is_parameter(base),  # P or R_1
        base is sp.E,
        _is_parameter(base) and not is_count,  # p or 1 − p
        bool(names),  # z − 1
        not factor.is_Rational,  # √2
        True,
    ]
    size = len(sp.Add.make_args(base)), _by_name(base), abs(base.as_coeff_Add()[0])
    return -descriptions.index(True), base.is_Function, *size, sp.default_sort_key(factor)


def _is_in_denominator(factor: sp.Expr) -> bool:
    """Tell whether a factor has a negative power, such as −2, −k or 3 − z, but not 39 − k. A sign (−1)^k has none."""
    if not factor.is_Pow or factor.base == -1:
        return False
    number, rest = factor.exp.as_coeff_Add()
    outweighs_number = number <= 0 or any(str(symbol) == "z" for symbol in rest.free_symbols)
    return outweighs_number and all(map(_is_negative, sp.Add.make_args(rest or number)))


def _signed_factors(product: sp.Expr, in_a_sum: bool = False) -> tuple[sp.Expr, list[sp.Expr]]:
    """Return the number and the other factors of a product, with brackets such as (r − 1) and (1 − z) turned round.

    A product that stands alone does not take a minus sign for that.
    """
    number, rest = product.as_coeff_Mul()
    factors = list(sp.Mul.make_args(rest))
    backwards = [
        k
        for k, (base, power) in enumerate(factor.as_base_exp() for factor in factors)
        if base.is_Add and power.is_Integer and not base.is_number and _is_negative(_by_rising_powers(base)[0])
    ]
    odd = [k for k in backwards if factors[k].as_base_exp()[1].is_odd]
    if len(odd) % 2 and number > 0 and not in_a_sum:
        backwards.remove(odd.pop())
    for k in backwards:
        base, power = factors[k].as_base_exp()
        factors[k] = sp.Pow(-base, power)
    return number * (-1) ** len(odd), factors


def _without_common_numbers(number: sp.Expr, factors: list[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    """Take a whole number out of each bracket that has one in all its terms. SymPy multiplies 2(z − 1) out."""
    reduced = []
    for factor in factors:
        base, power = factor.as_base_exp()
        common, rest = base.primitive() if base.is_Add and power.is_Integer else (sp.S.One, base)
        if common.is_Integer and common > 1:
            number, factor = number * common**power, sp.Pow(rest, power)
        reduced.append(factor)
    return number, reduced


class _InOrder:
    """The part of a printer that orders sums and products. Each printer says how it writes a quotient."""

    _print: Any
    takes_out_numbers = True

    def _print_Add(self, total: sp.Expr, order: object = None) -> str:
        terms = [_signed_factors(term, in_a_sum=True) for term in _by_rising_powers(total)]
        first = next((k for k, (number, _) in enumerate(terms) if not number.is_negative), 0)
        leading, *others = (self._term(*term) for term in (terms[first], *terms[:first], *terms[first + 1 :]))
        return leading + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in others)

    def _print_Mul(self, product: sp.Expr) -> str:
        return self._term(*_signed_factors(product))

    def _print_Pow(self, power: sp.Expr, rational: bool = False) -> str:
        return self._print_Mul(power) if _is_in_denominator(power) else self._power(power.base, power.exp)

    def _term(self, number: sp.Expr, factors: list[sp.Expr]) -> str:
        if self.takes_out_numbers:
            number, factors = _without_common_numbers(number, factors)
        above, below = ([part] if part != 1 else [] for part in sp.fraction(abs(number)))
        above += [factor for factor in factors if factor != 1 and not _is_in_denominator(factor)]
        below += [sp.Pow(factor.base, -factor.exp) for factor in factors if _is_in_denominator(factor)]
        above, below = (sorted(part, key=_place_in_product) for part in (above or [sp.S.One], below))
        written = self._quotient(above, below) if below else self._product(above)
        return f"-{written}" if number.is_negative else written

    def _factor(self, factor: sp.Expr) -> str:
        is_signed = factor.is_Add or _is_negative(factor)
        return self._bracketed(factor) if is_signed else self._print(factor)

    def _base(self, base: sp.Expr) -> str:
        is_simple = base.is_Symbol or isinstance(base, sp.Indexed) or (base.is_Integer and base > 0)
        return self._print(base) if is_simple else self._bracketed(base)

    def _bracketed(self, inside: sp.Expr) -> str:
        return f"({self._print(inside)})"

    def _product(self, factors: Sequence[sp.Expr]) -> str:
        raise NotImplementedError

    def _quotient(self, above: Sequence[sp.Expr], below: Sequence[sp.Expr]) -> str:
        denominator = self._product(below)
        return f"{self._product(above)}/{denominator if len(below) == 1 else f'({denominator})'}"

    def _power(self, base: sp.Expr, power: sp.Expr) -> str:
        raise NotImplementedError


# The three notations


class _Parsable(_InOrder, StrPrinter):
    """Text in SymPy's syntax."""

    raised, takes_out_numbers = "**", False

    def _product(self, factors: Sequence[sp.Expr]) -> str:
        return "*".join(map(self._factor, factors))

    def _power(self, base: sp.Expr, power: sp.Expr) -> str:
        if power == sp.S.Half:
            return f"sqrt({self._print(base)})"
        return f"{self._base(base)}{self.raised}{self._base(power)}"


class _Text(_Parsable):
    """Text for the reader, in which a space is a product."""

    raised, takes_out_numbers = "^", True

    def _product(self, factors: Sequence[sp.Expr]) -> str:
        written = self._factor(factors[0])
        for before, factor in pairwise(factors):
            joined = factor.as_base_exp()[0].is_Add and factor.as_base_exp()[1] != sp.S.Half
            text = self._factor(factor)
            written += "*" if text[0].isdigit() else "" if joined and (before.is_Integer or before.is_Add) else " "
            written += text
        return written

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return greek_letters(symbol.name)

    def _print_Indexed(self, entry: sp.Indexed) -> str:
        return f"{greek_letters(entry.base.name)}{subscript(*entry.indices)}"

    def _print_exp(self, power: sp.exp) -> str:
        return f"e^{self._base(power.exp)}"

    def _print_binomial(self, binomial: sp.binomial) -> str:
        return "C({}, {})".format(*map(self._print, binomial.args))

    def _print_ceiling(self, rounded: sp.ceiling) -> str:
        return f"ceil({self._print(rounded.args[0])})"

    def _print_factorial(self, factorial: sp.factorial) -> str:
        return f"{self._base(factorial.args[0])}!"

    def _print_Sum(self, total: sp.Sum) -> str:
        ((index, first, last),) = total.limits
        return f"sum_({index} = {self._print(first)} .. {self._print(last)}) {self._factor(total.function)}"


class _Latex(_InOrder, LatexPrinter):
    """LaTeX. With a `line_width`, what is wider is written so that it can be broken across lines."""

    def __init__(self, line_width: float | None = None) -> None:
        super().__init__({"ln_notation": False})
        self.line_width = line_width

    def _fits(self, written: str) -> bool:
        return self.line_width is None or width(written) <= self.line_width

    def _print(self, expression: Any, **options: Any) -> str:
        if isinstance(expression, sp.Add | sp.Mul | sp.Pow) and not expression.is_commutative:
            return sp.latex(expression)
        if isinstance(expression, sp.Sum):  # A sum over branches has a `_latex` that would call this printer again.
            return self._print_Sum(expression)
        return LatexPrinter._print(self, expression, **options)

    def _bracketed(self, inside: sp.Expr) -> str:
        written = self._print(inside)
        is_tall = re.search(r"\\(frac|sum|binom)", written)
        if self._fits(written):
            return rf"\left({written}\right)" if is_tall or "(" in written or "^" in written else f"({written})"
        return rf"\biggl({written}\biggr)" if is_tall else rf"\bigl({written}\bigr)"

    def _product(self, factors: Sequence[sp.Expr]) -> str:
        written = list(map(self._factor, factors))
        return "".join(rf" \cdot {one}" if k and one[0].isdigit() else f" {one}" for k, one in enumerate(written))[1:]

    def _quotient(self, above: Sequence[sp.Expr], below: Sequence[sp.Expr]) -> str:
        top, bottom = (self._print(part[0]) if len(part) == 1 else self._product(part) for part in (above, below))
        is_tall = re.search(r"\\(frac|sum)|\\left\[", top) and not re.search(r"\\sum", bottom)
        if self._fits(top) and self._fits(bottom) and not is_tall:
            return rf"\frac{{{top}}}{{{bottom}}}"
        if self._fits(bottom):
            number, others = (top, []) if above == [sp.S.One] else ("1", above)
            if above[0].is_Integer and len(above) > 1:
                number, others = str(above[0]), above[1:]
            return rf"\frac{{{number}}}{{{bottom}}} {self._product(others)}"
        return rf"{self._product(above)} \big/ \bigl[{bottom}\bigr]"

    def _power(self, base: sp.Expr, power: sp.Expr) -> str:
        if power == sp.S.Half and self._fits(self._print(base)):
            return rf"\sqrt{{{self._print(base)}}}"
        written = self._base(base)
        if base.is_Symbol and "^" in written:
            written = f"({written})"
        return f"{written}^{{{self._exponent(power)}}}"

    def _exponent(self, power: sp.Expr) -> str:
        return f"{power.p}/{power.q}" if power.is_Rational and power.q > 1 else self._print(power)

    def _print_Relational(self, relation: sp.Rel) -> str:
        """A bound on a sum has the sum alone on the left. `Piecewise` moves terms from one side to the other."""
        if isinstance(relation, sp.GreaterThan | sp.LessThan):
            margin = relation.gts - relation.lts
            if totals := [term for term in sp.Add.make_args(margin) if isinstance(term, sp.Sum)]:
                return rf"{self._print(totals[0])} \geq {self._print(totals[0] - margin)}"
        return super()._print_Relational(relation)

    def _print_log(self, log: sp.log, exp: str | None = None) -> str:
        return rf"\log {self._base(log.args[0])}"

    def _print_ceiling(self, rounded: sp.ceiling, exp: str | None = None) -> str:
        return rf"\lceil {self._in_line(rounded.args[0])} \rceil"

    def _print_floor(self, rounded: sp.floor, exp: str | None = None) -> str:
        return rf"\lfloor {self._in_line(rounded.args[0])} \rfloor"

    def _in_line(self, inside: sp.Expr) -> str:
        above, below = sp.fraction(sp.together(inside))
        return self._print(above) if below == 1 else f"{self._factor(above)}/{self._base(below)}"

    def _print_Sum(self, total: sp.Sum) -> str:
        limits = (rf"\sum_{{{k}={self._print(first)}}}^{{{self._print(last)}}}" for k, first, last in total.limits)
        return f"{' '.join(limits)} {self._factor(total.function)}"


def greek_letters(text: str) -> str:
    """Replace the names of Greek letters by the letters."""

    def letter(match: re.Match) -> str:
        case, name = "CAPITAL" if match[1][0].isupper() else "SMALL", match[1].upper().replace("LAMBDA", "LAMDA")
        return unicodedata.lookup(f"GREEK {case} LETTER {name}")

    return GREEK_NAME.sub(letter, text)


def subscript(index: sp.Expr) -> str:
    """Write a subscript in text: _2 or _k, and otherwise with brackets, as in _(f-1)."""
    written = text(index).replace(" ", "")
    return f"_{written}" if written.isalnum() else f"_({written})"


def text(expression: sp.Expr | int) -> str:
    """Write an expression for the reader of a terminal.

    Examples
    --------
    >>> z, f, p, P = sp.symbols("z f p P")
    >>> text(1 - f + z), text(-2 * P**3 * p + 3 * P**2 * p)
    ('z - f + 1', '3 p P^2 - 2 p P^3')
    """
    return _Text().doprint(expression)


def parsable(expression: sp.Expr) -> str:
    """Write an expression in the same order, but in SymPy's syntax, for JSON and CSV."""
    return _Parsable().doprint(expression)


def breakable(expression: sp.Expr, line_width: float) -> str:
    """Write LaTeX in which every fraction, root or pair of brackets either fits a line or can be broken."""
    return _Latex(line_width).doprint(expression)


def latex(expression: sp.Expr, **_: object) -> str:
    r"""Write a SymPy expression in LaTeX as a physicist would, with rising powers and a positive term first.

    Parameters
    ----------
    expression : SymPy expression
        Any expression, such as one from `derive` or `bootstrap`. The settings that SymPy passes are ignored.
        A product of matrices or operators keeps its order.

    Returns
    -------
    str
        One line of mathematics, without dollar signs.

    Notes
    -----
    After `sympy.init_printing(latex_printer=famsym.latex)`, a notebook shows every expression in this way.

    Examples
    --------
    >>> import famsym
    >>> print(famsym.latex(famsym.derive(4, 2).R_iter))
    \frac{R_{1} R_{2} + R_{1} R_{3} + R_{2} R_{3} - 3 R_{1} R_{2} R_{3}}{x + 1 - R_{1} R_{2} R_{3}}
    """
    return _Latex().doprint(expression)


# The width of a formula

_LATEX_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_WIDTHS = {"+": 2.5, "-": 2.5, "=": 2.7, r"\sum": 3.3, r"\log": 3.0, r"\sqrt": 1.7, r"\quad": 2.0, r"\qquad": 4.0}
_WIDTHS |= dict.fromkeys([r"\left", r"\right", r"\bigl", r"\bigr", r"\biggl", r"\biggr"], 0.3)
_WIDTHS |= dict.fromkeys([r"\mathrm", r"\text", r"\mathbf"], 0.0)
_LETTER_WIDTH = 1.35
_SCRIPT_SCALE = 0.75


def width(formula: str) -> float:
    """Estimate the width of a LaTeX formula, in digits."""
    tokens = iter(_LATEX_TOKEN.findall(formula))

    def group() -> float:
        total = scripts = 0.0  # A subscript and a superscript stand one above the other.
        for token in tokens:
            if token == "}":
                break
            if token in "_^":
                scripts = max(scripts, _SCRIPT_SCALE * one(next(tokens, "")))
            else:
                total, scripts = total + scripts + one(token), 0.0
        return total + scripts

    def one(token: str) -> float:
        if token == "{":
            return group()
        if token in (r"\frac", r"\binom"):
            return max(one(next(tokens)), one(next(tokens))) + (0.5 if token == r"\frac" else 3)
        return _WIDTHS.get(token, _LETTER_WIDTH if token[-1:].isalpha() else 1)

    return group()
