"""Migrations: results and checkpoints of `solve`, `simulate` and `instance` from earlier releases.

`famsym.migrations` describes the old formats of checkpoints. The class and field names in the records here are those
that format 2 hashed, and must not follow later renamings.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from cavity.ensemble.population.run import PopulationTask, with_warnings
from cavity.ensemble.result import PointSolution, stability_warnings
from cavity.ensemble.spectral.task import DigitsTask, SpectralTask
from cavity.ensemble.state_point import StatePoint
from cavity.montecarlo.observables import Plateau, Snapshot
from cavity.montecarlo.pilots import Duration, longest_duration, pilot_tasks
from cavity.montecarlo.sample import Conditions, SampleResult, SampleTask, Schedule
from cavity.montecarlo.system import RandomGraphs, phase_on_given_graph
from cavity.points import cumulative
from famsym import units
from famsym.migrations import Format2Record, OldPieces, format_2_record
from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.results.estimate import Estimate
from famsym.results.serialization import Arrays, Json, converter
from famsym.running.checkpoint import OldCheckpoint
from famsym.running.run import Finished, Run

# Results


def upgraded_points(data: Json) -> Json:
    """Give a result of `solve` or `simulate` from famsym 0.1 the phase of each point, and its warnings."""
    model, parameters = Model.from_dict(data["model"]), data["provenance"]["parameters"]
    asked = [p for p in parameters["p"] for _ in parameters["x_dynamics"] or [None]]
    for point, p in zip(data["points"], asked, strict=False):
        initial = units.one_temperature(model, "pc") if p == "pc" else units.Temperature(Fraction(p))
        point["phase"] = fixed_points.phase(model, initial.p, initial.critical)
        if "graph" in parameters:
            point["phase"] = phase_on_given_graph(model, point["phase"], point["observables"]["blocked_down"]["value"])
        if "warnings" not in point:
            point["warnings"] = list(_warnings_from_details(point))
    return data


def _warnings_from_details(point: Json) -> Iterator[str]:
    """Yield the warnings for a point that was saved before points had any."""
    details, where = point["details"], f"at p = {point['p']:.6g}"
    in_liquid = point["method"] == "exact" and point["observables"]["blocked_down"]["value"] == 0
    if in_liquid and point["x_dynamics"] not in (None, point["x"]):
        yield f"{where} these are the paramagnet's values, which a deep quench does not reach; solve again"
    if details.get("plateau") is False:
        yield f"{where} the run has not reached its plateau"
    if details.get("spectral_radius", 0) >= 1:
        yield f"{where} chi_sg diverges, so the cavity solution is unstable"
    if "burn_in" in details and "chi_sg" not in point["observables"]:
        yield f"{where} the population did not equilibrate; do not trust it"


def upgraded_instance(data: Json) -> Json:
    """Warn of a result of `instance` that used the Bethe approximation on loops without saying so."""
    if "method" not in data["details"] and data["details"]["loops"] > 0:
        warning = "these values are in the Bethe approximation, which was not checked on this graph; solve again"
        data.setdefault("warnings", [warning])
    return data


# Checkpoints of `solve`


def finished_points(
    tasks: Mapping[int, SpectralTask | DigitsTask | PopulationTask], old: OldCheckpoint, _: Run
) -> Iterator[Finished]:
    """Yield the points that an old checkpoint has finished. `tasks` is keyed by the place in the scan."""
    pieces = OldPieces(old)
    for number, arrays in pieces.format_1_tasks("points").items():
        if number in tasks and arrays["method"] != "exact":
            yield Finished("points", tasks[number], _point_of_format_1(tasks[number].point, arrays))

    with_digits = [task for task in tasks.values() if isinstance(task, DigitsTask)]
    for tree in pieces.format_2_tasks("points") if with_digits else ():
        # Format 2 hashed an estimate of the cost, which cannot be made again. So the values must tell the point.
        point = converter.structure(tree, PointSolution)
        owners = [task for task in with_digits if _belongs_to(task, point)]
        if len(owners) == 1:
            yield Finished("points", owners[0], point)

    for task in tasks.values():
        if not isinstance(task, DigitsTask) and (tree := pieces.format_2_task("points", _point_record(task))):
            yield Finished("points", task, converter.structure(tree, PointSolution))


def _point_of_format_1(state_point: StatePoint, arrays: Arrays) -> PointSolution:
    method, estimates = arrays["method"].item(), map(Estimate, arrays["values"], arrays["errors"])
    observables = dict(zip(arrays["names"].tolist(), estimates, strict=True))
    if method != "spectral":
        curves = {"C": cumulative([Estimate(value, error) for value, error in arrays["cdf"]])}
        details = {name: arrays[name].item() for name in ("size", "sweeps", "burn_in", "autocorrelation_time")}
        return with_warnings(state_point, PointSolution(method, observables, curves, details))

    details = {name: arrays[name].item() for name in ("nodes", "spectral_radius")}
    if details["spectral_radius"] >= 1:
        del observables["chi_sg"]
    return PointSolution(method, observables, details=details, warnings=stability_warnings(state_point, observables))


def _belongs_to(task: DigitsTask, point: PointSolution) -> bool:
    """Return whether a saved point is that of a task: the blocked fraction fixes p, and φ_f = s − β·u_f fixes β."""
    state_point, values = task.point, point.observables
    initial, blocked = state_point.initial, values["blocked_down"]
    exact = fixed_points.solve(state_point.model, initial.p, initial.critical, task.digits + 10)["blocked_down"]
    if abs(roots.to_fraction(exact) - Fraction(blocked.decimal or blocked.value)) > 2 * blocked.error:
        return False
    u_free = values["u"] - values["blocked_up"] + blocked
    mismatch = values["s"] - state_point.beta * u_free - values["phi_free"]
    return math.isclose(mismatch.value, 0, abs_tol=2 * mismatch.error + 1e-14 * abs(values["s"].value))


def _point_record(task: SpectralTask | PopulationTask) -> Format2Record:
    state_point = _state_point_record(task.point)
    if isinstance(task, SpectralTask):
        return format_2_record(
            "SpectralTask", setting=state_point, fallback=task.fallback and _point_record(task.fallback)
        )
    return format_2_record(
        "PopulationTask",
        setting=state_point,
        method=task.method,
        size=task.size,
        sweeps=task.sweeps,
        seed=task.seed,
        number=task.number,
        members=task.members,
    )


def _state_point_record(state_point: StatePoint) -> Format2Record:
    initial, masses = state_point.initial, state_point.masses
    return format_2_record(
        "Setting",
        model=state_point.model,
        initial=format_2_record("Point", p=initial.p, critical=initial.critical, rounded=initial.rounded),
        dynamics=state_point.dynamics,
        arithmetic=format_2_record("Arithmetic", digits=None),
        p=state_point.p,
        delta=state_point.delta,
        x=state_point.x,
        masses=(masses.free, masses.conditional, masses.up, masses.down),
        blocked_down=state_point.blocked_down,
        blocked_up=state_point.blocked_up,
        free=state_point.free,
    )


# Checkpoints of `simulate`


def finished_samples(
    points: Sequence[Conditions], time: float | None, samples: int, replicas: int, old: OldCheckpoint, _: Run
) -> Iterator[Finished]:
    """Yield the pilots and samples that an old checkpoint has finished. `time` is None if the pilots choose it."""
    pieces = OldPieces(old)
    of_format_1 = pieces.format_1_tasks("samples")  # Its tasks were the samples, point by point.
    for conditions in points:
        record, durations = _conditions_record(conditions), []
        pilots = [] if time else pilot_tasks(conditions, samples)
        for pilot in pilots:
            task = format_2_record("PilotTask", conditions=record, samples=samples, number=pilot.number)
            if tree := pieces.format_2_task("pilots", task):
                durations.append(Duration(tree["time"], tree["relaxed"]))
                yield Finished("pilots", pilot, durations[-1])
        if len(durations) < len(pilots):
            continue

        schedule = Schedule(conditions, time or longest_duration(durations).time, replicas)
        plan_record = format_2_record("Plan", conditions=record, time=schedule.time, replicas=replicas)
        for number in range(samples):
            if arrays := of_format_1.get(conditions.number * samples + number):
                yield Finished("samples", SampleTask(schedule, number), _sample_of_format_1(arrays, replicas))
            elif tree := pieces.format_2_task(
                "samples", format_2_record("SampleTask", plan=plan_record, number=number)
            ):
                yield Finished("samples", SampleTask(schedule, number), _sample_of_format_2(tree))


def _sample_of_format_1(arrays: Arrays, replicas: int) -> SampleResult:
    names, curve_names = arrays["names"].tolist(), arrays["curve_names"].tolist()
    early, late = (Plateau(**dict(zip(names, values, strict=True))) for values in arrays["plateaus"].tolist())
    # Format 1 does not have the scatter of the persistence among replicas.
    variance = 0.0 if replicas == 1 else None
    history = [
        Snapshot(**dict(zip(curve_names, values, strict=True)), persistence_variance=variance)
        for values in arrays["curves"].T.tolist()
    ]
    return SampleResult(history, early, late, arrays["cdf"])


def _sample_of_format_2(tree: Json) -> SampleResult:
    history = [Snapshot(**snapshot) for snapshot in tree["history"]]
    return SampleResult(history, Plateau(**tree["early"]), Plateau(**tree["late"]), tree["cumulative"])


def _conditions_record(conditions: Conditions) -> Format2Record:
    graphs: Any = conditions.graphs
    if isinstance(graphs, RandomGraphs):
        graphs = format_2_record("RandomGraphs", types=graphs.types, sites=graphs.sites)
    else:
        arrays = {"offsets": graphs.offsets, "neighbours": graphs.neighbours, "choices": graphs.choices}
        graphs = format_2_record("GivenGraph", **arrays, fractions=graphs.fractions)
    return format_2_record(
        "Conditions",
        graphs=graphs,
        p=conditions.p,
        x=conditions.x,
        quench=conditions.quench,
        seed=conditions.seed,
        number=conditions.number,
    )
