"""Samples of the state (Sec. II B of the paper): by rejection where loops are few, and otherwise by guided decimation.

Rejection from a spanning tree is exact. Let each edge outside the tree support both of its ends unconditionally. The
state of that tree contains the true one, with the same weights, and can be drawn exactly from the root down. A draw is
accepted if all its spins can come up in the true graph. On a tree, that is every draw. `ball_move` uses the
same idea on a new tree in each move, with one number for each message. Here the three weights of
`conditional_messages` are kept, so that both samplers draw a spin with the same code.

Decimation guided by belief propagation is approximate. It draws one spin at a time, with the support on its edges, and
updates the messages around it until they barely change. Correlations inside a state are short even at p_c, so that is a
bounded amount of work for each spin. Messages cannot see spins that block each other around a loop. The few such spins
are turned up afterwards, so that a sample always has the right blocked set.
"""

from dataclasses import dataclass

import numpy as np

from cavity.graphs.free import FreePart
from cavity.instance.belief_propagation import BetheSolution
from cavity.instance.conditional_messages import (
    SamplerWorkspace,
    draw_spin,
    fix_message,
    new_workspace,
    outgoing_message,
    set_message,
)
from cavity.instance.exact_clusters import FreeClusters
from cavity.instance.problem import SAMPLING_STREAM
from famsym.results.serialization import Json
from famsym.running.jit import kernel
from famsym.running.rng import bits, generator, new_key
from famsym.running.run import Run
from famsym.running.tasks import report_progress

_MAX_LOOPS = 24
"""The acceptance rate falls exponentially with the number of loops. Beyond this many, rejection is not tried."""
_REJECTION_WORK = 100_000
"""The number of spins that rejection may draw for one cluster, before decimation takes over."""
_PROPAGATED_CHANGE = 0.01
"""In decimation, a smaller relative change of a message is not propagated. The samples show a bias from about 0.1."""
_MAX_UPDATES = 200
"""The most spins that are updated after one spin is drawn, which keeps the work linear in the size of the cluster."""
_MAX_DEGREE = 64
"""A spin of larger degree does not update its messages during decimation, since that costs its degree squared."""
_BATCHES_PER_JOB = 4
"""Several batches of samples for each worker let the workers end at about the same time."""


@kernel
def unblock(part: FreePart, cluster: int, up: np.ndarray) -> int:
    """Turn up a few spins of a cluster until all can come up from `up`, and return how many that took.

    So the result is 0 exactly if the configuration belonged to the state.
    """
    offsets, neighbours = part.offsets, part.neighbours
    start = part.starts[cluster]
    size = part.starts[cluster + 1] - start
    # Here the spins are numbered from the start of the cluster.
    lack, reached = np.empty(size, np.int32), np.empty(size, np.bool_)
    queue = np.empty(size, np.int32)  # spins that can be up
    nearly = np.empty(size, np.int32)  # a stack of those that lack one supporting neighbour
    queued = done = stacked = raised = first_blocked = 0
    for i in range(size):
        lack[i] = part.need[start + i]
        reached[i] = up[start + i] or lack[i] <= 0
        if reached[i]:
            queue[queued] = i
            queued += 1

    while True:
        while done < queued:
            supporter = start + queue[done]
            done += 1
            for slot in range(offsets[supporter], offsets[supporter + 1]):
                j = neighbours[slot] - start
                lack[j] -= 1
                if not reached[j] and lack[j] == 0:
                    reached[j] = True
                    queue[queued] = j
                    queued += 1
                elif not reached[j] and lack[j] == 1:
                    nearly[stacked] = j
                    stacked += 1
        if queued == size:
            return raised

        # Turn up the latest spin that lacks just one supporter, or failing that, the first that is blocked.
        while stacked and reached[nearly[stacked - 1]]:
            stacked -= 1
        while reached[first_blocked]:
            first_blocked += 1
        j = nearly[stacked - 1] if stacked else first_blocked
        up[start + j] = reached[j] = True
        queue[queued] = j
        queued += 1
        raised += 1


@kernel
def draw_exactly(
    part: FreePart, reverse: np.ndarray, cluster: int, x: float, tries: int, key: np.uint64, work: SamplerWorkspace
) -> bool:
    """Draw a cluster into `work.up` by rejection, and return whether one of `tries` attempts was accepted."""
    offsets, neighbours, need = part.offsets, part.neighbours, part.need
    up, messages, table, sent = work.up, work.messages, work.table, work.sent
    start, stop = part.starts[cluster], part.starts[cluster + 1]
    for slot in range(offsets[start], offsets[stop]):
        set_message(messages, slot, 1.0, 1.0, 0.0)  # An edge outside the tree supports both of its ends.

    # Pass messages up the tree. The parent of a spin is its first neighbour in the breadth-first order.
    parent_slot = np.empty(stop - start, np.int64)
    parent_slot[0] = -1
    for i in range(stop - 1, start, -1):
        first, degree = offsets[i], offsets[i + 1] - offsets[i]
        parent = first
        for slot in range(first, first + degree):
            if neighbours[slot] < neighbours[parent]:
                parent = slot
        parent_slot[i - start] = parent
        mutual, inward, absent = outgoing_message(messages, first, degree, need[i], parent, x, table)
        set_message(messages, reverse[parent], mutual, inward, absent)

    is_tree = offsets[stop] - offsets[start] == 2 * (stop - start - 1)
    for attempt in range(tries):
        for i in range(start, stop):
            first, degree = offsets[i], offsets[i + 1] - offsets[i]
            up[i] = draw_spin(messages, first, degree, need[i], x, bits(bits(key, attempt), i), table, sent)
            for slot in range(first, first + degree):
                leads_to_a_child = parent_slot[neighbours[slot] - start] == reverse[slot]
                if leads_to_a_child:
                    fix_message(messages, reverse[slot], sent[slot - first])
        if is_tree or unblock(part, cluster, up) == 0:
            return True
    return False


@kernel(inline="always")
def _replace(messages: np.ndarray, slot: int, weights: tuple[float, float, float], x: float) -> float:
    """Store a new message, and return the largest relative change of a weight. Weights far below x hardly count."""
    change = 0.0
    for case in range(3):
        old, new = messages[slot, case], weights[case]
        messages[slot, case] = new
        change = max(change, abs(new - old) / (new + old + min(x, 1.0)))
    return change


@kernel
def decimate(
    part: FreePart,
    reverse: np.ndarray,
    incoming: np.ndarray,
    cluster: int,
    x: float,
    key: np.uint64,
    work: SamplerWorkspace,
) -> None:
    """Draw a cluster into `work.up` by decimation, starting from the fixed point `incoming` of belief propagation."""
    offsets, neighbours, need = part.offsets, part.neighbours, part.need
    up, messages, table, sent = work.up, work.messages, work.table, work.sent
    start, stop = part.starts[cluster], part.starts[cluster + 1]
    for slot in range(offsets[start], offsets[stop]):
        S = incoming[slot]
        set_message(messages, slot, S, S, 1 - S)

    queue = np.empty(_MAX_UPDATES + len(sent), np.int64)  # spins whose incoming messages have changed
    is_queued = np.zeros(stop - start, np.bool_)
    for i in range(start, stop):  # The spins below i are fixed.
        up[i] = draw_spin(messages, offsets[i], offsets[i + 1] - offsets[i], need[i], x, bits(key, i), table, sent)
        queued = done = 0
        for slot in range(offsets[i], offsets[i + 1]):
            j = neighbours[slot]
            if j > i:
                fix_message(messages, reverse[slot], sent[slot - offsets[i]])
                is_queued[j - start] = True
                queue[queued] = j
                queued += 1

        while done < queued:
            j = queue[done]
            done += 1
            is_queued[j - start] = False
            first, degree = offsets[j], offsets[j + 1] - offsets[j]
            if degree > _MAX_DEGREE:
                continue
            for slot in range(first, first + degree):
                k = neighbours[slot]
                if k <= i:
                    continue
                weights = outgoing_message(messages, first, degree, need[j], slot, x, table)
                change = _replace(messages, reverse[slot], weights, x)
                if change > _PROPAGATED_CHANGE and queued < _MAX_UPDATES and not is_queued[k - start]:
                    is_queued[k - start] = True
                    queue[queued] = k
                    queued += 1


@dataclass(frozen=True, eq=False)
class DrawnSamples:
    """Samples of the free spins, a row of `up` for each. The counts are of spins, over all the samples."""

    up: np.ndarray
    decimated: int = 0
    raised: int = 0
    """The spins that were turned up after decimation, because they were blocked."""


@kernel
def _draw_trees(
    part: FreePart, reverse: np.ndarray, trees: np.ndarray, x: float, key: np.uint64, work: SamplerWorkspace
) -> None:
    """Draw each of these clusters, which have no loops and so need one attempt."""
    for cluster in trees:
        draw_exactly(part, reverse, cluster, x, np.int64(1), key, work)


@dataclass(frozen=True, eq=False)
class _SamplingTask:
    """A batch of samples. Each has its own random stream, so its bits do not depend on the batches."""

    part: FreePart
    clusters: FreeClusters
    bethe: BetheSolution
    x: float
    seed: int
    numbers: range

    @property
    def identifier(self) -> Json:
        """The numbers of the samples, which tell this task from the others."""
        return {"first": self.numbers.start, "stop": self.numbers.stop}

    def run(self) -> DrawnSamples:
        """Draw each sample of the batch, cluster by cluster."""
        part, reverse, clusters, x = self.part, self.bethe.reverse, self.clusters, self.x
        trees, loopy = np.flatnonzero(clusters.loops == 0), np.flatnonzero(clusters.approximated).tolist()
        work = new_workspace(part)
        up = np.empty((len(self.numbers), len(part.sites)), bool)
        decimated = raised = 0
        for done, number in enumerate(self.numbers):
            report_progress(done / len(self.numbers))
            key = new_key(generator(self.seed, SAMPLING_STREAM, number))
            exact_key, decimation_key = np.uint64(bits(key, 0)), np.uint64(bits(key, 1))
            _draw_trees(part, reverse, trees, x, exact_key, work)
            for cluster in loopy:
                report_progress()
                size = int(clusters.sizes[cluster])
                too_many_loops = clusters.loops[cluster] > _MAX_LOOPS
                tries = 1 + _REJECTION_WORK // size
                if too_many_loops or not draw_exactly(part, reverse, cluster, x, tries, exact_key, work):
                    decimate(part, reverse, self.bethe.incoming, cluster, x, decimation_key, work)
                    decimated += size
                    raised += unblock(part, cluster, work.up)
            up[done] = work.up
        return DrawnSamples(up, decimated, raised)


def draw_samples(
    part: FreePart, clusters: FreeClusters, bethe: BetheSolution, x: float, count: int, seed: int, jobs: int | None
) -> DrawnSamples:
    """Draw `count` samples of the clusters that were not enumerated. At the other spins, `up` is undefined."""
    if not count or clusters.enumerated.all():
        return DrawnSamples(np.empty((count, len(part.sites)), bool))
    with Run({}, jobs) as run:
        step = -(-count // (_BATCHES_PER_JOB * run.jobs))
        batches = [range(first, min(first + step, count)) for first in range(0, count, step)]
        drawn = run.map("samples", [_SamplingTask(part, clusters, bethe, x, seed, batch) for batch in batches])
    return DrawnSamples(
        up=np.concatenate([batch.up for batch in drawn]),
        decimated=sum(batch.decimated for batch in drawn),
        raised=sum(batch.raised for batch in drawn),
    )
