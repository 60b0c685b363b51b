"""The choice between the two fast engines, event-driven dynamics and multi-spin coding.

Both sample the process of `metropolis`, so the choice affects only the speed. Multi-spin coding makes every attempt,
but for sixteen replicas at once. It wins where there are many replicas and many of the attempts flip a spin.
"""

from collections.abc import Callable

import numpy as np

from cavity.montecarlo import multispin
from cavity.montecarlo.event_driven import EventDriven
from cavity.montecarlo.initial_state import InitialState
from cavity.montecarlo.multispin import MultiSpin
from cavity.montecarlo.observables import GROUPS_FOR_CHI_SG, ReplicaGroup
from famsym.running.tasks import report_progress

_MAX_MULTISPIN_WIDTH = 64  # Every row is padded to the longest one, and the loop over a row is unrolled.
_TRIAL_FRACTION = 1 / 16  # of the time of the run, so that the trial costs little beside 64 or more replicas
# The cost of a step apart from its neighbours, in units of the work on one neighbour in multi-spin coding.
_MULTISPIN_STEP_COST = 4
_EVENT_STEP_COST = 12
_COST_MARGIN = 1.5  # The costs differ among machines, and multi-spin coding must not be chosen where it is slower.


def start_replicas(
    initial: InitialState, replicas: int, time: float, rng: Callable[[int], np.random.Generator]
) -> list[ReplicaGroup]:
    """Start the replicas with the engine that is faster for this run. `rng(k)` gives the random numbers of group k."""
    words, remainder = divmod(replicas, MultiSpin.replicas)
    if words >= GROUPS_FOR_CHI_SG and not remainder and multispin_is_faster(initial, time, rng(replicas)):
        return [MultiSpin.start(initial, rng(k)) for k in range(words)]
    return [EventDriven.start(initial, rng(k)) for k in range(replicas)]


def multispin_is_faster(initial: InitialState, time: float, rng: np.random.Generator) -> bool:
    """Tell whether multi-spin coding beats sixteen event-driven replicas, as it does in fast dynamics.

    A short trial counts the steps of event-driven dynamics. It reads no clock, so the choice is the same on every
    machine, and its random numbers are used for nothing else, so the choice does not bias the sample.
    """
    if initial.max_f > multispin.MAX_F or initial.multispin_width > _MAX_MULTISPIN_WIDTH:
        return False
    # Only the second half of the trial counts, since the dynamics slows down after a quench.
    trial, half = EventDriven.start(initial, rng), _TRIAL_FRACTION * time / 2
    run_to(trial, initial, half)
    steps_before = trial.steps
    run_to(trial, initial, 2 * half)
    steps = trial.steps - steps_before

    digits = len(multispin.initial_counter(initial.max_f))
    multispin_cost = half * initial.free * (_MULTISPIN_STEP_COST + initial.multispin_width * (digits + 1) / 2)
    event_cost = MultiSpin.replicas * steps * (_EVENT_STEP_COST + initial.event_tables.neighbour_table.shape[1])
    return _COST_MARGIN * multispin_cost <= event_cost


def run_to(group: ReplicaGroup, initial: InitialState, time: float) -> None:
    """Advance a group of replicas to `time`, without pausing."""
    while group.time < time:
        report_progress()
        group.advance(initial, time)
