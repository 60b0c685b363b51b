"""What every format of graph is read into: edges as the file lists them, with its repeats and self-loops."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from famsym.io.numbers import is_number, parse_number

_WHOLE_IN_DISGUISE = re.compile(r"-?\d{1,15}(\.\d+|(\.\d+)?e\+\d\d)|np\.\w+\(.*\)|[０-９]+", re.IGNORECASE)


@dataclass
class Listing:
    """`edges` has a row for each edge, with the positions of its ends in `labels`."""

    labels: list[str]
    edges: np.ndarray
    lines: Sequence[int] | None = None
    """The line of each edge, where the format has lines."""
    form: str = "an edge list"
    ignored: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def indexed(pairs: Iterable[tuple[str, str]], nodes: Iterable[str] = ()) -> tuple[list[str], np.ndarray]:
    """The labels in the order of their first mention, and the pairs as positions among them."""
    index = {label: k for k, label in enumerate(nodes)}
    ends = [index.setdefault(label, len(index)) for pair in pairs for label in pair]
    return list(index), np.array(ends, np.int64).reshape(-1, 2)


def is_count(label: str) -> bool:
    return label.isascii() and label.isdigit() and len(label) < 19


def is_data(cell: str) -> bool:
    return not cell or is_number(cell) or cell.startswith("{")  # networkx writes the data of an edge as a dict


def as_whole(label: str) -> str:
    """`7` for `7.0`, `7.000e+00` and `np.int64(7)`, as NumPy writes it. Any other label stays as it is."""
    if not _WHOLE_IN_DISGUISE.fullmatch(label):
        return label
    if label.isdigit():
        return str(int(label))
    number = parse_number(label)
    return str(int(number.value)) if number and number.value.is_integer() else label
