"""A run: one computation, in stages of independent tasks, with progress and a checkpoint.

Results come back in the order of the tasks, so their bits do not depend on the workers.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import NamedTuple, Self, get_type_hints

from famsym.errors import InputError
from famsym.io import PathLike
from famsym.results.serialization import DAMAGE, Arrays, Json, Record, from_arrays, to_arrays
from famsym.running.checkpoint import Checkpoint, OldCheckpoint, task_key
from famsym.running.limits import count_jobs
from famsym.running.signals import orderly_termination
from famsym.running.stage import Job, Stage
from famsym.running.tasks import Task
from famsym.running.workers import Need, Processes, Threads, Workers


class Finished(NamedTuple):
    """The result of a task, or the sum over the whole stage if `task` is None."""

    stage: str
    task: Task | None
    result: object


Migration = Callable[[OldCheckpoint, "Run"], Iterable[Finished]]
"""Finds the finished work in a checkpoint of an earlier format. It may use the run's workers for that."""


class Run:
    """One computation, with its workers and its checkpoint. Use it as a context manager.

    `identity` holds every parameter that the results depend on; a checkpoint must match it.
    Without an executor, tasks run on threads, or on `processes` if they are plain Python.
    `migration` converts the checkpoint, if that is of an earlier format.
    """

    def __init__(
        self,
        identity: Json,
        jobs: int | None = None,
        executor: Executor | None = None,
        checkpoint: PathLike | None = None,
        processes: bool = False,
        migration: Migration | None = None,
    ) -> None:
        self.jobs = count_jobs(jobs)
        self._checkpoint: Checkpoint | None = None
        with ExitStack() as stack:
            stack.enter_context(orderly_termination())
            opened = None if checkpoint is None else Checkpoint(checkpoint, identity)
            if opened:
                stack.callback(opened.close)
            self._workers = _workers_for(self.jobs, executor, processes)
            stack.callback(self._workers.close)
            if opened:
                self._migrate(opened, migration)
                stack.callback(opened.flush)
            self._checkpoint = opened
            self._closing = stack.pop_all()

    def _migrate(self, checkpoint: Checkpoint, migration: Migration | None) -> None:
        if checkpoint.old is None:
            return
        assert migration, "only a command with a migration can have the identity of an old checkpoint"
        pieces = {}
        with _refusing_damage(checkpoint):
            for stage, task, result in migration(checkpoint.old, self):
                pieces[stage if task is None else task_key(stage, task.identifier)] = to_arrays(result)
        checkpoint.migrate(pieces)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.close()

    def require_memory(self, what: str, bytes_per_task: float, count: int, remedy: str) -> None:
        """Refuse `count` tasks of this size, if the machines that would run them lack the memory."""
        self._workers.require_memory(Need(what, bytes_per_task, count, remedy))

    def map(self, stage: str, tasks: Sequence[Task[Record]]) -> list[Record]:
        """The results of the tasks, from the checkpoint where it has them. `stage` is unique within the run."""
        jobs = [Job(task) for task in tasks]
        if self._checkpoint:
            for job in jobs:
                job.key = task_key(stage, job.task.identifier)
                if (piece := self._checkpoint.get(job.key)) is not None:
                    job.finish(self._decoded(_result_type(type(job.task)), piece))
        Stage(stage, jobs, self._workers, self._checkpoint).run()
        return [job.result for job in jobs]

    def once(self, stage: str, kind: type[Record], compute: Callable[[], Record]) -> Record:
        """For a stage whose results are added up: the checkpoint then keeps only the total that `compute` returns.

        A total is known by the name of its stage alone, so a change in what it means needs a new name.
        """
        if self._checkpoint and (piece := self._checkpoint.get(stage)) is not None:
            return self._decoded(kind, piece)
        total = compute()
        if self._checkpoint:
            self._checkpoint.put_total(stage, to_arrays(total))
            self._checkpoint.flush_if_due()
        return total

    def _decoded(self, kind: type[Record], piece: Arrays) -> Record:
        assert self._checkpoint
        with _refusing_damage(self._checkpoint):
            return from_arrays(kind, piece)


@contextmanager
def _refusing_damage(checkpoint: Checkpoint) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise checkpoint.refusal("has a piece that this famsym cannot read") from error


@cache
def _result_type(task_type: type[Task]) -> type:
    return get_type_hints(task_type.run)["return"]


def _workers_for(jobs: int, executor: Executor | None, processes: bool) -> Workers:
    if executor is None:
        return Processes(jobs) if processes and jobs > 1 else Threads(jobs)
    dask = sys.modules.get("distributed.cfexecutor")
    if dask and isinstance(executor, dask.ClientExecutor):
        from famsym.running.cluster import DaskWorkers

        return DaskWorkers(executor)
    return Workers(executor, jobs)
