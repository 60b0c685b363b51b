"""Progress bars on stderr, shown on a terminal only."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

_displays: list[Any] = []


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Show a bar, and yield a function that takes the amount done. Bars nest."""
    if not sys.stderr.isatty() or threading.current_thread() is not threading.main_thread():
        yield lambda done: None
        return
    display = _displays[0] if _displays else _new_display()
    bar = display.add_task(label, total=total)
    with nullcontext() if _displays else display:
        _displays.append(display)
        try:
            yield lambda done: display.update(bar, completed=done)
        finally:
            _displays.pop()
            display.remove_task(bar)


def _new_display() -> Any:
    from rich import progress as bars
    from rich.console import Console

    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
