"""Node values: the initial spin, or the facilitation f, of each node, from an array, a dict by node, or a file.

A file has a label and a value on each line, and `famsym.io.layout` finds its header and rows. The functions that take
a graph return it too, since it then says which files were read, and has the isolated nodes that they add.
"""

import os
import re
from collections.abc import Callable, Container, Hashable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cavity.graphs.graph import Graph, GraphLike, as_graph, with_isolated
from famsym import distributions
from famsym.errors import InputError, counted, require_int
from famsym.io import PathLike
from famsym.io.cells import abridged, ignored_columns, lines_of, refusal, summary, without_first_lines
from famsym.io.layout import Block, Columns, Stated, Vocabulary, read_block
from famsym.io.numbers import as_whole, is_count, is_number, parse_number
from famsym.io.text import read_text, require_rows

PerNode: TypeAlias = ArrayLike | Mapping[Hashable, int | str] | PathLike
"""A value for each node: an array in the order of the sites, a dict by node, or the name of a file."""

MAX_F = 10_000
"""The largest single f. The algorithms keep tables whose size grows with it."""
_PINNED = 2**29  # more neighbours than any site has
_LABEL_HEADINGS = ("label", "node", "site", "vertex", "name", "id")  # the surest first
_ROW_NUMBER_HEADINGS = re.compile(r"|index|row|level_\d+|unnamed: \d+")  # as pandas writes them
_GUESSED = Stated()


@dataclass(frozen=True)
class Quantity:
    """What is given for each node: its `name`, the `headings` of its column, and the values `allowed`, in words."""

    name: str
    headings: tuple[str, ...]
    allowed: str
    parse: Callable[[str], int | None]


def _parse_spin(text: str) -> int | None:
    if spin := {"1": 1, "-1": -1, "up": 1, "down": -1, "+": 1, "-": -1, "−": -1}.get(text.lower()):
        return spin
    number = parse_number(text)
    return int(number.value) if number and abs(number.value) == 1 else None


def _parse_f(text: str) -> int | None:
    if text.lower() == "pinned":
        return _PINNED
    return min(int(as_whole(text)), _PINNED) if is_count(as_whole(text)) else None


SPIN = Quantity("spin", ("spin", "s", "value"), "+1 or -1", _parse_spin)
FACILITATION = Quantity("value of f", ("f", "facilitation", "threshold", "value"), "f = 0, 1, 2, … or pinned", _parse_f)


def read_spins(path: PathLike, graph: GraphLike, *, columns: Columns = None, skip: int | None = None) -> np.ndarray:
    """Read the spin of every node of a graph, from a file with a label and +1 or −1 on each line.

    If the file also names isolated nodes, which an edge list cannot, give its name to `solve_instance` as `spins`.

    Parameters
    ----------
    path : str or Path
        The file, which may be compressed.
    graph : Graph or networkx graph
        The graph whose nodes the file names, each exactly once.
    columns : str or sequence, optional
        The column of the labels and that of the spins, by their numbers from 1 or by their headings.
    skip : int, optional
        The number of lines to skip at the top, comments and empty lines included.

    Returns
    -------
    numpy.ndarray
        The spins, +1 or −1, in the order of the sites.

    Examples
    --------
    >>> import networkx, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "spins.txt")
    ...     _ = path.write_text("2 up\\n0 down\\n1 up\\n")
    ...     read_spins(path, networkx.path_graph(3)).tolist()
    [-1, 1, 1]
    """
    remedy = "if it is an isolated node, give the name of this file to solve_instance as spins="
    return _from_file(as_graph(graph), path, SPIN, Stated.of(columns, skip), refuse_others=remedy)[1].astype(np.int8)


def initial_spins(graph: Graph, spins: PerNode, stated: Stated = _GUESSED) -> tuple[Graph, np.ndarray]:
    """Return the graph, and whether each spin is up. A node that only a file of spins names is added as isolated."""
    if isinstance(spins, str | os.PathLike):
        graph, values = _from_file(graph, spins, SPIN, stated)
        return graph, values > 0
    values = np.asarray(_in_order(graph, spins, SPIN))
    if values.shape != (len(graph),) or values.dtype.kind not in "iuf" or not np.all(abs(values) == 1):
        raise InputError(f"the spins must be +1 or -1, one for each of the {len(graph)} sites")
    return _with_warning_of_order(graph, spins, SPIN), values > 0


def facilitations(graph: Graph, f: int | PerNode, stated: Stated = _GUESSED) -> tuple[Graph, int | np.ndarray]:
    """Return the graph, and f: one int if that is what was given, and otherwise an int32 for each site.

    A site with f = 0 is always free to flip. One with f above its degree never is, and gets f = degree + 1.
    A rule such as `z-2` or `ceil(z/2)` is applied to each site's own degree. Other text names a file.
    """
    if isinstance(f, str) and re.fullmatch(r"\s*[-+]?\d{1,18}\s*", f):
        f = int(f)
    if distributions.is_rule(f) and not os.path.isfile(str(f)):
        values = by_degree(distributions.facilitation(f), graph.degrees)
    elif isinstance(f, str | os.PathLike):
        if not os.path.exists(f):
            raise InputError(
                f"f must be a whole number, a rule such as z-2, or a file with an f for each node; there is no file {f}"
            )
        remedy = "name an isolated node among the spins too"
        graph, values = _from_file(graph, f, FACILITATION, stated, refuse_others=remedy)
    elif np.isscalar(f) or not hasattr(f, "__len__") or getattr(f, "ndim", 1) == 0:
        return graph, require_int("f", f, 0, MAX_F)
    else:
        values = _whole_numbers(_in_order(graph, f, FACILITATION), len(graph))
        graph = _with_warning_of_order(graph, f, FACILITATION)
    return graph, np.minimum(values, graph.degrees + 1).astype(np.int32)


def by_degree(rule: distributions.Facilitation, degrees: np.ndarray) -> np.ndarray:
    """Apply a rule for f to the degree of each site. A site that could never flip gets f = degree + 1."""
    table = np.zeros(degrees.max(initial=0) + 1, np.int32)
    for degree in np.flatnonzero(np.bincount(degrees)).tolist():
        table[degree] = min(rule.at(degree), degree + 1)
    return table[degrees]


def _whole_numbers(given: ArrayLike, size: int) -> np.ndarray:
    problem = InputError(f"f must be a whole number from 0 up, or one such number for each of the {size} sites")
    if isinstance(given, list | tuple):
        given = [_PINNED if isinstance(value, str) and value == "pinned" else value for value in given]
    try:
        values = np.asarray(given)
    except ValueError:
        raise problem from None
    if values.shape != (size,) or values.dtype.kind not in "iuf" or not np.all((values >= 0) & (values == values // 1)):
        raise problem
    return values


def _in_order(graph: Graph, given: PerNode, quantity: Quantity) -> ArrayLike:
    """A dict, or a pandas Series with an index of its own, in the order of the sites. An array is in it already."""
    if hasattr(given, "to_dict") and list(given.to_dict()) != list(range(len(graph))):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        return given  # type: ignore[return-value]
    # The labels from a file are text, so the key 7 will do for the node "7".
    by_text = {str(key): value for key, value in given.items()}
    values = [given[label] if label in given else by_text.get(str(label)) for label in graph.labels]
    missing = [label for label, value in zip(graph.labels, values, strict=True) if value is None]
    if missing or len(given) != len(graph):
        fault = f"has none for {missing[0]!r}" if missing else f"has {len(given)}"
        raise InputError(f"there must be a {quantity.name} for each of the {len(graph)} sites, but the dict {fault}")
    return values  # type: ignore[return-value]


def _with_warning_of_order(graph: Graph, given: PerNode, quantity: Quantity) -> Graph:
    """The index 0, 1, 2, … of a Series is taken to count rows. But it could name nodes that are in another order."""
    if not hasattr(given, "to_dict"):
        return graph
    index, labels = list(map(str, given.to_dict())), list(map(str, graph.labels))
    if index != list(map(str, range(len(graph)))) or index == labels or set(index) != set(labels):
        return graph
    read = f"the Series was read as a {quantity.name} for each node in the graph's order, which is not 0, 1, 2, …"
    return replace(graph, warnings=(*graph.warnings, f"{read}; if its index names the nodes, give its to_dict()"))


def _from_file(
    graph: Graph, path: PathLike, quantity: Quantity, stated: Stated, refuse_others: str = ""
) -> tuple[Graph, np.ndarray]:
    """Labels that the graph lacks become isolated nodes, unless `refuse_others` gives a remedy to refuse them with."""
    nodes = dict.fromkeys(map(str, graph.labels))
    if len(nodes) < len(graph):
        raise InputError(f"two nodes of the graph print alike, so {path} cannot tell them apart; give a dict")
    values, lines, ignored, of_file = _parse(path, quantity, nodes, stated)
    others = [label for label in values if label not in nodes]
    if others and refuse_others:
        raise refusal(path, lines[others[0]], f"the graph has no node {abridged(others[0])}; {refuse_others}")
    if missing := [label for label in nodes if label not in values]:
        cause = f"no {quantity.name} for {len(missing)} of the nodes, such as {abridged(missing[0])}"
        instead = f"; line {lines[others[0]]} names {abridged(others[0])}, which is in no edge" if others else ""
        raise InputError(f"{path} ends at line {max(lines.values())} with {cause}{instead}")

    name = Path(path).name
    warnings = (*graph.warnings, *(f"{name}: {warning}" for warning in of_file))
    read = f"read {name}: a {quantity.name} for each of {counted(len(values), 'site')}"
    if others:
        read += f", {len(others):,} of them isolated (in no edge), such as {abridged(others[0])}"
        if (word := next((label for label in others if not is_count(label)), None)) and all(map(is_count, nodes)):
            remedy = f"if that line is a title, give {stated.prefix}skip {lines[word]}"
            warnings += (
                f"{name}: {abridged(word)}, on line {lines[word]}, became a site among numbered ones; {remedy}",
            )
    graph = replace(with_isolated(graph, others), reading=(*graph.reading, summary(read, ignored)), warnings=warnings)
    return graph, np.array([values[label] for label in (*nodes, *others)])


def _parse(
    path: PathLike, quantity: Quantity, nodes: Mapping[str, None], stated: Stated
) -> tuple[dict[str, int], dict[str, int], list[str], tuple[str, ...]]:
    """The value and the line of each label in a file, what was ignored, and what may have been misread."""
    text = without_first_lines(read_text(path), stated.skip or 0)
    require_rows(path, text)
    vocabulary = Vocabulary(
        count_names=lambda cells: sum(cell.lower() in quantity.headings for cell in cells) if len(cells) > 1 else 0,
        is_value=lambda cell: quantity.parse(cell) is not None or is_number(cell),
        has_labels=True,
    )
    hash_labels = "#" in text and any(label.startswith("#") for label in nodes)
    block = read_block(path, lines_of(text, hash_labels), vocabulary, stated)
    if not len(block.rows):
        raise InputError(f"{path} has no {quantity.name}; it needs a label and {quantity.allowed} on each line")
    columns, ignored = _label_and_value(block, quantity, stated)

    values: dict[str, int] = {}
    lines: dict[str, int] = {}
    for line, written, cell in zip(block.rows.numbers, *block.rows.columns(columns), strict=True):
        label, value = _spelled_as(written, nodes), quantity.parse(cell)
        if value is None or not label:
            found = f"{abridged(written)} and {abridged(cell)}" if cell else f"only {abridged(written)}"
            raise refusal(path, line, f"expected a label and {quantity.allowed}, but found {found}")
        if label in values:
            cause = f"the node {abridged(label)} already has a {quantity.name}, on line {lines[label]}"
            raise refusal(path, line, cause)
        values[label], lines[label] = value, line
    return values, lines, [*stated.ignored, *ignored, *block.ignored], block.warnings


def _label_and_value(block: Block, quantity: Quantity, stated: Stated) -> tuple[tuple[int, int], list[str]]:
    """The columns of the labels and of the values, and the others in words. Without a header there are just two."""
    headings = [""] * block.may_have_row_names() + block.layout.headings
    names = [heading.lower() for heading in headings]
    values = [names.index(name) for name in quantity.headings if name in names]
    if len(names) == 3 and not names[0]:  # an index, and two columns of any name
        values.append(2)

    def rank(column: int) -> tuple[int, bool]:
        known = _LABEL_HEADINGS.index(names[column]) if names[column] in _LABEL_HEADINGS else len(_LABEL_HEADINGS)
        return known, _ROW_NUMBER_HEADINGS.fullmatch(names[column]) is not None

    width = len(headings) if values and len(names) > 1 else 2
    if stated.columns is not None:
        width = int(block.rows.widths.max())
        columns = stated.pair(block.path, headings, width)
    else:
        remedy = f"name the columns of the label and the {quantity.name}, as in {stated.prefix}columns 1,2"
        block.require_width(0, width, f"{width} were expected; {remedy}")
        others = [k for k in range(len(names)) if k not in values[:1]]
        columns = (min(others, key=rank), values[0]) if values and others else (0, 1)

    return columns, ignored_columns(headings + [""] * (width - len(headings)), columns)


def _spelled_as(label: str, nodes: Container[str]) -> str:
    """The label as the graph spells it, if it is one of the `nodes`."""
    if label in nodes:
        return label
    if label.startswith("'") and label[1:] in nodes:  # Our own CSV guards a label such as =a from spreadsheets.
        return label[1:]
    if label.endswith(":") and label[:-1] in nodes:
        return label[:-1]
    return as_whole(label)
