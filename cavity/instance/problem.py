"""The input that every algorithm on one graph starts from: the graph, f, the temperature and the initial spins."""

import os
from dataclasses import dataclass

import numpy as np

from cavity.graphs.formats import read_edges
from cavity.graphs.graph import Graph, GraphLike, as_graph
from cavity.graphs.node_values import PerNode, facilitations, initial_spins
from famsym import units
from famsym.errors import InputError
from famsym.io import PathLike
from famsym.io.layout import Columns, Stated
from famsym.model import Model
from famsym.running.resources import require_memory
from famsym.running.rng import generator

_EXTREME = 1e30
"""x is kept within this factor of 1, which gives the limits T → ±0 without overflow."""
_MAX_Z_FOR_PC = 200
"""On a regular graph of larger degree, p cannot be given relative to p_c, which is slow to find there."""
_SMALL_TABLE = 10**6
"""A table with fewer entries always fits, so the free memory is not looked up."""
_BYTES_PER_TABLE_ENTRY = 16
"""The samplers keep two tables of doubles."""
INITIAL_SPINS_STREAM, SAMPLING_STREAM, DYNAMICS_STREAM, EXACT_CLUSTERS_STREAM, BETHE_CHECK_STREAM = range(5)
"""The independent random streams of one seed. Their numbers fix the bits of a result, and must not change."""


@dataclass(frozen=True)
class Lattice:
    """The counterpart of a `Model` for a given graph. z and f are None where they vary, and any f is allowed."""

    z: int | None
    f: int | None

    def __str__(self) -> str:
        return "a graph with " + ("an f for each site" if self.f is None else f"f = {self.f}")

    def to_dict(self) -> dict[str, int | None]:
        """Return z and f as they are saved."""
        return {"z": self.z, "f": self.f}

    def model(self) -> Model | None:
        """Return the regular model with this z and f if there is one, which gives `pc` its meaning."""
        if self.z and self.f and 3 <= self.z <= _MAX_Z_FOR_PC and self.f <= self.z:
            return Model(self.z, self.f)
        return None


@dataclass(frozen=True, eq=False)
class InstanceProblem:
    """A graph with its temperature and initial condition. `f` and `up` have an entry for each site."""

    graph: Graph
    lattice: Lattice
    f: np.ndarray
    p: float
    x: float
    up: np.ndarray


def checked_problem(
    graph: "GraphLike | PathLike",
    f: int | PerNode,
    p: units.Values,
    temperature: units.Values,
    x: units.Values,
    spins: PerNode | None,
    seed: int,
    *,
    beta: units.Values = None,
    delta: units.Values = None,
    columns: Columns = None,
    skip: int | None = None,
    spins_columns: Columns = None,
    spins_skip: int | None = None,
    f_columns: Columns = None,
    f_skip: int | None = None,
) -> InstanceProblem:
    """Read and check the arguments that the algorithms on one graph share."""
    spins_layout, f_layout = Stated.of(spins_columns, spins_skip, "--spins-"), Stated.of(f_columns, f_skip, "--f-")
    for given, layout in ((graph, Stated.of(columns, skip)), (spins, spins_layout), (f, f_layout)):
        if layout and not (isinstance(given, str | os.PathLike) and os.path.exists(given)):
            options = f"{layout.prefix}columns and {layout.prefix}skip"
            raise InputError(f"{options} describe the layout of a file, but {given!r:.40} names no file")
    if isinstance(graph, str | os.PathLike):
        graph = read_edges(graph, columns=columns, skip=skip)
    simple, up = as_graph(graph), None
    if spins is not None:  # They come before f, since they may add isolated nodes.
        simple, up = initial_spins(simple, spins, spins_layout)
    simple, given_f = facilitations(simple, f, f_layout)
    f_of = np.full(len(simple), given_f, np.int32)

    lattice = Lattice(z=_common(simple.degrees), f=_common(f_of))
    point = units.one_temperature(lattice.model(), p, temperature, x, beta=beta, delta=delta)
    rng = generator(seed, INITIAL_SPINS_STREAM)
    if up is None:
        up = rng.random(len(simple)) >= float(point.p)
    return InstanceProblem(simple, lattice, f_of, float(point.p), min(max(point.x, 1 / _EXTREME), _EXTREME), up)


def require_table(degrees: np.ndarray, needs: np.ndarray) -> None:
    """Refuse a graph whose Poisson-binomial table, of a degree times a need, would not fit in memory."""
    degree, need = int(degrees.max(initial=0)), int(needs.max(initial=0))
    if degree * need > _SMALL_TABLE:
        size = _BYTES_PER_TABLE_ENTRY * (degree + 2) * (need + 2)
        require_memory(f"a degree of {degree:,} with f = {need:,}", size, "lower f")


def _common(values: np.ndarray) -> int | None:
    """Return the value that all entries have, or None if they differ."""
    return int(values[0]) if values.min() == values.max() else None
