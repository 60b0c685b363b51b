"""Random graphs: the configuration model, for given degrees, and the paper's M-layer construction.

Each site has as many stubs (half-edges) as its degree, and the stubs are paired at random. A pairing with self-loops
or double edges is drawn again where that is cheap, which is rejection sampling. Otherwise each of those few edges is
removed by a double-edge switch with a random edge.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cavity.graphs.graph import Graph, as_graph, from_edges
from famsym.errors import InputError, require_int
from famsym.model import SpinType
from famsym.running.jit import kernel, prefetch
from famsym.running.resources import require_memory
from famsym.running.rng import below, bits, generator, new_key
from famsym.running.tasks import report_progress

MAX_STUBS = 2**31 - 1
"""The largest N·z, since stubs are numbered with 32-bit integers."""
_REJECTION_WORK = 1e7  # stubs paired, on average, until a pairing is simple; a fraction of a second
_MIXED_UP_TO = 200_000  # stubs; in a larger graph, the few switched edges are a negligible fraction
_PREFETCH = 48  # The shuffle starts to load a stub from memory so many steps before it is needed.
_MIXING = 20  # switches for each stub, so that every edge is switched many times
_LESS_EFFORT = 1 / 20  # for a simulation, which needs a new graph for each sample
# The next three bound the search, so that degrees which allow hardly any simple graph end in a refusal.
_SWITCH_TRIES = 1000  # for one self-loop or double edge
_PAIRINGS = 10  # for one sequence of degrees
_DEGREE_DRAWS = 20
_RARE_TYPE = 0.01  # expected sites; a type with fewer hardly ever occurs, and its degree need not fit
_STUB_MARGIN = 1.01  # A graph with 10⁹ stubs has far less than 1% more than their mean.
_BYTES_PER_STUB = 12  # for its neighbour, its owner, and a scratch copy
_BYTES_PER_SITE = 24
_BYTES_PER_LAYER_STUB = 50  # `from_edges` sorts several 64-bit copies.
_LARGEST_SIDE = 10_000  # of a square cell, which then has 4·10⁸ stubs


def require_regular(z: int, sites: int) -> int:
    """Return the number of sites as an int, or refuse it if no z-regular graph of that size exists or fits."""
    sites = require_int("the number of sites", sites, 1)
    if sites <= z:
        raise InputError(f"a simple graph of degree {z} needs more than {z} sites, not {sites}")
    if sites * z % 2:
        raise InputError(f"N·z = {sites}·{z} is odd, so no regular graph exists; take an even number of sites")
    require_memory(f"a graph of {sites} sites", sites * (_BYTES_PER_STUB * z + _BYTES_PER_SITE), "take fewer sites")
    require_int("N·z", sites * z, 0, MAX_STUBS)
    return sites


def random_regular_graph(z: int, sites: int, seed: int = 0) -> Graph:
    """A random simple graph in which every site has z neighbours.

    Parameters
    ----------
    z : int
        The degree of every site.
    sites : int
        The number of sites N. It must exceed z, and N·z must be even.
    seed : int
        The same seed gives the same graph.

    Returns
    -------
    Graph
        Its labels are 0 to N − 1.

    Notes
    -----
    Stubs are paired at random. Where it is cheap, N·z·exp((z² − 1)/4) ≤ 10⁷, the pairing is redrawn
    until it is simple, which is exactly uniform. Otherwise its (z² − 1)/4 or so loops and double
    edges are each switched with a random edge; no other edge changes. If N·z ≤ 2·10⁵, that is
    followed by 20·N·z steps of the switch chain, whose stationary distribution is uniform.

    Examples
    --------
    >>> random_regular_graph(4, 1000)
    Graph(1000 sites, 2000 edges)
    """
    z = require_int("z", z, 1)
    return _regular(z, require_regular(z, sites), generator(seed), effort=1)


def require_configurable(types: Sequence[SpinType], sites: int) -> int:
    """Return the number of sites as an int, or refuse it if `configuration_graph` cannot work with it."""
    degrees = {kind.z for kind in types}
    if len(degrees) == 1:
        return require_regular(types[0].z, sites)
    sites = require_int("the number of sites", sites, 1)
    largest_common = max((kind.z for kind in types if kind.fraction * sites > _RARE_TYPE), default=min(degrees))
    if sites <= largest_common:
        raise InputError(f"a simple graph with the degree {largest_common} needs more sites than {sites}")
    if sites % 2 and all(z % 2 for z in degrees):
        raise InputError(f"all degrees are odd, so no graph of {sites} sites exists; take an even number of sites")
    stubs = float(sites * sum(kind.z * kind.fraction for kind in types))
    require_memory(f"a graph of {sites} sites", _BYTES_PER_STUB * stubs + _BYTES_PER_SITE * sites, "take fewer sites")
    require_int("N·z", round(_STUB_MARGIN * stubs), 0, MAX_STUBS)
    return sites


def configuration_graph(types: Sequence[SpinType], sites: int, rng: np.random.Generator) -> tuple[Graph, np.ndarray]:
    """A random simple graph whose sites draw their types independently, and the f of each site.

    It is made as `random_regular_graph` is, with a twentieth of the effort: a simulation needs many.
    """
    degrees = np.array([kind.z for kind in types])
    f = np.array([min(kind.f, kind.z + 1) for kind in types], np.int32)
    if len(types) == 1:
        return _regular(types[0].z, sites, rng, _LESS_EFFORT), np.broadcast_to(f, sites)
    fractions = np.array([float(kind.fraction) for kind in types])
    for _ in range(_DEGREE_DRAWS):
        kinds = _draw_kinds(degrees, fractions, sites, rng)
        if degrees.min() == degrees.max():
            return _regular(types[0].z, sites, rng, _LESS_EFFORT), f[kinds]
        offsets = np.concatenate([[0], degrees[kinds].cumsum()])
        if (neighbours := _simple_pairing(offsets, rng, _LESS_EFFORT, _PAIRINGS)) is not None:
            return Graph(offsets, neighbours, range(sites)), f[kinds]
    raise InputError(f"no simple graph with these degrees was found on {sites} sites; take more sites")


def _draw_kinds(degrees: np.ndarray, fractions: np.ndarray, sites: int, rng: np.random.Generator) -> np.ndarray:
    """The number of each site's type. If the degrees add up to an odd number, the last site changes its parity."""
    kinds = rng.choice(len(degrees), sites, p=fractions / fractions.sum())
    if degrees[kinds].sum() % 2:
        other_parity = fractions * (degrees % 2 != degrees[kinds[-1]] % 2)
        kinds[-1] = rng.choice(len(degrees), p=other_parity / other_parity.sum())
    return kinds


def _regular(z: int, sites: int, rng: np.random.Generator, effort: float) -> Graph:
    """A random z-regular graph. `effort` scales the work that is spent on making it uniform."""
    offsets = np.arange(sites + 1) * z
    if 2 * z >= sites:  # Dense pairings are hardly ever simple, so draw the complement.
        complement = _regular(sites - 1 - z, sites, rng, effort)
        absent = np.eye(sites, dtype=bool)
        np.put_along_axis(absent, complement.neighbours.reshape(sites, sites - 1 - z), True, axis=1)
        return Graph(offsets, np.nonzero(~absent)[1].astype(np.int32), range(sites))
    while (neighbours := _simple_pairing(offsets, rng, effort, _PAIRINGS)) is None:
        pass
    return Graph(offsets, neighbours, range(sites))


def _simple_pairing(offsets: np.ndarray, rng: np.random.Generator, effort: float, tries: int) -> np.ndarray | None:
    """The neighbours in a simple graph in which site i has the stubs from offsets[i] on. None if `tries` fail."""
    stubs, flaws = int(offsets[-1]), _expected_flaws(np.diff(offsets))
    by_rejection = flaws + math.log(max(1, stubs)) <= math.log(effort * _REJECTION_WORK)

    neighbours, spare = np.empty(stubs, np.int32), np.empty(stubs, np.int32)
    for _ in range(tries * math.ceil(math.exp(flaws)) if by_rejection else tries):
        report_progress()
        _pair_stubs(_owners(offsets, neighbours), spare, new_key(rng))
        owners = _owners(offsets, spare)
        if _make_simple(offsets, neighbours, owners, 0 if by_rejection else _SWITCH_TRIES, new_key(rng)):
            if not by_rejection and stubs <= effort * _MIXED_UP_TO:
                _mix(offsets, neighbours, owners, _MIXING * stubs, new_key(rng))
            return neighbours
    return None


def _expected_flaws(degrees: np.ndarray) -> float:
    """The mean number of self-loops and double edges in a random pairing: ν/2 + ν²/4, for the branching ratio ν."""
    branching = float(degrees @ degrees) / max(1, int(degrees.sum())) - 1
    return branching / 2 + branching**2 / 4


@kernel
def _owners(offsets: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The site of each stub, in `out`."""
    for site in range(len(offsets) - 1):
        for stub in range(np.uint64(offsets[site]), np.uint64(offsets[site + 1])):
            out[stub] = site
    return out


@kernel
def _pair_stubs(sites: np.ndarray, order: np.ndarray, key: np.uint64) -> None:
    """Pair the stubs at random. `sites` starts with the site of each stub, and ends with that of its partner.

    The pairs are consecutive entries of `order`, which becomes a random permutation by the Fisher-Yates shuffle.
    """
    stubs = len(order)
    for i in range(stubs):
        prefetch(order, below(bits(key, i + _PREFETCH), i + _PREFETCH + 1))
        j = below(bits(key, i), i + 1)
        order[i] = order[j]
        order[j] = i
    for i in range(0, stubs - 1, 2):
        for coming in (i + _PREFETCH, i + _PREFETCH + 1):
            prefetch(sites, np.int64(order[min(coming, stubs - 1)]))
        a, b = np.uint32(order[i]), np.uint32(order[i + 1])
        sites[a], sites[b] = sites[b], sites[a]


@kernel(inline="always")
def _slot(offsets: np.ndarray, neighbours: np.ndarray, site: int, neighbour: int) -> int:
    """The first slot in which `site` has this neighbour, or −1."""
    found = -1
    for slot in range(offsets[site + 1] - 1, offsets[site] - 1, -1):
        found = slot if neighbours[np.uint64(slot)] == neighbour else found
    return found


@kernel
def _switch(offsets: np.ndarray, neighbours: np.ndarray, owners: np.ndarray, slot: int, word: np.uint64) -> None:
    """Turn the edge u–v in `slot` and a random edge a–b into u–a and v–b, unless that makes a loop or a double edge."""
    other = below(word, len(owners))
    u, v = owners[slot], neighbours[slot]
    a, b = owners[other], neighbours[other]
    if a in (u, v, b) or b in (u, v):
        return
    if _slot(offsets, neighbours, u, a) < 0 and _slot(offsets, neighbours, v, b) < 0:
        for site, old, new in ((u, v, a), (v, u, b), (a, b, u), (b, a, v)):
            neighbours[_slot(offsets, neighbours, site, old)] = new


@kernel
def _make_simple(offsets: np.ndarray, neighbours: np.ndarray, owners: np.ndarray, tries: int, key: np.uint64) -> bool:
    """Switch each loop and double edge away, in at most `tries` attempts for each."""
    drawn = 0
    for u in range(len(offsets) - 1):
        first = np.uint64(offsets[u])
        for slot in range(first, np.uint64(offsets[u + 1])):
            for attempt in range(tries + 1):
                flawed = neighbours[slot] == u
                for earlier in range(first, slot):
                    flawed |= neighbours[earlier] == neighbours[slot]
                if not flawed:
                    break
                if attempt == tries:
                    return False
                _switch(offsets, neighbours, owners, np.int64(slot), bits(key, drawn))
                drawn += 1
    return True


@kernel
def _mix(offsets: np.ndarray, neighbours: np.ndarray, owners: np.ndarray, steps: int, key: np.uint64) -> None:
    """Run the switch chain, whose stationary distribution is uniform over the simple graphs with these degrees."""
    for step in range(steps):
        slot = np.int64(below(bits(key, 2 * step), len(owners)))
        _switch(offsets, neighbours, owners, slot, bits(key, 2 * step + 1))


def m_layer_graph(cell: Any, layers: int, seed: int = 0) -> Graph:
    """The M-layer construction: copies of a graph, in which the copies of each edge are rewired at random.

    Parameters
    ----------
    cell : Graph, networkx graph or int
        The graph to copy, or the side L ≥ 3 of the periodic square lattice that the paper uses for z = 4.
    layers : int
        The number of copies M. As it grows, short loops become rare, and the graph approaches a Bethe lattice.
    seed : int
        The same seed gives the same graph.

    Returns
    -------
    Graph
        Copy a of site i is the site i·layers + a.

    Examples
    --------
    >>> m_layer_graph(3, 100)
    Graph(900 sites, 1800 edges)
    """
    if isinstance(cell, int | np.integer):
        side = require_int("the side of the cell", cell, 3, _LARGEST_SIDE)
        grid = np.arange(side * side).reshape(side, side)
        cell = from_edges([np.stack([grid, np.roll(grid, 1, axis)], -1) for axis in (0, 1)], range(side * side))
    cell, layers = as_graph(cell), require_int("layers", layers, 1)
    require_memory(
        f"a graph of {layers} layers", _BYTES_PER_LAYER_STUB * layers * len(cell.neighbours), "take fewer layers"
    )
    require_int("N·z", layers * len(cell.neighbours), 0, MAX_STUBS)
    # For each edge of the cell, a row of the copies of one end, and a shuffled row of those of the other.
    first_copies, copies = cell.edges.astype(np.int64) * layers, np.arange(layers)
    a = first_copies[:, [0]] + copies
    b = generator(seed).permuted(first_copies[:, [1]] + copies, axis=1)
    return from_edges(np.stack([a, b], axis=-1), range(len(cell) * layers))
