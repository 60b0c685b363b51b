"""The memory and the cores that this process may use."""

import os
from pathlib import Path

from famsym.errors import InputError, require_int


def available_memory() -> int:
    """Bytes that this process can still use, within its container's limit if it has one."""
    import psutil

    free = psutil.virtual_memory().available
    try:
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return free


def require_memory(what: str, size: float, remedy: str) -> None:
    """Refuse work that needs `size` bytes, before any of it is allocated."""
    free = available_memory()
    if size > free:
        raise InputError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free; {remedy}"
        )


def count_jobs(jobs: int | None) -> int:
    """`jobs`, or by default the number of cores that this process may use."""
    if jobs is not None:
        return require_int("jobs", jobs, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
