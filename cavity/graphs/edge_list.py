"""Edge lists: a line for each edge, with the labels of its two end nodes and perhaps other columns.

`famsym.io.layout` finds the header and the rows, and `end_columns` the two columns. This module decides whether the
first row counts the others. It refuses rows that describe a graph in another way, such as an adjacency matrix, and
warns of signs that the file was misread. A node exists only if a row names it.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain

import numpy as np

from cavity.graphs.end_columns import find_ends, is_data, is_reserved, named_ends
from cavity.graphs.graph import from_edges
from famsym.errors import InputError
from famsym.io import PathLike
from famsym.io.cells import Line, Rows, abridged, ignored_lines, lines_of, refusal, spread
from famsym.io.layout import Block, Stated, Vocabulary, read_block
from famsym.io.numbers import CELL_ERROR, MISSING, as_whole, is_count, is_number

_TRIANGLE = 3  # rows; the neighbour table of a triangle is also its edge list

_COUNT = r"(?:0|[1-9][0-9]{0,17})"
_PLAIN = re.compile(rf"(?P<comments>(?:[#%].*\n|\n)*+)(?P<edges>(?:{_COUNT}[ \t,]{_COUNT}(?:\n|\Z))++)\n*")
# The first line of a KONECT file, whose ends come first. In `bip`, the two sides are each numbered from 1.
_KONECT = re.compile(r"\s*+%\s*+(?:(?P<bipartite>bip)\b|a?sym \w++\s*?\n)")
_R_ROW_NAME = re.compile(r'\s*+"\d++"[\s,;|]++\d')  # R quotes the number of a row, and no other number
# `bee #cat` and `bee,#cat` would be no edges if `#cat` were a remark.
_ENDS_IN_HASH_LABEL = re.compile(rf"(?m)^(?:[ \t]*+[^\s#%,;|]++[ \t|]++|[^#%\n]*[,;])(?!{CELL_ERROR})#[^\s#,;|]")


@dataclass(frozen=True, eq=False)
class Listing:
    """The edges as a file of any format lists them, with its repeats and self-loops.

    `edges` has a row for each edge, with the positions of its ends in `labels`. `lines` has the line of each edge,
    where the format has lines. `form` names the format, and `ignored` describes whatever else the file holds.
    """

    labels: list[str]
    edges: np.ndarray
    lines: Sequence[int] = ()
    form: str = "an edge list"
    ignored: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def indexed(ends: Iterable[str], nodes: Iterable[str] = ()) -> tuple[list[str], np.ndarray]:
    """The labels in the order of their first mention, and the `ends`, two by two, as positions among them."""
    index = {label: k for k, label in enumerate(nodes)}
    positions = [index.setdefault(label, len(index)) for label in ends]
    return list(index), np.array(positions, np.int64).reshape(-1, 2)


def parse_edge_list(path: PathLike, text: str, stated: Stated) -> Listing:
    """The edges of an edge list. The sites are sorted by label, as numbers if all labels are whole numbers."""
    konect = _KONECT.match(text)
    layout = replace(stated, columns=stated.columns or ("1", "2")) if konect else stated
    listing = (stated.columns is None and _plain(text, stated)) or _delimited(path, text, layout)
    if konect and konect["bipartite"]:
        sides = (f"{side}{listing.labels[end]}" for edge in listing.edges for side, end in zip("LR", edge, strict=True))
        labels, edges = indexed(sides)
        return replace(listing, labels=labels, edges=edges, form="a bipartite edge list, with the sides named L and R")
    return listing


def _plain(text: str, stated: Stated) -> Listing | None:
    """Two whole numbers a line, as large graphs come. NumPy reads those many times faster."""
    match = _PLAIN.fullmatch(text)
    if match is None:
        return None
    pairs = np.fromstring(match["edges"].replace(",", " "), np.int64, sep=" ").reshape(-1, 2)
    (a, b), size = pairs[0].tolist(), len(pairs)
    may_count_the_rows = size - 1 in (a, b, 2 * a, 2 * b, a * b, a * b / 2)
    may_list_neighbours = any(a != base and base in pairs[a - base : a - base + 1] for base in (0, 1))
    if may_count_the_rows or may_list_neighbours:
        return None
    values, edges = np.unique(pairs, return_inverse=True)
    first, labels = match["comments"].count("\n") + 1, list(map(str, values.tolist()))
    ignored = ignored_lines(lines_of(match["comments"]).comments)
    listing = Listing(labels, edges.reshape(-1, 2), range(first, first + size), ignored=ignored)
    return replace(listing, warnings=list(_first_edge_may_be_a_header(listing, stated, is_unlike_the_rest=False)))


def _delimited(path: PathLike, text: str, stated: Stated) -> Listing:
    lines = lines_of(text, hash_labels="#" in text and _ENDS_IN_HASH_LABEL.search(text) is not None)
    vocabulary = Vocabulary(lambda cells: 2 * bool(named_ends(cells)), is_data, is_reserved, "an edge", has_labels=True)
    block = read_block(path, lines, vocabulary, stated)
    if not len(block.rows):
        raise InputError(f"{path} has no edges; it needs two labels on each line")
    headings = block.layout.headings
    if stated.columns is None and not is_reserved(headings):
        _refuse_other_shapes(block)
    if stated.skip != 0 and (not headings or block.layout.header in lines.comments):
        block = _without_count_line(block, stated)

    has_r_names = _R_ROW_NAME.match(lines.texts[-1]) is not None
    ends = find_ends(block, stated, has_r_names)
    first, second = block.rows.columns(ends.columns)
    if not all(first) or not all(second):
        row = min(column.index("") for column in (first, second) if "" in column)
        line = block.rows.numbers[row]
        remedy = "start any other line with #" + (f", or give --skip {line}" if row == 0 and not headings else "")
        raise refusal(path, line, f"an edge needs two labels; {remedy}")
    listing = _sorted(path, Listing(*indexed(chain.from_iterable(zip(first, second, strict=True))), block.rows.numbers))

    warnings = [*block.warnings, *_comment_may_be_an_edge(block, listing)]
    if not headings:
        top, widths = block.rows[0], block.rows.widths
        is_numbered_by_pandas = len(top) > 2 and top == list(map(str, range(len(top))))
        is_narrower = len(widths) > _TRIANGLE and len(top) < widths[1:].min()
        warnings += _first_edge_may_be_a_header(listing, stated, is_numbered_by_pandas or is_narrower)
    warnings += [*ends.warnings, *_unlikely_labels(listing, stated)]
    form = f"an edge list under the header {' '.join(headings).strip()!r:.60}" if headings else "an edge list"
    return replace(listing, form=form, ignored=ends.ignored + block.ignored, warnings=warnings)


def _sorted(path: PathLike, listing: Listing) -> Listing:
    """Sort the sites by label; as numbers if all are whole numbers, and then 7.0 is 7."""
    written = listing.labels
    words = [label for label in written if not is_count(label)]
    absent = list(filter(MISSING.fullmatch, words))
    if words and all(is_count(as_whole(word)) for word in set(words).difference(absent)):
        if absent and len(written) - len(absent) > 2:
            line = _line_with(listing, written.index(absent[0]))
            raise refusal(path, line, f"{absent[0]!r} among numbered nodes looks like a missing label")
        written, words = list(map(as_whole, written)), absent
    labels = sorted(dict.fromkeys(written), key=None if words else lambda label: (int(label), label))
    index = {label: k for k, label in enumerate(labels)}
    return replace(listing, labels=labels, edges=np.array([index[label] for label in written])[listing.edges])


def _line_with(listing: Listing, node: int) -> int:
    return listing.lines[np.argwhere(listing.edges == node)[0, 0]]


# Rows that are no edges.


def _without_count_line(block: Block, stated: Stated) -> Block:
    """Skip a first row that gives the numbers of nodes and edges below it, or N and z. Ask if it could be an edge."""
    first, below = block.rows[0], block.rows.below(1)
    if not len(below) or not 1 <= len(first) <= 3 or not all(map(is_count, first)):
        return block
    said, number = list(map(int, first)), block.rows.numbers[0]
    if not any(len(below) in (count, 2 * count) for count in (*said, said[0] * said[-1] / 2)):
        return block
    labels, pairs = indexed(chain.from_iterable(zip(*below.columns([0, 1]), strict=True)))
    degrees = from_edges(pairs, labels).degrees
    nodes, largest = len(labels), max((int(label) for label in labels if is_count(label)), default=-1)
    edges = len(below) if len(below) in said else (int(degrees.sum()) + 1) // 2  # Each may be listed both ways.

    counts_all = said in ([nodes, edges], [edges, nodes], [nodes, nodes, edges], [nodes], [edges])
    gives_degree = said[:1] == [nodes] and len(said) == 2 and bool(np.all(degrees == said[1]))
    counts_isolated_too = said[-1] == edges and said[0] >= max(nodes, largest) and said[0] == said[-2:][0]
    could_be_an_edge = len(said) > 1 and said[0] != said[1] and max(said[:2]) <= largest + 1
    question = f"this looks like {'N and z' if gives_degree else 'the numbers of nodes and edges'}"
    options = stated.title_or_row(number)

    if stated.skip is not None:  # The user may have skipped a title, and overlooked this line.
        warning = f"line {number} was read as an edge, as asked, but {question}; give --skip {number} to skip it"
        return replace(block, warnings=(warning,)) if counts_all and not could_be_an_edge else block
    if (counts_all and not could_be_an_edge) or (gives_degree and first[0] not in labels):
        layout = replace(block.layout, skipped=[*block.layout.skipped, Line(number, " ".join(first))])
        warnings = (f"line {number} was skipped, since {question}; {options}",) if could_be_an_edge else ()
        return replace(block, layout=layout, rows=below, warnings=warnings)
    if counts_isolated_too and len(below) > 2 and (counts_all or not could_be_an_edge):
        raise refusal(block.path, number, f"{question}, but could be an edge; {options}")
    if counts_isolated_too or (gives_degree and len(below) > _TRIANGLE):
        return replace(block, warnings=(f"line {number} was read as an edge, but {question}; {options}",))
    return block


def _refuse_other_shapes(block: Block) -> None:
    """Matrices and tables of neighbours are also rows of labels, but mean something else."""
    rows, size, widths = block.rows, len(block.rows), block.rows.widths
    shape = None
    if size > 2 and size <= widths.min() <= widths.max() <= size + 1:  # perhaps with names for its rows
        matrix = np.array([list(map(as_whole, rows[k][-size:])) for k in range(size)], object)
        if (np.all(matrix == matrix.T) and set(matrix.diagonal()) == {"0"}) or set(matrix.flat) <= {"0", "1"}:
            shape = "an adjacency matrix"
    if size == 2 and widths.min() > 4 and all(is_count(as_whole(cell)) for cell in rows[0] + rows[1]):
        shape = "a row of sources above a row of targets"
    if rows[0][:1] == [str(size - 1)] and _lists_neighbours(rows.below(1)):
        shape = "a table of neighbours under a line of counts, as in the METIS format"
    if _lists_neighbours(rows) or all(label.endswith(":") for label in spread(rows.columns([0])[0])):
        shape = shape or "a table of neighbours, with a list of neighbours for each node"
    if _is_trivial_graph_format(block):
        shape = "the Trivial Graph Format, with nodes above a lone # and edges below it"
    if shape:
        remedy = "write one edge a line, or if each line is an edge, give --columns 1,2"
        raise InputError(f"{block.path} looks like {shape}, which is not read; {remedy}")


def _lists_neighbours(rows: Rows) -> bool:
    """Whether row i names j whenever row j names i. A row's node is its number from 0 or 1, or its first cell."""
    size = len(rows)
    if size <= _TRIANGLE:
        return False
    for base, start in [(0, 0), (1, 0), (0, 1), (1, 1)] if len(rows[0]) > 2 else [(0, 0), (1, 0)]:

        @cache
        def neighbours(node: int, base: int = base, start: int = start) -> set[int]:
            """Empty if there is no such row, and with -1 for a cell that is no node."""
            cells = list(map(as_whole, rows[node - base])) if 0 <= node - base < size else []
            named = {int(cell) if is_count(cell) else -1 for cell in cells[start:]}
            return named if cells[:start] == [str(node)][:start] else {-1}

        if all(j != i and i in neighbours(j) for i in range(base, base + size) for j in neighbours(i)):
            return True
    return False


def _is_trivial_graph_format(block: Block) -> bool:
    """Above a lone #, each line has a node and perhaps its name. Below it, edges join those nodes."""
    marks = [line.number for line in block.layout.skipped if line.is_comment and not line.text]
    if len(marks) != 1:
        return False
    above = sum(number < marks[0] for number in block.rows.numbers)
    first, second = block.rows.columns([0, 1])
    nodes, ends = set(first[:above]), {*first[above:], *second[above:]}
    has_edges_above = any(a != b and b in nodes for a, b in zip(first[:above], second, strict=False))
    return len(nodes) == above and bool(ends) and ends <= nodes and not has_edges_above


# Signs of a misreading. They change nothing, and become warnings.


def _first_edge_may_be_a_header(listing: Listing, stated: Stated, is_unlike_the_rest: bool) -> Iterator[str]:
    """It may hold headings that are unknown, those that pandas makes up, or counts that no longer fit the rows."""
    if stated.skip is not None or len(listing.edges) < 2:
        return
    first = [listing.labels[end] for end in listing.edges[0]]
    is_new = [end not in listing.edges[1:] for end in listing.edges[0]]
    could_be = f"line {listing.lines[0]} was read as an edge, but could be a header"
    options = stated.title_or_row(listing.lines[0])
    other_nodes = len(listing.labels) - sum(is_new)
    counts_nodes = first[0] == str(other_nodes) and is_new[1] and is_count(first[1]) and int(first[1]) > other_nodes + 1
    are_names = named_ends(first) and all(label.isalpha() and len(label) > 1 for label in first)
    if all(is_new) and (first == ["0", "1"] or not all(map(is_count, listing.labels))):
        yield f"{could_be}: its labels occur nowhere else; {options}"
    elif is_unlike_the_rest or counts_nodes or are_names:
        yield f"{could_be}; {options}"


def _comment_may_be_an_edge(block: Block, listing: Listing) -> Iterator[str]:
    """`#cat dog` may be an edge, if dog is a node and cat is none."""
    comments = [line for line in block.layout.skipped if line.is_comment and line.is_attached]
    labels = set(listing.labels) if comments else set()
    for line in comments:
        cells = block.layout.separator.cut(line.text)
        if len(cells) > 1 and cells[1] in labels and cells[0] not in labels and not is_number(cells[0]):
            shown = abridged("#" + line.text)
            yield f"line {line.number} ({shown}) was ignored as a comment; if it is an edge, quote its labels"
            return


def _unlikely_labels(listing: Listing, stated: Stated) -> Iterator[str]:
    """A total, a column of weights or an edge that passed for a label makes nodes that are unlike the others."""
    labels, edges = listing.labels, listing.edges
    words = [k for k, label in enumerate(labels) if not is_count(label)]
    few, others = (words, "numbered") if len(words) <= 2 else (np.delete(range(len(labels)), words).tolist(), "named")
    if 0 < len(few) <= 2 < len(labels) - len(few) and np.count_nonzero(edges == few[0]) == 1:
        line = _line_with(listing, few[0])
        yield f"line {line} was read as an edge, though {abridged(labels[few[0]])} is among {others} nodes"

    decimals = [k for k in words if re.fullmatch(r"-?\d*+[.,]\d++(e[-+]?\d+)?", labels[k])]
    is_decimal = np.isin(edges[1:], decimals) if decimals and stated.columns is None else None
    if is_decimal is not None and any(is_decimal[:, k].all() and not is_decimal[:, 1 - k].any() for k in (0, 1)):
        yield f"labels such as {abridged(labels[decimals[0]])} look like weights; name the ends with --columns"

    # `1--2` is no label. `(1, 2)` is one on a lattice, but not beside plain numbers.
    edge = re.compile(r"\w++-[->]\w+" + (r"|[(\[{][^,]++,.+[)\]}]" if len(words) < len(labels) else ""))
    if found := next((labels[k] for k in words if edge.fullmatch(labels[k])), None):
        yield f"{abridged(found)} was read as one node, but looks like an edge; write two labels a line"

    seen: dict[str, str] = {}
    for label in (labels[k] for k in words):
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if other != label and len(label) > 2:
            yield f"{abridged(other)} and {abridged(label)} were read as two nodes, though they look alike"
            return
