"""One thread for LAPACK, whose last bits depend on its thread count. That count differs between executors."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

import threadpoolctl

_controller = cache(threadpoolctl.ThreadpoolController)
_counting = threading.Lock()
_users: list[AbstractContextManager] = []
"""The limit that is in force, once for each solver that is running."""


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the first thread to come sets it, and the last to go lifts it."""
    with _counting:
        _users.append(_users[0] if _users else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _counting:
            limit = _users.pop()
            if not _users:
                limit.__exit__(None, None, None)
