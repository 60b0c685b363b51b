"""A run: one computation, in stages of independent tasks, with progress and a checkpoint.

Results come back in the order of the tasks, so their bits do not depend on the workers.
"""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import cache
from typing import Self, get_type_hints

from famsym.io import PathLike
from famsym.results.decoding import Json
from famsym.running.checkpoint import FORMAT_1, Checkpoint
from famsym.running.codec import Arrays, Fingerprints, Record, from_arrays, to_arrays
from famsym.running.limits import count_jobs
from famsym.running.signals import orderly_termination
from famsym.running.stage import Job, Stage
from famsym.running.tasks import Task
from famsym.running.workers import Need, Processes, Threads, Workers


class Run:
    """Use it as a context manager.

    `identity` holds every parameter that the results depend on; a checkpoint must match it.
    Without an executor, tasks run on threads, or on `processes` if they are plain Python.
    """

    def __init__(
        self,
        identity: Json,
        jobs: int | None = None,
        executor: Executor | None = None,
        checkpoint: PathLike | None = None,
        processes: bool = False,
    ) -> None:
        self.jobs = count_jobs(jobs)
        self._checkpoint: Checkpoint | None = None
        with ExitStack() as stack:
            stack.enter_context(orderly_termination())
            if checkpoint is not None:
                self._checkpoint = Checkpoint(checkpoint, identity)
                stack.callback(self._checkpoint.close)
            self._workers = _workers_for(self.jobs, executor, processes)
            stack.callback(self._workers.close)
            if self._checkpoint:
                stack.callback(self._checkpoint.flush)
            self._closing = stack.pop_all()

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
            fingerprints = Fingerprints()
            for job in jobs:
                job.key = f"{stage}#{fingerprints.of(job.task)}"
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
        self.adopt_total(stage, total)
        return total

    def _decoded(self, kind: type[Record], piece: Arrays) -> Record:
        assert self._checkpoint
        try:
            return from_arrays(kind, piece)
        except (ExceptionGroup, ValueError, LookupError, TypeError):
            raise self._checkpoint.refusal("has a piece that this famsym cannot read") from None

    # Migration. Format 1 knew a task by its number, so the caller must say which task that was.

    def format_1_tasks(self, stage: str) -> dict[int, Arrays]:
        """The pieces that format 1 has for the tasks of a stage, by number. Those not adopted are lost."""
        pieces = self._checkpoint.pop_all(f"{FORMAT_1}{stage}#") if self._checkpoint else {}
        return {int(number): piece for number, piece in pieces.items()}

    def format_1_total(self, stage: str) -> Arrays | None:
        return self._checkpoint.get(FORMAT_1 + stage) if self._checkpoint else None

    def adopt(self, stage: str, task: Task[Record], result: Record) -> None:
        """Keep `result` as that of `task`."""
        if self._checkpoint:
            self._checkpoint.put(f"{stage}#{Fingerprints().of(task)}", to_arrays(result))

    def adopt_total(self, stage: str, total: object) -> None:
        """Keep the total of a stage, in place of all else that the checkpoint has of it."""
        if self._checkpoint:
            self._checkpoint.put_total(stage, to_arrays(total))
            self._checkpoint.flush_if_due()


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
