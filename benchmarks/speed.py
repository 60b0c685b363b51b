"""famsym beside hand-written C, networkx and igraph. Each ratio has its baseline from the same run."""

import resource
import time
import warnings
from functools import partial
from typing import Any

import igraph
import networkx
import numpy as np

import cavity
from benchmarks.measure import baseline, best_time, famsym, in_turn
from cavity.graphs.free import is_free
from famsym.results.table import Table

_VALIDATED = ("4 2", "7 2", "4 2:0.7,3:0.3", "4 2:0.9,pinned:0.1", "poisson:4 2")
_COLUMNS = ("work", "famsym", "baseline", "ratio")


def _rates(work: str, ours: float, theirs: float) -> tuple[str, ...]:
    return work, f"{ours:.2g}/s", f"{theirs:.2g}/s", f"{ours / theirs:.1f}"


def population() -> Table:
    """Updates a second at p_c of (4,2), from the cost of more sweeps in `solve`. Ours include all measurements."""
    rows = []
    warnings.simplefilter("ignore")
    cavity.solve(4, 2, "pc", size=1000)  # to compile
    for size, sweeps in ((10**5, 600), (10**6, 100), (10**7, 20)):
        in_c = partial(baseline, "population", f"0 {size} {min(100, 2 + 10**7 // size)}")
        theirs, *ours = in_turn(in_c, *(partial(_marginal_rate, size, sweeps, jobs) for jobs in (1, 2)))
        rows += [_rates(f"size {size:.0e}, {jobs} of 2 cores", rate, theirs) for jobs, rate in enumerate(ours, 1)]
    return Table(_COLUMNS, rows)


def _marginal_rate(size: int, sweeps: int, jobs: int) -> float:
    """The burn-in depends a little on the number of sweeps, so the sweeps that were made are counted."""
    made, seconds = [], []
    for count in (2, 2 + sweeps):
        start = time.perf_counter()
        made.append(count + cavity.solve(4, 2, "pc", size=size, sweeps=count, jobs=jobs)[0].details["burn_in"])
        seconds.append(time.perf_counter() - start)
    return 2 * size * (made[1] - made[0]) / (seconds[1] - seconds[0])


def graphs() -> Table:
    """Against the faster of networkx and igraph, for z = 4 and N = 1e6. Their k-core gets the down spins at p = 0.9."""
    sites, rows = 10**6, []
    graph, up = cavity.random_regular_graph(4, sites), np.random.default_rng(0).random(sites) > 0.9
    down = graph.edges[~up[graph.edges].any(1)]
    building, blocking = (
        best_time(lambda: cavity.random_regular_graph(4, sites)),
        best_time(lambda: is_free(graph, 2, up)),
    )
    builders = partial(networkx.random_regular_graph, 4, sites, seed=0), partial(igraph.Graph.K_Regular, sites, 4)
    k_cores = partial(networkx.k_core, networkx.Graph(down.tolist()), 3), igraph.Graph(edges=down).coreness
    for work, ours, (in_networkx, in_igraph) in (("graph", building, builders), ("blocked set", blocking, k_cores)):
        seconds = min(best_time(in_networkx, 1), best_time(in_igraph))
        rows.append((work, f"{ours:.3f} s", f"{seconds:.2f} s", f"{seconds / ours:.1f}"))
    return Table(_COLUMNS, rows)


def latency() -> Table:
    """Seconds, with a warm cache."""
    graph = cavity.random_regular_graph(4, 10**6)
    warnings.simplefilter("ignore")
    timed = {
        "famsym --help": lambda: famsym("--help"),
        "famsym solve 4 2 --p pc": lambda: famsym("solve 4 2 --p pc"),
        "messages, N = 1e6, at p_c": lambda: cavity.solve_instance(graph, 2, "pc", seed=3),
    }
    for sites in (10**4, 10**5, 10**6):
        state = partial(cavity.solve_instance, cavity.random_regular_graph(4, sites), 2, 0.893, samples=1)
        timed[f"messages and a sample, N = {sites:.0e}, p = 0.893"] = state
    return Table(("work", "seconds"), [(work, f"{best_time(call):.3g}") for work, call in timed.items()])


def generation() -> Table:
    """CPU seconds for the whole command, which imports SymPy. The better of two runs counts."""

    def seconds(arguments: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        famsym(arguments)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    languages = ("numba", "c", "fortran", "julia")
    rows = []
    for model in ("4 2", "20 10", "40 20", "10:1,20:1,40:1 2:1,z-3:1", "poisson:20 ceil(z/2)"):
        commands = [f"generate {model} --language {language}" for language in languages]
        rows.append((model, *(f"{min(seconds(command), seconds(command)):.1f}" for command in commands)))
    return Table(("famsym generate", *languages), rows)


def validation() -> Table:
    """Whole commands on 2 cores, with a warm cache."""
    usages = {model: famsym(f"validate {model}") for model in _VALIDATED}
    rows = [(model, f"{u.seconds:.0f}", u.output.splitlines()[-1].rpartition(": ")[2]) for model, u in usages.items()]
    return Table(("famsym validate", "seconds", "verdict"), rows)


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
