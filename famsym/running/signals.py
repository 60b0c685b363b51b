"""SIGTERM, which SLURM sends at the wall time, as an exception like that of Ctrl-C."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

TERMINATED = 128 + signal.SIGTERM


class Terminated(SystemExit):
    """Raised by SIGTERM. If nothing catches it, Python exits quietly with the status 143."""


def _terminate(*_: object) -> NoReturn:
    raise Terminated(TERMINATED)


def _remove_our_handler() -> None:
    if signal.getsignal(signal.SIGTERM) is _terminate:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):
    # A user's executor forks its workers in the middle of our call. They have no checkpoint to write.
    os.register_at_fork(after_in_child=_remove_our_handler)


@contextmanager
def orderly_termination() -> Iterator[None]:
    """Let SIGTERM unwind the stack, so that a checkpoint is written. A handler of the user's own is left alone."""
    ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        if ours:
            _remove_our_handler()
