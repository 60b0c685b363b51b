"""Threads: a pool that works wherever famsym is called from, and a limit on the threads of BLAS."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


class ThreadPool(Executor):
    """Up to `size` threads, which start as work arrives.

    Python's own pool refuses work once the main script has ended, although other threads may still be running.
    This one goes on. Where no thread can be started at all, it does the work in the caller's thread.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._queue: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []

    def submit(self, function: Callable[..., Value], /, *arguments: Any, **keywords: Any) -> Future[Value]:
        """Have a thread call the function."""
        future: Future[Value] = Future()
        work = partial(_fulfil, future, partial(function, *arguments, **keywords))
        if len(self._threads) < self._size:
            with suppress(RuntimeError):
                self._threads.append(_started(self._serve))
        if self._threads:
            self._queue.put(work)
        else:
            work()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the threads, after the work that was submitted and not cancelled."""
        for _ in self._threads:
            self._queue.put(None)
        for thread in self._threads if wait else ():
            thread.join()

    def _serve(self) -> None:
        while work := self._queue.get():
            work()
            del work  # Its arguments can be large.


def _started(target: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=target, name="famsym")
    thread.start()
    return thread


def _fulfil(future: Future[Value], call: Callable[[], Value]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)


def shared_map(pool: Executor, extra_threads: int, work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """`map`, on this thread and on some of the pool's. Each takes the next item when it is free.

    Since this thread works too, even items of a few microseconds are worth sharing.
    """
    waiting = deque(enumerate(items))
    values: dict[int, Value] = {}

    def work_off() -> None:
        try:
            while (taken := _take(waiting)) is not None:
                values[taken[0]] = work(taken[1])
        finally:
            waiting.clear()  # After an error, the others stop too.

    others = [pool.submit(work_off) for _ in range(min(extra_threads, len(waiting) - 1))]
    work_off()
    for other in others:
        if not other.cancel():
            other.result()
    return [values[number] for number in range(len(values))]


def _take(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


class _BlasLimit:
    """One thread for BLAS while anybody needs that.

    The limit holds for the whole process, and threadpoolctl lets only the thread that set it lift it again. Its users
    come and go in any order, so a thread of its own sets it for the first of them, and lifts it after the last.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def acquire(self) -> None:
        """Count one more user."""
        with self._lock:
            if self._users == 0:
                self._keeper = ThreadPool(1)
                self._limit = self._keeper.submit(_blas_libraries().limit, limits=1)
                try:
                    self._limit.result()
                except BaseException:
                    self._lift()
                    raise
            self._users += 1

    def release(self) -> None:
        """Count one user less."""
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._lift()

    def _lift(self) -> None:
        self._keeper.submit(lambda: self._limit.result().restore_original_limits())
        self._keeper.shutdown()


@cache
def _blas_libraries() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


_blas_limit = _BlasLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Run BLAS and LAPACK on one thread. Their last bits depend on the number of threads, which differs by machine."""
    _blas_limit.acquire()
    try:
        yield
    finally:
        _blas_limit.release()
