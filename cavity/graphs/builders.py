"""Random regular graphs, and the paper's M-layer construction."""

import math
from typing import Any

import numpy as np

from cavity.graphs.graph import Graph, as_graph, from_edges
from famsym.errors import InputError, require_int
from famsym.running.jit import kernel, prefetch
from famsym.running.limits import require_memory
from famsym.running.rng import below, bits, generator, new_key
from famsym.running.tasks import tick

MAX_STUBS = 2**31 - 1
_REJECTION_WORK = 1e7  # stubs paired, on average, until a pairing is simple
_MIXED_UP_TO = 200_000  # stubs
_AHEAD = 48  # stubs that are on their way from memory
_MIXING = 20  # switches for each stub


def require_regular(z: int, sites: int) -> int:
    sites = require_int("the number of sites", sites, 1)
    if sites <= z:
        raise InputError(f"a simple graph of degree {z} needs more than {z} sites, not {sites}")
    if sites * z % 2:
        raise InputError(f"N·z = {sites}·{z} is odd, so no regular graph exists; take an even number of sites")
    require_memory(f"a graph of {sites} sites", 8 * sites * (z + 1), "take fewer sites")
    require_int("N·z", sites * z, 0, MAX_STUBS)
    return sites


def random_regular_graph(z: int, sites: int, seed: int = 0) -> Graph:
    """A random simple graph in which every site has z neighbours.

    Stubs are paired at random. Where it is cheap, N·z·exp((z² − 1)/4) ≤ 10⁷, the pairing is redrawn
    until it is simple, which is exactly uniform. Otherwise its (z² − 1)/4 or so loops and double
    edges are each switched with a random edge; no other edge changes. If N·z ≤ 2·10⁵, that is
    followed by 20·N·z steps of the switch chain, whose stationary law is uniform.

    Examples
    --------
    >>> random_regular_graph(4, 1000)
    Graph(1000 sites, 2000 edges)
    """
    z = require_int("z", z, 1)
    return regular_from(z, require_regular(z, sites), generator(seed))


def regular_from(z: int, sites: int, rng: np.random.Generator) -> Graph:
    return Graph(np.arange(sites + 1) * z, _rows(z, sites, rng).reshape(-1), range(sites))


def _rows(z: int, sites: int, rng: np.random.Generator) -> np.ndarray:
    if 2 * z >= sites:  # Dense pairings are hardly ever simple, so draw the complement.
        absent = np.eye(sites, dtype=bool)
        np.put_along_axis(absent, _rows(sites - 1 - z, sites, rng), True, axis=1)
        return np.nonzero(~absent)[1].astype(np.int32).reshape(sites, z)
    by_rejection = (z * z - 1) / 4 + math.log(max(1, sites * z)) <= math.log(_REJECTION_WORK)
    rows, stubs = np.empty((sites, z), np.int32), np.empty(sites * z, np.int32)
    while True:
        tick()
        _pair(rows, stubs, new_key(rng))
        if _make_simple(rows, 0 if by_rejection else 1000, new_key(rng)):
            break
    if not by_rejection and sites * z <= _MIXED_UP_TO:
        _mix(rows, _MIXING * sites * z, new_key(rng))
    return rows


@kernel
def _pair(rows: np.ndarray, stubs: np.ndarray, key: np.uint64) -> None:
    z, flat = np.uint32(rows.shape[1]), rows.reshape(-1)
    for i in range(len(stubs)):
        prefetch(stubs, below(bits(key, i + _AHEAD), i + _AHEAD + 1))
        j = below(bits(key, i), i + 1)
        stubs[i] = stubs[j]
        stubs[j] = i
    for i in range(len(stubs)):
        prefetch(flat, np.int64(stubs[min(i + _AHEAD, len(stubs) - 1)]))
        flat[np.uint32(stubs[i])] = np.uint32(stubs[i ^ 1]) // z


@kernel
def _place(rows: np.ndarray, site: int, neighbour: int) -> int:
    for k in range(rows.shape[1]):
        if rows[site, k] == neighbour:
            return k
    return -1


@kernel
def _switch(rows: np.ndarray, u: int, v: int, word: np.uint64) -> bool:
    """Turn u–v and a random edge a–b into u–a and v–b, unless that makes a loop or a double edge."""
    a, k = divmod(np.int64(below(word, rows.size)), rows.shape[1])
    b = np.int64(rows[a, k])
    if a in (u, v, b) or b in (u, v) or _place(rows, u, a) >= 0 or _place(rows, v, b) >= 0:
        return False
    for site, old, new in ((u, v, a), (v, u, b), (a, b, u), (b, a, v)):
        rows[site, _place(rows, site, old)] = new
    return True


@kernel
def _make_simple(rows: np.ndarray, tries: int, key: np.uint64) -> bool:
    drawn = 0
    for u in range(len(rows)):
        for k in range(rows.shape[1]):
            left = tries
            while rows[u, k] == u or _place(rows, u, rows[u, k]) < k:
                if left == 0:
                    return False
                _switch(rows, u, np.int64(rows[u, k]), bits(key, drawn))
                drawn, left = drawn + 1, left - 1
    return True


@kernel
def _mix(rows: np.ndarray, steps: int, key: np.uint64) -> None:
    for step in range(steps):
        u, k = divmod(np.int64(below(bits(key, 2 * step), rows.size)), rows.shape[1])
        _switch(rows, u, np.int64(rows[u, k]), bits(key, 2 * step + 1))


def m_layer_graph(cell: Any, layers: int, seed: int = 0) -> Graph:
    """`layers` copies of a graph, in which the copies of each edge are rewired by a random permutation.

    `cell` is a graph, or the side L ≥ 3 of the periodic square lattice that the paper uses for z = 4.
    Copy a of site i is the site i·layers + a.

    Examples
    --------
    >>> m_layer_graph(3, 100)
    Graph(900 sites, 1800 edges)
    """
    if isinstance(cell, int | np.integer):
        side = require_int("the side of the cell", cell, 3, 10_000)
        grid = np.arange(side * side).reshape(side, side)
        cell = from_edges([np.stack([grid, np.roll(grid, 1, axis)], -1) for axis in (0, 1)], range(side * side))
    cell, layers = as_graph(cell), require_int("layers", layers, 1)
    require_memory(f"a graph of {layers} layers", 50 * layers * len(cell.neighbours), "take fewer layers")
    require_int("N·z", layers * len(cell.neighbours), 0, MAX_STUBS)
    a, b = cell.edges.T[:, :, None].astype(np.int64) * layers + np.arange(layers)
    return from_edges(np.stack([a, generator(seed).permuted(b, axis=1)], -1), range(len(cell) * layers))
