"""The finished samples of a checkpoint of format 1. Its tasks were the samples, point by point."""

from collections.abc import Sequence

from cavity.montecarlo.measurements import Moment, Plateau
from cavity.montecarlo.sample import Sample, SampleTask
from famsym.running.codec import Arrays
from famsym.running.run import Run


def adopt_samples(run: Run, stage: str, tasks: Sequence[SampleTask]) -> None:
    for number, arrays in run.format_1_tasks(stage).items():
        run.adopt(stage, tasks[number], _sample(arrays, tasks[number].plan.replicas))


def _sample(arrays: Arrays, replicas: int) -> Sample:
    names, curve_names = arrays["names"].tolist(), arrays["curve_names"].tolist()
    early, late = (Plateau(**dict(zip(names, values, strict=True))) for values in arrays["plateaus"].tolist())
    # Format 1 does not have the scatter of the persistence among replicas.
    variance = 0.0 if replicas == 1 else None
    history = [
        Moment(**dict(zip(curve_names, values, strict=True)), persistence_variance=variance)
        for values in arrays["curves"].T.tolist()
    ]
    return Sample(history, early, late, arrays["cdf"])
