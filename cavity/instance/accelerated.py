"""The paper's accelerated dynamics: re-equilibrate the ball around a random site, all else frozen.

This is the limit of infinitely many Metropolis moves inside the ball, so every spin that is free
in it has flipped, and loses its persistence. A cluster with loops is drawn by rejection. If no try
is accepted it stays as it is; that chance does not depend on its configuration, so the measure
is kept all the same.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.graphs.free import FROZEN, free_within, reverse_slots
from cavity.instance.exact import draw_exactly
from cavity.instance.helping import new_table
from cavity.instance.request import checked
from cavity.times import require_time, time_grid
from famsym import units
from famsym.errors import require_int
from famsym.running.jit import kernel
from famsym.running.progress import progress
from famsym.running.rng import below, bits, generator, new_key

_TRIES = 16


@dataclass(frozen=True, eq=False)
class History:
    """One trajectory: `persistence`, `q` and `u` at `times`, and the `spins` at the end."""

    times: np.ndarray
    persistence: np.ndarray
    q: np.ndarray
    u: np.ndarray
    spins: np.ndarray


@kernel
def _moves(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    f: int,
    x: float,
    radius: int,
    key: np.uint64,
    first: int,
    stop: int,
    up: np.ndarray,
    moved: np.ndarray,
) -> None:
    marks, ball, inside = np.full(len(up), FROZEN, np.int32), np.empty(len(up), np.int32), np.zeros(len(up), np.bool_)
    for step in range(first, stop):
        own = bits(key, step)
        ball[0] = below(bits(own, 0), len(up))
        inside[ball[0]], size, done, mobile = True, 1, 0, False
        for depth in range(radius + 1):
            for k in range(done, size):
                helpers = 0
                for slot in range(offsets[ball[k]], offsets[ball[k] + 1]):
                    j = neighbours[slot]
                    helpers += up[j]
                    if depth < radius and not inside[j]:
                        inside[j], ball[size], size = True, j, size + 1
                mobile |= helpers >= f
                done += 1
        for k in range(size):
            inside[ball[k]] = False
        if not mobile:
            continue
        part = free_within(offsets, neighbours, f, up, ball[:size], marks)
        reverse, table = reverse_slots(part.offsets, part.neighbours), new_table(part.offsets, part.need)
        messages, drawn = np.empty((len(reverse), 3)), np.empty(len(part.sites), np.bool_)
        for cluster in range(len(part.starts) - 1):
            accepted = draw_exactly(part, reverse, cluster, x, _TRIES, bits(own, 1), table, messages, drawn)
            for i in range(part.starts[cluster], part.starts[cluster + 1]):
                moved[part.sites[i]] = True
                if accepted:
                    up[part.sites[i]] = drawn[i]


def accelerated_dynamics(
    graph: Any,
    f: int,
    p: units.Values = None,
    *,
    radius: int,
    time: float,
    temperature: units.Values = None,
    x: units.Values = None,
    spins: Any = None,
    seed: int = 0,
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
    graph, _, f, _, x, up = checked(graph, f, p, temperature, x, spins, seed)
    radius = min(require_int("the radius", radius, 0), len(graph))
    require_time(time, len(graph))
    initial, moved, key = up.copy(), np.zeros(len(graph), bool), new_key(generator(seed, 2))
    times, rows, done = time_grid(time), [], 0
    # So many moves take about a second at most, after which Ctrl-C is heard.
    chunk = max(1, 5_000_000 // min(len(graph), int(graph.degrees.max()) ** min(radius, 40) + 1))
    with progress("sweeps", time) as show:
        for now in times:
            while done < round(now * len(graph)):
                first, done = done, min(done + chunk, round(now * len(graph)))
                _moves(graph.offsets, graph.neighbours, f, x, radius, key, first, done, up, moved)
                show(done / len(graph))
            rows.append((np.mean(~initial & ~moved), 2 * np.mean(up == initial) - 1, 2 * np.mean(up) - 1))
    persistence, q, u = np.transpose(rows)
    return History(times, persistence, q, u, 2 * up.astype(np.int8) - 1)
