"""Signs that an edge list was misread. They change nothing, and become warnings.

A header, a total or a column of weights that passed for edges leaves nodes that are unlike the others.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from cavity.graphs.parsing.listing import Listing, is_count


def doubts_about_labels(listing: Listing) -> list[str]:
    assert listing.lines is not None
    words = [k for k, label in enumerate(listing.labels) if not is_count(label)]
    return [
        *_stray_line(listing, listing.lines, words),
        *_weights_for_labels(listing, words),
        *_edges_for_labels(listing, words),
        *_look_alikes([listing.labels[k] for k in words]),
    ]


def _stray_line(listing: Listing, lines: Sequence[int], words: list[int]) -> Iterator[str]:
    labels, edges = listing.labels, listing.edges
    mentions = np.bincount(edges.ravel())
    if 0 < len(words) <= 2 < len(labels) - len(words) and mentions[words[0]] == 1:
        line = lines[np.argwhere(edges == words[0])[0, 0]]
        yield f"line {line} was read as an edge, though {labels[words[0]]!r:.30} is among numbered nodes"
        return
    lone_edges = np.flatnonzero((mentions[edges] == 1).all(axis=1)).tolist()
    only_the_first_are_lone = lone_edges in ([0], [0, 1]) and len(edges) > len(lone_edges) + 1
    first_is_one_of_few = lone_edges[:1] == [0] and len(lone_edges) < len(edges) / 3
    may_be_headings = words or [labels[end] for end in edges[0]] == ["0", "1"]  # as pandas heads unnamed columns
    stands_out = only_the_first_are_lone or first_is_one_of_few or (lone_edges[:1] == [0] and _looks_different(listing))
    if stands_out and may_be_headings:
        yield f"line {lines[0]} was read as an edge, though its labels occur nowhere else; start a header with #"


def _looks_different(listing: Listing) -> bool:
    """Whether the first edge is spelled like no other, as `Person,Friend` is above `ann,bob`."""

    def style(node: int) -> tuple[bool, ...]:
        label = listing.labels[node]
        return label.islower(), label.isupper(), "_" in label

    first, *others = listing.edges[:100].tolist()
    return bool(others) and set(map(style, first)).isdisjoint(style(node) for edge in others for node in edge)


def _weights_for_labels(listing: Listing, words: list[int]) -> Iterator[str]:
    """One column has only decimals, perhaps under a heading, and the other has none."""
    decimals = [k for k in words if re.fullmatch(r"-?\d*[.,]\d+(e[-+]?\d+)?", listing.labels[k])]
    is_decimal = np.isin(listing.edges[1:], decimals)
    for side in (0, 1):
        if decimals and is_decimal[:, side].all() and not is_decimal[:, 1 - side].any():
            yield f"labels such as {listing.labels[decimals[0]]!r:.30} look like weights; name the columns in a header"
            return


def _edges_for_labels(listing: Listing, words: list[int]) -> Iterator[str]:
    """`1--2` is no label. `(1, 2)` is one on a lattice, but not beside plain numbers."""
    beside_numbers = len(words) < len(listing.labels)
    pattern = re.compile(r"\w+-[->]\w+" + (r"|[(\[{].+,.+[)\]}]" if beside_numbers else ""))
    if found := next((listing.labels[k] for k in words if pattern.fullmatch(listing.labels[k])), None):
        yield f"{found!r:.30} was read as one node, but looks like an edge; write two labels a line"


def _look_alikes(labels: list[str]) -> Iterator[str]:
    seen: dict[str, str] = {}
    for label in labels:
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if other != label and len(label) > 2:
            yield f"{other!r:.30} and {label!r:.30} were read as two nodes, though they look alike"
            return
