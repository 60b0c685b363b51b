"""One value for each node: the initial spins, or f. It comes as an array, as a dict by node, or as a file.

Each function returns the graph too. It then says which files were read, and has the isolated nodes that they add.
"""

import os
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cavity.graphs.graph import Graph, with_isolated
from cavity.graphs.parsing.listing import as_whole, is_count
from cavity.graphs.parsing.nodevalues import Quantity, parse_node_values
from famsym.errors import InputError, counted, require_int
from famsym.io import PathLike
from famsym.io.cells import refusal, summary, without_collector
from famsym.io.numbers import parse_number

PerNode: TypeAlias = ArrayLike | Mapping[Hashable, int | str] | PathLike

MAX_F = 10_000
_PINNED = 2**29  # more neighbours than any site has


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


def initial_spins(graph: Graph, spins: PerNode) -> tuple[Graph, np.ndarray]:
    """The graph, and whether each spin is up. A node that only a file of spins names is an isolated node."""
    if isinstance(spins, str | os.PathLike):
        graph, values = from_file(graph, spins, SPIN)
        return graph, values > 0
    values = np.asarray(_in_order(graph, spins, SPIN))
    if values.shape != (len(graph),) or values.dtype.kind not in "iuf" or not np.all(abs(values) == 1):
        raise InputError(f"the spins must be +1 or -1, one for each of the {len(graph)} sites")
    return _doubting_order(graph, spins, SPIN), values > 0


def facilitations(graph: Graph, f: int | PerNode) -> tuple[Graph, int | np.ndarray]:
    """The graph, and f: one int if that is what was given, and otherwise an int32 for each site.

    A site with f = 0 is always free to flip. One with f above its degree never is, and gets f = degree + 1.
    The text `z-2` means each site's degree less 2, or 0 if that is negative. Other text names a file.
    """
    if isinstance(f, str) and re.fullmatch(r"\s*[-+]?\d{1,18}\s*", f):
        f = int(f)
    if isinstance(f, str) and (less := re.fullmatch(r"z(?:\s*-\s*(\d{1,9}))?", f)):
        values = np.maximum(graph.degrees - int(less[1] or 0), 0)
    elif isinstance(f, str | os.PathLike):
        if not os.path.exists(f):
            raise InputError(f"f must be a whole number, z-K, or a file with an f for each node; there is no file {f}")
        graph, values = from_file(graph, f, FACILITATION, refuse_others="name an isolated node among the spins too")
    elif np.isscalar(f) or not hasattr(f, "__len__") or getattr(f, "ndim", 1) == 0:
        return graph, require_int("f", f, 0, MAX_F)
    else:
        values = _whole_numbers(_in_order(graph, f, FACILITATION), len(graph))
        graph = _doubting_order(graph, f, FACILITATION)
    return graph, np.minimum(values, graph.degrees + 1).astype(np.int32)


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


def _doubting_order(graph: Graph, given: PerNode, quantity: Quantity) -> Graph:
    """The index 0, 1, 2, … of a Series is taken to count rows. But it could name nodes that are in another order."""
    if not hasattr(given, "to_dict"):
        return graph
    index, labels = list(map(str, given.to_dict())), list(map(str, graph.labels))
    if index != list(map(str, range(len(graph)))) or index == labels or set(index) != set(labels):
        return graph
    doubt = f"the Series was read as a {quantity.name} for each node in the graph's order, which is not 0, 1, 2, …"
    return replace(graph, warnings=(*graph.warnings, f"{doubt}; if its index names the nodes, give its to_dict()"))


@without_collector()
def from_file(graph: Graph, path: PathLike, quantity: Quantity, refuse_others: str = "") -> tuple[Graph, np.ndarray]:
    """Labels that the graph lacks become isolated nodes, unless `refuse_others` gives a remedy to refuse them with."""
    nodes = {str(label): k for k, label in enumerate(graph.labels)}
    if len(nodes) < len(graph):
        raise InputError(f"two nodes of the graph print alike, so {path} cannot tell them apart; give a dict")
    found = parse_node_values(path, quantity, nodes)
    others = [label for label in found.values if label not in nodes]
    if others and refuse_others:
        raise refusal(path, found.lines[others[0]], f"the graph has no node {others[0]!r}; {refuse_others}")
    if missing := [label for label in nodes if label not in found.values]:
        cause = f"no {quantity.name} for {len(missing)} of the nodes, such as {missing[0]!r}"
        instead = f"; line {found.lines[others[0]]} names {others[0]!r}, which is in no edge" if others else ""
        raise InputError(f"{path} ends at line {max(found.lines.values())} with {cause}{instead}")

    name, warnings = Path(path).name, graph.warnings
    read = f"read {name}: a {quantity.name} for each of {counted(len(found.values), 'site')}"
    if others:
        read += f", {len(others):,} of them isolated (in no edge), such as {others[0]!r:.30}"
        if (word := next((label for label in others if not is_count(label)), None)) and all(map(is_count, nodes)):
            warnings += (f"{name}: {word!r:.30}, on line {found.lines[word]}, became a site among numbered ones",)
    graph = replace(
        with_isolated(graph, others), reading=(*graph.reading, summary(read, found.ignored)), warnings=warnings
    )
    return graph, np.array([found.values[label] for label in (*nodes, *others)])
