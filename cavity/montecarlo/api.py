"""`simulate`: Monte Carlo measurements with Metropolis dynamics, with errors from independent samples."""

from collections.abc import Iterable
from concurrent.futures import Executor
from fractions import Fraction

from cavity.graphs.graph import GraphLike
from cavity.graphs.node_values import PerNode
from cavity.montecarlo.pilots import Duration, longest_duration, pilot_tasks
from cavity.montecarlo.relaxation import Decay, expected_decay
from cavity.montecarlo.result import Simulation, simulated_point
from cavity.montecarlo.sample import Conditions, SampleTask, Schedule
from cavity.montecarlo.statistics import SampleAverages
from cavity.montecarlo.system import RandomGraphs, System, system_of
from cavity.points import scan
from cavity.times import require_time
from famsym import distributions, units
from famsym.errors import InputError, ResultWarning, require_int
from famsym.io import PathLike
from famsym.percolation import fixed_points
from famsym.results.result import Provenance
from famsym.running.checkpoint import OldCheckpoint
from famsym.running.resources import require_memory
from famsym.running.run import Finished, Run

__all__ = ["PlateauWarning", "Simulation", "simulate"]

MAX_REPLICAS = 4096
"""χ_SG takes the overlaps of all pairs of replicas, so its time and memory grow as the square of their number."""
_BYTES_PER_RESULT = 30_000  # The snapshots and C(m) of one sample, which are kept until all samples are done.
_FINITE_SIZE_SHIFT = Fraction(499, 500)
"""A factor on p for the estimate of memory, since just above p_c a finite graph can still be liquid."""


class PlateauWarning(ResultWarning):
    """A run ended before its observables had reached their plateaus."""


def simulate(
    z: distributions.ModelArgument,
    f: distributions.ModelArgument | PerNode,
    p: units.Values = None,
    *,
    time: float | None = None,
    sites: int | None = None,
    temperature: units.Values = None,
    x: units.Values = None,
    beta: units.Values = None,
    delta: units.Values = None,
    x_dynamics: units.Values = None,
    temperature_dynamics: units.Values = None,
    samples: int = 8,
    replicas: int | None = None,
    graph: "GraphLike | None" = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Simulation:
    """Run Metropolis dynamics on random graphs with the degrees and f of a model, or on a given graph.

    Parameters
    ----------
    z, f
        The degree and the facilitation, as in `Model`. With a `graph`, f may also be an array, a dict by node or a
        file, with one f for each node.
    p, temperature, x, beta, delta
        The initial condition, as one of: the probability p that a spin is down, T, x = e^(−2/T), β = 1/T, δ = 1 − p.
        Several values make a scan, as in `solve`.
    time
        The length of the run in sweeps, of N attempted flips each. By default it lasts until the persistence has
        decayed, or has reached its plateau.
    sites
        The number of sites N of each random graph.
    x_dynamics, temperature_dynamics
        The temperature of the dynamics, if it is not that of the initial condition. This makes the run a quench.
    samples
        The number of independent graphs and initial conditions. The errors, and chi_4, come from their scatter.
    replicas
        The number of trajectories from each initial condition: 1 by default, and 2 in a quench.
        c_v takes 2 or more, and chi_sg 4 or more.
    graph
        A graph to use in every sample, in place of `sites`. Its degrees need not be z.
    seed
        The seed of the random numbers. The same seed gives the same bits, with any number of workers.
    jobs
        The number of cores to use. By default, all that are available.
    executor
        A `concurrent.futures.Executor` to run the samples on.
    checkpoint
        A file in which the work is saved as it goes, and from which the same call resumes.

    Returns
    -------
    Simulation
        The plateau values, the relaxation times and the curves in time, for each point.

    Warns
    -----
    PlateauWarning
        If a run ended before its observables had reached their plateaus.

    Notes
    -----
    A site i is chosen at random. If at least f of its neighbours are up, its spin flips with probability
    min(1, x^(−s_i)) (Sec. II of the paper). The persistence φ(t) is the fraction of spins that have been down all
    along, and q(t) = (1/N) Σ_i s_i(0)·s_i(t) is the overlap with the initial condition (Fig. 3).

    Examples
    --------
    >>> run = simulate(4, 2, 0.95, sites=4000, time=5000, jobs=1)
    >>> abs(run["u"].value - (1 - 2 * 0.95)) < 4 * run["u"].error
    True
    """
    system = system_of(z, f, sites, graph)
    model, sites = system.model, system.graphs.sites
    if time is not None:
        require_time(time, sites)
        time = float(time)
    scanned, parameters = scan(model, p, temperature, x, x_dynamics, temperature_dynamics, beta=beta, delta=delta)
    if not system.has_theory and any(initial.critical for initial, _ in scanned):
        raise InputError("pc is not known where each node has its own f and the degrees are not all z; give a number")
    samples, seed = require_int("samples", samples, 1), require_int("seed", seed, 0)
    if replicas is None:
        replicas = 2 if parameters["x_dynamics"] else 1
    replicas = require_int("replicas", replicas, 1, MAX_REPLICAS)
    parameters |= {"sites": sites, "time": time, "samples": samples, "replicas": replicas} | system.parameters
    conditions = [_conditions(system, *point, seed, number) for number, point in enumerate(scanned)]
    decays = [expected_decay(model, initial) if system.has_theory else Decay() for initial, _ in scanned]

    count = samples * len(scanned)
    require_memory(f"keeping {count} samples", count * _BYTES_PER_RESULT, "take fewer samples")
    identity = {"command": "simulate", "model": str(model), "seed": seed} | parameters

    def migration(old: OldCheckpoint, run: Run) -> Iterable[Finished]:
        from cavity import migrations

        return migrations.finished_samples(conditions, time, samples, replicas, old, run)

    with Run(identity, jobs, executor, checkpoint, migration=migration) as run:
        size = bytes_per_sample(system, min(initial.p for initial, _ in scanned), replicas)
        run.require_memory(f"a simulation of {sites} sites", size, count, "take fewer sites or replicas")
        durations = [Duration(time, relaxed=True)] * len(scanned) if time else _run_pilots(run, conditions, samples)
        schedules = [Schedule(one, length.time, replicas) for one, length in zip(conditions, durations, strict=True)]
        measured = run.map("samples", [SampleTask(one, number) for one in schedules for number in range(samples)])

    points = []
    for k, point in enumerate(scanned):
        averages = SampleAverages(schedules[k], measured[k * samples : (k + 1) * samples])
        points.append(simulated_point(system, *point, averages, decays[k], None if time else durations[k]))
    if system.reading:
        parameters["reading"] = list(system.reading)
    result = Simulation(model, Provenance(parameters, seed), tuple(points), warnings=system.warnings)
    return result.announced(ResultWarning if all(point.details["plateau"] for point in points) else PlateauWarning)


def _conditions(
    system: System, initial: units.Temperature, x_dynamics: float | None, seed: int, number: int
) -> Conditions:
    x = initial.x if x_dynamics is None else x_dynamics
    return Conditions(system.graphs, float(initial.p), x, quench=x != initial.x, seed=seed, number=number)


def _run_pilots(run: Run, conditions: list[Conditions], samples: int) -> list[Duration]:
    """Return the duration that the pilot runs choose for each point."""
    tasks = [task for one in conditions for task in pilot_tasks(one, samples)]
    durations, per_point = run.map("pilots", tasks), len(tasks) // len(conditions)
    return [longest_duration(durations[first : first + per_point]) for first in range(0, len(tasks), per_point)]


def bytes_per_sample(system: System, lowest_p: Fraction, replicas: int) -> float:
    """Estimate the peak memory of one sample. The theory serves only to tell the fraction of free spins."""
    graphs, free = system.graphs, 1.0
    if isinstance(graphs, RandomGraphs):
        blocked = fixed_points.solve(system.model, lowest_p * _FINITE_SIZE_SHIFT, False, 15, differences=False)
        free = float(1 - blocked["blocked_down"] - blocked["blocked_up"])
    # These are bytes per site or per free spin, with 4 for each index of a neighbour in each copy of the graph.
    z = graphs.mean_degree
    drawing_the_graph = 12 * z + 24
    graph_and_blocking = 4 * z + 34
    tables_of_free_spin = 80 + 12 * z
    replicas_of_free_spin = 20 * replicas
    running = graph_and_blocking + free * (tables_of_free_spin + replicas_of_free_spin)
    overlap_matrices = 40 * replicas**2
    return graphs.sites * max(drawing_the_graph, running) + overlap_matrices
