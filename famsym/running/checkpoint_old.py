"""A checkpoint: the finished pieces of a run, as named arrays in one NumPy .npz archive."""

import json
import os
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, Self

import numpy as np

from famsym.errors import InputError
from famsym.files import PathLike
from famsym.files.writing import replacing, require_writable
from famsym.results.result import FORMAT, Json
from famsym.running import tasks
from famsym.running.limits import count_jobs
from famsym.running.progress import progress
from famsym.running.tasks import Control
from famsym.running.workers import _follow

Arrays = dict[str, Any]
"""NumPy arrays by name. Nothing is pickled, so an array of objects is not allowed."""


class Checkpoint:
    """The pieces saved so far by the run that `identity` describes."""

    def __init__(self, path: PathLike, identity: Json) -> None:
        self.path = require_writable(path)
        self.identity = json.loads(json.dumps(identity))
        self.pieces = self._read() if self.path.exists() else {}
        self._changed = False
        self._due = 0.0

    def _read(self) -> dict[str, Arrays]:
        pieces: dict[str, Arrays] = {}
        try:
            with np.load(self.path) as archive:
                if archive.zip.testzip() is not None:
                    raise ValueError("a checksum fails")
                header = json.loads(archive["header"].item())
                version, saved = int(header["format"]), dict(header["identity"])
                for key, names in header["pieces"].items():
                    pieces[key] = {name: archive[f"{key}/{name}"] for name in names}
        except Exception:  # Damage shows as almost any error of zipfile, NumPy or json.
            raise self._refusal("is damaged, or is not a famsym checkpoint") from None
        if version > FORMAT:
            raise self._refusal("comes from a later famsym")
        for key in self.identity | saved:
            if saved.get(key) != self.identity.get(key):
                raise self._refusal(
                    f"belongs to other parameters ({key} is {saved.get(key)!s:.60} there, "
                    f"{self.identity.get(key)!s:.60} here)"
                )
        return pieces

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"the checkpoint {self.path} {cause}; it is left untouched, so name another file")

    def put(self, key: str, arrays: Arrays) -> None:
        """The piece of a whole stage takes the place of those of its tasks, which are named `stage#number`."""
        if "#" not in key:
            self.pieces = {name: piece for name, piece in self.pieces.items() if not name.startswith(f"{key}#")}
        self.pieces[key] = arrays
        self._changed = True
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        if not self._changed:
            return
        start = time.monotonic()
        names = {key: list(arrays) for key, arrays in self.pieces.items()}
        header = json.dumps({"format": FORMAT, "identity": self.identity, "pieces": names})
        members = {f"{key}/{name}": a for key, arrays in self.pieces.items() for name, a in arrays.items()}
        with replacing(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, header=header, **members)
        self._changed = False
        # The whole file is written again each time, so pause until that costs a twentieth of the run.
        now = time.monotonic()
        self._due = now + max(0.5, 20 * (now - start))


def _watched(status: Control, function: Callable[..., Arrays], arguments: tuple) -> Arrays:
    tasks._current.control = status
    return function(*arguments)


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
        pending: dict[Future, tuple[str, Control]] = {}
        finished: SimpleQueue[Future] = SimpleQueue()
        try:
            for key, task in zip(keys, tasks, strict=True):
                if key not in results:
                    status = Control("")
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
