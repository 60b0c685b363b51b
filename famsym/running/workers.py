"""Where tasks run: on local threads, on local processes, or on an executor of the user's."""

import math
import os
import signal
import threading
import time
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass

from famsym.running.resources import require_memory
from famsym.running.tasks import Control, Task, execute


@dataclass(frozen=True)
class Need:
    """The memory that each of `count` tasks takes, and what to say if it is not there."""

    what: str
    bytes_per_task: float
    count: int
    remedy: str


class Workers:
    """Any `concurrent.futures.Executor`. Little is known of it, so it gets all tasks at once."""

    in_flight: float = math.inf
    """Tasks that are handed over at a time."""
    shares_memory = False
    """Whether a task sees its `Control` itself, and not a copy."""

    def __init__(self, executor: Executor, width: int) -> None:
        self.executor = executor
        self.width = width
        """Tasks that run at a time."""

    def submit(self, task: Task, control: Control) -> Future:
        return self.executor.submit(execute, task, control)

    def cancel(self, future: Future) -> None:
        future.cancel()

    def require_memory(self, need: Need) -> None:
        require_memory(need.what, need.bytes_per_task, need.remedy)

    def inspect(self) -> None:
        """Refuse workers that are unfit. This is called often, since more can join at any time."""

    def close(self) -> None:
        """End the workers, if they are ours."""


class _Local(Workers):
    def require_memory(self, need: Need) -> None:
        at_once = min(self.width, need.count)
        remedy = f"{need.remedy}, or take fewer jobs" if at_once > 1 else need.remedy
        require_memory(need.what, at_once * need.bytes_per_task, remedy)


class Threads(_Local):
    """For kernels, which release the GIL. No task waits in a queue, so one that pauses goes on at once."""

    shares_memory = True

    def __init__(self, jobs: int) -> None:
        super().__init__(ThreadPoolExecutor(jobs), jobs)
        self.in_flight = jobs

    def close(self) -> None:
        self.executor.shutdown(wait=False, cancel_futures=True)


class Processes(_Local):
    """For plain Python. loky neither forks nor imports the user's script, which so needs no __main__ guard."""

    def __init__(self, jobs: int) -> None:
        import loky

        # It renews a worker whose memory has grown, which loses nothing and needs no warning.
        warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while some jobs")
        # Without this, a new Python imports from the working folder first, where a user may have a random.py.
        # loky's helper processes take it from our own environment.
        safe, before = {"PYTHONSAFEPATH": "1"}, os.environ.get("PYTHONSAFEPATH")
        os.environ.update(safe)
        try:
            self._pool = loky.ProcessPoolExecutor(jobs, initializer=_follow, initargs=(os.getpid(),), env=safe)
            self._pool.submit(int)
        finally:
            if before is None:
                del os.environ["PYTHONSAFEPATH"]
        super().__init__(self._pool, jobs)
        self.in_flight = 3 * jobs

    def cancel(self, future: Future) -> None:
        """Left to `close`: loky's shutdown trips over futures that are cancelled."""

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """In a worker process: leave Ctrl-C to the parent, and end if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
