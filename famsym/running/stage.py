"""One stage of a run: hand tasks to the workers, collect what comes back, and save it, also when interrupted."""

import math
import time
from collections import deque
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from famsym.errors import WorkerLost
from famsym.results.serialization import to_arrays
from famsym.running.checkpoint import Checkpoint
from famsym.running.progress import progress
from famsym.running.tasks import Control, Paused, Task
from famsym.running.workers import Workers
from famsym.source import FINGERPRINT

SHORTEST_LEG = 5.0
"""Seconds that a long task runs, at least, between two saves of its state."""
GRACE = 10.0
"""Seconds that it gets to reach a pause point after Ctrl-C or SIGTERM. SLURM allows 30."""
_POLL = 0.25


@dataclass
class Job:
    """A task on its way through a stage."""

    task: Task
    key: str = ""
    """Its name in the checkpoint."""
    control: Control = field(default_factory=lambda: Control(FINGERPRINT))
    finished: bool = False
    result: Any = None

    def finish(self, result: Any) -> None:
        self.result, self.finished = result, True

    @property
    def state_key(self) -> str:
        """Other code might read the state in another way, so it starts the task afresh."""
        return f"{self.key}@{FINGERPRINT}"


class Stage:
    def __init__(self, name: str, jobs: list[Job], workers: Workers, checkpoint: Checkpoint | None) -> None:
        self._name, self._jobs = name, jobs
        self._workers, self._checkpoint = workers, checkpoint
        self._waiting = deque(job for job in jobs if not job.finished)
        self._running: dict[Future, Job] = {}
        self._returned: SimpleQueue[Future] = SimpleQueue()
        self._next_pause = 0.0

    def run(self) -> None:
        try:
            with progress(self._name, len(self._jobs), self._done()) as show:
                while self._waiting or self._running:
                    self._workers.inspect()
                    self._hand_out()
                    self._collect()
                    show(self._done())
        except BrokenExecutor:
            self._rescue()
            time.sleep(1)  # A SIGTERM to the whole job can reach a worker first. Ours then ends this sleep.
            kept = "run the command again to resume" if self._checkpoint else "with --checkpoint a run can resume"
            raise WorkerLost(f"a worker process was killed, perhaps for want of memory; {kept}") from None
        except BaseException:
            self._rescue()
            raise
        finally:
            for job in self._jobs:
                job.control.cancelled = True
            for future in self._running:
                self._workers.cancel(future)

    def _done(self) -> float:
        # Tasks start in order, so those that are really running come first.
        started = islice(self._running.values(), self._workers.width)
        return len(self._jobs) - self._unfinished() + sum(job.control.done for job in started)

    def _unfinished(self) -> int:
        return len(self._waiting) + len(self._running)

    def _hand_out(self) -> None:
        while self._waiting and len(self._running) < self._workers.in_flight:
            job = self._waiting[0]
            self._prepare(job)
            future = self._workers.submit(job.task, job.control)
            self._running[future] = self._waiting.popleft()
            future.add_done_callback(self._returned.put)

    def _prepare(self, job: Job) -> None:
        if self._workers.shares_memory:
            job.control.threads = max(1, self._workers.width // self._unfinished())
        if self._checkpoint:
            job.control.state = job.control.state or self._checkpoint.get_state(job.state_key)
            job.control.patience = self._patience(self._checkpoint)

    def _patience(self, checkpoint: Checkpoint) -> float:
        """All tasks pause at the same moment, so that one write serves them all.

        None pauses if it would then wait in a queue: the states of the whole stage would pile up.
        """
        if min(self._unfinished(), self._workers.in_flight) > self._workers.width:
            return math.inf
        leg, now = max(SHORTEST_LEG, checkpoint.interval), time.monotonic()
        if self._next_pause < now + leg / 4:
            self._next_pause = now + leg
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
        """Keep what a task returned. Says whether it only paused."""
        job, outcome = self._running[future], future.result()
        if isinstance(outcome, Paused):
            assert self._checkpoint
            self._checkpoint.put_state(job.state_key, outcome.state)
            job.control.state, job.control.done = outcome.state, outcome.done
            self._waiting.appendleft(job)
        else:
            if self._checkpoint:
                self._checkpoint.put(job.key, to_arrays(outcome))
            job.finish(outcome)
            job.control.state = None
        del self._running[future]
        return isinstance(outcome, Paused)

    def _rescue(self) -> None:
        """The stage is ending early. Save the tasks that have finished, then the states of those that can pause."""
        if not self._checkpoint:
            return
        pausing = []
        for future, job in self._running.items():
            if self._workers.shares_memory and job.control.can_pause:
                job.control.patience = 0
                pausing.append(future)
            else:
                job.control.cancelled = True
        for futures in ([], pausing):
            wait(futures, GRACE)
            for future in list(self._running):
                if future.done() and not future.cancelled() and future.exception() is None:
                    self._take(future)
            self._checkpoint.flush()
