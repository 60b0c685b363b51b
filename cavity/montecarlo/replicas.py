"""The replicas of a sample, in groups that are independent of each other: single trajectories, or bundles.

A bundle makes every pick of a free spin, for sixteen replicas at once. A trajectory skips the picks
that do nothing. So bundles win in fast dynamics, and lose in slow. A short trial counts the steps
that a trajectory needs. It looks at no clock, and its random numbers are used for nothing else.
"""

from collections.abc import Callable

import numpy as np

from cavity.montecarlo.bundle import MAX_NEED, Bundle, counter_for
from cavity.montecarlo.start import Start
from cavity.montecarlo.trajectory import Trajectory
from famsym.running.tasks import report_progress

Group = Trajectory | Bundle

_FEWEST_BUNDLES = 4  # χ_SG takes four independent replicas
_MAX_WIDTH = 64
_MARGIN = 1.5  # The costs differ among machines, and bundles must not lose.
_TRIAL = 1 / 16  # of the time of the run


def start_groups(start: Start, replicas: int, time: float, rng: Callable[[int], np.random.Generator]) -> list[Group]:
    """`rng(k)` gives the random numbers of group k."""
    bundles, rest = divmod(replicas, Bundle.replicas)
    if bundles >= _FEWEST_BUNDLES and not rest and bundles_pay(start, time, rng(replicas)):
        return [Bundle.at(start, rng(k)) for k in range(bundles)]
    return [Trajectory.at(start, rng(k)) for k in range(replicas)]


def run_to(group: Group, start: Start, time: float) -> None:
    while group.time < time:
        report_progress()
        group.advance(start, time)


def bundles_pay(start: Start, time: float, rng: np.random.Generator) -> bool:
    if start.most_need > MAX_NEED or start.even_width > _MAX_WIDTH:
        return False
    # Only the second half of the trial counts, since the dynamics slows down after a quench.
    trial, half = Trajectory.at(start, rng), _TRIAL * time / 2
    run_to(trial, start, half)
    before = trial.steps
    run_to(trial, start, 2 * half)
    steps = trial.steps - before

    # The costs are in units of the work on one neighbour of a bundle.
    digits = len(counter_for(start.most_need))
    of_bundle = half * start.free * (4 + start.even_width * (digits + 1) / 2)
    of_trajectories = Bundle.replicas * steps * (12 + start.layout.rows.shape[1])
    return _MARGIN * of_bundle <= of_trajectories
