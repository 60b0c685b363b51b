"""Where an edge list begins. Above its edges there may be titles, a header, and a line of counts.

A line whose labels occur again is an edge. One whose labels do not is a header if it names the two ends, or if it has
words where the rows have numbers. What could be either is refused.
"""

import re
from dataclasses import dataclass

from cavity.graphs.parsing.columns import cells_of
from cavity.graphs.parsing.listing import is_count, is_data
from famsym.io import PathLike
from famsym.io.cells import RULE, Line, Row, Separator, heading_cells, refusal
from famsym.io.numbers import is_number

_END = r"(node|vertex|site|id|label|end|spin|n|v)"
_FIRST = re.compile(rf"(source|src|from|head|start|origin|parent){_END}?(id)?|{_END}(1|a|i|from)?", re.IGNORECASE)
_SECOND = re.compile(
    rf"(target|tgt|dst|dest|destination|to|tail|end|neighbou?r|child){_END}?(id)?|{_END}(2|b|j|to)", re.IGNORECASE
)
_LETTERS = [("u", "v"), ("i", "j"), ("a", "b"), ("x", "y")]
_MOST_TITLES = 8


@dataclass(frozen=True)
class Head:
    """The first `length` lines, which are no edges."""

    length: int
    header: list[str] | None
    titles: list[Line]


def named_ends(header: list[str]) -> tuple[int, int] | None:
    """The columns that a header calls `source` and `target`, `node1` and `node2`, `u` and `v`, or the like."""
    names = [re.sub(r"[\s_.#-]", "", heading).lower() for heading in header]
    firsts = [k for k, name in enumerate(names) if _FIRST.fullmatch(name)]
    seconds = [k for k, name in enumerate(names) if _SECOND.fullmatch(name)]
    pairs = [(a, b) for a in firsts for b in seconds if a != b]
    pairs = pairs or [(names.index(a), names.index(b)) for a, b in _LETTERS if a in names and b in names]
    # In `id,source,target`, the ends are the two that stand side by side.
    return min(pairs, key=lambda pair: (abs(pair[1] - pair[0]), pair[0] > pair[1]), default=None)


def find_head(path: PathLike, lines: list[Line], rows: list[Row], separator: Separator) -> Head:
    """`rows` are the `lines`, cut."""
    if _is_a_printed_matrix(rows):
        return Head(1, rows[0].cells, [])
    length, headings = 0, {}
    for k, line in enumerate(lines[:_MOST_TITLES]):
        cells = rows[k].cells
        if len(cells) < 2 or separator is Separator.MIXED:  # a header may have a separator of its own
            cells = heading_cells(line.text)
        below = [row.cells for row in rows[k + 1 :] if row.cells != rows[k].cells]
        if RULE.fullmatch(line.text):
            length = k + 1
        elif _is_an_edge(cells, below):
            break
        elif _is_a_heading(path, line, cells, below):
            length, headings[line] = k + 1, cells

    width = len(rows[-1].cells) if rows else 0
    as_wide = [line for line, cells in headings.items() if len(cells) > 1 and len(cells) in (width - 1, width)]
    candidates = [line for line, cells in headings.items() if named_ends(cells)] or as_wide
    if not candidates:
        return Head(length, None, lines[:length])
    return Head(length, headings[candidates[-1]], [line for line in lines[:length] if line != candidates[-1]])


def _is_a_printed_matrix(rows: list[Row]) -> bool:
    """Its columns and its rows are headed by their numbers: from 0 by pandas, and as [,1] and [1,] by R."""
    if len(rows) < 3 or len(rows[0].cells) < 2 or any(len(row.cells) != len(rows[0].cells) + 1 for row in rows[1:]):
        return False
    across, down = rows[0].cells, [row.cells[0] for row in rows[1:]]
    return any(
        across == [of_column.format(start + k) for k in range(len(across))]
        and down == [of_row.format(start + k) for k in range(len(down))]
        for of_column, of_row, start in (("{}", "{}", 0), ("[,{}]", "[{},]", 1))
    )


def _is_an_edge(cells: list[str], below: list[list[str]]) -> bool:
    """It starts with numbers, or a label of it occurs again. But a sentence may mention a number."""
    if not cells or not cells[0]:
        return False
    if all(map(is_number, cells[:2])):
        return True
    is_a_sentence = len(cells) > 2 and not is_number(cells[0]) and not is_number(cells[2])
    if is_a_sentence and below and len(cells) > len(below[-1]) and is_number(below[-1][0]):
        return False
    labels = {cells[k] for k in named_ends(cells) or range(min(2, len(cells)))}
    return any(not labels.isdisjoint(row) for row in below)


def _is_a_heading(path: PathLike, line: Line, cells: list[str], below: list[list[str]]) -> bool:
    """For a line that shares no label with those below it."""
    ends = named_ends(cells)
    are_letters = ends is not None and len(cells[ends[0]]) == 1
    if not below:
        return ends is not None and not are_letters
    if not cells or not cells[0]:  # pandas leaves the heading of its index empty
        return len(cells) > 2

    last_rows = below[len(below) // 2 :][-20:]
    if all(is_number(cell) for row in last_rows for cell in row[:2]):
        if len(cells) == len(below[-1]) and any(map(is_number, cells[:2])):
            raise refusal(path, line.number, "this could be a title or an edge; if it is a title, start it with #")
        return True
    if len(cells) > 2 and not is_data(cells[-1]) and all(is_data(row[-1]) for row in last_rows):
        return True  # it names the weights
    if ends is None or {kind_of(cells[k]) for k in ends} == {kind_of(below[-1][0])}:
        return False
    if are_letters and len(cells) == len(below[-1]):
        raise refusal(path, line.number, "this could be a header or an edge; if it is a header, start it with #")
    return True


def kind_of(label: str) -> str:
    """What labels of one kind share: all single letters are alike, and so are site1, site2 and site17."""
    return "" if len(label) == 1 else re.sub(r"\d+", "0", label)


def commented_header(comments: list[Line], first: Row, separator: Separator) -> list[str] | None:
    """A comment above the edges that names the ends, with a heading for each column, as `numpy.savetxt` writes it."""
    for line in reversed(comments):
        if line.number < first.line:
            for cells in (cells_of(line, separator), heading_cells(line.text)):
                if len(cells) == len(first.cells) and named_ends(cells):
                    return cells
    return None


def is_count_line(path: PathLike, rows: list[Row], doubts: list[str]) -> bool:
    """Whether the first row gives the numbers of nodes and of edges below it, as `6 7` does; or N and z."""
    first, below = rows[0], rows[1:]
    if not below or len(first.cells) > 3 or not all(map(is_count, first.cells)):
        return False
    said = list(map(int, first.cells))
    # If each edge is listed in both directions, the line may count either way.
    edges = len(below) if len(below) in said else len({frozenset(row.cells[:2]) for row in below})
    labels = {label for row in below for label in row.cells[:2]}
    nodes, largest = len(labels), max((int(label) for label in labels if is_count(label)), default=-1)

    is_exact = said in ([nodes, edges], [edges, nodes], [nodes, nodes, edges], [nodes], [edges])
    could_be_an_edge = len(said) > 1 and said[0] != said[1] and max(said[:2]) <= largest + 1
    gives_the_degree = len(said) == 2 and said[0] == nodes and nodes * said[1] in (2 * edges, len(below))
    if (is_exact and not could_be_an_edge) or (gives_the_degree and first.cells[0] not in labels):
        return True
    # With isolated nodes, the line counts more nodes than the edges name.
    if said[-1] == edges and said[0] >= max(nodes, largest) and (len(said) == 2 or len(set(said[:2])) == 1):
        cause = "this looks like the numbers of nodes and edges; if so, start it with #, and if not, move it down"
        if len(below) > 2 and (is_exact or not could_be_an_edge):
            raise refusal(path, first.line, cause)
        doubts.append(f"line {first.line} was read as an edge, but {cause.removeprefix('this ')}")
    elif gives_the_degree and len(below) > 3:
        doubts.append(f"line {first.line} was read as an edge; if it gives N and z, start it with #")
    return False
