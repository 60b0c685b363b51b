"""What every algorithm on one graph starts from: the graph, f, x and the initial spins."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cavity.graphs.graph import Graph, as_graph
from famsym import units
from famsym.errors import InputError, require_int
from famsym.model import Model
from famsym.running.rng import generator

_EXTREME = 1e30  # x is kept within this factor of 1, which gives the limits T → ±0


class Request(NamedTuple):
    graph: Graph
    z: int | None
    """The degree, if all sites have the same."""
    f: int
    p: float
    x: float
    up: np.ndarray


def checked(
    graph: Any, f: int, p: units.Values, temperature: units.Values, x: units.Values, spins: Any, seed: int
) -> Request:
    graph, f = as_graph(graph), require_int("f", f, 1, 10_000)
    degrees = graph.degrees
    z = int(degrees[0]) if degrees.min() == degrees.max() else None
    point = units.one_point(Model(z, f) if z and 3 <= z <= 200 and f <= z else None, p, temperature, x)
    rng = generator(seed, 0)
    if spins is None:
        up = rng.random(len(graph)) >= float(point.p)
    else:
        if isinstance(spins, Mapping):
            spins = [spins.get(label, 0) for label in graph.labels] if len(spins) == len(graph) else []
        spins = np.asarray(spins)
        if spins.shape != (len(graph),) or spins.dtype.kind not in "iuf" or not np.all(abs(spins) == 1):
            raise InputError(f"the spins must be +1 or -1, one for each of the {len(graph)} sites")
        up = spins > 0
    return Request(graph, z, f, float(point.p), min(max(point.x, 1 / _EXTREME), _EXTREME), up)
