"""A run: one computation, in stages of independent tasks, with progress and a checkpoint.

Results come back in the order of the tasks, so their bits do not depend on the workers.
"""

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Self, get_type_hints

from famsym.errors import InputError, WorkerLost
from famsym.io import PathLike
from famsym.results.serialization import DAMAGE, Arrays, Json, Record, from_arrays, to_arrays
from famsym.running.checkpoint import Checkpoint, OldCheckpoint, task_key
from famsym.running.progress import progress
from famsym.running.resources import count_jobs
from famsym.running.signals import orderly_termination
from famsym.running.tasks import Control, Paused, Task
from famsym.running.workers import MemoryNeed, Workers, local_workers
from famsym.source import FINGERPRINT

SHORTEST_TIME_BETWEEN_PAUSES = 5.0
"""Seconds that a long task runs, at least, between two saves of its state."""
GRACE = 10.0
"""Seconds that it gets to reach a pause point after Ctrl-C or SIGTERM. SLURM allows 30."""
_POLL = 0.25  # seconds between two looks at the progress, the workers and the checkpoint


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
            opened = None if checkpoint is None else Checkpoint(checkpoint, identity)
            if opened:
                stack.callback(opened.close)
                stack.enter_context(orderly_termination())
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
        self._workers.require_memory(MemoryNeed(what, bytes_per_task, count, remedy))

    def map(self, stage: str, tasks: Sequence[Task[Record]]) -> list[Record]:
        """The results of the tasks, from the checkpoint where it has them. `stage` is unique within the run."""
        assignments = [Assignment(task) for task in tasks]
        if self._checkpoint:
            for assigned in assignments:
                assigned.key = task_key(stage, assigned.task.identifier)
                if (piece := self._checkpoint.get(assigned.key)) is not None:
                    assigned.finish(self._decoded(_result_type(type(assigned.task)), piece))
        Stage(stage, assignments, self._workers, self._checkpoint).run()
        return [assigned.result for assigned in assignments]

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
        return local_workers(jobs, hold_the_gil=processes)
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}; for cores, give jobs")
    dask = sys.modules.get("distributed.cfexecutor")
    if dask and isinstance(executor, dask.ClientExecutor):
        from famsym.running.dask import DaskWorkers

        return DaskWorkers(executor)
    return Workers(executor, jobs)


@dataclass
class Assignment:
    """A task of a stage, with its link to the worker and, once it has finished, its result."""

    task: Task
    key: str = ""
    """Its name in the checkpoint."""
    control: Control = field(default_factory=lambda: Control(FINGERPRINT))
    finished: bool = False
    result: Any = None

    def finish(self, result: Any) -> None:
        """Keep the result of the task."""
        self.result, self.finished = result, True

    @property
    def state_key(self) -> str:
        """The name of its state in the checkpoint. Other code might misread that state, so it starts afresh."""
        return f"{self.key}@{FINGERPRINT}"


class Stage:
    """One stage of a run. It hands tasks to the workers, and saves what comes back, also when it is interrupted."""

    def __init__(
        self, name: str, assignments: list[Assignment], workers: Workers, checkpoint: Checkpoint | None
    ) -> None:
        self._name, self._assignments = name, assignments
        self._workers, self._checkpoint = workers, checkpoint
        self._waiting = deque(assigned for assigned in assignments if not assigned.finished)
        self._running: dict[Future, Assignment] = {}
        self._returned: SimpleQueue[Future] = SimpleQueue()
        self._next_pause = 0.0

    def run(self) -> None:
        """Finish all the tasks."""
        try:
            with progress(self._name, len(self._assignments), self._done()) as show:
                while self._waiting or self._running:
                    self._workers.inspect()
                    self._hand_out()
                    self._collect()
                    show(self._done())
        except BrokenExecutor:
            self._rescue()
            time.sleep(1)  # A SIGTERM to the whole batch job can reach a worker first. Ours then ends this sleep.
            kept = "run the command again to resume" if self._checkpoint else "with --checkpoint a run can resume"
            raise WorkerLost(f"a worker process was killed, perhaps for want of memory; {kept}") from None
        except BaseException:
            self._rescue()
            raise
        finally:
            for assigned in self._assignments:
                assigned.control.cancelled = True
            for future in self._running:
                self._workers.cancel(future)

    def _done(self) -> float:
        # Tasks start in order, so those that are really running come first.
        started = islice(self._running.values(), self._workers.width)
        return len(self._assignments) - self._unfinished() + sum(assigned.control.done for assigned in started)

    def _unfinished(self) -> int:
        return len(self._waiting) + len(self._running)

    def _hand_out(self) -> None:
        while self._waiting and len(self._running) < self._workers.in_flight:
            assigned = self._waiting[0]
            self._prepare(assigned)
            future = self._workers.submit(assigned.task, assigned.control)
            self._running[future] = self._waiting.popleft()
            future.add_done_callback(self._returned.put)

    def _prepare(self, assigned: Assignment) -> None:
        if self._workers.shares_memory:
            assigned.control.threads = max(1, self._workers.width // self._unfinished())
        if self._checkpoint:
            assigned.control.state = assigned.control.state or self._checkpoint.get_state(assigned.state_key)
            assigned.control.pause_after = self._time_to_pause(self._checkpoint)

    def _time_to_pause(self, checkpoint: Checkpoint) -> float:
        """All tasks pause at the same moment, so that one write serves them all.

        None pauses if it would then wait in a queue: the states of the whole stage would pile up.
        """
        if min(self._unfinished(), self._workers.in_flight) > self._workers.width:
            return math.inf
        period, now = max(SHORTEST_TIME_BETWEEN_PAUSES, checkpoint.interval), time.monotonic()
        if self._next_pause < now + period / 4:  # A pause that is nearly due is not worth starting the task for.
            self._next_pause = now + period
        return self._next_pause - now

    def _collect(self) -> None:
        """Wait a moment for tasks to come back, and take all that have."""
        paused = False
        with suppress(Empty):
            paused |= self._take(self._returned.get(timeout=_POLL))
            while True:
                paused |= self._take(self._returned.get_nowait())
        if self._checkpoint and paused:
            self._checkpoint.flush()
        elif self._checkpoint:
            self._checkpoint.flush_if_due()

    def _take(self, future: Future) -> bool:
        """Keep what a task returned, and tell whether it only paused."""
        assigned, outcome = self._running[future], future.result()
        if isinstance(outcome, Paused):
            assert self._checkpoint
            self._checkpoint.put_state(assigned.state_key, outcome.state)
            assigned.control.state, assigned.control.done = outcome.state, outcome.done
            self._waiting.appendleft(assigned)
        else:
            if self._checkpoint:
                self._checkpoint.put(assigned.key, to_arrays(outcome))
            assigned.finish(outcome)
            assigned.control.state = None
        del self._running[future]
        return isinstance(outcome, Paused)

    def _rescue(self) -> None:
        """The stage is ending early. Save the tasks that have finished, then the states of those that can pause."""
        if not self._checkpoint:
            return
        pausing = []
        for future, assigned in self._running.items():
            if self._workers.shares_memory and assigned.control.can_pause:
                assigned.control.pause_after = 0
                pausing.append(future)
            else:
                assigned.control.cancelled = True
        for futures in ([], pausing):
            wait(futures, GRACE)
            for future in list(self._running):
                if future.done() and not future.cancelled() and future.exception() is None:
                    self._take(future)
            self._checkpoint.flush()
