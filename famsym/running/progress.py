"""Progress on stderr: bars on a terminal, and elsewhere a plain line now and then, for a batch job's log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress

FIRST_LINE_AFTER = 30.0  # seconds
_LONGEST_SILENCE = 600.0  # seconds
_SHARE_THAT_SETS_THE_PACE, _SECONDS_THAT_SET_THE_PACE = 0.01, 300.0
"""Until a run has done this share or taken this long, its time has gone mostly into compiling and setting up."""


@dataclass
class _Bar:
    """`done` of `total`. A checkpoint had `resumed_at` of that already."""

    label: str
    total: float | None
    resumed_at: float
    done: float
    started: float = field(default_factory=time.monotonic)

    def seconds_left(self) -> float | None:
        """At the pace of this run, which does not include what a checkpoint had."""
        if not self.total or self.done <= self.resumed_at:
            return None
        elapsed, work = time.monotonic() - self.started, self.done - self.resumed_at
        if work < _SHARE_THAT_SETS_THE_PACE * self.total and elapsed < _SECONDS_THAT_SET_THE_PACE:
            return None
        return elapsed * max(0, self.total - self.done) / work


_bars: list[_Bar] = []  # the outermost first
_displays: list["Progress"] = []


def is_terminal(stream: Any) -> bool:
    """Whether a stream is a terminal. A host program may have closed it, or put anything in its place."""
    try:
        return bool(stream.isatty())
    except (AttributeError, OSError, ValueError):
        return False


@contextmanager
def progress(label: str, total: float | None, done: float = 0) -> Iterator[Callable[[float], None]]:
    """Show a bar that starts at `done`, and yield a function that takes the amount done. Bars nest.

    The time left comes from the outermost bar with a total, so its amounts should go with the time they take.
    A bar without a total only names the work in the log.
    """
    if threading.current_thread() is not threading.main_thread():
        yield lambda done: None
        return
    bar = _Bar(label, total, done, done)
    _bars.append(bar)
    try:
        with _drawn(bar) if is_terminal(sys.stderr) else _logged(bar) as show:
            yield show
    finally:
        _bars.pop()


@contextmanager
def _logged(bar: _Bar) -> Iterator[Callable[[float], None]]:
    """The lines come from a thread, so they go on while the main thread is deep in a kernel."""
    over = threading.Event()

    def log() -> None:
        wait = FIRST_LINE_AFTER
        while not over.wait(wait):
            elapsed = time.monotonic() - bar.started
            with suppress(OSError, ValueError, AttributeError):
                print(_line(list(_bars) or [bar], elapsed), file=sys.stderr, flush=True)
            wait = min(max(FIRST_LINE_AFTER, elapsed / 10), _LONGEST_SILENCE)

    logger = threading.Thread(target=log, daemon=True)
    if bar is _bars[0]:
        logger.start()
    try:
        yield lambda done: setattr(bar, "done", done)
    finally:
        over.set()
        if logger.is_alive():
            logger.join()


def _line(bars: list[_Bar], elapsed: float) -> str:
    steps = ", ".join(f"{bar.label} {bar.done / bar.total:.0%}" if bar.total else bar.label for bar in bars)
    left = next((bar.seconds_left() for bar in bars if bar.total), None)
    outlook = "time left not known yet" if left is None else f"about {_clock(left)} left"
    return f"progress: {steps}; {_clock(elapsed)} so far, {outlook}"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e10))))


@contextmanager
def _drawn(bar: _Bar) -> Iterator[Callable[[float], None]]:
    if bar.total is None:
        yield lambda done: None
        return
    with _display() as display:
        row = display.add_task(bar.label, total=bar.total, completed=int(bar.done))
        try:
            yield lambda done: display.update(row, completed=done)
        finally:
            display.remove_task(row)


@contextmanager
def _display() -> Iterator["Progress"]:
    """The one live display that all bars share."""
    if _displays:
        yield _displays[0]
        return
    from rich import progress as bars
    from rich.console import Console

    columns = [bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn()]
    columns += [bars.TimeElapsedColumn(), bars.TimeRemainingColumn()]
    console = Console(file=sys.stderr)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4) as live:
        _displays.append(live)
        try:
            yield live
        finally:
            _displays.pop()
