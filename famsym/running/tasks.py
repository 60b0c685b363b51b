"""Running independent tasks on any `concurrent.futures.Executor`, with progress and a checkpoint.

Results come back in the order of the tasks, and each task carries its own seed, so that the bits
of a result do not depend on where, or on how many workers, it ran. Without an executor, tasks run
on local threads, since the kernels release the GIL, or on local processes if they are plain Python.
"""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Self

from famsym.files import PathLike
from famsym.results.result import Json
from famsym.running.checkpoint import Arrays, Checkpoint
from famsym.running.limits import count_jobs
from famsym.running.progress import progress

_current = threading.local()


@dataclass
class _Status:
    done: float = 0.0
    cancelled: bool = False


def tick(done: float | None = None) -> None:
    """Call this about once a second inside a task, with the fraction done. Ctrl-C stops the task here."""
    status = getattr(_current, "status", None)
    if status is not None:
        if status.cancelled:
            raise CancelledError
        if done is not None:
            status.done = done


def _adopt(status: _Status | None) -> None:
    _current.status = status


def _watched(status: _Status, function: Callable[..., Arrays], arguments: tuple) -> Arrays:
    _adopt(status)
    return function(*arguments)


@contextmanager
def inner_map(threads: int) -> Iterator[Callable]:
    """A `map` on `threads` threads, for use inside a task when there are fewer tasks than cores."""
    if threads == 1:
        yield map
        return
    with ThreadPoolExecutor(threads, initializer=_adopt, initargs=(getattr(_current, "status", None),)) as pool:
        yield pool.map


def _follow(parent: int) -> None:
    """In a worker process: leave Ctrl-C to the parent, and end if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class Run:
    """One computation, in stages of independent tasks. Use it as a context manager.

    `identity` holds every parameter that the results depend on; a checkpoint must match it.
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
        self.checkpoint = None if checkpoint is None else Checkpoint(checkpoint, identity)
        self._stop: Callable[[], None] = lambda: None
        self._kills = executor is None and processes and self.jobs > 1
        if executor is not None:
            self._executor = executor
        elif self._kills:
            # loky neither forks nor imports the user's script, which so needs no __main__ guard.
            import loky

            # It renews a worker whose memory has grown, which loses nothing and needs no warning.
            warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while some jobs")

            self._executor = pool = loky.ProcessPoolExecutor(self.jobs, initializer=_follow, initargs=(os.getpid(),))
            self._stop = partial(pool.shutdown, kill_workers=True)
        else:
            self._executor = ThreadPoolExecutor(self.jobs)
            self._stop = partial(self._executor.shutdown, wait=False, cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if self.checkpoint:
                self.checkpoint.flush()
        finally:
            self._stop()

    def once(self, stage: str, compute: Callable[[], Arrays]) -> Arrays:
        """For a stage whose results are added up: the checkpoint then keeps only the sum that `compute` returns."""
        if self.checkpoint and stage in self.checkpoint.pieces:
            return self.checkpoint.pieces[stage]
        total = compute()
        if self.checkpoint:
            self.checkpoint.put(stage, total)
        return total

    def map(self, stage: str, function: Callable[..., Arrays], tasks: Sequence[tuple]) -> list[Arrays]:
        """`function(*task)` for each task that the checkpoint lacks. `stage` is unique within the run."""
        keys = [f"{stage}#{number}" for number in range(len(tasks))]
        saved = self.checkpoint.pieces if self.checkpoint else {}
        results = {key: saved[key] for key in keys if key in saved}
        pending: dict[Future, tuple[str, _Status]] = {}
        finished: SimpleQueue[Future] = SimpleQueue()
        try:
            for key, task in zip(keys, tasks, strict=True):
                if key not in results:
                    status = _Status()
                    future = self._executor.submit(_watched, status, function, task)
                    pending[future] = key, status
                    future.add_done_callback(finished.put)
            with progress(stage, len(tasks)) as show:
                while pending:
                    with suppress(Empty):
                        future = finished.get(timeout=0.25)
                        key, _ = pending.pop(future)
                        results[key] = future.result()
                        if self.checkpoint:
                            self.checkpoint.put(key, results[key])
                    # Tasks start in order, so those that are running come first.
                    show(len(results) + sum(status.done for _, status in islice(pending.values(), self.jobs)))
        finally:
            for future, (_, status) in pending.items():
                status.cancelled = True
                if not self._kills:  # loky's shutdown trips over futures that are cancelled
                    future.cancel()
        return [results[key] for key in keys]
