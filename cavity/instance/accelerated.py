"""The paper's accelerated dynamics: re-equilibrate the ball around a random site, all else frozen.

This is the limit of infinitely many Metropolis moves inside the ball, so every spin that is free
in it has flipped, and loses its persistence. A cluster with loops is drawn by rejection. If no try
is accepted it stays as it is; that chance does not depend on its configuration, so the measure
is kept all the same.
"""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cavity.graphs.free import FROZEN, free_within, reverse_slots
from cavity.graphs.graph import GraphLike
from cavity.graphs.node_values import PerNode
from cavity.instance.helping import new_workspace
from cavity.instance.rejection import draw_exactly
from cavity.instance.request import checked, require_table
from cavity.times import require_time, time_grid
from famsym import units
from famsym.errors import InputError, ResultWarning, require_int
from famsym.io import PathLike
from famsym.io.layout import Columns
from famsym.running.jit import kernel
from famsym.running.progress import progress
from famsym.running.rng import below, bits, generator, new_key

MAX_VISITS = 10**12
"""Of time × sites × the sites in a ball."""
_TRIES = 16
_VISITS_AT_A_TIME = 1_000_000  # about a second at most, after which Ctrl-C is heard


@dataclass(frozen=True, eq=False)
class History:
    """One trajectory: `persistence`, `q` and `u` at `times`, and the `spins` at the end."""

    times: np.ndarray
    persistence: np.ndarray
    q: np.ndarray
    u: np.ndarray
    spins: np.ndarray
    warnings: tuple[str, ...] = ()


class _System(NamedTuple):
    """The graph, its spins, and room to work in, each with an entry for every site."""

    offsets: np.ndarray
    neighbours: np.ndarray
    f: np.ndarray
    up: np.ndarray
    moved: np.ndarray
    ball: np.ndarray
    is_inside: np.ndarray
    marks: np.ndarray


@kernel
def _fill_ball(system: _System, centre: int, radius: int) -> tuple[int, bool]:
    """List the ball in `system.ball`. Returns its size, and whether any spin in it may flip as things stand."""
    offsets, neighbours, f, up = system.offsets, system.neighbours, system.f, system.up
    ball, is_inside = system.ball, system.is_inside
    ball[0], is_inside[centre] = centre, True
    size, done, is_mobile = 1, 0, False
    for distance in range(radius + 1):
        if done == size:  # nothing lies further out
            break
        shell = range(done, size)
        done = size
        for k in shell:
            i, helpers = ball[k], 0
            for slot in range(offsets[i], offsets[i + 1]):
                j = neighbours[slot]
                helpers += up[j]
                if distance < radius and not is_inside[j]:
                    ball[size], is_inside[j] = j, True
                    size += 1
            is_mobile |= helpers >= f[i]
    for k in range(size):
        is_inside[ball[k]] = False
    return size, is_mobile


@kernel
def _moves(system: _System, x: float, radius: int, key: np.uint64, first: int, stop: int) -> None:
    up, moved = system.up, system.moved
    for step in range(first, stop):
        own = bits(key, step)
        size, is_mobile = _fill_ball(system, np.int64(below(bits(own, 0), len(up))), radius)
        if not is_mobile:
            continue
        part = free_within(system.offsets, system.neighbours, system.f, up, system.ball[:size], system.marks)
        reverse, work = reverse_slots(part.offsets, part.neighbours), new_workspace(part)
        for cluster in range(len(part.starts) - 1):
            accepted = draw_exactly(part, reverse, cluster, x, np.int64(_TRIES), bits(own, 1), work)
            for i in range(part.starts[cluster], part.starts[cluster + 1]):
                moved[part.sites[i]] = True
                if accepted:
                    up[part.sites[i]] = work.up[i]


def accelerated_dynamics(
    graph: "GraphLike | PathLike",
    f: int | PerNode,
    p: units.Values = None,
    *,
    radius: int,
    time: float,
    temperature: units.Values = None,
    x: units.Values = None,
    spins: PerNode | None = None,
    seed: int = 0,
    columns: Columns = None,
    skip: int | None = None,
    spins_columns: Columns = None,
    spins_skip: int | None = None,
    f_columns: Columns = None,
    f_skip: int | None = None,
) -> History:
    """Run `time` sweeps of N ball moves each. Radius 0 is the heat-bath dynamics of single spins.

    The other arguments are those of `solve_instance`, and the same seed draws the same initial spins.

    Examples
    --------
    >>> from cavity import random_regular_graph
    >>> history = accelerated_dynamics(random_regular_graph(4, 1000), 2, 0.7, radius=2, time=10)
    >>> float(history.persistence[-1])
    0.0
    """
    request = checked(
        graph,
        f,
        p,
        temperature,
        x,
        spins,
        seed,
        columns=columns,
        skip=skip,
        spins_columns=spins_columns,
        spins_skip=spins_skip,
        f_columns=f_columns,
        f_skip=f_skip,
    )
    graph, initial, sites = request.graph, request.up, len(request.graph)
    radius = min(require_int("the radius", radius, 0), sites)
    require_time(time, sites)
    require_table(graph.degrees, np.minimum(request.f, graph.degrees))
    system = _System(
        graph.offsets,
        graph.neighbours,
        request.f,
        up=initial.copy(),
        moved=np.zeros(sites, bool),
        ball=np.empty(sites, np.int32),
        is_inside=np.zeros(sites, bool),
        marks=np.full(sites, FROZEN, np.int32),
    )
    ball = _typical_ball(system, radius)
    if time * sites * ball > MAX_VISITS:
        raise InputError(
            f"time × sites × the sites in a ball (about {ball:,}) must be at most {MAX_VISITS:.0e}; "
            f"take a time below {MAX_VISITS / (sites * ball):.2g}, or a smaller radius"
        )
    for warning in graph.warnings:
        warnings.warn(warning, ResultWarning, stacklevel=2)

    times, key = time_grid(time), new_key(generator(seed, 2))
    persistence, q, u = np.empty((3, len(times)))
    done = 0
    with progress("sweeps", time) as show:
        for k, now in enumerate(times):
            while done < round(now * sites):
                stop = min(done + 1 + _VISITS_AT_A_TIME // ball, round(now * sites))
                _moves(system, request.x, radius, key, done, stop)
                done = stop
                show(done / sites)
            persistence[k] = np.mean(~initial & ~system.moved)
            q[k] = 2 * np.mean(system.up == initial) - 1
            u[k] = 2 * np.mean(system.up) - 1
    return History(times, persistence, q, u, 2 * system.up.astype(np.int8) - 1, graph.warnings)


def _typical_ball(system: _System, radius: int) -> int:
    """The mean number of sites in a ball, from a few centres all over the graph."""
    sites = len(system.up)
    sizes = [_fill_ball(system, centre, radius)[0] for centre in range(0, sites, 1 + sites // 8)]
    return round(np.mean(sizes))
