"""A file with a label and a value on each line: the initial spins, or f.

As for edges, the separator and the columns are decided once. Lines above the first value are titles or a header.
"""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass

from cavity.graphs.parsing.columns import cells_of, choose_separator, with_hash_labels
from cavity.graphs.parsing.listing import as_whole
from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.cells import Line, Separator, heading_cells, ignored_lines, items_of, lines_of, refusal
from famsym.io.numbers import is_number
from famsym.io.text import read_text, require_rows

_LABEL_HEADINGS = ("label", "node", "site", "vertex", "name", "id")  # the surest first
_ROW_NUMBERS = re.compile(r"|index|row|level_\d+|unnamed: \d+")
_MOST_NAMED = 4


@dataclass(frozen=True)
class Quantity:
    """What a file gives for each node."""

    name: str
    headings: tuple[str, ...]
    allowed: str
    parse: Callable[[str], int | None]


@dataclass(frozen=True)
class NodeValues:
    values: dict[str, int]
    lines: dict[str, int]
    ignored: list[str]


@dataclass(frozen=True)
class _Columns:
    label: int
    value: int
    width: int
    ignored: list[str]


def parse_node_values(path: PathLike, quantity: Quantity, nodes: dict[str, int]) -> NodeValues:
    """The values by label. A label need not be one of `nodes`, but takes their spelling if it is."""
    text = read_text(path)
    require_rows(path, text)
    every_line = items_of(text) or lines_of(text)
    if "#" in text and any(label.startswith("#") for label in nodes):
        every_line = with_hash_labels(every_line)
    comments = [line for line in every_line if line.is_comment]
    lines = [line for line in every_line if not line.is_comment]
    separator = choose_separator(lines, is_header=lambda cells: set(quantity.headings).intersection(cells))

    width = len(cells_of(lines[-1], separator)) if lines else 0
    are_rows = (_is_a_row(cells_of(line, separator), width, quantity, nodes) for line in lines)
    start = next((k for k, is_row in enumerate(are_rows) if is_row), None)
    if start is None:
        raise InputError(f"{path} has no {quantity.name}; it needs a label and {quantity.allowed} on each line")
    above = [line for line in every_line if line.number < lines[start].number]
    columns = _columns(above, len(cells_of(lines[start], separator)), separator, quantity)
    headers = {line.text for line in lines[:start]}

    found = NodeValues({}, {}, columns.ignored + ignored_lines(lines[:start] + comments))
    for line in lines[start:]:
        if line.text in headers:  # files joined end to end
            continue
        cells = cells_of(line, separator)
        has_its_cells = max(columns.label, columns.value) < len(cells) <= columns.width and cells[columns.label]
        value = quantity.parse(cells[columns.value]) if has_its_cells else None
        if value is None:
            cause = f"expected a label and {quantity.allowed}, but found {line.text!r:.60}"
            hint = "; put the label of its node before each value" if len(cells) == 1 else ""
            raise refusal(path, line.number, cause + hint)
        label = _spelled_as(cells[columns.label], nodes)
        if label in found.values:
            cause = f"the node {label!r} already has a {quantity.name}, on line {found.lines[label]}"
            raise refusal(path, line.number, cause)
        found.values[label], found.lines[label] = value, line.number
    return found


def _is_a_row(cells: list[str], width: int, quantity: Quantity, nodes: Container[str]) -> bool:
    """It starts with a node, or is as wide as the rows and has a value. A header may use the name of a node."""
    if not cells[0] or set(cells) == {"-"}:  # pandas heads its columns `,0`; dashes stand for units
        return False
    is_as_wide = len(cells) == width or len(cells) > width > 2  # a last column of remarks may be mostly empty
    if is_as_wide and any(quantity.parse(cell) is not None or is_number(cell) for cell in cells):
        return True
    names_the_values = any(cell.lower() in quantity.headings for cell in cells[1:])
    return _spelled_as(cells[0], nodes) in nodes and not names_the_values


def _columns(above: list[Line], width: int, separator: Separator, quantity: Quantity) -> _Columns:
    """By the last line above the rows that names the values. Without one, there are just labels and values."""
    for line in reversed(above):
        headings = cells_of(line, separator)
        if len(headings) < 2:
            headings = heading_cells(line.text)
        if len(headings) == width - 1 > 1 and not line.is_comment:
            headings = ["", *headings]  # R gives its row names no heading
        if len(headings) < width or (line.is_comment and len(headings) > width):
            continue
        names = [heading.lower() for heading in headings]
        values = [names.index(name) for name in quantity.headings if name in names]
        if len(names) == 3 and not names[0]:
            values.append(2)
        if values and len(names) > 1:
            return _named_columns(headings, values[0])
    return _Columns(label=0, value=1, width=2, ignored=[])


def _named_columns(headings: list[str], value: int) -> _Columns:
    """The labels are under a heading such as `node`, or else under the first one that is no row number."""

    def rank(column: int) -> tuple[int, bool]:
        name = headings[column].lower()
        known = _LABEL_HEADINGS.index(name) if name in _LABEL_HEADINGS else len(_LABEL_HEADINGS)
        return known, _ROW_NUMBERS.fullmatch(name) is not None

    others = [k for k in range(len(headings)) if k != value]
    label = min(others, key=rank)
    ignored = [f"the column {headings[k]!r:.30}" if headings[k] else "row names" for k in others if k != label]
    if len(ignored) > _MOST_NAMED:
        ignored[_MOST_NAMED:] = [counted(len(ignored) - _MOST_NAMED, "more column")]
    return _Columns(label, value, len(headings), ignored)


def _spelled_as(label: str, nodes: Container[str]) -> str:
    if label in nodes:
        return label
    if label.startswith("'") and label[1:] in nodes:  # our own CSV guards a label such as =a from spreadsheets
        return label[1:]
    if label.endswith(":") and label[:-1] in nodes:
        return label[:-1]
    return as_whole(label)
