"""The tables that `check` reads from text files. `famsym.io.layout` finds their blocks, and here the columns get names.

The names come from the header of each block, or from the user, who gives one for each column.
"""

import os
import re
from itertools import zip_longest

from cavity.checking import headings
from cavity.checking.sheets import Column, Sheet
from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.cells import (
    Line,
    Lines,
    Separator,
    abridged,
    ignored_lines,
    lines_of,
    summary,
    trimmed,
    without_first_lines,
)
from famsym.io.layout import Block, Stated, Vocabulary, read_block, read_blocks
from famsym.io.numbers import is_number, parse_number
from famsym.io.text import read_text, require_rows

_IGNORE = "-"
_CRITICAL = re.compile(r"[ptx]_?c", re.IGNORECASE)  # pc stands for a number
_LIKE_A_TIME = 10  # The glass lies at T below about 1, so nobody checks a solver at a T this high.


def _count_names(cells: list[str]) -> int:
    """Beside other names, p_c is one too."""
    names = sum(map(headings.marks_a_header, cells))
    return names + sum(_CRITICAL.fullmatch(cell) is not None for cell in cells) if names else 0


def _is_value(cell: str) -> bool:
    return is_number(cell) or _CRITICAL.fullmatch(cell) is not None


_VOCABULARY = Vocabulary(_count_names, _is_value)


def read_table(path: PathLike, stated: Stated) -> tuple[list[Sheet], str, list[str]]:
    """A sheet for each block of a file, one line on how it was read, and notes on what may have been misread."""
    text = without_first_lines(read_text(path), stated.skip or 0)
    require_rows(path, text)
    lines = lines_of(text)
    if not lines and not lines.comments:
        raise InputError(f"{path} is empty; it needs a header, such as 'p q q_error', and rows of numbers")
    blocks = _blocks(path, lines, stated)
    if not len(blocks[0].rows):
        raise InputError(f"{path} has no rows of numbers")

    sheets, notes, ignored = [], [f"{path}: {warning}" for warning in blocks[0].warnings], list[str]()
    skipped = [line for block in blocks for line in block.layout.skipped]
    for block in blocks:
        names, header_lines = _stated_names(block, stated) if stated.columns else _header_names(block)
        skipped = [line for line in skipped if line not in header_lines] if header_lines else skipped
        columns = _columns(block, names, "--columns" if stated.columns else None)
        if not names[0] and any(columns[0].cells):
            ignored.append("a first column of row names")
        ignored += [f"column {k + 1}" for k, name in enumerate(names) if name == _IGNORE and stated.columns]
        columns = [column for k, column in enumerate(columns) if any(names[: k + 1]) and column.heading != _IGNORE]
        notes += [] if stated.columns else _time_or_temperature(path, columns)
        where = f", line {block.layout.header.number}" if block.layout.header else ""
        sheets.append(Sheet.of(os.fspath(path), columns, block.rows.numbers, header=where))

    rows = counted(sum(len(block.rows) for block in blocks), "row")
    read = f"{rows} of {counted(len(columns), 'column')}" if len(blocks) == 1 else f"{rows} in {len(blocks)} blocks"
    if stated.columns:
        read += f", named {', '.join(column.heading for column in columns)}"
        skipped += [block.layout.header for block in blocks if block.layout.header]
    return sheets, summary(read, [*stated.ignored, *ignored_lines(skipped), *dict.fromkeys(ignored)]), notes


def _blocks(path: PathLike, lines: Lines, stated: Stated) -> list[Block]:
    """The blocks under headers with known names. With stated columns, the file needs no such header."""
    blocks = read_blocks(path, lines, _VOCABULARY, stated)
    if stated.columns and len({tuple(block.layout.headings) for block in blocks}) > 1:
        raise InputError(f"{path} has blocks with different headers, so one --columns cannot name them; split the file")
    if blocks:
        return blocks
    if stated.columns:  # Their names guide the choice of the separator, as a header above the file would.
        block = read_block(path, lines, _VOCABULARY, stated, Line(0, " ".join("?" for _ in stated.columns), True))
        return [Block(path, block.layout.without_header(), block.rows)]

    block = read_block(path, lines, _VOCABULARY, stated)
    width = int(block.rows.widths.max(initial=2))
    example = f"--columns {','.join(['p', 'q', *_IGNORE * min(width - 2, 8)]) if width > 1 else 'R'}"
    remedy = f"give a name for each column, as in {example}; the names are those of famsym check --help"
    above = [line for line in lines.comments if not len(block.rows) or line.number < block.rows.numbers[0]]
    if header := block.layout.header or next((line for line in reversed(above) if line.text), None):
        raise InputError(f"{path}, line {header.number}: the names in {abridged(header.text)} are unknown; {remedy}")
    raise InputError(f"{path} has no header that names its columns; add one, or {remedy}")


def _stated_names(block: Block, stated: Stated) -> tuple[list[str], list[Line]]:
    """The user's names. A column of row names that has no heading needs none."""
    names = list(stated.columns or ())
    if unknown := [name for name in names if name != _IGNORE and headings.name_of(name) is None]:
        raise InputError(
            f"--columns has the unknown name {abridged(unknown[0])}; say what each column holds, in order, with - for "
            f"one to ignore. The names are p, T, x, beta, delta, {', '.join(headings.OBSERVABLES)}, NAME_error, …"
        )
    is_one_short = block.rows.widths.max() == len(names) + 1
    has_index = block.layout.headings[:1] == [""] or block.may_have_row_names()
    return [""] * int(is_one_short and has_index) + names, []


def _header_names(block: Block) -> tuple[list[str], list[Line]]:
    """The headings, and the other lines that belong to the header.

    pandas writes the names of its index on a line of their own, under those of the columns. After `agg`, those take two
    lines: `q` above `mean` is `q_mean`.
    """
    layout, width = block.layout, int(block.rows.widths.max())
    last = block.rows.numbers[0] - 1
    above = {line.number: line for line in (*layout.skipped, layout.header) if line and not line.is_comment}
    for count in (3, 2):
        stack = [above[number] for number in range(last - count + 1, last + 1) if number in above]
        if len(stack) == count and layout.header in stack and all(re.match(r"[\s,;]", top.text) for top in stack[:-1]):
            *levels, index = (list(filter(None, trimmed(layout.separator.cut(line.text)))) for line in stack)
            if all(len(index) + len(level) == width for level in levels) and not re.match(r"[\s,;]", stack[-1].text):
                return index + ["_".join(parts) for parts in zip_longest(*levels)], stack
    return [""] * block.may_have_row_names() + layout.headings, []


def _columns(block: Block, names: list[str], option: str | None) -> list[Column]:
    """A column for each name. Between spaces an empty cell cannot be seen, so there no row may be short."""
    separator, header, width = block.layout.separator, block.layout.header, len(names)
    expected = f"{option} has {width}" if option or not header else f"the header on line {header.number} has {width}"
    if separator is Separator.COMMAS and block.rows.widths.max() > width:
        expected += "; with decimal commas, separate the fields by semicolons"
    expected += "; --columns takes a name for each column, or - to ignore it"
    is_any_full = not option or block.rows.widths.max() >= width
    block.require_width(0 if separator.shows_empty_cells and is_any_full else width, width, expected)
    return list(map(Column, names, block.rows.columns(range(width))))


def _time_or_temperature(path: PathLike, columns: list[Column]) -> list[str]:
    """A column `t` is the temperature, in a file with lower-case headings, or else a time. Large values are refused."""
    for column in (column for column in columns if column.heading == "t"):
        as_temperature, as_time = (
            ",".join(
                name if other is column else other.heading if headings.name_of(other.heading) else _IGNORE
                for other in columns
            )
            for name in ("T", _IGNORE)
        )
        question = (
            f"{path}: the column 't' could be the temperature (--columns {as_temperature}) or a time "
            f"(--columns {as_time}, with only the rows at long times, and the point in a column or in --p)"
        )
        if len([other for other in columns if headings.name_of(other.heading) in headings.UNITS]) == 1:
            numbers = (parse_number(str(cell)) for cell in column.cells)
            if any(number and number.value >= _LIKE_A_TIME for number in numbers):
                raise InputError(f"{question}; say which")
        return [f"{question}; it was not read as a time"]
    return []
