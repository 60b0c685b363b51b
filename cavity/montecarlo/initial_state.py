"""The initial state of a sample, reduced to its free spins, and the tables that the fast engines run on.

Bootstrap percolation finds the spins that are blocked. They never flip, so their only effect is that a neighbour
which is blocked up lowers the f of a free spin by one. The clusters of free spins then evolve independently of each
other. Whole clusters are gathered into blocks, and each block can run on its own, within the processor's cache.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cavity.graphs.free import Facilitation, FreePart, free_part, is_free
from cavity.graphs.graph import Graph
from famsym.running.jit import kernel

# Event-driven dynamics keeps the status of a spin in one integer: UP_NEIGHBOUR·(up neighbours − f), plus four flags.
# So a spin is facilitated exactly if its status is not negative.
UP = 1
BEEN_UP = 2
IN_LIST = 4
"""The spin is in one of the two lists of facilitated spins."""
HIGH_DEGREE = 8
"""The spin has more neighbours than its row of the neighbour table holds."""
UP_NEIGHBOUR = 16

_WIDTHS = (2, 4, 6, 8, 12, 16, 24, 32)  # The kernels are compiled for each width that occurs, so there are few.
_HIGH_DEGREE_COST = 10  # of going beyond a row, in units of the time that one neighbour takes
_FACILITATED_PER_BLOCK = 6000  # What so many spins and their neighbours touch fits the cache.


@dataclass(frozen=True)
class InitialState:
    """A graph and an initial condition, which all replicas of a sample have in common."""

    sites: int
    edges: int
    blocked_up: int
    """The number of spins that are blocked up."""
    part: FreePart
    """The subgraph of the free spins. All arrays of spins follow its numbering."""
    up: np.ndarray
    """For each free spin, whether it starts up."""
    x: float
    """The Boltzmann factor of the dynamics."""

    @classmethod
    def of(cls, graph: Graph, f: Facilitation, up: np.ndarray, x: float) -> "InitialState":
        """Find the free spins of the configuration in which the spins marked in `up` are up."""
        part = _whole_graph(graph, f) if is_free(graph, f, up).all() else free_part(graph, f, up)
        free_up = up[part.sites]
        blocked_up = int(np.count_nonzero(up) - np.count_nonzero(free_up))
        return cls(len(graph), len(graph.neighbours) // 2, blocked_up, part, free_up, x)

    @property
    def free(self) -> int:
        """The number of free spins."""
        return len(self.up)

    @property
    def blocked_down(self) -> int:
        """The number of spins that are blocked down."""
        return self.sites - self.free - self.blocked_up

    @property
    def acceptance(self) -> tuple[float, float]:
        """The Metropolis probabilities min(1, x^(−s)) for a facilitated spin that is down, and for one that is up."""
        return (self.x, 1.0) if self.x <= 1 else (1.0, 1 / self.x)

    @cached_property
    def f(self) -> np.ndarray:
        """The f of each spin within the subgraph of the free spins: its `need`, or 0 if that is negative."""
        return np.maximum(self.part.need, 0)

    @cached_property
    def degrees(self) -> np.ndarray:
        """For each free spin, the number of its free neighbours."""
        return np.diff(self.part.offsets).astype(np.int32)

    @cached_property
    def packed(self) -> np.ndarray:
        """The free spins as one row of bits, for the overlap with the initial condition."""
        return pack(self.up.view(np.uint8), 1)

    @cached_property
    def event_tables(self) -> "EventTables":
        """The tables that event-driven dynamics runs on."""
        return _event_tables(self)

    @cached_property
    def max_f(self) -> int:
        """The largest f of a free spin, and at least 1."""
        return int(self.f.max(initial=1))

    @property
    def multispin_width(self) -> int:
        """The length of a row of `multispin_table`."""
        return self.max_f + int((self.degrees - self.f).max(initial=0))

    @cached_property
    def multispin_table(self) -> np.ndarray:
        """The neighbours of each free spin, padded so that all spins have the same degree and f = `max_f`.

        The padding consists of two dummy spins. Number `free` is always down, and the next is always up.
        """
        columns = np.arange(self.multispin_width)
        table = np.empty((self.free, self.multispin_width), np.uint32)
        _fill_neighbour_table(table, self.part.offsets, self.part.neighbours)
        is_padding = columns >= self.degrees[:, None]
        np.copyto(table, self.free, where=is_padding)
        table += is_padding & (columns < (self.degrees + self.max_f - self.f)[:, None])
        return table


def pack(words: np.ndarray, replicas: int) -> np.ndarray:
    """Return a row of bits for each replica, in 64-bit words. Bit r of words[i] says if spin i is up in replica r."""
    packed = np.zeros((replicas, 8 * -(-len(words) // 64)), np.uint8)
    for replica in range(replicas):
        row = np.packbits(words & (1 << replica) != 0)
        packed[replica, : len(row)] = row
    return packed.view(np.uint64)


def _whole_graph(graph: Graph, f: Facilitation) -> FreePart:
    """Take a graph without blocked spins as one cluster. A liquid runs no faster for being renumbered."""
    sites = np.arange(len(graph), dtype=np.int32)
    return FreePart(sites, graph.offsets, graph.neighbours, np.full(len(graph), f, np.int32), np.array([0, len(graph)]))


@dataclass(frozen=True)
class EventTables:
    """The free spins, laid out for event-driven dynamics."""

    neighbour_table: np.ndarray
    """The first few neighbours of each spin. Short rows are padded with dummy spins, so that a flip needs no branch."""
    status: np.ndarray
    """The initial status of each spin, and then of the dummy spins. These count as IN_LIST, so they enter no list."""
    block_bounds: list[int]
    """Block b has the spins from block_bounds[b] up to, but without, block_bounds[b + 1]."""
    block_probabilities: np.ndarray
    """The probability that an attempt falls in each block, and last that it falls on a blocked spin."""


def _event_tables(initial: InitialState) -> EventTables:
    part, degrees = initial.part, initial.degrees
    surplus = _count_up_neighbours(part.offsets, part.neighbours, initial.up) - initial.f
    facilitated = np.flatnonzero(surplus >= 0)
    width = _cheapest_width(degrees[facilitated])
    table = np.empty((initial.free, width), np.uint32)
    _fill_neighbour_table(table, part.offsets, part.neighbours)

    # Take the smallest integer type that holds every status, so that most of the array stays in the cache.
    largest = max(initial.max_f, (degrees - initial.f).max(initial=0) + 1)
    status = np.full(initial.free + width, IN_LIST, np.min_scalar_type(-UP_NEIGHBOUR * int(largest)))
    flags = np.int8(UP | BEEN_UP) * initial.up + np.int8(HIGH_DEGREE) * (degrees > width)
    status[: initial.free] = UP_NEIGHBOUR * surplus + flags

    # Each cut moves on to the start of the next cluster, so that no edge joins two blocks.
    cuts = facilitated[:-_FACILITATED_PER_BLOCK:_FACILITATED_PER_BLOCK]
    bounds = sorted({0, *part.starts[np.searchsorted(part.starts, cuts)].tolist(), initial.free})
    return EventTables(table, status, bounds, np.diff([*bounds, initial.sites]) / initial.sites)


def _cheapest_width(degrees: np.ndarray) -> int:
    """Choose the width of the neighbour table. A wide one wastes time on padding, and a narrow one on long rows."""
    counts = np.bincount(degrees, minlength=1)
    degree, width = np.arange(len(counts)), np.array(_WIDTHS)[:, None]
    costs = np.where(degree > width, degree + _HIGH_DEGREE_COST, width) @ counts
    return _WIDTHS[costs.argmin()]


@kernel
def _count_up_neighbours(offsets: np.ndarray, neighbours: np.ndarray, up: np.ndarray) -> np.ndarray:
    counts = np.zeros(len(up), np.int32)
    for i in range(len(up)):
        if up[i]:
            for slot in range(offsets[i], offsets[i + 1]):
                counts[neighbours[slot]] += 1
    return counts


@kernel
def _fill_neighbour_table(table: np.ndarray, offsets: np.ndarray, neighbours: np.ndarray) -> None:
    """Copy the first neighbours of each spin into its row. Each column has its own dummy spin, after the real ones."""
    for i in range(len(table)):
        for column in range(table.shape[1]):
            slot = offsets[i] + column
            table[i, column] = neighbours[slot] if slot < offsets[i + 1] else len(table) + column
