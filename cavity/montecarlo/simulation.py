"""`simulate`: Monte Carlo measurements, with errors from independent samples."""

import math
import warnings
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.ensemble.setting import Setting
from cavity.graphs.builders import require_regular
from cavity.graphs.graph import as_graph, fingerprint
from cavity.montecarlo import measurements
from cavity.montecarlo.metropolis import MAX_DEGREE
from cavity.points import Curve, Point, PointsResult, cumulative, scan
from cavity.times import require_time, time_grid
from famsym import units
from famsym.errors import InputError, require_int
from famsym.files import PathLike
from famsym.model import Model
from famsym.results.estimate import mean_of
from famsym.results.result import Json, Provenance
from famsym.results.table import Table
from famsym.running.checkpoint import Arrays
from famsym.running.limits import count_jobs, require_memory
from famsym.running.tasks import Run


class PlateauWarning(UserWarning):
    """A run ended before its observables had settled."""


@dataclass(frozen=True)
class Simulation(PointsResult):
    """What `simulate` measured. Each of `points` has plateau values in `observables`, and `curves`:

    `persistence`, `q` (with the initial condition), `u` and `chi_sg` against time in sweeps, and
    `C` against the time-averaged magnetization. `details["drift"]` holds how much each plateau
    value changed since a quarter of the time, and `details["plateau"]` whether that is negligible.
    """

    kind = "simulate"

    def _history(self, point: Point) -> Table:
        curves = {name: curve for name, curve in point.curves.items() if name != "C"}
        columns = [curves["q"].grid, *(curve.estimates for curve in curves.values())]
        return Table(["sweeps", *curves], list(zip(*columns, strict=True)))

    def __str__(self) -> str:
        if len(self.points) > 1:
            return str(self._table())
        return f"{self._describe(self.points[0])}\n\n{self._history(self.points[0])}"

    def plot(self, path: PathLike) -> None:
        """Draw the curves, with the cavity method's plateaus as dashed lines."""
        from cavity.montecarlo.plots import draw_simulation

        draw_simulation(self, path)


def _to_point(at: units.Point, x_dynamics: float | None, plan: measurements.Plan, samples: list[Arrays]) -> Point:
    names, grid = samples[0]["names"].tolist(), tuple(time_grid(plan.time).tolist())
    early, late = np.transpose([found["plateaus"] for found in samples], (1, 2, 0))
    observables, drifts = (dict(zip(names, map(mean_of, rows), strict=True)) for rows in (late, late - early))
    in_time = zip(samples[0]["curve_names"].tolist(), np.stack([s["curves"] for s in samples], axis=-1), strict=True)
    curves = {name: Curve(grid, tuple(map(mean_of, rows))) for name, rows in in_time}
    curves["C"] = cumulative([mean_of(row) for row in np.transpose([found["cdf"] for found in samples])])

    # A free spin that has never flipped is a sure sign. A drift counts if it is both real and large enough.
    unmoved = observables["persistence"].value - observables["blocked_down"].value
    noise = {name: min(observables[name].error, 1 / math.sqrt(plan.sites * len(samples))) for name in ("q", "u")}
    drifting = [abs(drifts[n].value) > max(4 * min(drifts[n].error, 2 * noise[n]), 2 * noise[n]) for n in noise]
    settled = unmoved <= 2 * noise["q"] + 1e-15 and not any(drifting)
    if not settled:
        warnings.warn(
            f"at p = {float(at.p):.6g} the run has not reached its plateau: q still moved by {drifts['q'].value:.2g}, "
            f"and {unmoved:.2g} of the spins are free but have not flipped; take a longer time",
            PlateauWarning,
            stacklevel=3,
        )
    details: Json = {"sites": plan.sites, "sweeps": plan.time, "samples": len(samples), "replicas": plan.replicas}
    details |= {"plateau": bool(settled), "drift": {name: drift.value for name, drift in drifts.items()}}
    return Point(float(at.p), at.x, x_dynamics, "metropolis", observables, curves, details)


def _require_room(plan: measurements.Plan, free: float, at_once: int, tasks: int) -> None:
    z, stops = plan.model.z, len(plan.stops)
    building = 8 * z + 18
    running = 4 * z + 26 + free * (90 + 14 * z + plan.replicas * (16 + stops / 2))
    need = at_once * (plan.sites * max(building, running) + 40 * plan.replicas**2) + tasks * (4000 + 32 * stops)
    remedy = "take fewer sites, replicas or samples" + (", or fewer jobs" if at_once > 1 else "")
    require_memory(f"a simulation of {plan.sites} sites", need, remedy)


def simulate(
    z: int,
    f: int,
    p: units.Values = None,
    *,
    time: float,
    sites: int | None = None,
    temperature: units.Values = None,
    x: units.Values = None,
    x_dynamics: units.Values = None,
    temperature_dynamics: units.Values = None,
    samples: int = 8,
    replicas: int | None = None,
    graph: Any = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Simulation:
    """Run Metropolis dynamics for `time` sweeps, on random regular graphs of `sites` sites.

    Parameters
    ----------
    p, temperature, x, x_dynamics, temperature_dynamics
        As in `solve`. A temperature of the dynamics makes the run a quench.
    samples
        Independent graphs and initial conditions. The errors come from their scatter.
    replicas
        Independent trajectories from each initial condition: 1 by default, and 2 in a quench.
        c_v takes 2 or more, and chi_sg 4 or more.
    graph
        A graph to use in every sample, in place of `sites`. Its degrees need not be z.

    Examples
    --------
    >>> run = simulate(4, 2, 0.92, sites=10_000, time=20_000)
    >>> abs(run["u"].value - (1 - 2 * 0.92)) < 4 * run["u"].error
    True
    """
    model = Model(z, f)
    if (graph is None) == (sites is None):
        raise InputError("give either a number of sites or a graph")
    graph = None if graph is None else as_graph(graph)
    sites = len(graph) if graph else require_regular(model.z, sites or 0)
    require_int("the degree", int(graph.degrees.max()) if graph else model.z, 0, MAX_DEGREE)
    require_time(time, sites)
    requests, parameters = scan(model, p, temperature, x, x_dynamics, temperature_dynamics)
    samples, seed, jobs = require_int("samples", samples, 1), require_int("seed", seed, 0), count_jobs(jobs)
    replicas = require_int("replicas", 1 + bool(parameters["x_dynamics"]) if replicas is None else replicas, 1, 4096)
    plan = measurements.Plan(model, sites, float(time), replicas, seed, graph)

    # The theory only sizes the memory here. Close to p_c a finite graph can still be liquid.
    free = 1 if graph else Setting.at(model, units.Point(min(at.p for at, _ in requests) * 499 / 500), None).free
    count = samples * len(requests)
    _require_room(plan, free, 1 if executor else min(jobs, count), count)
    threads = 1 if executor else max(1, jobs // count)
    tasks = [
        (plan, float(at.p), at.x if dynamics is None else dynamics, dynamics not in (None, at.x), (number, k), threads)
        for number, (at, dynamics) in enumerate(requests)
        for k in range(samples)
    ]
    parameters |= {"sites": sites, "time": plan.time, "samples": samples, "replicas": replicas}
    parameters |= {"graph": fingerprint(graph.offsets, graph.neighbours)} if graph else {}
    with Run(
        {"command": "simulate", "model": str(model), "seed": seed} | parameters, jobs, executor, checkpoint
    ) as run:
        found = run.map("samples", measurements.sample, tasks)
    points = [_to_point(*request, plan, found[k * samples :][:samples]) for k, request in enumerate(requests)]
    return Simulation(model, Provenance(parameters, seed), tuple(points))
