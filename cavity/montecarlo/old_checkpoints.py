"""The finished work of `simulate` in a checkpoint of format 1 or 2."""

from collections.abc import Iterator, Sequence
from typing import Any

from cavity.montecarlo.observables import Plateau, Snapshot
from cavity.montecarlo.sample import (
    Conditions,
    Duration,
    SampleResult,
    SampleTask,
    Schedule,
    longest_duration,
    pilot_tasks,
)
from cavity.montecarlo.system import RandomGraphs
from famsym.migrations import Format2Record, OldPieces, format_2_record
from famsym.results.serialization import Arrays, Json
from famsym.running.checkpoint import OldCheckpoint
from famsym.running.run import Finished, Run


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
