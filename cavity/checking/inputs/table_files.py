"""The tables that `check` reads from text files. `famsym.io.layout` finds their blocks, and here the columns get names.

The names come from the header of each block, or from the user, who gives one for each column.
"""

import os
import re
from dataclasses import replace

from cavity.checking.inputs import headings
from cavity.checking.inputs.tables import Column, InputTable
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
    """Count the cells that are known headings. p_c counts only beside others, since it can also be a value."""
    names = sum(map(headings.marks_a_header, cells))
    return names + sum(_CRITICAL.fullmatch(cell) is not None for cell in cells) if names else 0


def _is_value(cell: str) -> bool:
    return is_number(cell) or _CRITICAL.fullmatch(cell) is not None


_VOCABULARY = Vocabulary(_count_names, _is_value)


def read_table(path: PathLike, stated: Stated) -> tuple[list[InputTable], str, list[str]]:
    """Return a table for each block of a file, a line on how it was read, and notes on what may have been misread."""
    text = without_first_lines(read_text(path), stated.skip or 0)
    require_rows(path, text)
    lines = lines_of(text)
    if not lines and not lines.comments:
        raise InputError(f"{path} is empty; it needs a header, such as 'p q q_error', and rows of numbers")
    blocks = _blocks(path, lines, stated)
    for block in (block for block in blocks if not len(block.rows)):
        under = f" under the header on line {block.layout.header.number}" if block.layout.header else ""
        raise InputError(f"{path} has no rows{under}")

    tables, notes = [], [f"{path}: {warning}" for warning in blocks[0].warnings]
    skipped_lines, ignored_columns = [], []
    for block in blocks:
        header = block.layout.header
        names, header_lines = (_stated_names(block, stated), []) if stated.columns else _header_names(block)
        skipped_lines += [line for line in (header, *block.layout.skipped) if line and line not in header_lines]
        columns = _columns(block, names, is_stated=bool(stated.columns))
        notes += [] if stated.columns else _time_or_temperature(path, names, columns)

        first_named = next((k for k, name in enumerate(names) if name), 0)
        if any(any(column.cells) for column in columns[:first_named]):
            ignored_columns.append("a first column of row names")
        ignored_columns += [f"column {k + 1}" for k, name in enumerate(names) if name == _IGNORE]
        columns = [column for column in columns[first_named:] if column.heading != _IGNORE]
        where = f", line {header.number}" if header else ""
        tables.append(InputTable.of(os.fspath(path), columns, block.rows.numbers, header=where))

    rows = counted(sum(len(block.rows) for block in blocks), "row")
    read = f"{rows} of {counted(len(columns), 'column')}" if len(blocks) == 1 else f"{rows} in {len(blocks)} blocks"
    if stated.columns:
        read += f", named {', '.join(column.heading for column in columns)}"
    ignored = [*stated.ignored, *ignored_lines(skipped_lines), *dict.fromkeys(ignored_columns)]
    return tables, summary(read, ignored), notes


def _blocks(path: PathLike, lines: Lines, stated: Stated) -> list[Block]:
    """Return the blocks under headers with known names. With stated columns, the file needs no such header."""
    blocks = read_blocks(path, lines, _VOCABULARY, stated)
    if stated.columns and len({tuple(block.layout.headings) for block in blocks}) > 1:
        raise InputError(f"{path} has blocks with different headers, so one --columns cannot name them; split the file")
    if blocks:
        return blocks
    if stated.columns and len(stated.columns) == 1:  # Only a header can tell that 0,5 is one cell.
        block = read_block(path, lines, _VOCABULARY, stated, header=Line(0, stated.columns[0]))
        return [replace(block, layout=replace(block.layout, header=None))]
    block = read_block(path, lines, _VOCABULARY, stated)
    if stated.columns:
        return [block]
    width = int(block.rows.widths.max(initial=2))
    example = f"--columns {','.join(['p', 'q', *_IGNORE * min(width - 2, 8)]) if width > 1 else 'R'}"
    remedy = f"give a name for each column, as in {example}; the names are those of famsym check --help"
    above = [line for line in lines.comments if not len(block.rows) or line.number < block.rows.numbers[0]]
    if header := block.layout.header or next((line for line in reversed(above) if line.text), None):
        raise InputError(f"{path}, line {header.number}: the names in {abridged(header.text)} are unknown; {remedy}")
    raise InputError(f"{path} has no header that names its columns; add one, or {remedy}")


def _stated_names(block: Block, stated: Stated) -> list[str]:
    """Return the names that the user stated. A column of row names that has no heading needs none."""
    names = list(stated.columns or ())
    if unknown := [name for name in names if name != _IGNORE and headings.name_of(name) is None]:
        raise InputError(
            f"--columns has the unknown name {abridged(unknown[0])}; say what each column holds, in order, with - for "
            f"one to ignore. The names are p, T, x, beta, delta, {', '.join(headings.OBSERVABLES)}, NAME_error, …"
        )
    is_one_short = block.rows.widths.max() == len(names) + 1
    has_index = block.layout.headings[:1] == [""] or block.may_have_row_names()
    return [""] * int(is_one_short and has_index) + names


def _header_names(block: Block) -> tuple[list[str], list[Line]]:
    """Return the headings, and the lines of the header.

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
            levels = [level * (width - len(index)) if len(level) == 1 else level for level in levels]  # printed once
            if all(len(index) + len(level) == width for level in levels) and not re.match(r"[\s,;]", stack[-1].text):
                return index + ["_".join(parts) for parts in zip(*levels, strict=True)], stack
    return [""] * block.may_have_row_names() + layout.headings, [layout.header] if layout.header else []


def _columns(block: Block, names: list[str], is_stated: bool) -> list[Column]:
    """Make a column for each name. Between spaces an empty cell cannot be seen, so there no row may be short."""
    separator, header, width = block.layout.separator, block.layout.header, len(names)
    expected = (
        f"--columns has {width}" if is_stated or not header else f"the header on line {header.number} has {width}"
    )
    if separator is Separator.COMMAS and block.rows.widths.max() > width:
        expected += "; with decimal commas, separate the fields by semicolons"
    expected += "; --columns takes a name for each column, or - to ignore it"
    is_any_full = not is_stated or block.rows.widths.max() >= width
    block.require_width(0 if separator.shows_empty_cells and is_any_full else width, width, expected)
    return list(map(Column, names, block.rows.columns(range(width))))


def _time_or_temperature(path: PathLike, names: list[str], columns: list[Column]) -> list[str]:
    """Note that a column `t` may be the temperature or a time. Refuse it if it gives the point and has large values."""
    if "t" not in names:
        return []
    known = [name if headings.name_of(name) else _IGNORE for name in names]
    as_temperature, as_time = (",".join(role if name == "t" else name for name in known) for role in ("T", _IGNORE))
    question = (
        f"{path}: the column 't' could be the temperature (--columns {as_temperature}) or a time "
        f"(--columns {as_time}, with only the rows at long times, and the point in a column or in --p)"
    )
    gives_the_point = sum(headings.name_of(name) in headings.UNITS for name in names) == 1
    numbers = (parse_number(str(cell)) for cell in columns[names.index("t")].cells)
    if gives_the_point and any(number and number.value >= _LIKE_A_TIME for number in numbers):
        raise InputError(f"{question}; say which")
    return [f"{question}; it was not read as a time"]
