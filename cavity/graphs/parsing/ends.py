"""Which two columns of an edge list hold the ends, and what the others are.

A header that names the ends decides. Otherwise they are the first two columns, not counting one of row names or of a
tag such as `E` or `->`. The rest are weights, and must look like it.
"""

import re
from dataclasses import dataclass, field

from cavity.graphs.parsing.heads import named_ends
from cavity.graphs.parsing.listing import as_whole, is_count, is_data
from famsym.errors import InputError
from famsym.files import PathLike
from famsym.files.cells import Row, counted, refusal, spread
from famsym.files.numbers import is_number, parse_number

_WEIGHT = re.compile(r"w|val|J|time|count|dist|len", re.IGNORECASE)
_ONE_EDGE_A_LINE = "which is not read; write one edge a line"


@dataclass
class Ends:
    first: int
    second: int
    ignored: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def find_ends(path: PathLike, header: list[str] | None, rows: list[Row], has_r_names: bool) -> Ends:
    """`has_r_names` says that the rows start as R names them: `"1" 11 12`."""
    _refuse_other_shapes(path, rows)
    width = max(len(row.cells) for row in rows)
    if width <= 2:
        return Ends(0, 1)
    columns = [[row.cells[k] if k < len(row.cells) else "" for row in rows] for k in range(width)]
    if header and len(header) == width - 1 and _are_row_names(columns, has_r_names):
        header = ["", *header]

    ends = header and named_ends(header)
    aside = None if ends else _column_aside(header, columns, has_r_names)
    first, second = ends or [k for k in range(3) if k != aside][:2]
    found = Ends(first, second)
    _require_even_rows(path, rows, len(header) if header and len(header) > 2 else None)

    unnamed = []
    for k in range(width):
        if k in (first, second):
            continue
        if header and k < len(header) and header[k]:
            found.ignored.append(f"the column {header[k]!r:.30}")
        elif k < max(first, second):
            found.ignored.append(f"column {k + 1} ({'a tag' if len(set(columns[k])) == 1 else 'row names'})")
        else:
            found.ignored.append(f"column {k + 1} (weights or other data)")
            unnamed.append(k)
    _require_weights(path, rows, found, unnamed)
    if header and not ends:  # Headings that we do not know, such as `n0 n1 n2`, clear up nothing.
        unnamed = [k for k in range(second + 1, width) if k in unnamed or not _WEIGHT.match(header[k])]
    _doubt_weights(path, found, columns, unnamed)
    return found


def _refuse_other_shapes(path: PathLike, rows: list[Row]) -> None:
    size = len(rows)
    if size > 2 and all(len(row.cells) - size in (0, 1) for row in rows):  # perhaps with names for its rows
        matrix = [list(map(as_whole, row.cells[-size:])) for row in rows]
        is_symmetric = matrix == [list(column) for column in zip(*matrix, strict=True)]
        has_no_diagonal = all(row[k] == "0" for k, row in enumerate(matrix))
        if (is_symmetric and has_no_diagonal) or all(set(row) <= {"0", "1"} for row in matrix):
            raise InputError(f"{path} looks like an adjacency matrix, {_ONE_EDGE_A_LINE}, or use Matrix Market")
    if all(row.cells[0].endswith(":") for row in rows):
        raise InputError(f"{path} looks like a list of neighbours for each node, {_ONE_EDGE_A_LINE}")


def _share_labels(a: list[str], b: list[str]) -> bool:
    return not set(a).isdisjoint(b)


def _counts_up(column: list[str]) -> bool:
    """0, 1, 2, … or 1, 2, 3, … or e1, e2, e3, …"""
    prefix = column[0].rstrip("0123456789")
    return any(column == [f"{prefix}{k + start}" for k in range(len(column))] for start in (0, 1))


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


def _column_aside(header: list[str] | None, columns: list[list[str]], has_r_names: bool) -> int | None:
    """A column among the first two that holds no nodes, so that the third does."""
    if header and (not header[0] or (header[0].lower() in ("id", "index", "edge") and _counts_up(columns[0]))):
        return 0
    if has_r_names:
        return 0
    for k in (0, 1):
        column, a, b = columns[k], columns[1 - k], columns[2]
        if not all(b) or _share_labels(column, a):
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


def _require_even_rows(path: PathLike, rows: list[Row], headings: int | None) -> None:
    """No row is wider than its header. Without one, all are equally wide, except that a weight may be left out."""
    usual = len(rows[0].cells)
    for row in rows:
        found = len(row.cells)
        if headings and found > headings:
            raise refusal(path, row.line, f"it has {found} fields, but the header has {headings}")
        if not headings and found != usual and max(found, usual) > 3:
            raise refusal(
                path,
                row.line,
                f"expected two labels and the same columns on every line, but found {counted(found, 'field')} here "
                f"and {usual} on line {rows[0].line}; a list of neighbours for each node is not read",
            )


def _require_weights(path: PathLike, rows: list[Row], ends: Ends, unnamed: list[int]) -> None:
    """A word after two words may be half of a label with a space in it."""
    for row in rows:
        for k in unnamed:
            if (
                k < len(row.cells)
                and not is_data(row.cells[k])
                and not all(map(is_number, row.cells[: ends.second + 1]))
            ):
                cause = f"expected two labels and perhaps weights, but found {row.cells[k]!r:.30} after them"
                raise refusal(
                    path, row.line, f"{cause}; put labels with spaces in quotes, or name the columns in a header"
                )


def _doubt_weights(path: PathLike, ends: Ends, columns: list[list[str]], unnamed: list[int]) -> None:
    """Columns of whole numbers may be more nodes, and a weight of 0 may mean no edge."""
    labels = set(map(as_whole, {*columns[ends.first], *columns[ends.second]}))
    values = {k: set(map(as_whole, set(columns[k]))) - {""} for k in unnamed}
    of_nodes = [k for k in unnamed if len(values[k]) > 1 and values[k] <= labels]
    if len(of_nodes) == len(unnamed) > 1:
        raise InputError(
            f"{path} looks like a table of neighbours, {_ONE_EDGE_A_LINE}, or name the columns: source target ..."
        )
    for k in unnamed[:1]:
        is_constant = len(values[k]) == 1 and all(columns[k])
        if all(map(is_count, values[k] | {as_whole(columns[ends.second][0])})) and not is_constant:
            ends.doubts.append(
                f"column {k + 1} was ignored as weights, but its whole numbers could be nodes; "
                "if they are weights, say so in a header: source target weight"
            )
        elif any((number := parse_number(value)) and number.value == 0 for value in values[k]):
            ends.doubts.append(f"column {k + 1} was ignored as weights, so a line with a weight of 0 is an edge too")
