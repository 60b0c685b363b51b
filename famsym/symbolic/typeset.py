"""Typesetting: sections of equations as text, LaTeX or Markdown, with long formulas broken to fit a page."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import sympy as sp

from famsym.symbolic import printing
from famsym.symbolic.printing import GREEK_NAME, width

LINE_WIDTH = 72
"""The width of the right side of an equation, in digits. The page holds 100, and the rest is for the left side."""
TEXT_WIDTH = 110
"""The width of plain text, in characters."""
_INDENT = " " * 6
_DIGITS_IN_A_ROW = 60  # A longer decimal goes on in the next row.
_ROOM_FOR_A_SIGN = 4  # A continued row is indented, and starts with a sign.
Side: TypeAlias = sp.Expr | str
Equation = tuple[Side, ...]
"""Two or more sides that are equal. A string is LaTeX. One that starts with a relation brings its own sign."""


@dataclass(frozen=True)
class Section:
    """A heading, a note with `$…$` around its symbols, and equations. Greek letters in a note need no backslash."""

    heading: str
    note: str
    lines: Sequence[Equation]


# Breaking a formula

_OPENING, _CLOSING = (r"{", r"\left", r"\begin", "("), (r"}", r"\right", r"\end", ")")
_STRUCTURE = re.compile(
    r"\\(left|right|bigg?[lr])[()\[\]]|\\begin|\\end|[{}()]| [+-] | (?=\(|\\left\(|\\bigg?l\(|\\big/)"
)


def _break_points(latex: str) -> Iterator[tuple[int, int]]:
    """Yield each place at which a formula may be broken, with a cost. It is least at a sign outside all brackets."""
    unbreakable = brackets = 0
    for match in _STRUCTURE.finditer(latex):
        token = match[0]
        if token.startswith(r"\big"):
            brackets += 1 if match[1].endswith("l") else -1
        elif token[0] != " ":
            unbreakable += token.startswith(_OPENING) - token.startswith(_CLOSING)
        elif not unbreakable:
            yield match.start(), 2 * brackets + (token == " ")


def _pieces(formula: str, points: Sequence[tuple[int, int]], fits: Callable[[str], bool]) -> list[str]:
    """Cut a formula at the cheapest of these points (place, cost), into pieces that fit and are as long as can be."""

    def between(start: int, stop: int) -> list[str]:
        inside = [(place, cost) for place, cost in points if start < place < stop]
        if not inside or fits(formula[start:stop]):
            return [formula[start:stop]]
        least = min(cost for _, cost in inside)
        cuts = [start, *(place for place, cost in inside if cost == least), stop]
        pieces = [""]
        for ends in pairwise(cuts):
            first, *rest = between(*ends)
            pieces[-1:] = [pieces[-1] + first] if not pieces[-1] or fits(pieces[-1] + first) else [pieces[-1], first]
            pieces += rest
        return pieces

    return between(0, len(formula))


def _rows(side: Side) -> list[str]:
    """Break one side of an equation into rows of LaTeX that fit the page."""
    latex = side if isinstance(side, str) else printing.breakable(side, LINE_WIDTH - _ROOM_FOR_A_SIGN)
    pieces = _pieces(latex, list(_break_points(latex)), lambda piece: width(piece) <= LINE_WIDTH)
    rows = [
        r"\times" + piece if piece.startswith((" (", r" \left", r" \bigl", r" \biggl")) else piece for piece in pieces
    ]
    long_decimal = rf"(?<=\.)\d{{{_DIGITS_IN_A_ROW + 1},}}"
    cut = (re.sub(long_decimal, lambda digits: textwrap.fill(digits[0], _DIGITS_IN_A_ROW), row) for row in rows)
    return [part for row in cut for part in row.split("\n")]


def aligned(lines: Sequence[Equation], environment: str = "aligned") -> str:
    """Typeset equations in a LaTeX environment, aligned at their first equals signs."""
    equations = []
    for left, *sides in lines:
        rows: list[str] = []
        for side in sides:
            first, *rest = _rows(side)
            first = first if first.startswith((r"\approx", r"\simeq")) else f"= {first}"
            if rows and not rest and rows[-1][0] != " " and width(rows[-1] + first) <= LINE_WIDTH:
                rows[-1] += f" {first}"
            else:
                rows += [first, *(rf" \quad {row.strip()}" for row in rest)]
        left = left if isinstance(left, str) else printing.latex(left)
        equations.append(f"{left} &" + " \\\\\n&".join(row.strip() for row in rows))
    return "\n".join([rf"\begin{{{environment}}}", " \\\\\n".join(equations), rf"\end{{{environment}}}"])


# Notes and titles


def _note_in_latex(note: str) -> str:
    return re.sub(r"\$.*?\$", lambda formula: GREEK_NAME.sub(r"\\\1", formula[0]), note)


def _note_in_text(note: str) -> str:
    def plain(formula: re.Match) -> str:
        written = re.sub(r"\\mathrm\{(\w+)\}", r"\1", printing.greek_letters(formula[1]))
        written = re.sub(r"\{(\w+)\}", r"\1", written).replace("{", "(").replace("}", ")")
        return written.replace(r"\le", "≤").replace(r"\ge", "≥").replace(" ", "\0")

    # A formula is kept on one line, by a space that textwrap does not break at.
    return textwrap.fill(re.sub(r"\$(.*?)\$", plain, note), TEXT_WIDTH, break_on_hyphens=False).replace("\0", " ")


_SPECIAL_IN_LATEX = {character: rf"\{character}" for character in "#$%&_{}"}
_SPECIAL_IN_LATEX |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"}
_SPECIAL_IN_LATEX |= {"−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "·": r"$\cdot$", "′": "$'$", "/": r"/\allowbreak{}"}


def escaped(words: str) -> str:
    """Write plain text, such as a warning or what the user typed, so that LaTeX prints it as it is."""
    return "".join(_SPECIAL_IN_LATEX.get(character, character) for character in words)


def _for_pdflatex(character: re.Match) -> str:
    """Spell out a letter that pdflatex does not know, such as a Greek one that the user chose for a fraction."""
    name = unicodedata.name(character[0], "")
    if greek := re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", name):
        return rf"\ensuremath{{\{greek[1].lower().replace('lamda', 'lambda')}}}"
    return rf"\mbox{{U+{ord(character[0]):04X}}}"


# Whole documents


def _rows_of_text(side: str, room: int) -> list[str]:
    """Break text at signs or between two brackets, and inside as few brackets as can be."""
    points, depth = [], 0
    for match in re.finditer(r" [+-] |(?<=\))(?=[(/])|[()\[\]]", side):
        if match[0].strip() in ("", "+", "-"):
            points.append((match.start(), 2 * depth + (not match[0])))
        else:
            depth += 1 if match[0] in "([" else -1
    return _pieces(side, points, lambda piece: len(piece) <= room)


def in_text(equation: Equation) -> str:
    """Write an equation as text, on as many lines as it needs."""
    left, *sides = (side if isinstance(side, str) else printing.text(side) for side in equation)
    first, *rest = _rows_of_text("".join(f" = {side}" for side in sides), TEXT_WIDTH - len(left) - len(_INDENT))
    continued = (_INDENT + (f"* {row}" if row.startswith("(") else row.lstrip()) for row in rest)
    return "\n".join([f"  {left}{first}", *continued])


def text(title: str, sections: Sequence[Section]) -> str:
    """Typeset the sections as plain text."""
    parts = [title]
    for section in sections:
        parts += [f"{section.heading}\n{_note_in_text(section.note)}", "\n".join(map(in_text, section.lines))]
    return "\n\n".join(parts) + "\n"


def latex(title: str, sections: Sequence[Section], paragraphs: Sequence[str] = ()) -> str:
    """Typeset the sections as a whole LaTeX document, followed by any `paragraphs` of LaTeX."""
    parts = [
        r"\documentclass{article}",
        r"\usepackage{amsmath,array,longtable}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\allowdisplaybreaks\emergencystretch=3em",
        r"\begin{document}",
        rf"\section*{{\raggedright {escaped(title)}}}",
    ]
    for section in sections:
        parts += filter(None, [rf"\subsection*{{{section.heading}}}", _note_in_latex(section.note)])
        parts += [aligned(section.lines, "align*")] if section.lines else []
    return re.sub(r"[^\x00-\x7f]", _for_pdflatex, "\n".join([*parts, *paragraphs, r"\end{document}", ""]))


def markdown(title: str, sections: Sequence[Section], display: str = "```math\n{}\n```") -> str:
    """Typeset the sections as Markdown. By default the equations are displayed as GitHub expects."""
    parts = [f"# {title}".replace("*", r"\*")]
    for section in sections:
        parts += [f"## {section.heading}", _note_in_latex(section.note)]
        parts += [display.format(aligned(section.lines))] if section.lines else []
    return "\n\n".join(parts) + "\n"


def notebook(title: str, sections: Sequence[Section]) -> str:
    """Typeset the sections as the Markdown of a Jupyter notebook."""
    return markdown(title, sections, "$$\n{}\n$$")


FORMATS: dict[str, Callable[[str, Sequence[Section]], str]] = {"text": text, "latex": latex, "markdown": markdown}
