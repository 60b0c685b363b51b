"""Which two columns of an edge list hold the end nodes, and whether another two could.

The reading is the pair that the header names, or else the first two columns that are no row names, counter or tag.
Every other pair of columns of labels is a rival, and a plausible rival is asked about. The evidence for a pair is its
overlap: in most graphs a label that starts one edge ends another, while an id, a time or a layer has labels of its own.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import Literal, TypeAlias

from famsym.errors import InputError
from famsym.io.cells import abridged, ignored_columns, refusal, spread
from famsym.io.layout import Block, Stated, spelling
from famsym.io.numbers import as_whole, is_count, is_number

Pair: TypeAlias = tuple[int, int]
"""Two columns, counted from 0."""

_COLUMNS_JUDGED = 8  # The ends are among the first few columns, unless a header or the user says otherwise.
_CLEAR_OVERLAP = 1 / 2  # It is 1 in a ring, about 0.6 in a sorted list of degree 4, and 0 in a bipartite graph.

_NODE = r"(node|vertex|site|id|label|end|spin|n|v)"
_SOURCE = re.compile(rf"(source|src|from|head|start|origin|parent){_NODE}?(id)?|{_NODE}(1|a|i|from)?")
_TARGET = re.compile(rf"(target|tgt|dst|dest|destination|to|tail|end|neighbou?r|child){_NODE}?(id)?|{_NODE}(2|b|j|to)")
_LETTERS = [("u", "v"), ("i", "j"), ("a", "b"), ("x", "y")]
_RESERVED = [("source", "target"), ("from", "to")]
_NO_NODES = re.compile(r"w|(?-i:J)|t|(weight|val|time|count|dist|len|layer).*", re.IGNORECASE)
_COUNTER = re.compile(r"id|index|edge|row|unnamed: \d+", re.IGNORECASE)
_ZERO = re.compile(r"[-+]?0*+[.,]?0*+(?<=[0.])(?:[ed][-+]?\d++)?", re.IGNORECASE)


@dataclass(frozen=True)
class Ends:
    """The two columns with the end nodes, and what to say about the others."""

    columns: Pair
    ignored: list[str]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _Column:
    """The cells of a column, and what they show of its role."""

    cells: list[str]

    @cached_property
    def labels(self) -> set[str]:
        return set(self.cells)

    @cached_property
    def kind(self) -> Literal["whole numbers", "words", "data"]:
        others = [cell for cell in spread(self.cells) if cell and not is_count(as_whole(cell))]
        return "data" if any(map(is_data, others)) else "words" if others else "whole numbers"

    @cached_property
    def counts_up(self) -> bool:
        """0, 1, 2, … or 1, 2, 3, … or e1, e2, e3, … or [1,], [2,], [3,], …"""
        prefix, start, suffix = re.split(r"(\d+|$)", self.cells[0], maxsplit=1)
        is_start = start in ("0", "1") and len(self.cells) > 1
        return is_start and all(cell == f"{prefix}{k}{suffix}" for k, cell in enumerate(self.cells, int(start)))

    def overlap(self, other: "_Column") -> float:
        """The Jaccard index, the fraction of the labels that are in both columns; 0 if one is a copy of the other."""
        shared = len(self.labels & other.labels)
        return 0 if self.cells == other.cells else shared / (len(self.labels) + len(other.labels) - shared)

    def makes_a_graph_with(self, other: "_Column", least_overlap: float) -> bool:
        """Whether the two overlap by more than so much, and every row is an edge that is no self-loop."""
        are_edges = other.kind != "data" and all(other.cells) and all(map(str.__ne__, self.cells, other.cells))
        return are_edges and self.overlap(other) > least_overlap


def is_data(cell: str) -> bool:
    """Whether a cell is a number, or the dict in which networkx writes the data of an edge."""
    return is_number(cell) or cell.startswith("{")


def is_reserved(headings: list[str]) -> bool:
    """Whether `source target` or `from to` is among the headings."""
    return any(pair in _RESERVED for pair in pairwise(map(str.lower, headings)))


def named_ends(headings: list[str]) -> Pair | None:
    """The columns that a header calls `source` and `target`, `node1` and `node2`, `u` and `v`, or the like."""
    names = [re.sub(r"[\s_.#-]", "", heading).lower() for heading in headings]
    sources = {name: k for k, name in reversed(list(enumerate(names))) if _SOURCE.fullmatch(name)}
    targets = {name: k for k, name in reversed(list(enumerate(names))) if _TARGET.fullmatch(name)}
    # In `id,user,target`, a bare `id` is no source.
    pairs = [(a, b) for name, a in sources.items() for b in targets.values() if a != b and (name != "id" or b == a + 1)]
    pairs = pairs or [(names.index(a), names.index(b)) for a, b in _LETTERS if a in names and b in names]
    return min(pairs, key=lambda p: (names[p[0]] != "source", abs(p[1] - p[0]), p[0] > p[1], p), default=None)


def find_ends(block: Block, stated: Stated, has_r_names: bool) -> Ends:
    """The stated columns, or else the likeliest. `has_r_names` says that the rows start as R names them: `"1" 7 8`."""
    width, headings = int(block.rows.widths.max()), block.layout.headings
    if width <= 2 and stated.columns is None:
        return Ends((0, 1), [], [])
    columns = list(map(_Column, block.rows.columns(range(max(3, min(width, _COLUMNS_JUDGED))))))
    has_row_names = has_r_names or headings[:1] == [""]
    if block.may_have_row_names() and all(columns[-1].cells) and (has_r_names or _is_index(*columns)):
        headings, has_row_names = ["", *headings], has_row_names or columns[0].counts_up
    roles = {0: "row names"} if has_r_names or headings[:1] == [""] else _counter_or_tag(*columns[:3])
    headings = headings + [""] * (width - len(headings))
    roles |= {
        k: "row numbers" for k in (0, 1) if k < width and _COUNTER.fullmatch(headings[k]) and columns[k].counts_up
    }

    warnings = []
    if stated.columns is not None:
        ends = stated.pair(block.path, headings, width)
    else:
        _require_even_rows(block)
        likely = [k for k in range(len(columns)) if not _NO_NODES.fullmatch(headings[k]) and any(columns[k].cells)]
        choices = ([k for k in likely if k not in roles], likely[has_row_names:], range(has_row_names, width))
        ends = named_ends(headings) or next(pair for choice in choices for pair in pairwise(choice))
        # If a column has no heading, the others may stand above the wrong columns.
        candidates = likely if all(headings[1:]) else range(len(columns))
        candidates = [k for k in candidates if k >= has_row_names and columns[k].kind != "data"]
        if max(ends) < len(columns):
            if rival := _rival(block, columns, headings, ends, candidates):
                k = next(k for k in rival if k not in ends)
                warnings.append(f"column {k + 1} was ignored as {roles.get(k, 'weights')}, but {_choice(ends, rival)}")
            warnings += _warnings_about_weights(block, columns, headings, ends)
    return Ends(ends, ignored_columns(headings, ends, lambda k: roles.get(k, "weights or other data")), warnings)


def _is_index(names: _Column, a: _Column, b: _Column, *others: _Column) -> bool:
    """Whether the heading that a header lacks is that of the first column, and not that of a weight."""
    if names.kind == "whole numbers" and a.kind == b.kind == "words":
        return True
    if names.counts_up:
        return bool(others) or a.makes_a_graph_with(b, 0)
    return a.makes_a_graph_with(b, max(_CLEAR_OVERLAP, names.overlap(a)))


def _counter_or_tag(first: _Column, second: _Column, third: _Column) -> dict[int, str]:
    """Column 1 or 2 and its role, if it is an arrow, a tag as in `E 1 2` or a row counter, and the third has nodes."""
    for k, (column, other) in enumerate([(first, second), (second, first)]):
        is_tag = column.kind == "words" and len(column.labels) == 1 and column.cells != third.cells
        if (is_tag or (k == 0 and column.counts_up)) and all(third.cells) and column.labels.isdisjoint(other.labels):
            is_arrow = not any(map(str.isalnum, column.cells[0]))
            nodes_recur = other.overlap(third) or (is_tag and len(other.labels) < len(other.cells))
            if is_arrow or (third.kind != "data" and nodes_recur):
                return {k: "a tag" if is_tag else "row numbers"}
    return {}


def _rival(block: Block, columns: list[_Column], headings: list[str], ends: Pair, candidates: list[int]) -> Pair | None:
    """The plausible rival that shares the most labels. The file is refused if that is clearly the better reading."""
    # A column with one value throughout would make a star, which nobody writes beside other ends.
    candidates = [k for k in candidates if k in ends or len(columns[k].labels) > 1]
    overlaps = {(a, b): columns[a].overlap(columns[b]) for a, b in combinations(candidates, 2) if {a, b} != set(ends)}
    if not overlaps:
        return None
    first, second = (columns[k] for k in ends)
    own = first.overlap(second)
    # In `n1 n2 n3`, the last heading does not say that its column is anything but nodes.
    others = {spelling(headings[k]) if headings[k] else None for k in candidates if k not in ends}
    is_named = named_ends(headings) is not None and others.isdisjoint([None, spelling(headings[ends[1]])])

    def is_plausible(a: int, b: int) -> bool:
        if is_named:  # but `start end` or `from to` may be times
            return overlaps[a, b] > _CLEAR_OVERLAP and (not own or b < min(ends))
        is_shifted_by_one = b == a + 1 and (a in ends or b in ends) and not _COUNTER.fullmatch(headings[a])
        are_alike = columns[a].kind == columns[b].kind and not first.kind == second.kind == columns[a].kind == "words"
        return overlaps[a, b] > own or (is_shifted_by_one and (are_alike or overlaps[a, b] > 0))

    # Two further columns may well overlap, as the start and the end of a contact in a bipartite graph do.
    def rank(pair: Pair) -> tuple[bool, float]:
        shared = columns[pair[0]].labels & columns[pair[1]].labels
        return overlaps[pair] > _CLEAR_OVERLAP and not set(pair).isdisjoint(ends), overlaps[pair] * len(shared)

    best = max((pair for pair in overlaps if is_plausible(*pair)), key=rank, default=None)
    is_clear = best is not None and rank(best)[0] and not own and not is_named
    if best and is_clear and columns[best[0]].makes_a_graph_with(columns[best[1]], 0):
        raise InputError(f"{block.path}: {_choice(ends, best)}; say which")
    return best


def _warnings_about_weights(block: Block, columns: list[_Column], headings: list[str], ends: Pair) -> Iterator[str]:
    """A column without a heading after the ends holds weights. A word there is refused, and a 0 gets a warning."""
    k = max(ends) + 1
    if k == len(columns) or (headings[k] and (named_ends(headings) or _NO_NODES.fullmatch(headings[k]))):
        return
    cells = columns[k].cells
    may_be_cut_labels = not headings[k] and not all(is_data(columns[end].cells[0]) for end in ends)
    if may_be_cut_labels and (words := {cell for cell in columns[k].labels if cell and not is_data(cell)}):
        row = next(row for row, cell in enumerate(cells) if cell in words)
        cause = f"expected two labels and perhaps weights, but found {abridged(cells[row])} after them"
        remedy = f"put labels with spaces in quotes; otherwise {_choice(ends, (k - 1, k))}"
        raise refusal(block.path, block.rows.numbers[row], f"{cause}; {remedy}")
    if any(map(_ZERO.fullmatch, cells)):
        yield f"column {k + 1} was ignored as weights, so a line with a weight of 0 is an edge too"


def _choice(*pairs: Pair) -> str:
    """Two readings, each with its option."""
    readings = (f"columns {a + 1} and {b + 1} (--columns {a + 1},{b + 1})" for a, b in pairs)
    return f"the ends could be {' or '.join(readings)}"


def _require_even_rows(block: Block) -> None:
    """No row is wider than its header. Without one, all are equally wide, except that one weight may be left out."""
    usual, headings = len(block.rows[0]), block.layout.headings
    if len(headings) > 2 and (len(headings) >= usual or named_ends(headings)):
        block.require_width(0, len(headings) + block.may_have_row_names(), f"the header has {len(headings)}")
    else:
        remedy = "a list of neighbours for each node is not read; if the ends are the first two, give --columns 1,2"
        block.require_width(
            usual if usual > 3 else 0, max(usual, 3), f"line {block.rows.numbers[0]} has {usual}; {remedy}"
        )
