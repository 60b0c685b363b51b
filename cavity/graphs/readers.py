"""Edge lists and spin files. A node exists only if a line names it, and no line is dropped unseen."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cavity.graphs.graph import Graph, as_graph, from_edges
from famsym.errors import InputError
from famsym.files import PathLike
from famsym.files.decoding import read_text
from famsym.files.delimited import MISSING, Row, is_numeric, refusal, rows, without_collector

_END = r"(node|vertex|site|id|label|end|spin|n|v)"
_FIRST = re.compile(rf"(source|src|from|head|start|origin){_END}?(id)?|{_END}(1|a|i|from)?", re.I)
_SECOND = re.compile(rf"(target|tgt|dst|dest|destination|to|tail|end|neighbou?r){_END}?(id)?|{_END}(2|b|j|to)", re.I)
_LETTERS = ({"u", "v"}, {"i", "j"}, {"a", "b"}, {"x", "y"})
_WHOLE_FLOAT = re.compile(r"\d{1,15}(\.\d+|(\.\d+)?e\+\d\d)|[０-９]+", re.I)
_PLAIN = re.compile(r"(?:(?:0|[1-9][0-9]{0,17})[ \t,](?:0|[1-9][0-9]{0,17})(?:\n|\Z))++")
_SPINS = {"up": 1, "down": -1, "+": 1, "-": -1}
_PREAMBLE = 8  # lines that can be a title or a header


def _is_count(label: str) -> bool:
    return label.isascii() and label.isdigit() and len(label) < 19


def _whole(label: str) -> str:
    """numpy.savetxt writes the label 7 as 7.000000000000000000e+00."""
    return str(int(float(label))) if _WHOLE_FLOAT.fullmatch(label) and float(label).is_integer() else label


def _named_columns(fields: list[str]) -> tuple[int, int] | None:
    names = [re.sub(r"[\s_.-]", "", field) for field in fields]
    first, second = ([k for k, name in enumerate(names) if pattern.fullmatch(name)] for pattern in (_FIRST, _SECOND))
    pairs = [(a, b) for a in first for b in second if a != b]
    return min(pairs, key=lambda pair: abs(pair[1] - pair[0] - 0.9)) if pairs else None


def _pattern(label: str) -> str:
    """What labels of one kind share: all single letters are alike, and so are site1, site2, site17."""
    return "" if len(label) == 1 else re.sub(r"\d+", "0", label)


def _find_body(path: PathLike, lines: list[Row]) -> tuple[int, tuple[int, int], bool]:
    """The first line that is an edge, the columns of its two ends, and whether a header named them."""
    for top, row in enumerate(lines[:_PREAMBLE]):
        if all(map(is_numeric, row.fields)):
            break
        rest = lines[top + 1 :]
        columns = _named_columns(row.fields)
        words = {row.fields[k] for k in columns or range(min(2, len(row.fields)))}
        if not rest or any(words.intersection(other.fields) for other in rest):
            if not rest and columns and {word.lower() for word in words} not in _LETTERS:
                return top + 1, columns, True
            break  # Its labels occur again, so it is an edge.
        numbered = all(is_numeric(field) for other in rest[-100:] for field in other.fields[:2])
        weight_named = len(row.fields) == len(rest[-1].fields) > 2 and not is_numeric(row.fields[-1])
        if not numbered and not weight_named:
            if {_pattern(word) for word in words} == {_pattern(rest[-1].fields[0])}:
                break  # The other labels are of the same kind.
            if {word.lower() for word in words} in _LETTERS:
                raise refusal(path, row.line, "this could be a header or an edge; if it is a header, start it with #")
        if columns or (all(map(is_numeric, rest[0].fields[2:] or rest[0].fields)) and (numbered or weight_named)):
            if columns is None and len(row.fields) == 2 and any(map(is_numeric, row.fields)):
                raise refusal(path, row.line, "this could be a title or an edge; if it is a title, start it with #")
            indexed = int(row.fields[0] == "" and len(row.fields) > 2)
            return top + 1, columns or (indexed, indexed + 1), columns is not None or bool(indexed)
    return 0, (0, 1), False


def _as_written(path: PathLike) -> tuple[np.ndarray, list[str], Sequence[int]]:
    """The edges, as indices into the labels; the labels; and the line of each edge."""
    if _PLAIN.fullmatch(text := read_text(path)):  # as large graphs come, and many times faster
        values, edges = np.unique(np.fromstring(text.replace(",", " "), np.int64, sep=" "), return_inverse=True)
        return edges.reshape(-1, 2), list(map(str, values.tolist())), range(1, len(edges) // 2 + 1)
    lines = [row for row in rows(path, text) if not row.comment]
    start, (first, second), named = _find_body(path, lines)
    body = [row for row in lines[start:] if not (start and row.fields == lines[start - 1].fields)]
    if not body:
        raise InputError(f"{path} has no edges; it needs two labels on each line")
    numbers: dict[str, int] = {}
    listed: list[int] = []
    for row in body:
        fields = row.fields
        if len(fields) <= max(first, second) or not (fields[first] and fields[second]):
            raise refusal(path, row.line, "an edge needs two labels")
        if len(fields) > 2 and not named and (len(fields) > 3 or not is_numeric(fields[2])):
            raise refusal(path, row.line, f"expected two labels and at most a weight, but found {len(fields)} fields")
        listed.append(numbers.setdefault(fields[first], len(numbers)))
        listed.append(numbers.setdefault(fields[second], len(numbers)))
    return np.reshape(listed, (-1, 2)), list(numbers), [row.line for row in body]


@without_collector()
def read_edges(path: PathLike) -> Graph:
    """Read an edge list: two labels a line, and perhaps a weight, which is ignored.

    Labels are text. Sites are sorted by label, as numbers if all labels are whole numbers.
    """
    edges, written, lines = _as_written(path)

    words = [label for label in written if not _is_count(label)]
    absent = list(filter(MISSING.fullmatch, words))
    if words and all(_is_count(_whole(word)) for word in set(words).difference(absent)):
        if absent and len(written) - len(absent) > 2:
            line = lines[np.argwhere(edges == written.index(absent[0]))[0, 0]]
            raise refusal(path, line, f"{absent[0]!r} among numbered nodes looks like a missing label")
        written, words = list(map(_whole, written)), absent
    labels = sorted(dict.fromkeys(written), key=None if words else lambda label: (int(label), label))
    index = {label: k for k, label in enumerate(labels)}
    edges = np.array([index[label] for label in written])[edges]

    for line in np.flatnonzero(edges[:, 0] == edges[:, 1]).tolist():
        cause = f"{labels[edges[line, 0]]!r} has a self-loop; a spin cannot help itself, so remove it"
        raise refusal(path, lines[line], cause)
    if not words and len(edges) > 3:
        nodes, lines_below = (int(labels[end]) for end in edges[0])
        counts_itself = lines_below == len(edges) - 1 > nodes + 1 and len(labels) - nodes in (1, 2)
        if counts_itself and np.count_nonzero(edges == edges[0, 1]) == 1:
            raise refusal(path, lines[0], "this looks like the numbers of nodes and edges; if so, start it with #")
    return from_edges(edges, labels)


def _spin(field: str) -> int | None:
    field = field.lower().replace("−", "-").replace(",", ".")
    try:
        return _SPINS.get(field) or {1.0: 1, -1.0: -1}.get(float(field))
    except ValueError:
        return None


def _label_and_spin(header: list[str] | None, fields: list[str]) -> list[str]:
    """If the header names a column of spins, that one, after the first other column with a name."""
    names = [name.lower() for name in header or []]
    spin = next((k for k, name in enumerate(names) if name in ("spin", "s", "value")), None)
    if spin is None or len(fields) != len(names):
        return fields
    others = sorted((k for k in range(len(names)) if k != spin), key=lambda k: not names[k])
    return [fields[k] for k in (*others[:1], spin)]


@without_collector()
def read_spins(path: PathLike, graph: Any) -> np.ndarray:
    """Read a label and +1 or −1 a line, for every node of `graph`. Returns the spins in the order of its sites."""
    graph = as_graph(graph)
    index = {str(label): k for k, label in enumerate(graph.labels)}
    spins, header = np.zeros(len(graph), np.int8), None
    seen_at: dict[str, int] = {}
    for row in rows(path, read_text(path)):
        if row.comment or row.fields == header:
            continue
        fields = _label_and_spin(header, row.fields)
        label = fields[0] if fields[0] in index else _whole(fields[0])
        if (
            not seen_at
            and label not in index
            and (len(fields) != 2 or not is_numeric(fields[1]))
            and _spin(fields[-1]) is None
        ):
            header = row.fields
            continue
        if len(fields) != 2 or (spin := _spin(fields[1])) is None:
            raise refusal(path, row.line, f"expected a label and +1 or -1, but found {' '.join(fields)!r:.60}")
        if label not in index:
            raise refusal(path, row.line, f"the graph has no node {label!r}")
        if label in seen_at:
            raise refusal(path, row.line, f"the node {label!r} already has a spin, on line {seen_at[label]}")
        spins[index[label]], seen_at[label] = spin, row.line
    if missing := [label for label in index if label not in seen_at]:
        if not seen_at:
            raise InputError(f"{path} has no spins; it needs a label and +1 or -1 on each line")
        last = max(seen_at.values())
        raise InputError(
            f"{path} ends at line {last} with no spin for {len(missing)} of the nodes, such as {missing[0]!r}"
        )
    return spins
