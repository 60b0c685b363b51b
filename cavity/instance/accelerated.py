"""The accelerated dynamics of the paper (Sec. II B): a block heat bath on the ball around a random site.

A move re-equilibrates the ball with all other spins frozen. This is the limit of infinitely many Metropolis moves
inside the ball, so every spin that is free in it has flipped, and loses its persistence. A cluster with loops is drawn
by rejection. If no attempt is accepted it stays as it is. The probability of that does not depend on its configuration,
so the move still keeps the Boltzmann measure.
"""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cavity.graphs.free import FROZEN, free_within, reverse_slots
from cavity.graphs.graph import GraphLike
from cavity.graphs.node_values import PerNode
from cavity.instance.conditional_messages import new_workspace
from cavity.instance.problem import DYNAMICS_STREAM, checked_problem, require_table
from cavity.instance.sampling import draw_exactly
from cavity.times import require_time, time_grid
from famsym import units
from famsym.errors import InputError, ResultWarning, require_int
from famsym.io import PathLike
from famsym.io.layout import Columns
from famsym.running.jit import kernel
from famsym.running.progress import progress
from famsym.running.rng import below, bits, generator, new_key

MAX_VISITS = 10**12
"""The limit on time × sites × the sites in a ball. A longer run would take days."""
_TRIES = 16
"""The attempts of rejection sampling for a cluster with loops. Any number keeps the measure, so a few will do."""
_VISITS_AT_A_TIME = 1_000_000
"""The sites visited in one compiled call. That takes a second at most, after which Ctrl-C is noticed."""
_CENTRES_SAMPLED = 8
"""The number of balls whose mean size estimates the cost of a run."""


@dataclass(frozen=True, eq=False)
class History:
    """One trajectory of the accelerated dynamics.

    Attributes
    ----------
    times : ndarray
        The times of the measurements, in sweeps of N ball moves.
    persistence, q, u : ndarray
        At each time: the fraction of spins that started down and have never flipped, the overlap with the initial
        condition, and the mean spin.
    spins : ndarray
        The ±1 at the end.
    warnings : tuple of str
        What was ignored in the graph.
    """

    times: np.ndarray
    persistence: np.ndarray
    q: np.ndarray
    u: np.ndarray
    spins: np.ndarray
    warnings: tuple[str, ...] = ()


class _BallDynamics(NamedTuple):
    """The graph, its spins, and the work arrays of a move, each with an entry for every site."""

    offsets: np.ndarray
    neighbours: np.ndarray
    f: np.ndarray
    up: np.ndarray
    has_flipped: np.ndarray
    ball: np.ndarray
    is_inside: np.ndarray
    marks: np.ndarray


@kernel
def _fill_ball(system: _BallDynamics, centre: int, radius: int) -> tuple[int, bool]:
    """List the ball in `system.ball`. Return its size, and whether any spin in it is facilitated now."""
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
            i, facilitating = ball[k], 0
            for slot in range(offsets[i], offsets[i + 1]):
                j = neighbours[slot]
                facilitating += up[j]
                if distance < radius and not is_inside[j]:
                    ball[size], is_inside[j] = j, True
                    size += 1
            is_mobile |= facilitating >= f[i]
    for k in range(size):
        is_inside[ball[k]] = False
    return size, is_mobile


@kernel
def _ball_moves(system: _BallDynamics, x: float, radius: int, key: np.uint64, first: int, stop: int) -> None:
    """Make the moves with the numbers from `first` up to `stop`. Each takes its random bits from its number."""
    up, has_flipped = system.up, system.has_flipped
    for step in range(first, stop):
        move_key = bits(key, step)
        size, is_mobile = _fill_ball(system, np.int64(below(bits(move_key, 0), len(up))), radius)
        if not is_mobile:
            continue
        part = free_within(system.offsets, system.neighbours, system.f, up, system.ball[:size], system.marks)
        reverse, work = reverse_slots(part.offsets, part.neighbours), new_workspace(part)
        for cluster in range(len(part.starts) - 1):
            accepted = draw_exactly(part, reverse, cluster, x, np.int64(_TRIES), bits(move_key, 1), work)
            for i in range(part.starts[cluster], part.starts[cluster + 1]):
                has_flipped[part.sites[i]] = True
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
    beta: units.Values = None,
    delta: units.Values = None,
    spins: PerNode | None = None,
    seed: int = 0,
    columns: Columns = None,
    skip: int | None = None,
    spins_columns: Columns = None,
    spins_skip: int | None = None,
    f_columns: Columns = None,
    f_skip: int | None = None,
) -> History:
    """Run the dynamics in which a move re-equilibrates the whole ball around a random site.

    Parameters
    ----------
    graph : Graph, networkx graph or path
        A file is read by `read_edges`. Directions and parallel edges are ignored, with a warning.
    f : int, str, array, dict or path
        The number of up neighbours that a spin needs: one number, `"z-2"` for each degree less 2, or one for each node,
        given like `spins`. A spin with f = 0 may always flip, and one with f above its degree never.
    p, temperature, x, beta, delta : float
        Give one of them: the probability p of a down spin, T, x = exp(−2/T), β = 1/T, or δ = 1 − p.
    radius : int
        The radius of the ball, in edges. Radius 0 is the heat-bath dynamics of single spins.
    time : float
        The length of the run, in sweeps of N ball moves.
    spins : array, dict or path, optional
        The initial ±1, as in `solve_instance`. By default they are drawn at p.
    seed : int
        The seed of the run. It draws the same initial spins as in `solve_instance`.
    columns, skip, spins_columns, spins_skip, f_columns, f_skip : optional
        The layouts of the files, as in `solve_instance`.

    Returns
    -------
    History
        The `persistence`, the overlap `q` and the mean spin `u` at `times`, and the final `spins`.

    Notes
    -----
    A move keeps the state and its Boltzmann measure, also if the ball has loops. See Sec. II B of the paper.

    Examples
    --------
    >>> from cavity import random_regular_graph
    >>> history = accelerated_dynamics(random_regular_graph(4, 1000), 2, 0.7, radius=2, time=10)
    >>> float(history.persistence[-1])
    0.0
    """
    problem = checked_problem(
        graph,
        f,
        p,
        temperature,
        x,
        spins,
        seed,
        beta=beta,
        delta=delta,
        columns=columns,
        skip=skip,
        spins_columns=spins_columns,
        spins_skip=spins_skip,
        f_columns=f_columns,
        f_skip=f_skip,
    )
    graph, initial, sites = problem.graph, problem.up, len(problem.graph)
    radius = min(require_int("the radius", radius, 0), sites)
    require_time(time, sites)
    require_table(graph.degrees, np.minimum(problem.f, graph.degrees))
    system = _BallDynamics(
        graph.offsets,
        graph.neighbours,
        problem.f,
        up=initial.copy(),
        has_flipped=np.zeros(sites, bool),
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

    times, key = time_grid(time), new_key(generator(seed, DYNAMICS_STREAM))
    persistence, q, u = np.empty((3, len(times)))
    done = 0
    with progress("sweeps", time) as show:
        for k, now in enumerate(times):
            while done < round(now * sites):
                stop = min(done + 1 + _VISITS_AT_A_TIME // ball, round(now * sites))
                _ball_moves(system, problem.x, radius, key, done, stop)
                done = stop
                show(done / sites)
            persistence[k] = np.mean(~initial & ~system.has_flipped)
            q[k] = 2 * np.mean(system.up == initial) - 1
            u[k] = 2 * np.mean(system.up) - 1
    return History(times, persistence, q, u, 2 * system.up.astype(np.int8) - 1, graph.warnings)


def _typical_ball(system: _BallDynamics, radius: int) -> int:
    """The mean number of sites in a ball, from a few centres all over the graph."""
    sites = len(system.up)
    sizes = [_fill_ball(system, centre, radius)[0] for centre in range(0, sites, 1 + sites // _CENTRES_SAMPLED)]
    return round(np.mean(sizes))
