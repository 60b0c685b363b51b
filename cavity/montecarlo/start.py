"""An initial condition, reduced to its free spins and laid out for speed. All its replicas share it.

Blocked spins never flip, so they only lower the number of up neighbours that the free ones need.
The free clusters then know nothing of each other. Whole clusters are gathered into blocks, and each
block can run on its own, within the processor's cache.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cavity.graphs.free import Facilitation, FreePart, free_part, is_free
from cavity.graphs.graph import Graph
from cavity.montecarlo.packed import pack
from famsym.running.jit import kernel

# The state of a spin is one integer: HELPER·(up neighbours − f), plus these flags. So it is ≥ 0 if the spin may flip.
UP = 1
BEEN_UP = 2
LISTED = 4
HUB = 8
"""It has more neighbours than its row holds."""
HELPER = 16

_WIDTHS = (2, 4, 6, 8, 12, 16, 24, 32)  # The kernels are compiled for each width that occurs.
_HUB_COST = 10  # in the time that one neighbour takes
_MOBILE_IN_BLOCK = 6000


@dataclass(frozen=True)
class Start:
    sites: int
    edges: int
    blocked_up: int
    part: FreePart
    up: np.ndarray
    """Of the free spins."""
    x: float
    """Of the dynamics."""

    @classmethod
    def of(cls, graph: Graph, f: Facilitation, up: np.ndarray, x: float) -> "Start":
        part = _whole(graph, f) if is_free(graph, f, up).all() else free_part(graph, f, up)
        free_up = up[part.sites]
        blocked_up = int(np.count_nonzero(up) - np.count_nonzero(free_up))
        return cls(len(graph), len(graph.neighbours) // 2, blocked_up, part, free_up, x)

    @property
    def free(self) -> int:
        return len(self.up)

    @property
    def blocked_down(self) -> int:
        return self.sites - self.free - self.blocked_up

    @property
    def acceptance(self) -> tuple[float, float]:
        """The chance that a facilitated spin flips when it is picked: if it is down, and if it is up."""
        return (self.x, 1.0) if self.x <= 1 else (1.0, 1 / self.x)

    @cached_property
    def packed(self) -> np.ndarray:
        return pack(self.up.view(np.uint8), 1)

    @cached_property
    def need(self) -> np.ndarray:
        """How many of its free neighbours must be up for each spin to flip."""
        return np.maximum(self.part.need, 0)

    @cached_property
    def degrees(self) -> np.ndarray:
        """Within the free part."""
        return np.diff(self.part.offsets).astype(np.int32)

    @cached_property
    def layout(self) -> "Layout":
        return _lay_out(self)

    @cached_property
    def most_need(self) -> int:
        return int(self.need.max(initial=1))

    @property
    def even_width(self) -> int:
        return self.most_need + int((self.degrees - self.need).max(initial=0))

    @cached_property
    def even_rows(self) -> np.ndarray:
        """What bundles run on: all neighbours of each spin, in rows in which every spin needs `most_need` up.

        The rows are filled with two spare spins. Number `free` is always down, and the next always up.
        """
        columns = np.arange(self.even_width)
        rows = np.empty((self.free, self.even_width), np.uint32)
        _fill(rows, self.part.offsets, self.part.neighbours)
        spare = columns >= self.degrees[:, None]
        np.copyto(rows, self.free, where=spare)
        rows += spare & (columns < (self.degrees + self.most_need - self.need)[:, None])
        return rows


def _whole(graph: Graph, f: Facilitation) -> FreePart:
    """A liquid runs no faster for being numbered anew, so it is taken as it is, as one cluster."""
    sites = np.arange(len(graph), dtype=np.int32)
    return FreePart(sites, graph.offsets, graph.neighbours, np.full(len(graph), f, np.int32), np.array([0, len(graph)]))


@dataclass(frozen=True)
class Layout:
    """What single trajectories run on.

    `rows` has the first few neighbours of each spin. Short rows are filled with spare spins, numbered
    after the real ones, which spares a flip its branches. Block b has the spins bounds[b] to bounds[b + 1] − 1.
    """

    rows: np.ndarray
    states: np.ndarray
    bounds: list[int]
    shares: np.ndarray
    """The chance that a pick falls in each block, and last on a blocked spin."""


def _lay_out(start: Start) -> Layout:
    part = start.part
    surplus = _up_neighbours(part.offsets, part.neighbours, start.up) - start.need
    mobile = np.flatnonzero(surplus >= 0)
    width = _cheapest_width(start.degrees[mobile])
    rows = np.empty((start.free, width), np.uint32)
    _fill(rows, part.offsets, part.neighbours)

    # The smallest type that holds every state, so that most of them stay in the cache.
    reach = max(start.need.max(initial=1), (start.degrees - start.need).max(initial=0) + 1)
    states = np.full(start.free + width, LISTED, np.min_scalar_type(-HELPER * int(reach)))
    states[: start.free] = HELPER * surplus + np.int8(UP | BEEN_UP) * start.up + np.int8(HUB) * (start.degrees > width)

    cuts = part.starts[np.searchsorted(part.starts, mobile[:-_MOBILE_IN_BLOCK:_MOBILE_IN_BLOCK])]
    bounds = sorted({0, *cuts.tolist(), start.free})
    return Layout(rows, states, bounds, np.diff([*bounds, start.sites]) / start.sites)


def _cheapest_width(degrees: np.ndarray) -> int:
    """For spins of these degrees. A wide row wastes time on spare spins, and a narrow one makes hubs."""
    counts = np.bincount(degrees, minlength=1)
    degree, width = np.arange(len(counts)), np.array(_WIDTHS)[:, None]
    costs = np.where(degree > width, degree + _HUB_COST, width) @ counts
    return _WIDTHS[costs.argmin()]


@kernel
def _up_neighbours(offsets: np.ndarray, neighbours: np.ndarray, up: np.ndarray) -> np.ndarray:
    helpers = np.zeros(len(up), np.int32)
    for i in range(len(up)):
        if up[i]:
            for slot in range(offsets[i], offsets[i + 1]):
                helpers[neighbours[slot]] += 1
    return helpers


@kernel
def _fill(rows: np.ndarray, offsets: np.ndarray, neighbours: np.ndarray) -> None:
    for i in range(len(rows)):
        for column in range(rows.shape[1]):
            slot = offsets[i] + column
            rows[i, column] = neighbours[slot] if slot < offsets[i + 1] else len(rows) + column
