"""An edge list. Its layout is decided once: the separator, the lines above the edges, and the columns of the ends.

Then each row gives one edge. A node exists only if a row names it.
"""

import re

import numpy as np

from cavity.graphs.parsing.columns import HASH_LABEL, cells_of, choose_separator, with_hash_labels
from cavity.graphs.parsing.ends import find_ends
from cavity.graphs.parsing.heads import commented_header, find_head, is_count_line, named_ends
from cavity.graphs.parsing.listing import Listing, as_whole, indexed, is_count
from cavity.graphs.parsing.shapes import refuse_other_formats
from cavity.graphs.parsing.strays import doubts_about_labels
from famsym.errors import InputError
from famsym.io import PathLike
from famsym.io.cells import Line, Row, Separator, ignored_lines, items_of, lines_of, quoted, refusal, trimmed
from famsym.io.numbers import MISSING, is_number

_COUNT = r"(?:0|[1-9][0-9]{0,17})"
_PLAIN = re.compile(rf"(?P<comments>(?:[#%].*\n)*+)(?P<edges>(?:{_COUNT}[ \t,]{_COUNT}(?:\n|\Z))++)\n*")
_R_NAME = re.compile(r'\s*"\d+"[\s,;|]+\d')  # R quotes the number of a row, and no other number
_BIPARTITE = re.compile(r"\s*%\s*bip\b")  # the first line of a KONECT file whose two sides are each numbered from 1


def parse_edge_list(path: PathLike, text: str) -> Listing:
    listing = _plain(text) or _general(path, text)
    if _BIPARTITE.match(text):
        pairs = ((f"L{listing.labels[a]}", f"R{listing.labels[b]}") for a, b in listing.edges.tolist())
        listing.labels, listing.edges = indexed(pairs)
        listing.form = "a bipartite edge list, with the sides named L and R"
    else:
        _sort_labels(path, listing)
        listing.doubts += doubts_about_labels(listing)
    return listing


def _plain(text: str) -> Listing | None:
    """Two whole numbers a line, as large graphs come. NumPy reads those many times faster."""
    match = _PLAIN.fullmatch(text)
    if match is None:
        return None
    ends = np.fromstring(match["edges"].replace(",", " "), np.int64, sep=" ")
    size = len(ends) // 2
    a, b = ends[:2].tolist()
    if size - 1 in (a, b, 2 * a, 2 * b, a * b, a * b / 2):  # the first line may count the others
        return None
    values, edges = np.unique(ends, return_inverse=True)
    first = match["comments"].count("\n") + 1
    ignored = ignored_lines(lines_of(match["comments"]))
    return Listing(list(map(str, values.tolist())), edges.reshape(-1, 2), range(first, first + size), ignored=ignored)


def _general(path: PathLike, text: str) -> Listing:
    every_line = items_of(text) or lines_of(text)
    if any(map(_loses_a_label, every_line)):
        every_line = with_hash_labels(every_line)
    comments = [line for line in every_line if line.is_comment]
    lines = [line for line in every_line if not line.is_comment]
    separator = choose_separator(lines, is_header=named_ends)
    rows = [Row(line.number, cells_of(line, separator)) for line in lines]
    refuse_other_formats(path, comments, rows)

    head = find_head(path, lines, rows, separator)
    skipped, doubts = head.titles + comments, list[str]()
    kept = [k for k in range(head.length, len(rows)) if rows[k].cells != head.header]  # files joined end to end
    if not kept:
        raise InputError(f"{path} has no edges; it needs two labels on each line")
    rows = [rows[k] for k in kept]
    if not head.header and is_count_line(path, rows, doubts):
        skipped.append(lines[kept[0]])
        rows = rows[1:]

    header = head.header or commented_header(comments, rows[0], separator)
    ends = find_ends(path, header, rows, has_r_names=_R_NAME.match(lines[kept[-1]].text) is not None)
    for row in rows:
        if len(row.cells) <= max(ends.first, ends.second) or not (row.cells[ends.first] and row.cells[ends.second]):
            raise refusal(path, row.line, "an edge needs two labels; start any other line with #")
    labels, edges = indexed((row.cells[ends.first], row.cells[ends.second]) for row in rows)

    ignored = ends.ignored + ignored_lines(skipped)
    form = f"an edge list under the header {' '.join(head.header).strip()!r:.60}" if head.header else "an edge list"
    doubts += ends.doubts + _doubt_comments(comments, separator, set(labels))
    return Listing(labels, edges, [row.line for row in rows], form, ignored, doubts)


def _loses_a_label(line: Line) -> bool:
    """`bee,#cat` is no edge if `#cat` is a remark."""
    if line.is_comment or line.text == line.written or not HASH_LABEL.match(line.written, len(line.text)):
        return False
    return len(trimmed(Separator.MIXED.cut(line.text))) < 2 or line.text[-1] in ",;"


def _doubt_comments(comments: list[Line], separator: Separator, labels: set[str]) -> list[str]:
    """`#cat dog` may be an edge, if dog is a node and cat is none."""
    for line in comments:
        cells = cells_of(line, separator)
        is_glued = not line.written.lstrip()[1:2].isspace()
        if is_glued and len(cells) > 1 and cells[1] in labels and cells[0] not in labels and not is_number(cells[0]):
            return [f"{quoted(line)} was ignored as a comment; if it is an edge, put its labels in double quotes"]
    return []


def _sort_labels(path: PathLike, listing: Listing) -> None:
    """Sort the sites by label; as numbers if all are whole numbers, and then 7.0 is 7."""
    assert listing.lines is not None
    written = listing.labels
    words = [label for label in written if not is_count(label)]
    absent = list(filter(MISSING.fullmatch, words))
    if words and all(is_count(as_whole(word)) for word in set(words).difference(absent)):
        if absent and len(written) - len(absent) > 2:
            edge = np.argwhere(listing.edges == written.index(absent[0]))[0, 0]
            raise refusal(path, listing.lines[edge], f"{absent[0]!r} among numbered nodes looks like a missing label")
        written, words = list(map(as_whole, written)), absent
    listing.labels = sorted(dict.fromkeys(written), key=None if words else lambda label: (int(label), label))
    index = {label: k for k, label in enumerate(listing.labels)}
    listing.edges = np.array([index[label] for label in written])[listing.edges]
