"""Typesetting: sections of equations as text, LaTeX or Markdown, with long sums broken to fit a page."""

import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.printing.latex import LatexPrinter

WIDTH = 52  # visible characters in a line of mathematics
Equation = tuple[sp.Expr | str, sp.Expr | str]
"""The two sides of an equation. A string is LaTeX."""


class NamedSymbol(sp.Symbol):
    """A symbol with one spelling for text and another for LaTeX."""

    def __new__(cls, text: str, latex: str) -> "NamedSymbol":
        symbol = sp.Symbol.__xnew__(cls, text)
        symbol.latex = latex
        return symbol

    def _latex(self, printer: LatexPrinter) -> str:
        return self.latex


@dataclass(frozen=True)
class Section:
    """A heading, a note with `$…$` around its symbols, and lines of (left side, right side)."""

    heading: str
    note: str
    lines: Sequence[Equation]


def _width(latex: str) -> int:
    """Estimate the number of visible characters in a LaTeX formula."""
    return len(re.sub(r"\\(left|right|frac)|[{}_^ ]", "", re.sub(r"\\(?!left|right|frac)[a-z]+", "x", latex)))


def _terms(latex: str) -> list[str]:
    """Split a LaTeX formula before each + or − that no bracket encloses."""
    cuts, depth = [0], 0
    for match in re.finditer(r"\{|\\left|\\begin|\}|\\right|\\end| [+-] ", latex):
        token = match.group()
        depth += (token in ("{", r"\left", r"\begin")) - (token in ("}", r"\right", r"\end"))
        if depth == 0 and token[0] == " ":
            cuts.append(match.start())
    return [latex[start:stop] for start, stop in zip(cuts, [*cuts[1:], None], strict=True)]


def _rows(expression: sp.Expr | str) -> list[str]:
    """Break the right side of an equation into rows of LaTeX that fit the page."""
    latex = expression if isinstance(expression, str) else sp.latex(expression)
    if isinstance(expression, sp.Mul):
        top, bottom = map(sp.latex, sp.fraction(expression))
        if bottom != "1" and max(_width(top), _width(bottom)) > WIDTH:
            return _rows(rf"\bigl[{top}\bigr]") + _rows(rf"\big/ \bigl[{bottom}\bigr]")
    rows = [""]
    for term in _terms(latex):
        if rows[-1] and _width(rows[-1] + term) > WIDTH:
            rows.append("")
        rows[-1] += term
    return rows


def aligned(lines: Sequence[Equation], environment: str = "aligned") -> str:
    """Typeset equations in a LaTeX environment, aligned at their equals signs."""
    rows = []
    for left, right in lines:
        first, *rest = _rows(right)
        rows += [f"{left if isinstance(left, str) else sp.latex(left)} &= {first}", *(rf"&\quad {r}" for r in rest)]
    return "\n".join([rf"\begin{{{environment}}}", " \\\\\n".join(rows), rf"\end{{{environment}}}"])


def _greek(note: str) -> str:
    """Add the backslashes to Greek letters, which a note leaves out so that it also reads as plain text."""
    letter = re.compile(r"(?<![a-z\\])(sigma|eta|mu|delta|beta|gamma|lambda|pi|omega)(?![a-z])")
    return re.sub(r"\$.*?\$", lambda formula: letter.sub(r"\\\1", formula[0]), note)


def text(title: str, sections: Sequence[Section]) -> str:
    """Typeset the sections as plain text."""
    parts = [title]
    for section in sections:
        # A formula in the note is kept on one line, by a space that textwrap does not break at.
        note = re.sub(r"\$(.*?)\$", lambda match: match[1].replace(" ", "\0"), section.note)
        note = textwrap.fill(note.replace("{", "(").replace("}", ")"), 110, break_on_hyphens=False).replace("\0", " ")
        lines = [textwrap.fill(f"  {a} = {b}", 110, subsequent_indent=" " * 6) for a, b in section.lines]
        parts += [f"{section.heading}\n{note}", "\n".join(lines)]
    return "\n\n".join(parts) + "\n"


def latex(title: str, sections: Sequence[Section]) -> str:
    """Typeset the sections as a whole LaTeX document."""
    preamble = r"\documentclass{article} \usepackage{amsmath} \usepackage[margin=2cm]{geometry} \allowdisplaybreaks"
    parts = [*preamble.split(), r"\begin{document}", rf"\section*{{{title}}}"]
    for section in sections:
        parts += [rf"\subsection*{{{section.heading}}}", _greek(section.note), aligned(section.lines, "align*")]
    return "\n".join([*parts, r"\end{document}", ""])


def markdown(title: str, sections: Sequence[Section]) -> str:
    """Typeset the sections as Markdown, with mathematics as GitHub renders it."""
    parts = [f"# {title}"]
    for section in sections:
        parts += [f"## {section.heading}", _greek(section.note)]
        if section.lines:
            parts.append(f"```math\n{aligned(section.lines)}\n```")
    return "\n\n".join(parts) + "\n"


FORMATS: dict[str, Callable[[str, Sequence[Section]], str]] = {"text": text, "latex": latex, "markdown": markdown}
