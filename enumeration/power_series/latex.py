"""Series in LaTeX, in the notation of Appendix B of the paper: 6 δ³ log² δ, in rising powers of δ.

A series is inline mathematics, which TeX breaks at the signs. Brackets are therefore never `\\left` and `\\right`, and
a long fraction is written with a slash and may break between its digits.
"""

import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import pairwise

from enumeration.power_series import printing
from enumeration.power_series.printing import Factors, added, juxtaposed
from famsym.results.style import LABELS

_LOGS = {"1": "", "log_delta": r"\log \delta", "log_delta_squared": r"\log^{2} \delta"}
_BREAK = r"\allowbreak "
_LONGEST_STACKED = 30
"""A number of more digits would leave much of a line empty, or overrun it, if it could not break."""
_DIGITS_BETWEEN_BREAKS = 10
_LONG_NUMBER = rf"\d{{{_LONGEST_STACKED + 1},}}"
_LONGEST_IN_LINE = 150
"""A term of more characters of source fills about a line, and is easier to find if it starts one."""
_LINEAR_FACTOR = r"\((\d+ )?z [+-] \d+\)"
_LONGEST_PIECE = 70
"""A piece of a formula with so many characters of source fits a line of a narrow notebook."""
_SOURCE_WIDTH = 120  # TeX refuses very long lines of source.


def symbol(name: str) -> str:
    """Return the paper's symbol for the series of this name, without dollar signs."""
    if name in LABELS:
        return LABELS[name].strip("$")
    size = re.fullmatch(r"n_(\d+)", name)
    return f"n_{{{size[1]}}}" if size else r"\mathrm{" + re.sub(r"[^A-Za-z0-9]+", r"\\ ", name) + "}"


def _breakable(digits: re.Match) -> str:
    return _BREAK.join(re.findall(rf"\d{{1,{_DIGITS_BETWEEN_BREAKS}}}", digits[0]))


def _fraction(fraction: re.Match) -> str:
    top, bottom = fraction.groups()
    return rf"({top}/{_BREAK}{bottom})" if re.search(_LONG_NUMBER, fraction[0]) else rf"\frac{{{top}}}{{{bottom}}}"


def number(text: str) -> str:
    """Typeset a fraction, a decimal or a factored polynomial in z, which is given in the syntax of SymPy."""
    text = re.sub(r"\*\*(\d+)", r"^{\1}", text).replace("*", " ")
    text = re.sub(r"e\+?(-?\d+)", r"{\\times}10^{\1}", text)
    text = re.sub(r"(?<!\d)(\d+)/(\d+)", _fraction, text)
    return re.sub(_LONG_NUMBER, _breakable, text)


def delta_to(k: int) -> str:
    """Typeset δ^k. The power 0 is empty."""
    return number(printing.power("δ", k)).replace("δ", r"\delta")


def _log(name: str) -> str:
    return _LOGS.get(name, rf"\log {name[4:]}")


def term(factors: Factors, k: int) -> str:
    """Typeset a coefficient times δ^k. A lone logarithm follows the power, so that it cannot seem to apply to it."""
    terms = printing.in_the_papers_order(factors)
    if len(terms) == 1:
        name, text = terms[0]
        return juxtaposed(number(text), f"{delta_to(k)} {_log(name)}".strip())
    sign = "-" if terms[0][1].startswith("-") else ""  # Then all terms are negative.
    inside = added(juxtaposed(number(text.removeprefix(sign)), _log(name)) for name, text in terms)
    size = r"\Big" if r"\frac" in inside else r"\big"
    return f"{sign}{size}l({inside}{size}r) {delta_to(k)}".strip()


def terms(coefficients: Sequence[Factors]) -> list[str]:
    """Typeset the terms of a series whose coefficients are given from order 0, and last its O term."""
    known = [term(factors, k) for k, factors in enumerate(coefficients) if factors]
    return [*known, f"O({delta_to(len(coefficients))})"]


def has_long_numbers(coefficients: Iterable[Factors]) -> bool:
    """Whether a number in these coefficients is too long to be read."""
    return any(re.search(_LONG_NUMBER, text) for factors in coefficients for text in factors.values())


def for_a_notebook(formula: str) -> str:
    """Put a formula between dollar signs. A notebook breaks lines only between formulas, so a long one is cut up."""
    if len(formula) <= _LONGEST_IN_LINE:
        return f"${formula}$"
    pieces = [""]
    for part in re.split(rf"{re.escape(_BREAK)}|(?= [+-] )", formula):
        if pieces[-1] and len(pieces[-1] + part) > _LONGEST_PIECE:
            pieces.append("{}" if part.startswith(" ") else "")  # The braces keep the space around a sign.
        pieces[-1] += part
    return " ".join(f"${piece}$" for piece in pieces)


def equation(left: str, relation: str, right: Sequence[str]) -> str:
    """Typeset an equation, whose right side is a sum of terms, as a paragraph with a hanging indent."""
    body = right[0]
    for before, one in pairwise(right):
        is_long = max(len(before), len(one)) > _LONGEST_IN_LINE
        body += (r"$\newline $\displaystyle{}" if is_long else "") + added(["", one])
    body = re.sub(_LINEAR_FACTOR, r"{\g<0>}", body)  # TeX does not break inside braces.
    source = rf"\par\hangindent=2em $\displaystyle {left} {relation} {body}$"
    return textwrap.fill(source, _SOURCE_WIDTH, break_long_words=False, break_on_hyphens=False)


def model(z: object, f: object) -> str:
    """Typeset the name of a model. A distribution is set as it is typed, and may break at its commas."""

    def argument(value: object) -> str:
        text = str(value)
        return text if re.fullmatch(r"\d+", text) else r"\mbox{" + text.replace(",", rf",}}\ {_BREAK}\mbox{{") + "}"

    return f"$z = {argument(z)}$ and $f = {argument(f)}$"


def document(body: Iterable[str], page: str = "margin=2cm") -> str:
    """Return a whole LaTeX document with these paragraphs. `page` has the options of the package geometry."""
    lines = [
        rf"\documentclass{{article}}\usepackage{{array,longtable}}\usepackage[{page}]{{geometry}}",
        r"\begin{document}\raggedright\setlength{\parskip}{1em}\setlength{\lineskiplimit}{3pt}\setlength{\lineskip}{4pt}",
        *body,
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
