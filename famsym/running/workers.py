"""Where tasks run: on local threads, on local processes, or on an executor of the user's."""

import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass

from famsym.running.resources import require_memory
from famsym.running.tasks import Control, Task, execute
from famsym.running.threads import ThreadPool

_TASKS_PER_PROCESS = 3  # With a few tasks queued, a process does not wait while its next one is pickled.
_WORKER_ENVIRONMENT = {
    # Without this, a new Python imports from the working folder first, where a user may have a random.py.
    "PYTHONSAFEPATH": "1",
    # loky would take a worker that grows with its tasks for one that leaks, replace it, and warn.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}
_changing_environment = threading.Lock()


@dataclass(frozen=True)
class MemoryNeed:
    """The memory that each of `count` tasks takes, and what to say if it is not there."""

    what: str
    bytes_per_task: float
    count: int
    remedy: str


class Workers:
    """Any `concurrent.futures.Executor`. Little is known of it, so it gets all tasks at once."""

    in_flight: float = math.inf
    """The number of tasks that are handed over at a time."""
    shares_memory = False
    """Whether a task sees its `Control` itself, and not a copy."""

    def __init__(self, executor: Executor, width: int) -> None:
        self.executor = executor
        self.width = width
        """The number of tasks that run at a time."""

    def submit(self, task: Task, control: Control) -> Future:
        """Hand over a task. The future gives its result, or its state if it pauses."""
        return self.executor.submit(execute, task, control)

    def cancel(self, future: Future) -> None:
        """Give up a task."""
        future.cancel()

    def require_memory(self, need: MemoryNeed) -> None:
        """Refuse tasks for which the workers lack the memory."""
        require_memory(need.what, need.bytes_per_task, need.remedy)

    def inspect(self) -> None:
        """Refuse workers that are unfit. This is called often, since more can join at any time."""

    def close(self) -> None:
        """End the workers, if they are ours."""


class _Local(Workers):
    def require_memory(self, need: MemoryNeed) -> None:
        """Refuse tasks if those that run at once do not fit into this machine."""
        at_once = min(self.width, need.count)
        remedy = f"{need.remedy}, or take fewer jobs" if at_once > 1 else need.remedy
        require_memory(need.what, at_once * need.bytes_per_task, remedy)


class Threads(_Local):
    """For kernels, which release the GIL. No task waits in a queue, so one that pauses goes on at once."""

    shares_memory = True

    def __init__(self, jobs: int) -> None:
        super().__init__(ThreadPool(jobs), jobs)
        self.in_flight = jobs
        self._busy: set[Future] = set()

    def submit(self, task: Task, control: Control) -> Future:
        """Hand a task to a thread."""
        self._busy = {future for future in self._busy if not future.done()}
        self._busy.add(future := super().submit(task, control))
        return future

    def close(self) -> None:
        """End the threads. After an error, one that is still in a kernel is not waited for."""
        self.executor.shutdown(wait=all(future.done() for future in self._busy))


class Processes(_Local):
    """For plain Python. loky neither forks nor imports the user's script, which so needs no __main__ guard."""

    def __init__(self, jobs: int) -> None:
        import loky

        with _safe_path():
            self._pool = loky.ProcessPoolExecutor(
                jobs, initializer=_follow_parent, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
            )
            self._pool.submit(int)  # This starts the processes.
        super().__init__(self._pool, jobs)
        self.in_flight = _TASKS_PER_PROCESS * jobs

    def submit(self, task: Task, control: Control) -> Future:
        """Hand a task to a process. If the main script has ended, the pool takes no more, and a thread goes on."""
        if self.executor is self._pool:
            try:
                future = super().submit(task, control)
                # The pool closes once the script has ended, and can lose a task that arrives at that very moment.
                if threading.main_thread().is_alive():
                    return future
            except BrokenExecutor:
                raise
            except RuntimeError:
                pass
            self.executor = ThreadPool(1)
        return super().submit(task, control)

    def cancel(self, future: Future) -> None:
        """Leave it to `close`: loky's shutdown trips over futures that are cancelled."""

    def close(self) -> None:
        """End the processes, whatever they are doing."""
        self._pool.shutdown(kill_workers=True)
        self.executor.shutdown(wait=False)


def local_workers(jobs: int, hold_the_gil: bool) -> Workers:
    """Threads, or processes for tasks that `hold_the_gil`. Where processes are not allowed, those run on one thread."""
    if not hold_the_gil or jobs == 1:
        return Threads(jobs)
    # A worker of multiprocessing.Pool or of Dask is a daemon, and Python starts no pool after the main script.
    if multiprocessing.current_process().daemon or not threading.main_thread().is_alive():
        return Threads(1)
    try:
        return Processes(jobs)
    except (OSError, RuntimeError):  # For instance, the machine has no semaphores.
        return Threads(1)


@contextmanager
def _safe_path() -> Iterator[None]:
    """Set PYTHONSAFEPATH while the pool starts. Its resource trackers take no environment but our own."""
    with _changing_environment:
        before = os.environ.get("PYTHONSAFEPATH")
        os.environ["PYTHONSAFEPATH"] = "1"
        try:
            yield
        finally:
            if before is None:
                del os.environ["PYTHONSAFEPATH"]
            else:
                os.environ["PYTHONSAFEPATH"] = before


def _follow_parent(parent: int) -> None:
    """In a worker process: leave Ctrl-C to the parent, and end if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
