"""famsym beside hand-written C, networkx and igraph. Each ratio has its baseline from the same run."""

import itertools
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import igraph
import networkx
import numpy as np

import cavity
from benchmarks.measure import baseline, best_time, famsym, in_turn
from cavity.graphs.free import is_free
from cavity.graphs.graph import Graph
from cavity.montecarlo.engines import run_to
from cavity.montecarlo.event_driven import EventDriven
from cavity.montecarlo.initial_state import InitialState
from cavity.montecarlo.multispin import MultiSpin
from famsym.results.table import Table
from famsym.running.rng import generator

_VALIDATED = ("4 2", "7 2", "4 2:0.7,3:0.3", "4 2:0.9,pinned:0.1", "poisson:4 2")
_COLUMNS = ("work", "famsym", "baseline", "ratio")
_BALL_SITES, _BALL_SAMPLES = 100_000, 2
_BALLS = ((2, False), (4, False), (7, False), (2, True), (4, True), (6, True))
"""The radius, and whether the ball is taken among the free spins only."""
_DECORRELATED = 0.01
"""The distance of φ and q from their limits. It is several times the noise in the mean of q over the samples."""
_HOPELESS = 10
"""A dynamics is given up once it takes so many times as long as Metropolis. Its gain is then printed as 0."""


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
    """The CPU time of event-driven Metropolis over that of other dynamics, to the same decorrelation, for (4,2).

    All start from the same spins on the same graph, and their set-up counts. They run until the persistence φ, or the
    overlap q with the initial condition, is within 0.01 of its limit. A cell has the gain for φ, and then that for q.
    Both are needed, since a ball move takes the persistence of a free spin even if it is not redrawn.
    """
    warnings.simplefilter("ignore")
    graph = cavity.random_regular_graph(4, _BALL_SITES)
    dynamics = {"Metropolis, event-driven": (partial(_metropolis, EventDriven), 1.0)}
    dynamics["Metropolis, each of 16 replicas"] = partial(_metropolis, MultiSpin), 1.0
    for radius, free_only in _BALLS:
        name = f"L = {radius}" + (", free only" if free_only else "")
        dynamics[name] = partial(_ball_moves, radius, free_only), 0.1 / 3**radius
    columns = {}
    for p in (8 / 9, 0.893, 0.9, 0.95, 0.8):
        starts = list(itertools.islice(_initial_conditions(graph, p), _BALL_SAMPLES))
        seconds = _seconds_to_decorrelate(list(dynamics.values()), starts)
        cells = [f"{for_phi:.2g}, {for_q:.2g}" for for_phi, for_q in seconds[0] / seconds]
        columns[f"p = {p:.4g}"] = ["{:.2g} s, {:.2g} s".format(*seconds[0]), *cells[1:]]
    return Table(("dynamics", *columns), list(zip(dynamics, *columns.values(), strict=True)))


class _Start(NamedTuple):
    """An initial condition, with the limits that φ(t) and q(t) reach from it."""

    graph: Graph
    p: float
    spins: np.ndarray
    seed: int
    limits: tuple[float, float]


_Dynamics = Callable[[_Start, float], tuple[float, float, int]]
"""It runs for so many sweeps, and returns φ, q, and the number of replicas that shared the CPU time."""


def _initial_conditions(graph: Graph, p: float) -> Iterator[_Start]:
    """From p_c on, draws without blocked spins are left out. At p_c, that is about half of them on a finite graph."""
    for seed in itertools.count():
        state = cavity.solve_instance(graph, 2, p, seed=seed)
        limits = float(np.mean(state.states == "blocked_down")), float(np.mean(state.spins * state.magnetizations))
        if limits[0] or p < 8 / 9:
            yield _Start(graph, p, state.spins, seed, limits)


def _metropolis(engine: type[EventDriven | MultiSpin], start: _Start, sweeps: float) -> tuple[float, float, int]:
    """Run an engine of `simulate`, without any measurement on the way. φ and q are of its first replica."""
    initial = InitialState.of(start.graph, 2, start.spins > 0, (1 - start.p) / start.p)
    group = engine.start(initial, generator(start.seed))
    run_to(group, initial, sweeps)
    persistent, changed = initial.blocked_down + group.persistent_counts()[0], np.sum(group.up_bits() & 1 != initial.up)
    return persistent / initial.sites, 1 - 2 * changed / initial.sites, engine.replicas


def _ball_moves(radius: int, free_only: bool, start: _Start, sweeps: float) -> tuple[float, float, int]:
    graph, p, spins, seed, _ = start
    history = cavity.accelerated_dynamics(
        graph, 2, p, radius=radius, time=sweeps, free_only=free_only, spins=spins, seed=seed
    )
    return history.persistence[-1], history.q[-1], 1


def _seconds_to_decorrelate(dynamics: list[tuple[_Dynamics, float]], starts: list[_Start]) -> np.ndarray:
    """The CPU seconds of each dynamics until the means of φ and of q are _DECORRELATED, given its shortest run.

    The runs double in length. The dynamics take turns, so that a drift of the machine favours none.
    """
    for run, shortest in dynamics:
        run(starts[0], shortest)  # Compiling does not count.
    curves: list[list[np.ndarray]] = [[] for _ in dynamics]
    while unfinished := [k for k, curve in enumerate(curves) if not curve or max(curve[-1][1:]) > _DECORRELATED]:
        seconds, k = min((curves[k][-1][0] if curves[k] else 0, k) for k in unfinished)
        if 0 not in unfinished and seconds > _HOPELESS * curves[0][-1][0]:
            break
        run, shortest = dynamics[k]
        curves[k].append(np.mean([_timed(run, start, shortest * 2 ** len(curves[k])) for start in starts], axis=0))
    return np.array([[_crossing(*np.transpose(curve)[[0, column]]) for column in (1, 2)] for curve in curves])


def _timed(run: _Dynamics, start: _Start, sweeps: float) -> tuple[float, float, float]:
    """The CPU seconds for each replica, and the distances of φ and of q from their limits."""
    before = time.process_time()
    persistence, q, replicas = run(start, sweeps)
    return (time.process_time() - before) / replicas, persistence - start.limits[0], q - start.limits[1]


def _crossing(seconds: np.ndarray, distances: np.ndarray) -> float:
    """Interpolate the seconds at which the distance first falls to _DECORRELATED."""
    if distances.min() > _DECORRELATED:
        return np.inf
    after = int(np.argmax(distances <= _DECORRELATED))
    around = [after, max(after - 1, 0)]
    return float(np.exp(np.interp(_DECORRELATED, distances[around], np.log(seconds[around]))))
