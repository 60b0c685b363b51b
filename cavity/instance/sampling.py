"""Sampling the clusters that were not enumerated: exactly where they have few loops, and otherwise by decimation.

Messages cannot see spins that hold each other down around a loop. After decimation the few such spins are turned up,
so the blocked set is always the right one.
"""

from dataclasses import dataclass

import numpy as np

from cavity.graphs.free import FreePart
from cavity.instance.clusters import Clusters
from cavity.instance.decimation import decimate
from cavity.instance.helping import Workspace, new_workspace
from cavity.instance.passing import Passed
from cavity.instance.rejection import draw_exactly, raise_stuck
from famsym.results.serialization import Json
from famsym.running.jit import kernel
from famsym.running.rng import bits, generator, new_key
from famsym.running.run import Run
from famsym.running.tasks import report_progress

_MAX_LOOPS = 24  # beyond which rejection is hopeless
_REJECTION_WORK = 100_000  # spins drawn, before giving up on a cluster


@dataclass(frozen=True, eq=False)
class Samples:
    """`up` has a row for each sample, over the free spins. The counts are of spins, over all the samples."""

    up: np.ndarray
    decimated: int = 0
    raised: int = 0


@kernel
def _draw_trees(
    part: FreePart, reverse: np.ndarray, trees: np.ndarray, x: float, tries: int, key: np.uint64, work: Workspace
) -> None:
    for cluster in trees:
        draw_exactly(part, reverse, cluster, x, tries, key, work)


@dataclass(frozen=True, eq=False)
class _SamplingTask:
    part: FreePart
    clusters: Clusters
    passed: Passed
    x: float
    seed: int
    numbers: range

    @property
    def identifier(self) -> Json:
        return {"first": self.numbers.start, "stop": self.numbers.stop}

    def run(self) -> Samples:
        part, reverse, clusters, x = self.part, self.passed.reverse, self.clusters, self.x
        trees, loopy = np.flatnonzero(clusters.loops == 0), np.flatnonzero(clusters.approximated).tolist()
        work = new_workspace(part)
        up = np.empty((len(self.numbers), len(part.sites)), bool)
        decimated = raised = 0
        for done, number in enumerate(self.numbers):
            report_progress(done / len(self.numbers))
            key = new_key(generator(self.seed, 1, number))
            exact_key, decimation_key = np.uint64(bits(key, 0)), np.uint64(bits(key, 1))
            _draw_trees(part, reverse, trees, x, 1, exact_key, work)
            for cluster in loopy:
                report_progress()
                size = int(clusters.sizes[cluster])
                is_hopeless = clusters.loops[cluster] > _MAX_LOOPS
                tries = 1 + _REJECTION_WORK // size
                if is_hopeless or not draw_exactly(part, reverse, cluster, x, tries, exact_key, work):
                    decimate(part, reverse, self.passed.incoming, cluster, x, decimation_key, work)
                    decimated += size
                    raised += raise_stuck(part, cluster, work.up, True)
            up[done] = work.up
        return Samples(up, decimated, raised)


def draw_samples(
    part: FreePart, clusters: Clusters, passed: Passed, x: float, count: int, seed: int, jobs: int | None
) -> Samples:
    """`up` means nothing at the spins of enumerated clusters."""
    if not count or clusters.enumerated.all():
        return Samples(np.empty((count, len(part.sites)), bool))
    with Run({}, jobs) as run:
        step = -(-count // (4 * run.jobs))
        batches = [range(first, min(first + step, count)) for first in range(0, count, step)]
        drawn = run.map("samples", [_SamplingTask(part, clusters, passed, x, seed, batch) for batch in batches])
    return Samples(
        up=np.concatenate([batch.up for batch in drawn]),
        decimated=sum(batch.decimated for batch in drawn),
        raised=sum(batch.raised for batch in drawn),
    )
