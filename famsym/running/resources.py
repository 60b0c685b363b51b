"""The memory and the cores that this process may use: under SLURM, in a container, or under `ulimit`."""

import os
from collections.abc import Iterator
from contextlib import suppress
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

    left = [*_left_in_cgroups(), *_left_under_ulimit(), *_left_under_slurm()]
    return max(0, min([psutil.virtual_memory().available, *left]))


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
    try:
        import loky
    except RuntimeError:  # It cannot be imported in a thread that has outlived the main script.
        return 1
    # loky heeds the affinity and a container's quota. Many SLURM sites enforce neither.
    return min(loky.cpu_count(), _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE") or MAX_JOBS, MAX_JOBS)


def _slurm(name: str) -> int:
    """A number that SLURM has put into the environment, or 0 if there is none."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _left_under_slurm() -> Iterator[int]:
    """A site without cgroups polls the memory of a job, and kills it above what it asked for."""
    import psutil

    cores = _slurm("CPUS_ON_NODE") or _slurm("CPUS_PER_TASK") or 1
    if mebibytes := _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * cores:
        yield mebibytes * 2**20 - psutil.Process().memory_info().rss


def _memory_cgroups() -> Iterator[Path]:
    """The folders of this process's cgroup and of all its ancestors. Each of them can set a limit."""
    for line in _text(MEMBERSHIP).splitlines() or ["0::/"]:
        _, controllers, name = line.split(":", 2)
        if not controllers:
            mounts = {CGROUPS, CGROUPS / "unified"}
        elif "memory" in controllers.split(","):
            mounts = {CGROUPS / "memory", CGROUPS / controllers}
        else:
            continue
        own = Path(name.lstrip("/"))
        yield from (mount / level for mount in mounts for level in (own, *own.parents))


def _left_in_cgroups() -> Iterator[int]:
    for folder in _memory_cgroups():
        for limit_file, use_file, prefix in _MEMORY_FILES:
            limit, used = _text(folder / limit_file), _text(folder / use_file)
            if limit.isdigit():
                words = _text(folder / "memory.stat").split()
                statistics = dict(zip(words[::2], words[1::2], strict=False))
                # Cached files count as used, but the kernel gives them back on demand.
                cached = sum(int(statistics.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
                yield int(limit) - max(0, int(used or 0) - cached)


def _left_under_ulimit() -> Iterator[int]:
    import psutil

    with suppress(ImportError):  # Windows has no such limits.
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", 0))):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - taken


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
