"""famsym beside hand-written C, networkx and igraph. Each ratio has its baseline from the same run."""

import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import igraph
import networkx
import numpy as np

import cavity
from benchmarks.measure import best_time, famsym, run
from cavity.ensemble.population.protected import Protected
from cavity.ensemble.setting import Setting
from cavity.graphs.free import is_free
from famsym import Model, units
from famsym.results.table import Table
from famsym.running.tasks import inner_map

_COLUMNS = ("work", "famsym", "baseline", "ratio")


def _baseline(name: str, arguments: str) -> float:
    """Build a C program, and return the best of two of the rates that it prints last."""
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).parent / "baselines" / f"{name}.c", f"{folder}/{name}"
        subprocess.run(["cc", "-O3", "-march=native", str(source), "-o", program, "-lm"], check=True)
        return max(float(run([program, *arguments.split()]).output.split()[-1]) for _ in range(2))


def _rates(work: str, ours: float, theirs: float) -> tuple[str, ...]:
    return work, f"{ours:.2g}/s", f"{theirs:.2g}/s", f"{ours / theirs:.1f}"


def population() -> Table:
    """Updates a second, for (4,2) at p_c. Ours also carry the two responses that give c_V and χ_SG."""
    model, rows = Model(4, 2), []
    setting = Setting.at(model, units.one_point(model, "pc"), None)
    for size in (10**6, 10**7):
        theirs = _baseline("population", f"0 {size} {2 + 10**7 // size}")
        for threads in (1, 2):
            with inner_map(threads) as spread:
                members = Protected(setting, Protected.first_members(size), np.random.default_rng(0), spread)
                rows.append(
                    _rates(f"size {size:.0e}, {threads} of 2 cores", 2 * size / best_time(members.sweep, 6), theirs)
                )
    return Table(_COLUMNS, rows)


def metropolis() -> Table:
    """Attempts a second, for (4,2) at x = 0.12, N = 4.5e5. Ours include building graphs, and all measurements."""
    sites, sweeps, rows = 450_000, 3000, []
    theirs = _baseline("metropolis", f"4 2 {1 / 1.12} {sites} {sweeps}")
    warnings.simplefilter("ignore")
    for work, samples, replicas in (
        ("one trajectory, 1 core", 1, 1),
        ("64 replicas, 2 cores", 1, 64),
        ("64 samples, 2 cores", 64, 1),
    ):
        sizes: dict[str, Any] = {"sites": sites, "time": sweeps, "samples": samples, "replicas": replicas}
        seconds = best_time(partial(cavity.simulate, 4, 2, x=0.12, jobs=min(2, samples * replicas), **sizes), 2)
        rows.append(_rates(work, sites * sweeps * samples * replicas / seconds, theirs))
    return Table(_COLUMNS, rows)


def graphs() -> Table:
    """Seconds, for z = 4 and N = 1e6. The k-core gets the subgraph of down spins ready-made, at p = 0.9."""
    sites, rows = 10**6, []
    graph, up = cavity.random_regular_graph(4, sites), np.random.default_rng(0).random(sites) > 0.9
    down = graph.edges[~up[graph.edges].any(1)]
    building, blocking = (
        best_time(lambda: cavity.random_regular_graph(4, sites)),
        best_time(lambda: is_free(graph, 2, up)),
    )
    for work, ours, theirs in (
        ("graph, against networkx", building, partial(networkx.random_regular_graph, 4, sites, seed=0)),
        ("graph, against igraph", building, partial(igraph.Graph.K_Regular, sites, 4)),
        ("blocked set, against networkx", blocking, partial(networkx.k_core, networkx.Graph(down.tolist()), 3)),
        ("blocked set, against igraph", blocking, igraph.Graph(edges=down).coreness),
    ):
        seconds = best_time(theirs, 1)
        rows.append((work, f"{ours:.3f} s", f"{seconds:.2f} s", f"{seconds / ours:.1f}"))
    return Table(_COLUMNS, rows)


def latency() -> Table:
    """Seconds, with a warm cache."""
    graph = cavity.random_regular_graph(4, 10**6)
    timed = {
        "famsym --help": lambda: famsym("--help"),
        "famsym solve 4 2 --p pc": lambda: famsym("solve 4 2 --p pc"),
        "cavity.solve at p_c": lambda: cavity.solve(4, 2, "pc"),
        "cavity.solve at p = 0.9999": lambda: cavity.solve(4, 2, 0.9999),
        "messages, N = 1e6, at p_c": lambda: cavity.solve_instance(graph, 2, "pc", seed=3),
    }
    for sites in (10**4, 10**5, 10**6):
        state = partial(cavity.solve_instance, cavity.random_regular_graph(4, sites), 2, 0.893, samples=1)
        timed[f"messages and a sample, N = {sites:.0e}, p = 0.893"] = state
    return Table(("work", "seconds"), [(work, f"{best_time(call):.3g}") for work, call in timed.items()])


def scale() -> Table:
    """Whole commands on 2 cores, up to the paper's sizes."""
    lines = [f"solve 4 2 --p pc --sweeps 4 --size {size}" for size in ("1e6", "1e7", "1e8")]
    lines += [f"simulate 4 2 --x 0.115 --time 100 --samples 1 --sites {sites}" for sites in ("4.5e5", "4.5e6", "4.5e7")]
    usages = {line: famsym(line) for line in lines}
    return Table(
        ("command", "seconds", "GB"), [(line, f"{u.seconds:.1f}", f"{u.gigabytes:.2f}") for line, u in usages.items()]
    )


def accelerated() -> Table:
    """What ball moves gain: the cost of bringing φ(t) within 0.01 of the blocked fraction. (4,2), p = 0.9, N = 2e4."""
    graph, rows = cavity.random_regular_graph(4, 20_000), []
    warnings.simplefilter("ignore")

    def crossing(times: Any, persistence: Any, blocked: float) -> float:
        return float(np.exp(np.interp(-blocked - 0.01, -np.array(persistence[1:]), np.log(times[1:]))))

    plain = partial(cavity.simulate, 4, 2, 0.9, graph=graph, samples=4, jobs=1)
    point = plain(time=20_000).points[0]
    curve = point.curves["persistence"]
    sweeps = crossing(curve.grid, list(map(float, curve.estimates)), point["blocked_down"].value)
    seconds = best_time(partial(plain, time=sweeps)) / 4
    rows.append(("Metropolis", f"{sweeps:.3g}", "1", f"{seconds:.2g}", "1"))
    for radius, longest in ((1, 100), (2, 12), (3, 3), (4, 1)):
        moves, needed = partial(cavity.accelerated_dynamics, graph, 2, 0.9, radius=radius), []
        for seed in range(4):
            times = [0, *np.geomspace(longest / 30, longest, 9)]
            persistence = [1, *(moves(time=time, seed=seed).persistence[-1] for time in times[1:])]
            blocked = np.mean(cavity.solve_instance(graph, 2, 0.9, seed=seed).states == "blocked_down")
            needed.append(crossing(times, persistence, float(blocked)))
        fewer = float(np.mean(needed))
        cost = best_time(partial(moves, time=fewer), 2)
        rows.append((f"L = {radius}", f"{fewer:.3g}", f"{sweeps / fewer:.0f}", f"{cost:.2g}", f"{seconds / cost:.2g}"))
    return Table(("dynamics", "sweeps", "gain in sweeps", "CPU seconds", "gain in CPU time"), rows)
