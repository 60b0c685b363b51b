"""The results of `bootstrap` as LaTeX documents: the symbols of the critical values, their definitions, and tables."""

import re
from abc import abstractmethod
from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp

from famsym.results.result import Result
from famsym.results.table import Table
from famsym.symbolic import printing, typeset
from famsym.symbolic.typeset import Section

SYMBOLS = {
    **{name: name for name in ("p", "P", "D", "p_c", "P_c", "x_c", "T_c", "a", "b", "B")},
    "plateau": r"\phi_{\mathrm{plat}}",
    "amplitude": "A",
    "lambda": r"\lambda",
    "gamma": r"\gamma",
    "sigma_slope": r"d\sigma/dp",
    "blocked_down": r"P^-_{\mathrm{site}}",
    "blocked_up": r"P^+_{\mathrm{site}}",
}
"""The paper's symbol for each name, in LaTeX."""

_DEFINITIONS = {
    "p_c": "A spin is down with probability $p$, and a neighbour is blocked down under a down parent with probability "
    "$P$. At the transition these are $p_c$ and $P_c$.",
    "T_c": "The temperature $T$ follows from $x = e^{-2/T} = (1 - p)/p$.",
    "plateau": r"The plateau $\phi_{\mathrm{plat}}$ is the fraction of spins that are blocked down there.",
    "amplitude": r"Just above it, $P - P_c \simeq A \sqrt{p - p_c}$.",
    "lambda": r"The exponent parameter of mode-coupling theory is $\lambda$.",
    "a": r"The exponent $a$ solves $\lambda = \Gamma^2(1 - a)/\Gamma(1 - 2a)$.",
    "b": r"Likewise $\lambda = \Gamma^2(1 + b)/\Gamma(1 + 2b)$, and $\gamma = 1/(2a) + 1/(2b)$.",
    "B": r"The master function of the liquid falls as $-B t^b$.",
    "sigma_slope": r"The separation parameter is $\sigma$.",
}
_LONGEST_NUMBER = 60
"""An exact form with a longer whole number cannot be broken across lines, and is left out."""
_NARROWEST_COLUMN, _WIDEST_COLUMN = 5, 25
"""A table of points has three columns of numbers. Longer numbers are broken after so many characters."""


@dataclass(frozen=True, repr=False)
class TypesetResult(Result):
    """A result that can also be written as a LaTeX document."""

    @abstractmethod
    def _sections(self) -> list[Section]:
        """The equations of the document."""

    def _paragraphs(self) -> list[str]:
        """The LaTeX that follows them."""
        return []

    def _title(self) -> str:
        return f"Bootstrap percolation for the model {str(self.model).replace(',', ', ')}"

    def to_latex(self) -> str:
        """Return the result as a whole LaTeX document, in the symbols of the paper."""
        warnings = [rf"\par\textbf{{Warning:}} {typeset.escaped(warning)}" for warning in self.warnings]
        return typeset.latex(self._title(), self._sections(), [*self._paragraphs(), *warnings])


def heading(kind: str) -> str:
    """Return the heading for a kind of transition."""
    return {"none": "No transition", "always blocked": "Always blocked"}.get(kind, f"{kind.capitalize()} transition")


def definitions(names: Collection[str]) -> str:
    """Return the sentences that define the symbols of these names."""
    return " ".join(sentence for name, sentence in _DEFINITIONS.items() if name in names)


def decimal(digits: str) -> str:
    """Typeset a decimal such as 1.5e-20, or infinity."""
    return re.sub(r"e\+?(-?\d+)", r" \\times 10^{\1}", digits).replace("inf", r"\infty")


def value(symbol: str, exact: sp.Expr | None, digits: str) -> typeset.Equation:
    """Return the equation of a number: its exact form, if it has one that fits, and its decimal."""
    if exact is None or re.search(rf"\d{{{_LONGEST_NUMBER + 1}}}", printing.parsable(exact)):
        return symbol, rf"\approx {decimal(digits)}"
    return (symbol, exact) if exact.is_Integer or exact.is_infinite else (symbol, exact, rf"\approx {decimal(digits)}")


def longtable(table: Table) -> str:
    """Typeset a table of decimals and words, which may run over several pages."""

    def cell(text: str) -> str:
        if text.isalpha():
            return text
        return "$" + re.sub(rf"([\d.]{{{_WIDEST_COLUMN}}})(?=\d)", r"\1\\allowbreak ", decimal(text)) + "$"

    # With fixed widths the heading is in place after one run of LaTeX. A digit is half an em wide.
    widths = (max(printing.width(decimal(str(row[k]))) for row in table.rows) for k in range(len(table.columns)))
    ems = (min(max(width, _NARROWEST_COLUMN), _WIDEST_COLUMN) / 2 + 0.5 for width in widths)
    columns = "".join(rf">{{\raggedright\arraybackslash}}p{{{em:.1f}em}}" for em in ems)
    header = " & ".join(f"${SYMBOLS[name]}$" if name in SYMBOLS else name for name in table.columns)
    rows = (" & ".join(cell(str(text)) for text in row) + r" \\" for row in table.rows)
    return "\n".join([rf"\begin{{longtable}}{{{columns}}}", rf"{header} \\ \hline \endhead", *rows, r"\end{longtable}"])
