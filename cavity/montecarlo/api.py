"""`simulate`: Monte Carlo measurements, with errors from independent samples."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass

from cavity.graphs.graph import GraphLike
from cavity.graphs.node_values import PerNode
from cavity.montecarlo import duration
from cavity.montecarlo.duration import Duration
from cavity.montecarlo.plan import Conditions, Plan
from cavity.montecarlo.relaxation import NO_PLATEAU, Decay, expected_decay, lacks_plateau
from cavity.montecarlo.sample import SampleTask
from cavity.montecarlo.summary import Summary
from cavity.montecarlo.system import RandomGraphs, System, phase_on_given_graph, system_of
from cavity.points import Point, PointsResult, scan
from cavity.times import longest_time, require_time
from famsym import distributions, units
from famsym.errors import InputError, ResultWarning, require_int
from famsym.io import PathLike
from famsym.percolation import fixed_points
from famsym.results import plotting
from famsym.results.result import Provenance
from famsym.results.serialization import Json
from famsym.results.table import Table
from famsym.running.checkpoint import OldCheckpoint
from famsym.running.resources import require_memory
from famsym.running.run import Finished, Run

MAX_REPLICAS = 4096
_BYTES_OF_RESULT = 30_000  # of one sample

Request = tuple[units.Temperature, float | None]
"""An initial condition, and the x of the dynamics if that was given."""


class PlateauWarning(ResultWarning):
    """A run ended before its observables had settled."""


@dataclass(frozen=True, repr=False)
class Simulation(PointsResult):
    """What `simulate` measured. Each of `points` has plateau values and `tau` in `observables`, and `curves`:

    `persistence`, `q` (with the initial condition), `u`, `chi_sg` and `chi_4` against time in sweeps, and
    `C` against the time-averaged magnetization. `details["drift"]` holds how much each plateau
    value changed since a quarter of the time, and `details["plateau"]` whether that is negligible.

    `tau` is the time at which the persistence has made all but 1/e of its way from its plateau at the transition to
    the fraction of spins that are blocked down. A run that is too short for it warns. Where no run would give it,
    as in the glass, `details["missing"]["tau"]` says why.
    """

    kind = "simulate"

    def _history(self, point: Point) -> Table:
        curves = {name: curve for name, curve in point.curves.items() if name != "C"}
        columns = [curves["q"].grid, *(curve.estimates for curve in curves.values())]
        return Table(["sweeps", *curves], list(zip(*columns, strict=True)))

    def _why_no_tau(self, point: Point) -> str | None:
        """A file from an earlier release holds no reason, but its model can give one."""
        if "missing" in point.details:
            return point.details["missing"]["tau"]
        is_of_model = "graph" not in self.provenance.parameters
        return NO_PLATEAU if "tau" not in point and is_of_model and lacks_plateau(self.model) else None

    def _text(self) -> str:
        reading = self.provenance.parameters.get("reading", [])
        notes = dict.fromkeys(
            f"no tau at p = {point.p:.6g}: {why}" for point in self.points if (why := self._why_no_tau(point))
        )
        if len(self.points) > 1:
            return "\n".join([*reading, str(self._table()), *notes])
        return "\n".join([*reading, self._describe(self.points[0]), *notes, "", str(self._history(self.points[0]))])

    def plot(self, path: PathLike | None = None, ax: plotting.Target = None) -> plotting.Drawn:
        """Draw the curves, with the cavity method's plateaus as dashed lines. A single `ax` gets the persistence."""
        from cavity.montecarlo.plots import draw_simulation

        return draw_simulation(self, path, ax)


def simulate(
    z: distributions.ModelArgument,
    f: distributions.ModelArgument | PerNode,
    p: units.Values = None,
    *,
    time: float | None = None,
    sites: int | None = None,
    temperature: units.Values = None,
    x: units.Values = None,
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
    """Run Metropolis dynamics on random graphs of `sites` sites, with the degrees and f of the model.

    Parameters
    ----------
    z, f
        As in `Model`. With a `graph`, f may also be an array, or a dict by node, with one f for each node.
    p, temperature, x, x_dynamics, temperature_dynamics
        As in `solve`. A temperature of the dynamics makes the run a quench.
    time
        Sweeps, of N picks each. By default, until the persistence has decayed, or has reached its plateau.
    samples
        Independent graphs and initial conditions. The errors, and chi_4, come from their scatter.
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
    system = system_of(z, f, sites, graph)
    model, sites = system.model, system.graphs.sites
    if time is not None:
        require_time(time, sites)
        time = float(time)
    requests, parameters = scan(model, p, temperature, x, x_dynamics, temperature_dynamics)
    if not system.has_theory and any(at.critical for at, _ in requests):
        raise InputError("pc is not known where each node has its own f and the degrees are not all z; give a number")
    samples, seed = require_int("samples", samples, 1), require_int("seed", seed, 0)
    if replicas is None:
        replicas = 2 if parameters["x_dynamics"] else 1
    replicas = require_int("replicas", replicas, 1, MAX_REPLICAS)
    parameters |= {"sites": sites, "time": time, "samples": samples, "replicas": replicas} | system.record
    conditions = [_conditions(system, request, seed, number) for number, request in enumerate(requests)]
    decays = [expected_decay(model, at) if system.has_theory else Decay() for at, _ in requests]

    count = samples * len(requests)
    require_memory(f"keeping {count} samples", count * _BYTES_OF_RESULT, "take fewer samples")
    identity = {"command": "simulate", "model": str(model), "seed": seed} | parameters

    def migration(old: OldCheckpoint, run: Run) -> Iterable[Finished]:
        from cavity.montecarlo import old_checkpoints

        return old_checkpoints.finished_samples(conditions, time, samples, replicas, old, run)

    with Run(identity, jobs, executor, checkpoint, migration=migration) as run:
        size = _bytes_per_sample(system, requests, replicas)
        run.require_memory(f"a simulation of {sites} sites", size, count, "take fewer sites or replicas")
        durations = [Duration(time, True)] * len(requests) if time else _find_durations(run, conditions, samples)
        plans = [Plan(one, length.time, replicas) for one, length in zip(conditions, durations, strict=True)]
        tasks = [SampleTask(plan, number) for plan in plans for number in range(samples)]
        found = run.map("samples", tasks)

    points = []
    for k, request in enumerate(requests):
        summary = Summary(plans[k], found[k * samples : (k + 1) * samples], decays[k])
        points.append(_point(system, request, summary, None if time else durations[k]))
    if system.reading:
        parameters["reading"] = list(system.reading)
    result = Simulation(model, Provenance(parameters, seed), tuple(points), warnings=system.warnings)
    return result.announced(ResultWarning if all(point.details["plateau"] for point in points) else PlateauWarning)


def _conditions(system: System, request: Request, seed: int, number: int) -> Conditions:
    at, x_dynamics = request
    x = at.x if x_dynamics is None else x_dynamics
    return Conditions(system.graphs, float(at.p), x, quench=x != at.x, seed=seed, number=number)


def _bytes_per_sample(system: System, requests: list[Request], replicas: int) -> float:
    graphs, free = system.graphs, 1.0
    if isinstance(graphs, RandomGraphs):
        # The theory only sizes the memory here. Close to p_c a finite graph can still be liquid.
        lowest = min(at.p for at, _ in requests) * 499 / 500
        blocked = fixed_points.solve(system.model, lowest, False, 15, differences=False)
        free = float(1 - blocked["blocked_down"] - blocked["blocked_up"])
    z = graphs.mean_degree
    building = 12 * z + 24
    running = 4 * z + 34 + free * (80 + 12 * z + 20 * replicas)
    return graphs.sites * max(building, running) + 40 * replicas**2


def _find_durations(run: Run, conditions: list[Conditions], samples: int) -> list[Duration]:
    tasks = [task for one in conditions for task in duration.pilots(one, samples)]
    found, each = run.map("pilots", tasks), len(tasks) // len(conditions)
    return [duration.longest(found[first : first + each]) for first in range(0, len(found), each)]


def _point(system: System, request: Request, summary: Summary, chosen: Duration | None) -> Point:
    """`chosen` is the duration if famsym chose it."""
    (at, x_dynamics), plan = request, summary.plan
    observables, warnings = dict(summary.observables), [*at.warnings, *summary.warnings()]
    details: Json = {"sites": plan.sites, "sweeps": plan.time, "samples": len(summary.samples)}
    details |= {"replicas": plan.replicas, "plateau": summary.settled, "events": summary.events}
    details["drift"] = {name: drift.value for name, drift in summary.drifts.items()}
    relaxation = summary.relax()
    warnings += relaxation.warnings
    if relaxation.tau is not None:
        observables["tau"] = relaxation.tau
        details["tau_level"] = relaxation.level
    elif relaxation.why_none:
        details["missing"] = {"tau": relaxation.why_none}

    if chosen and not chosen.relaxed:
        details["ran_until"] = "the limit"
        remedy = "give a longer time" if plan.time < longest_time(plan.sites) else "no run can be longer"
        warnings.append(
            f"at p = {float(at.p):.6g} the persistence had not reached its plateau at the limit of a run without "
            f"a time, {plan.time:.3g} sweeps here; {remedy}"
        )
    elif chosen and summary.is_glass:
        details["ran_until"] = "the plateau"
    elif chosen:
        details["ran_until"] = "the persistence had decayed"
    phase = fixed_points.phase(system.model, at.p, at.critical)
    if not isinstance(system.graphs, RandomGraphs):
        phase = phase_on_given_graph(system.model, phase, observables["blocked_down"].value)
    curves, p_decimal = summary.curves(), units.decimal_p(system.model, at)
    found = ("metropolis", observables, curves, details, tuple(warnings))
    return Point(float(at.p), at.x, x_dynamics, *found, phase=phase, p_decimal=p_decimal)
