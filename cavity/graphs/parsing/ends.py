"""Which two columns of an edge list hold the ends, and what the others are.

A header that names the ends decides. Otherwise they are the first two columns, not counting one of row names or of a
tag such as `E` or `->`. The rest are weights, and must look like it.
"""

import re
from dataclasses import dataclass, field

from cavity.graphs.parsing.heads import kind_of, named_ends
from cavity.graphs.parsing.listing import as_whole, is_count, is_data
from cavity.graphs.parsing.shapes import doubts_about_weights, refuse_other_shapes, require_even_rows, require_weights
from famsym.io import PathLike
from famsym.io.cells import Row, spread
from famsym.io.numbers import is_number

_WEIGHT = re.compile(r"w|val|J|time|count|dist|len", re.IGNORECASE)


@dataclass(frozen=True)
class Ends:
    first: int
    second: int
    ignored: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def find_ends(path: PathLike, header: list[str] | None, rows: list[Row], has_r_names: bool) -> Ends:
    """`has_r_names` says that the rows start as R names them: `"1" 11 12`."""
    refuse_other_shapes(path, rows)
    width = max(len(row.cells) for row in rows)
    if width <= 2:
        return Ends(0, 1)
    columns = [[row.cells[k] if k < len(row.cells) else "" for row in rows] for k in range(width)]
    header = header or []
    if len(header) == width - 1 and _are_row_names(columns, has_r_names):
        header = ["", *header]
    require_even_rows(path, rows, len(header) if len(header) > 2 else None)

    if named := named_ends(header):
        first, second = named
    else:
        aside = _column_aside(header, columns, has_r_names)
        first, second = [k for k in range(3) if k != aside][:2]
    last = max(first, second)
    require_weights(path, rows, first_weight=max(last + 1, len(header)))

    headings = header + [""] * (width - len(header))
    ignored, unexplained = [], {}
    for k, column in enumerate(columns):
        if k in (first, second):
            continue
        if headings[k]:
            ignored.append(f"the column {headings[k]!r:.30}")
        elif k < last:
            ignored.append(f"column {k + 1} ({'a tag' if len(set(column)) == 1 else 'row names'})")
        else:
            ignored.append(f"column {k + 1} (weights or other data)")
        # In `n1 n2 n3`, the last heading does not say that its column is anything but nodes.
        differs_from_ends = named and headings[k] and kind_of(headings[k]) != kind_of(headings[last])
        if k > last and not differs_from_ends and not _WEIGHT.match(headings[k]):
            unexplained[k] = column
    return Ends(first, second, ignored, doubts_about_weights(path, columns[first], columns[second], unexplained))


def _share_labels(a: list[str], b: list[str]) -> bool:
    return not set(a).isdisjoint(b)


def _counts_up(column: list[str]) -> bool:
    """0, 1, 2, … or 1, 2, 3, … or e1, e2, e3, … or [1,], [2,], [3,], …"""
    prefix, _, suffix = re.split(r"(\d+|$)", column[0], maxsplit=1)
    return any(column == [f"{prefix}{k + start}{suffix}" for k in range(len(column))] for start in (0, 1))


def _are_row_names(columns: list[list[str]], has_r_names: bool) -> bool:
    """Whether the heading that a header lacks is that of the first column, and not of a weight."""
    names, a, b = columns[:3]
    if len(set(names)) < len(names) or not all(columns[-1]):
        return False
    if has_r_names or (all(map(is_count, names)) and not is_number(a[0]) and not is_data(b[0])):
        return True
    return _counts_up(names) and (len(columns) > 3 or _could_be_ends(a, b))


def _could_be_ends(a: list[str], b: list[str]) -> bool:
    """They share labels, make no self-loop, and are not one weight over and over."""
    return _share_labels(a, b) and all(map(str.__ne__, a, b)) and all(_is_label(cell) for cell in spread(b))


def _column_aside(header: list[str], columns: list[list[str]], has_r_names: bool) -> int | None:
    """A column among the first two that holds no nodes, so that the third does."""
    if header and (not header[0] or (header[0].lower() in ("id", "index", "edge") and _counts_up(columns[0]))):
        return 0
    if has_r_names:
        return 0
    for k in (0, 1):
        column, a, b = columns[k], columns[1 - k], columns[2]
        if not all(b) or _share_labels(column, a) or column == b:  # In `n 0 n 1`, the labels have spaces.
            continue
        is_tag = len(set(column)) == 1 and not is_number(column[0])
        if is_tag and not any(map(str.isalnum, column[0])):  # an arrow
            return k
        numbers_the_rows = k == 0 and len(column) > 1 and _counts_up(column)
        others_recur = _share_labels(a, b) or (is_tag and len(set(a)) < len(a))
        if (is_tag or numbers_the_rows) and others_recur and all(map(_is_label, spread(b))):
            return k
    return None


def _is_label(cell: str) -> bool:
    return is_count(as_whole(cell)) or not is_data(cell)
