"""The memory and the cores that this process may use: under SLURM, in a container, or under `ulimit`."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from famsym.errors import InputError, require_int

MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")
MAX_JOBS = 1024
_NEGLIGIBLE = 1e7  # bytes; not worth reading the limits for

# The limit, the use, and the prefix of the statistics, in cgroup v2 and v1.
_MEMORY_FILES = (("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"))


def available_memory() -> int:
    """Bytes that this process can still use."""
    import psutil

    return max(0, min(psutil.virtual_memory().available, *_room_in_cgroups(), *_room_under_ulimit(), 2**63))


def require_memory(what: str, size: float, remedy: str, free: float | None = None, where: str = "") -> None:
    """Refuse work that needs `size` bytes, before any of it is allocated. By default it runs in this process."""
    if size < _NEGLIGIBLE:
        return
    free = available_memory() if free is None else free
    if size > free:
        raise InputError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free{where}; {remedy}"
        )


def count_jobs(jobs: int | None) -> int:
    """`jobs`, or by default the number of cores that this process may use."""
    if jobs is not None:
        return require_int("jobs", jobs, 1, MAX_JOBS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _cores_in_quota())


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of all its ancestors. Each of them can set a limit."""
    for line in _text(MEMBERSHIP).splitlines() or ["0::/"]:
        _, controllers, name = line.split(":", 2)
        if not controllers:
            mounts = {CGROUPS, CGROUPS / "unified"}
        elif controller in controllers.split(","):
            mounts = {CGROUPS / controller, CGROUPS / controllers}
        else:
            continue
        own = Path(name.lstrip("/"))
        yield from (mount / level for mount in mounts for level in (own, *own.parents))


def _room_in_cgroups() -> Iterator[int]:
    for folder in _cgroups("memory"):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            limit, used = _text(folder / limit_file), _text(folder / use_file)
            if limit.isdigit():
                words = _text(folder / "memory.stat").split()
                statistics = dict(zip(words[::2], words[1::2], strict=False))
                # Cached files count as used, but the kernel gives them back on demand.
                cached = sum(int(statistics.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
                yield int(limit) - max(0, int(used or 0) - cached)


def _room_under_ulimit() -> Iterator[int]:
    import psutil

    with suppress(ImportError):  # Windows has no such limits.
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", 0))):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - taken


@cache
def _cores_in_quota() -> int:
    return min([MAX_JOBS, *map(math.ceil, _cpu_quotas())])


def _cpu_quotas() -> Iterator[float]:
    """In cores. A cgroup without a quota has `max`, or −1, in its place."""
    for folder in _cgroups("cpu"):
        version_2 = _text(folder / "cpu.max").split()
        version_1 = [_text(folder / "cpu.cfs_quota_us"), _text(folder / "cpu.cfs_period_us")]
        for numbers in (version_2, version_1):
            if len(numbers) == 2 and all(number.isdigit() and int(number) for number in numbers):
                quota, period = map(int, numbers)
                yield quota / period


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
