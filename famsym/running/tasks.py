"""What a task is, and what it may call while it runs.

A task is a frozen dataclass whose fields hold all that its result depends on, the seed included. So its bits
do not depend on where it runs. Its method `run` returns another dataclass, named in the annotation.

A long task can be paused, saved and resumed, if it keeps its whole state in a dataclass:

    state = resumed(State) or start()
    while state.sweeps < wanted:
        advance(state)
        pause_point(state, state.sweeps / wanted)
"""

import math
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

from famsym.errors import InputError
from famsym.results.serialization import Arrays, Json, Record, from_arrays, to_arrays
from famsym.running.threads import Item, ThreadPool, Value, shared_map
from famsym.source import FINGERPRINT

Outcome = TypeVar("Outcome", covariant=True)


class Task(Protocol[Outcome]):
    """An independent piece of work."""

    @property
    def identifier(self) -> Json:
        """What tells this task from every other that its stage could have, in a run with the same parameters.

        A checkpoint knows the task by this alone. So it is part of the saved format, and does not follow a renaming.
        """

    def run(self) -> Outcome:
        """Do the work. The annotation of the result tells the checkpoint which dataclass to read back."""


@dataclass
class Control:
    """The link between a run and one of its tasks. A task in another process has a copy."""

    source: str
    """The fingerprint of the source that the run expects."""
    threads: int = 1
    """The threads that the task may use, through `inner_map`."""
    pause_after: float = math.inf
    """Seconds after which the task pauses, for its state to be saved."""
    state: Arrays | None = None
    """Where the task paused last time."""
    abandoned: Callable[[], bool] | None = None
    """In another process: whether the run has given the task up."""
    done: float = 0.0
    """The fraction of its work that the task has done."""
    can_pause: bool = False
    cancelled: bool = False


@dataclass(frozen=True)
class Paused:
    """What a task hands back in place of its result."""

    state: Arrays
    done: float


class _Pause(BaseException):
    """Unwinds a task to `execute`."""


_current = threading.local()


def _control() -> Control:
    """Outside a run, a task is never stopped."""
    return getattr(_current, "control", None) or Control(FINGERPRINT)


def execute(task: Task[Record], control: Control) -> Record | Paused:
    """Run a task, on the worker."""
    if control.source != FINGERPRINT:
        raise InputError(f"a worker on {socket.gethostname()} runs other famsym code; install the same one there")
    _current.control, _current.started = control, time.monotonic()
    try:
        return task.run()
    except _Pause as pause:
        return pause.args[0]
    finally:
        _current.control = None


def report_progress(done: float | None = None) -> None:
    """Call this about once a second inside a task, with the fraction done. Ctrl-C stops the task here."""
    control = _control()
    if control.cancelled or (control.abandoned and control.abandoned()):
        raise CancelledError
    if done is not None:
        control.done = done


def resumed(kind: type[Record]) -> Record | None:
    """The state that this task last gave to `pause_point`, or None if it starts afresh."""
    control = _control()
    control.can_pause = True
    state, control.state = control.state, None
    return None if state is None else from_arrays(kind, state)


def pause_point(state: object, done: float) -> None:
    """Report progress at a point where the task may end, to start again from `state`. Call it from its own thread.

    The state is saved only when the task pauses, so a call costs next to nothing.
    """
    report_progress(done)
    pause_after = _control().pause_after
    if pause_after < math.inf and time.monotonic() - _current.started >= pause_after:
        raise _Pause(Paused(to_arrays(state), done))


@contextmanager
def inner_map(threads: int | None = None) -> Iterator[Callable]:
    """A `map` for use inside a task. It runs on the cores that the other tasks leave idle, or on `threads`."""
    control = _control()
    threads = threads or control.threads
    if threads == 1:
        yield map
        return
    with ThreadPool(threads - 1) as pool:

        def spread(work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
            def work_for_this_task(item: Item) -> Value:
                _current.control = control
                return work(item)

            return shared_map(pool, threads - 1, work_for_this_task, items)

        yield spread
