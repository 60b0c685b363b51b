"""Series, scans and simulations on a Dask cluster on this machine: the gain from a second worker, and the overhead."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import cavity
import enumeration
from famsym.results.table import Table

if TYPE_CHECKING:
    from distributed import Client

Work = Callable[[Executor], object]
_MANY_WORKERS = 64
_WORK: dict[str, tuple[Work, Work]] = {
    "series 4 2 --order 18": (
        lambda executor: enumeration.series(4, 2, 10, executor=executor),
        lambda executor: enumeration.series(4, 2, 18, executor=executor),
    ),
    "solve 12 2 --p 0.995:0.999:256": (
        lambda executor: cavity.solve(12, 2, "0.995:0.999:8", executor=executor),
        lambda executor: cavity.solve(12, 2, "0.995:0.999:256", executor=executor),
    ),
    "simulate 4 2 --p 0.92 --sites 1e5 --time 2e4 --samples 256": (
        lambda executor: cavity.simulate(4, 2, 0.92, sites=100_000, time=20_000, samples=8, executor=executor),
        lambda executor: cavity.simulate(4, 2, 0.92, sites=100_000, time=20_000, samples=256, executor=executor),
    ),
}
"""For each command, a small run that loads its code on the workers, and the run that is timed."""


class Times(NamedTuple):
    """The number of tasks of a run, its seconds on the wall, and the CPU seconds of each part of the cluster."""

    tasks: float
    wall: float
    workers: float
    scheduler: float
    client: float


@contextmanager
def _client(workers: int) -> Iterator["Client"]:
    """Start a cluster whose scheduler has a process of its own, so that its CPU time can be told from the client's."""
    from distributed import Client
    from distributed.deploy.subprocess import SubprocessCluster

    options: dict[str, Any] = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": logging.ERROR}
    with SubprocessCluster("127.0.0.1", n_workers=workers, **options) as cluster, Client(cluster) as client:
        client.wait_for_workers(workers)
        yield client


def _clocks(client: "Client") -> Times:
    tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    workers, scheduler = sum(client.run(time.process_time).values()), client.run_on_scheduler(time.process_time)
    return Times(tasks, time.perf_counter(), workers, scheduler, time.process_time())


def _timed(workers: int) -> dict[str, Times]:
    times = {}
    with _client(workers) as client:
        for command, (warm_up, work) in _WORK.items():
            warm_up(client.get_executor())
            before = _clocks(client)
            work(client.get_executor())
            times[command] = Times(*(end - start for start, end in zip(before, _clocks(client), strict=True)))
    return times


def dask() -> Table:
    """Seconds on 1 and on 2 workers, and the CPU time of scheduler and client as a share of a 64th of the workers'."""
    on_one, on_two = _timed(1), _timed(2)
    rows: list = []
    for command in _WORK:
        one, two = on_one[command], on_two[command]
        shares = [f"{seconds / (two.workers / _MANY_WORKERS):.0%}" for seconds in (two.scheduler, two.client)]
        seconds = [f"{value:.2f}" for value in (one.wall, two.wall, one.wall / two.wall, two.scheduler, two.client)]
        rows.append((command, two.tasks, *seconds, *shares))
    headings = ("1 worker", "2 workers", "gain", "CPU of scheduler", "CPU of client", "scheduler at 64", "client at 64")
    return Table(("famsym", "tasks", *headings), rows)
