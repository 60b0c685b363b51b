"""Edge lists: a line for each edge, with the labels of its two end nodes and perhaps other columns.

`famsym.io.layout` finds the header and the rows. This module decides which two columns hold the ends, and whether the
first row counts the others. It refuses rows that describe a graph in another way, such as an adjacency matrix, and
warns of signs that the file was misread. A node exists only if a row names it.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, combinations, pairwise

import numpy as np

from cavity.graphs.graph import from_edges
from famsym.errors import InputError
from famsym.io import PathLike
from famsym.io.cells import Line, Rows, abridged, ignored_lines, lines_of, refusal, spread
from famsym.io.layout import Block, Stated, Vocabulary, read_block, spelling
from famsym.io.numbers import CELL_ERROR, MISSING, as_whole, is_count, is_number, parse_number

_TRIANGLE = 3  # rows; the neighbour table of a triangle is also its edge list
_COLUMNS_JUDGED = 8  # The ends are among the first few columns, unless a header or the user says otherwise.
# The overlap of the two ends is 1 in a ring, about 0.6 in a sorted list of degree 4, and 0 in a bipartite graph.
_SOME_OVERLAP = 1 / 4
_CLEAR_OVERLAP = 1 / 2

_COUNT = r"(?:0|[1-9][0-9]{0,17})"
_PLAIN = re.compile(rf"(?P<comments>(?:[#%].*\n|\n)*+)(?P<edges>(?:{_COUNT}[ \t,]{_COUNT}(?:\n|\Z))++)\n*")
_BIPARTITE = re.compile(r"\s*+%\s*+bip\b")  # the first line of a KONECT file whose two sides are each numbered from 1
_R_ROW_NAME = re.compile(r'\s*+"\d++"[\s,;|]++\d')  # R quotes the number of a row, and no other number
# `bee #cat` and `bee,#cat` would be no edges if `#cat` were a remark.
_ENDS_IN_HASH_LABEL = re.compile(rf"(?m)^(?:[ \t]*+[^\s#%,;|]++[ \t|]++|[^#%\n]*[,;])(?!{CELL_ERROR})#[^\s#,;|]")

_NODE = r"(node|vertex|site|id|label|end|spin|n|v)"
_SOURCE = re.compile(rf"(source|src|from|head|start|origin|parent){_NODE}?(id)?|{_NODE}(1|a|i|from)?")
_TARGET = re.compile(rf"(target|tgt|dst|dest|destination|to|tail|end|neighbou?r|child){_NODE}?(id)?|{_NODE}(2|b|j|to)")
_LETTERS = [("u", "v"), ("i", "j"), ("a", "b"), ("x", "y")]
_RESERVED = [("source", "target"), ("from", "to")]
_NO_NODES = re.compile(r"w|j|t|(weight|val|time|count|dist|len|layer).*", re.IGNORECASE)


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
    listing = (stated.columns is None and _plain(text, stated)) or _delimited(path, text, stated)
    if _BIPARTITE.match(text):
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
    return replace(listing, warnings=list(_first_edge_may_be_a_header(listing, stated, has_words=False)))


def _delimited(path: PathLike, text: str, stated: Stated) -> Listing:
    lines = lines_of(text, hash_labels="#" in text and _ENDS_IN_HASH_LABEL.search(text) is not None)
    block = read_block(
        path, lines, Vocabulary(lambda cells: 2 * bool(_named_ends(cells)), _is_data, _is_reserved, "an edge"), stated
    )
    if not len(block.rows):
        raise InputError(f"{path} has no edges; it needs two labels on each line")
    headings = block.layout.headings
    if stated.columns is None and not _is_reserved(headings):
        _refuse_other_shapes(block)
    if stated.skip is None and (not headings or block.layout.header in lines.comments):
        block = _without_count_line(block, stated)

    has_r_names = _R_ROW_NAME.match(lines.texts[-1]) is not None
    ends = _find_ends(block, stated, has_r_names)
    first, second = block.rows.columns(ends.columns)
    if not all(first) or not all(second):
        row = min(column.index("") for column in (first, second) if "" in column)
        raise refusal(
            path, block.rows.numbers[row], "an edge needs two labels; start any other line with #, or give --skip"
        )
    listing = _sorted(path, Listing(*indexed(chain.from_iterable(zip(first, second, strict=True))), block.rows.numbers))

    words = [k for k, label in enumerate(listing.labels) if not is_count(label)]
    warnings = [*block.warnings, *ends.warnings, *_comment_may_be_an_edge(block, listing)]
    if not headings:
        warnings += _first_edge_may_be_a_header(listing, stated, bool(words))
    warnings += _unlikely_labels(listing, words, stated)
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


# The roles of the columns.


@dataclass(frozen=True)
class _Ends:
    """The two columns with the end nodes, counted from 0, and what to say about the others."""

    columns: tuple[int, int]
    ignored: list[str]
    warnings: list[str]


def _is_data(cell: str) -> bool:
    return is_number(cell) or cell.startswith("{")  # networkx writes the data of an edge as a dict


def _named_ends(headings: list[str]) -> tuple[int, int] | None:
    """The columns that a header calls `source` and `target`, `node1` and `node2`, `u` and `v`, or the like."""
    names = [re.sub(r"[\s_.#-]", "", heading).lower() for heading in headings]
    sources = {name: k for k, name in reversed(list(enumerate(names))) if _SOURCE.fullmatch(name)}
    targets = {name: k for k, name in reversed(list(enumerate(names))) if _TARGET.fullmatch(name)}
    pairs = [(a, b) for a in sources.values() for b in targets.values() if a != b]
    pairs = pairs or [(names.index(a), names.index(b)) for a, b in _LETTERS if a in names and b in names]
    # In `id,source,target`, the ends are the two that stand side by side.
    return min(pairs, key=lambda pair: (abs(pair[1] - pair[0]), pair[0] > pair[1], pair), default=None)


def _is_reserved(headings: list[str]) -> bool:
    return any(pair in _RESERVED for pair in pairwise(map(str.lower, headings)))


def _find_ends(block: Block, stated: Stated, has_r_names: bool) -> _Ends:
    """The stated columns; or those that the header names; or the first two, not counting row names or a tag."""
    width, headings = int(block.rows.widths.max()), block.layout.headings
    if width <= 2 and stated.columns is None:
        return _Ends((0, 1), [], [])
    columns = block.rows.columns(range(max(3, min(width, _COLUMNS_JUDGED))))
    aside = 0 if has_r_names or headings[:1] == [""] else _column_without_nodes(columns)
    if block.may_have_row_names() and all(columns[-1]) and (aside == 0 or _is_index(columns)):
        headings, aside = ["", *headings], 0
    headings = headings + [""] * (width - len(headings))

    warnings = []
    if stated.columns is not None:
        ends = stated.pair(block.path, headings, width)
    else:
        _require_even_rows(block)
        usable = [k for k in range(len(columns)) if k != aside]
        likely = [k for k in usable if not _NO_NODES.fullmatch(headings[k]) and any(columns[k])]
        first, second = ends = _named_ends(headings) or next(pairwise(likely if len(likely) > 1 else usable))
        if aside == 0 and not has_r_names and _counter_may_be_nodes(block, columns):
            warnings.append(f"column 1 was ignored as row numbers, but {_choice(ends, (0, 1))}")
        elif max(first, second) < len(columns):
            warnings = [*_better_ends(block, columns, ends), *_next_column(block, headings, columns, ends)][:1]

    roles = {} if aside is None else {aside: "a tag" if len(set(columns[aside])) == 1 else "row names"}
    ignored = [
        f"the column {abridged(heading)}" if heading else f"column {k + 1} ({roles.get(k, 'weights or other data')})"
        for k, heading in enumerate(headings)
        if k not in ends
    ]
    return _Ends(ends, ignored if len(ignored) < _COLUMNS_JUDGED else [f"{len(ignored):,} other columns"], warnings)


def _column_without_nodes(columns: list[list[str]]) -> int | None:
    """Column 1 or 2, if it is an arrow, a tag as in `E 1 2` or a row counter, and the third has nodes."""
    for k in (0, 1):
        column, a, b = columns[k], columns[1 - k], columns[2]
        is_tag = not is_number(column[0]) and len(set(column)) == 1
        if (is_tag or (k == 0 and _counts_up(column))) and all(b) and not _share_labels(column, a) and column != b:
            is_arrow = not any(map(str.isalnum, column[0]))
            if is_arrow or (_are_labels(b) and (_share_labels(a, b) or (is_tag and len(set(a)) < len(a)))):
                return k
    return None


def _is_index(columns: list[list[str]]) -> bool:
    """Whether the heading that a header lacks is that of the first column, and not that of a weight."""
    names, a, b = columns[:3]
    is_before_words = all(map(is_count, spread(names))) and not _is_data(a[0]) and not _is_data(b[0])
    return is_before_words or (_counts_up(names) and (len(columns) > 3 or _could_be_ends(a, b)))


def _counter_may_be_nodes(block: Block, columns: list[list[str]]) -> bool:
    """`0 10 5` above `1 11 10` may be numbered edges or weighted ones, unless a header or a self-loop tells."""
    counter, a, b = columns[:3]
    headings = block.layout.headings
    fits_the_header = bool(headings) and (not headings[0] or len(columns) > 3 or _overlap(a, b) > _SOME_OVERLAP)
    return is_count(counter[0]) and is_count(a[0]) and not fits_the_header and all(map(str.__ne__, counter, a))


def _better_ends(block: Block, columns: list[list[str]], ends: tuple[int, int]) -> Iterator[str]:
    """Unnamed ends that share no label may be an id or a time. Refuse, or warn, if two other columns share labels."""
    if _named_ends(block.layout.headings) or _share_labels(*(columns[k] for k in ends)):
        return
    pairs = [(a, b) for a, b in combinations(range(len(columns)), 2) if _could_be_ends(columns[a], columns[b])]
    if overlaps := {(a, b): _overlap(columns[a], columns[b]) for a, b in pairs}:
        best = max(overlaps, key=overlaps.__getitem__)
        # Two further columns may well overlap, as the start and the end of a contact in a bipartite graph do.
        if overlaps[best] > _CLEAR_OVERLAP and not set(best).isdisjoint(ends):
            raise InputError(f"{block.path}: {_choice(ends, best)}; say which")
        yield f"columns {ends[0] + 1} and {ends[1] + 1} were read, but {_choice(ends, best)}"


def _next_column(block: Block, headings: list[str], columns: list[list[str]], ends: tuple[int, int]) -> Iterator[str]:
    """Warn if the column after the ends could hold nodes, or has a weight of 0. Refuse a third word with no heading."""
    a, b, k = columns[ends[0]], columns[ends[1]], max(ends) + 1
    if k == len(columns) or _NO_NODES.fullmatch(headings[k]):
        return
    # In `n1 n2 n3`, the last heading does not say that its column is anything but nodes.
    if _named_ends(headings) and headings[k] and spelling(headings[k]) != spelling(headings[k - 1]):
        return
    column, values = columns[k], set(map(as_whole, set(columns[k]))) - {""}
    choice, words = _choice(ends, (k - 1, k)), {value for value in values if not _is_data(value)}
    if words and not headings[k] and not (_is_data(a[0]) and _is_data(b[0])):
        row = next(row for row, cell in enumerate(column) if cell in words)
        cause = f"expected two labels and perhaps weights, but found {abridged(column[row])} after them"
        remedy = f"put labels with spaces in quotes; otherwise {choice}"
        raise refusal(block.path, block.rows.numbers[row], f"{cause}; {remedy}")
    is_like_the_ends = _share_labels(column, b) if words else all(map(is_count, {as_whole(b[0]), *values}))
    if is_like_the_ends and len(values) + (not all(column)) > 1:
        yield f"column {k + 1} was ignored as weights, but {choice}"
    if any(number and number.value == 0 for number in map(parse_number, values)):
        yield f"column {k + 1} was ignored as weights, so a line with a weight of 0 is an edge too"


def _choice(*pairs: tuple[int, int]) -> str:
    """Two readings, each with its option."""
    readings = (f"columns {a + 1} and {b + 1} (--columns {a + 1},{b + 1})" for a, b in pairs)
    return f"the ends could be {' or '.join(readings)}"


def _share_labels(a: list[str], b: list[str]) -> bool:
    return not set(a).isdisjoint(b)


def _overlap(a: list[str], b: list[str]) -> float:
    """The Jaccard index of two columns: the fraction of their labels that are in both."""
    first, second = set(a), set(b)
    return len(first & second) / len(first | second)


def _are_labels(column: list[str]) -> bool:
    return all(is_count(as_whole(cell)) or not _is_data(cell) for cell in spread(column))


def _could_be_ends(a: list[str], b: list[str]) -> bool:
    """They share labels, make no self-loop, and are not decimals."""
    return _are_labels(b) and all(b) and all(map(str.__ne__, a, b)) and _share_labels(a, b)


def _counts_up(column: list[str]) -> bool:
    """0, 1, 2, … or 1, 2, 3, … or e1, e2, e3, … or [1,], [2,], [3,], …"""
    prefix, start, suffix = re.split(r"(\d+|$)", column[0], maxsplit=1)
    is_start = start in ("0", "1") and len(column) > 1
    return is_start and all(cell == f"{prefix}{k}{suffix}" for k, cell in enumerate(column, int(start)))


def _require_even_rows(block: Block) -> None:
    """No row is wider than its header. Without one, all are equally wide, except that one weight may be left out."""
    usual, headings = len(block.rows[0]), block.layout.headings
    if len(headings) > 2 and (len(headings) >= usual or _named_ends(headings)):
        block.require_width(0, len(headings) + block.may_have_row_names(), f"the header has {len(headings)}")
    else:
        remedy = "a list of neighbours for each node is not read; if the ends are the first two, give --columns 1,2"
        block.require_width(
            usual if usual > 3 else 0, max(usual, 3), f"line {block.rows.numbers[0]} has {usual}; {remedy}"
        )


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


def _first_edge_may_be_a_header(listing: Listing, stated: Stated, has_words: bool) -> Iterator[str]:
    """Its labels occur nowhere else, and are words or the 0 and 1 of pandas; or they are names for the ends."""
    first = [listing.labels[end] for end in listing.edges[0]]
    if stated.skip is not None or len(listing.edges) < 2 or not (has_words or first == ["0", "1"]):
        return
    line, options = listing.lines[0], stated.title_or_row(listing.lines[0])
    if not np.isin(listing.edges[1:], listing.edges[0]).any():
        yield f"line {line} was read as an edge, but could be a header: its labels occur nowhere else; {options}"
    elif _named_ends(first) and all(label.isalpha() and len(label) > 1 for label in first):
        yield f"line {line} was read as an edge, but could be a header; {options}"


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


def _unlikely_labels(listing: Listing, words: list[int], stated: Stated) -> Iterator[str]:
    """A total, a column of weights or an edge that passed for a label makes nodes that are unlike the others."""
    labels, edges = listing.labels, listing.edges
    if 0 < len(words) <= 2 < len(labels) - len(words) and np.count_nonzero(edges == words[0]) == 1:
        line = _line_with(listing, words[0])
        yield f"line {line} was read as an edge, though {abridged(labels[words[0]])} is among numbered nodes"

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
