"""The accelerated dynamics of the paper (Sec. II B): a block heat bath on the ball around a random site.

A move re-equilibrates the ball with all other spins frozen. This is the limit of infinitely many Metropolis moves
inside the ball, so every spin that is free in it has flipped, and loses its persistence. The move is in `ball_move`.

The blocked spins are the same in all configurations of a state. So the ball may also be taken in the subgraph of the
free spins. That spares the work on blocked spins, and on the small pieces that they cut off near the surface of a ball.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from cavity.graphs.free import free_part
from cavity.graphs.graph import GraphLike
from cavity.graphs.node_values import PerNode
from cavity.instance.ball_move import (
    BallSearch,
    ball_around,
    ball_moves,
    empty_tree,
    free_spins,
    search_among_all,
    search_among_free,
)
from cavity.instance.problem import DYNAMICS_STREAM, checked_problem, require_table
from cavity.times import require_time, time_grid
from famsym import units
from famsym.errors import InputError, ResultWarning, require_int
from famsym.io import PathLike
from famsym.io.layout import Columns
from famsym.running.progress import progress
from famsym.running.rng import generator, new_key

MAX_VISITS = 10**12
"""The limit on time × sites × the sites in a ball. A longer run would take days."""
_MOST_STAYED = 0.1
"""The fraction of free spins that rejection may leave as they were without a warning. It slows q(t) about as much."""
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
        What was ignored in the graph, and whether loops kept many spins from being redrawn.

    Examples
    --------
    >>> from cavity import random_regular_graph
    >>> history = accelerated_dynamics(random_regular_graph(4, 100), 2, 0.7, radius=1, time=[1, 2])
    >>> history.times.tolist(), float(history.q[0])
    ([0.0, 1.0, 2.0], 1.0)
    """

    times: np.ndarray
    persistence: np.ndarray
    q: np.ndarray
    u: np.ndarray
    spins: np.ndarray
    warnings: tuple[str, ...] = ()


def accelerated_dynamics(
    graph: "GraphLike | PathLike",
    f: int | PerNode,
    p: units.Values = None,
    *,
    radius: int,
    time: float | Sequence[float] | np.ndarray,
    free_only: bool = False,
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
    time : float or sequence of float
        The length of the run, in sweeps of N ball moves. It is measured at some whole sweeps and at its end. Large
        balls need far less than a sweep; for a curve, give the increasing times of the measurements instead.
    free_only : bool
        Take the ball in the subgraph of the free spins, so that it ends at blocked spins. A move on a blocked site
        does nothing. In the glass this decorrelates faster per CPU second than the paper's ball, which is the default.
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
    times = _measurement_times(time, sites)
    duration = float(times[-1])
    part = free_part(graph, problem.f, initial)
    require_table(np.diff(part.offsets), part.need)
    search = search_among_free(graph, part) if free_only else search_among_all(graph, part)
    state, tree = free_spins(part, initial), empty_tree(part)
    ball = _typical_ball(search, radius)
    if duration * sites * ball > MAX_VISITS:
        raise InputError(
            f"time × sites × the sites in a ball (about {ball:,}) must be at most {MAX_VISITS:.0e}; "
            f"take a time below {MAX_VISITS / (sites * ball):.2g}, or a smaller radius"
        )

    key = new_key(generator(seed, DYNAMICS_STREAM))
    persistence, q, u = np.empty((3, len(times)))
    up, has_flipped = initial.copy(), np.zeros(sites, bool)
    done = all_free = all_stayed = 0
    with progress("sweeps", duration) as show:
        for k, now in enumerate(times):
            while done < round(now * sites):
                stop = min(done + 1 + _VISITS_AT_A_TIME // ball, round(now * sites))
                free, stayed = ball_moves(search, state, tree, problem.x, radius, key, done, stop)
                done, all_free, all_stayed = stop, all_free + free, all_stayed + stayed
                show(done / sites)
            up[part.sites], has_flipped[part.sites] = state.up, state.has_flipped
            persistence[k] = np.mean(~initial & ~has_flipped)
            q[k] = 2 * np.mean(up == initial) - 1
            u[k] = 2 * np.mean(up) - 1

    messages = graph.warnings
    if all_stayed > _MOST_STAYED * all_free:
        messages += (
            f"the balls have too many loops: {all_stayed / all_free:.0%} of their free spins were not redrawn, so q "
            "and the spins decorrelate more slowly than the persistence suggests; take a smaller radius",
        )
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=2)
    return History(times, persistence, q, u, 2 * up.astype(np.int8) - 1, messages)


def _measurement_times(time: float | Sequence[float] | np.ndarray, sites: int) -> np.ndarray:
    """Return the times that were given, or the usual grid up to a single one. Both start at zero."""
    if np.ndim(time) == 0:
        require_time(cast(float, time), sites)
        return time_grid(cast(float, time))
    times = np.asarray(time)
    is_list_of_numbers = times.ndim == 1 and len(times) and times.dtype.kind in "iuf"
    if not (is_list_of_numbers and times[0] >= 0 and np.all(times[1:] > times[:-1])):
        raise InputError("the time must be a number of sweeps, or a list of increasing times that are not negative")
    require_time(times[-1], sites)
    return np.union1d([0.0], times)


def _typical_ball(search: BallSearch, radius: int) -> int:
    """The mean number of sites in a ball, from a few centres all over the graph."""
    sites = len(search.is_inside)
    sizes = [ball_around(search, centre, radius, sites) for centre in range(0, sites, 1 + sites // _CENTRES_SAMPLED)]
    return round(np.mean(sizes))
