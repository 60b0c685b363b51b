"""Cutting a file with a node or an edge on each line into columns, with one separator for all of it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from famsym.io.cells import Line, Separator, spread, trimmed
from famsym.io.numbers import is_number

HASH_LABEL = re.compile(r"(?:^|(?<=[\s,;|]))#[^\s#,;|]")
"""`#cat` starts a comment, unless the file shows that its labels look like that."""


def with_hash_labels(lines: list[Line]) -> list[Line]:
    """The lines of a file in which only `# ` starts a comment."""
    restored = []
    for line in lines:
        if HASH_LABEL.search(line.written):
            text = re.sub(r"(^|\s)#+\s.*", "", line.written)
            line = line._replace(text=text, is_comment=False) if text.strip() else line
        restored.append(line)
    return restored


def choose_separator(lines: Sequence[Line], is_header: Callable[[list[str]], object]) -> Separator:
    """The one that gives the most lines the same number of cells, unless it cuts in the wrong places."""
    sample = spread(lines[1:] or lines, 100)  # the first may be a header, which is often written differently

    def fit(separator: Separator) -> tuple[int, bool, bool]:
        rows = [row for line in sample if len(row := cells_of(line, separator)) > 1]
        if separator is Separator.MIXED:  # only numbers are sure to have no space or comma of their own
            rows = [row for row in rows if all(map(is_number, row))]
        alike = max(Counter(map(len, rows)).values(), default=0)
        cuts_well = not _cuts_badly(separator, sample, rows)
        first = cells_of(lines[0], separator) if lines else []
        suits_first = bool(is_header(first)) if alike else len(first) > 1
        return alike, cuts_well, suits_first

    return max(Separator, key=fit)


def _cuts_badly(separator: Separator, lines: Sequence[Line], rows: list[list[str]]) -> bool:
    if separator is Separator.COMMAS:  # In `1 2 0,5` the comma is decimal.
        spaced = [cells_of(line, Separator.SPACES) for line in lines]
        with_comma = [word for row in spaced for word in row if "," in word]
        return all(len(row) > 1 for row in spaced) and all(re.fullmatch(r"-?\d+,\d+\S*", w) for w in with_comma)
    # `1,⇥2` is not cut at the tab, nor is `1 2⇥0.5` cut only there.
    return any(re.fullmatch(r".*[,;]|[\d.]+ +[\d.]+", cell) for row in rows for cell in row)


def cells_of(line: Line, separator: Separator) -> list[str]:
    text = line.text.rstrip(",; \t")  # a spreadsheet pads its rows, and some programs end them with ;
    if text.endswith("|"):  # a table in Markdown
        text = text.lstrip().removeprefix("|")
    return trimmed(separator.cut(text)) or [""]
