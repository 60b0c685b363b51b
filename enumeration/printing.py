"""Series as text that SymPy parses, and as LaTeX.

Numbers are printed by flint, because Python and SymPy refuse integers of over 4,300 digits.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

from flint import fmpq_poly as Poly

_FACTORS = {"1": "", "log_delta": "log(delta)", "log_delta_squared": "log(delta)**2"}
_LATEX = (
    (r"log\(delta\)\*\*2", "log**2 delta"),
    (r"log\((\w+)\)", r"log \1"),
    (r"\*\*(\d+)", r"^{\1}"),
    (r"(?<!\d)(\d+)/(\d+)", r"\\frac{\1}{\2}"),
    (r"(log|delta)", r"\\\1"),
    (r"\*", " "),
)


def _power(symbol: str, k: int) -> str:
    return "" if k == 0 else symbol if k == 1 else f"{symbol}**{k}"


def _is_sum(text: str) -> bool:
    """Whether there is a + or a − outside all brackets."""
    inside = 0
    for character in text:
        inside += (character == "(") - (character == ")")
        if character == " " and not inside:
            return True
    return False


def _times(left: str, right: str) -> str:
    """`right` is a product, or empty for 1."""
    if not right:
        return left
    if left in ("1", "-1"):
        return left.removesuffix("1") + right
    return f"({left})*{right}" if _is_sum(left) else f"{left}*{right}"


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


class PrintableSeries(ABC):
    """The base of both kinds of series, which prints their coefficients as text and as LaTeX."""

    order: int

    @abstractmethod
    def _factors(self, k: int) -> dict[str, str]:
        """What multiplies each of 1, log_delta, log_2, … at order k, as text. Zeros are left out."""

    def _coefficient(self, k: int) -> str:
        return _sum(_times(text, _FACTORS.get(name, f"log({name[4:]})")) for name, text in self._factors(k).items())

    def __repr__(self) -> str:
        terms = [_times(self._coefficient(k), _power("delta", k)) for k in range(self.order + 1) if self._factors(k)]
        return _sum([*terms, f"O({_power('delta', self.order + 1)})"])

    def to_latex(self) -> str:
        """Return the series as LaTeX mathematics, with its O term and without dollar signs."""
        return _latex(str(self))

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"


def factored(polynomial: Poly) -> str:
    """Write a polynomial in z as a number times its irreducible factors."""
    number, factors = polynomial.factor()
    written = []
    for factor, power in sorted(factors, key=lambda pair: (pair[0].degree(), abs(pair[0][0]))):
        monomials = [_times(str(c), _power("z", k)) for k, c in enumerate(factor.coeffs()) if c]
        text = _sum(reversed(monomials))
        written.append(_power(f"({text})" if len(monomials) > 1 else text, power))
    return _times(str(number), "*".join(written))


def _latex(text: str) -> str:
    for pattern, replacement in _LATEX:
        text = re.sub(pattern, replacement, text)
    return text


def document(heading: str, by_name: Mapping[str, PrintableSeries]) -> str:
    """Return a LaTeX document in which each series is a paragraph of inline mathematics, which breaks at the signs."""
    lines = [
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage[landscape,margin=2cm]{geometry}",
        r"\begin{document}\raggedright\setlength{\parskip}{1em}",
        rf"\texttt{{\detokenize{{{heading}}}}}",
        *(rf"\par\texttt{{\detokenize{{{name}}}}} $= {one.to_latex()}$" for name, one in by_name.items()),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
