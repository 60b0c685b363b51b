"""A file of numbers under named columns, as blocks of rows.

The layout is decided first, for the whole file:

1. Rows of numbers alternate with stretches of words. A stretch may hold a header, which starts a block.
2. The separator is the one that makes the most rows as wide as their header.

Then every row is cut in the same way. A line that is no row, header or comment is named in the summary, or refused.
What the columns mean is left to the caller.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby

from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.cells import (
    RULE,
    Line,
    Row,
    Separator,
    heading_cells,
    ignored_lines,
    lines_of,
    refusal,
    spread,
    summary,
    trimmed,
    without_collector,
)
from famsym.io.numbers import is_number
from famsym.io.text import read_text, require_rows

IsName = Callable[[str], object]
"""True for a heading that the caller knows."""

_CRITICAL = re.compile(r"[ptx]_?c", re.IGNORECASE)  # pc stands for a number
_DIGITS_OF_A_NUMBER = re.compile(r"\d[./]\d|^[-+]?\d+(?![\d/])")  # but not the units 1/K, s^-1 or [1]


@dataclass(frozen=True)
class Block:
    """A header and the rows under it. Every row has one cell for each heading; a cell may be empty."""

    header: Row
    rows: list[Row]


@dataclass(frozen=True)
class TableFile:
    blocks: list[Block]
    ignored: list[str]
    """Whatever is in the file and in no block, in words."""

    @property
    def summary(self) -> str:
        """`2 rows of 3 columns; ignored: 1 comment line`."""
        rows = counted(sum(len(block.rows) for block in self.blocks), "row")
        if len(self.blocks) == 1:
            read = f"{rows} of {counted(len(self.blocks[0].header.cells), 'column')}"
        else:
            read = f"{rows} in {len(self.blocks)} blocks"
        return summary(read, self.ignored)


@dataclass
class _Section:
    """A block before it is cut into cells."""

    header: Line
    rows: list[Line] = field(default_factory=list)


@without_collector()
def read_blocks(path: PathLike, is_name: IsName, example: str = "p q q_error") -> TableFile:
    """Read a table whose headers each have a heading that `is_name` knows. Refusals suggest the header `example`."""
    text = read_text(path)
    require_rows(path, text)
    lines = lines_of(text)
    if not lines:
        raise InputError(f"{path} is empty; it needs a header, such as {example!r}, and rows of numbers")
    sections, skipped = _sections(path, lines, is_name)
    if not sections:
        raise InputError(f"{path} has no header that names its columns; add one, such as {example!r}")
    if not any(section.rows for section in sections):
        raise InputError(f"{path} has a header on line {sections[0].header.number}, but no rows")
    skipped += [section.header for section in sections if not section.rows]
    sections = [section for section in sections if section.rows]

    separator = max(Separator, key=lambda separator: _fit(sections, separator))
    blocks, ignored = [], ignored_lines(skipped)
    for section in sections:
        block, had_row_names = _cut(path, section, separator)
        blocks.append(block)
        if had_row_names and "a first column of row names" not in ignored:
            ignored.append("a first column of row names")
    return TableFile(blocks, ignored)


def _sections(path: PathLike, lines: list[Line], is_name: IsName) -> tuple[list[_Section], list[Line]]:
    """Every line goes to a section, or to the list of those that are skipped."""
    sections: list[_Section] = []
    skipped: list[Line] = []
    stretches = [(numeric, list(stretch)) for numeric, stretch in groupby(lines, _is_numeric)]
    for k, (numeric, stretch) in enumerate(stretches):
        if numeric:
            (sections[-1].rows if sections else skipped).extend(stretch)
            continue
        row_below = stretches[k + 1][1][0] if k + 1 < len(stretches) else None
        stretch = [_without_remark(line, row_below) for line in stretch]
        header = _header_among(stretch, row_below, is_name, is_first=not sections)
        if header and not sections:
            _refuse_rows_above(path, skipped, header)
        for line in stretch:
            if line is header:
                sections.append(_Section(line))
            elif line.is_comment or not sections or RULE.fullmatch(line.text):
                skipped.append(line)
            elif header and not _has_digits(line) and (line.number < header.number or not sections[-1].rows):
                skipped.append(line)  # a title above the header, or units under it
            elif header and line.number < header.number and not _may_be_a_row(sections[-1].header, line):
                skipped.append(line)  # a title such as "Second run, N = 1000"
            else:
                sections[-1].rows.append(line)
    return sections, skipped


def _is_value(word: str) -> bool:
    return is_number(word) or _CRITICAL.fullmatch(word) is not None


def _is_numeric(line: Line) -> bool:
    """It starts with a number, or at least half of it is numbers."""
    if line.is_comment:
        return False
    if re.match(r"\s*[-+]?\d*[.,]\d", line.text):
        return True
    words = [word for word in Separator.MIXED.cut(line.text.replace("|", " ")) if word]
    return bool(words) and (_is_value(words[0]) or 2 * sum(map(_is_value, words)) >= len(words))


def _has_digits(line: Line) -> bool:
    """It may be a row with a slip of the pen, so it must not pass for a title or for units."""
    return any(_is_value(word) or _DIGITS_OF_A_NUMBER.search(word) for word in heading_cells(line.text))


def _may_be_a_row(header: Line, line: Line) -> bool:
    """It fits the header; or it has a point and a value, whatever else is wrong with it."""
    fractional = [word for word in Separator.MIXED.cut(line.text) if is_number(word) and re.search("[./]", word)]
    return _as_wide(header, line) or (len(fractional) > 1 and "=" not in line.text)


def _without_remark(line: Line, row_below: Line | None) -> Line:
    """In `p s (entropy)` above two columns, the brackets hold no heading."""
    bare = line._replace(text=re.sub(r"\s+(\([^()]*\)|\[[^\[\]]*\])(?!\S)", "", line.text))
    return bare if row_below and not _as_wide(line, row_below) and _as_wide(bare, row_below) else line


def _as_wide(header: Line, row: Line) -> bool:
    """With some separator, the row has a cell for each heading."""
    for separator in Separator:
        cells = separator.cut(row.text)
        leaves_another = any(re.search(r"[;|]|,$", cell) for cell in cells[:2])
        if not leaves_another and _fits(heading_cells(header.text, separator), cells):
            return True
    return False


def _fits(headings: list[str], cells: list[str]) -> bool:
    return len(trimmed(cells)) <= len(headings) <= len(cells)


def _header_among(stretch: list[Line], row_below: Line | None, is_name: IsName, is_first: bool) -> Line | None:
    """The line with known names; of several, best one as wide as the row below, mostly names, uncommented, last."""
    ranks = {}
    for line in stretch:
        words = [word for word in heading_cells(line.text) if word]
        if not any(map(is_name, words)):  # headings with spaces in them, between tabs
            words = [word for word in Separator.TABS.cut(line.text) if word]
        names = sum(bool(is_name(word)) for word in words)
        if names <= sum(map(is_number, words)):
            continue
        as_wide = row_below is not None and _as_wide(line, row_below)
        if line.is_comment and not is_first:
            # Between rows, "# p s" is a header, but "# larger p" and "# p is small here" are remarks.
            leads_with_names = names > 1 or is_name(words[0])
            if row_below is None or not (names == len(words) or (as_wide and leads_with_names)):
                continue
        ranks[line] = (as_wide, names / len(words), not line.is_comment, line.number)
    return max(ranks, key=ranks.__getitem__, default=None)


def _refuse_rows_above(path: PathLike, lines: list[Line], header: Line) -> None:
    for line in lines:
        words = Separator.MIXED.cut(line.text)
        is_numbers = not line.is_comment and re.search("[./]", line.text) and all(map(_is_value, words))
        if is_numbers and _may_be_a_row(header, line):
            raise refusal(
                path, line.number, f"this row is above the header, on line {header.number}; move it, or add #"
            )


def _fit(sections: list[_Section], separator: Separator) -> tuple[int, int, int]:
    """How many rows are as wide as their header; or one wider, by a row name; and how many cells are numbers."""
    as_wide = one_wider = numbers = 0
    for section in spread(sections, 20):
        headings = heading_cells(section.header.text, separator)
        for line in spread(section.rows, 20):
            cells = separator.cut(line.text)
            found = sum(map(_is_value, cells))
            as_wide += found > 0 and _fits(headings, cells)
            one_wider += found > 0 and _fits(["", *headings], cells)
            numbers += found
    return as_wide, one_wider, numbers


def _cut(path: PathLike, section: _Section, separator: Separator) -> tuple[Block, bool]:
    """The block, and whether its rows had names."""
    headings = heading_cells(section.header.text, separator)
    rows = [Row(line.number, separator.cut(line.text)) for line in section.rows]
    if all(len(trimmed(row.cells)) == len(headings) + 1 for row in rows) and _are_row_names(rows):
        headings = ["", *headings]  # R and pandas print no heading above them

    width = len(headings)
    for row in rows:
        if len(row.cells) == width:
            continue
        found = len(trimmed(row.cells))
        # Between spaces an empty cell cannot be seen, so nobody knows which one a short row lacks.
        if found > width or (separator in (Separator.SPACES, Separator.MIXED) and not _fits(headings, row.cells)):
            cause = f"it has {counted(found, 'field')}, but the header on line {section.header.number} has {width}"
            if found > width and separator is Separator.COMMAS:
                cause += "; with decimal commas, separate the fields by semicolons"
            raise refusal(path, row.line, cause)
        row.cells[:] = (row.cells + [""] * width)[:width]

    had_row_names = False
    while not headings[0]:
        had_row_names |= any(row.cells[0] for row in rows)
        headings, rows = headings[1:], [Row(row.line, row.cells[1:]) for row in rows]
    return Block(Row(section.header.number, headings), rows), had_row_names


def _are_row_names(rows: list[Row]) -> bool:
    """The first cells all differ, and are words or whole numbers."""
    firsts = [row.cells[0] for row in rows]
    return len(set(firsts)) == len(firsts) and all(first.isdigit() or not _is_value(first) for first in firsts)
