"""Workers on a Dask cluster: checking what each machine has, placing tasks where they fit, and stopping them."""

import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

from distributed import get_worker
from distributed.cfexecutor import ClientExecutor

from famsym.errors import InputError
from famsym.results.serialization import Json
from famsym.running.resources import require_memory
from famsym.running.tasks import Control, Task, execute
from famsym.running.workers import MemoryNeed, Workers
from famsym.source import FINGERPRINT

_INSPECT_EVERY = 2.0  # seconds


class DaskWorkers(Workers):
    """The workers that an executor of Dask may use. Those that lack the memory for a task get none."""

    executor: ClientExecutor

    def __init__(self, executor: ClientExecutor) -> None:
        super().__init__(executor, width=0)
        self._client = executor._client
        self._reports: dict[str, Json] = {}
        self._needs: list[MemoryNeed] = []
        self._placement: Json = {}
        self._next_inspection = 0.0
        scheduler = f"the scheduler at {self._client.scheduler.address}"
        _require_our_python(scheduler, self._client.sync(self._client.scheduler.versions))
        _require_our_code(scheduler, self._client.run_on_scheduler(_probe()))
        self.inspect()

    def submit(self, task: Task, control: Control) -> Future:
        """Hand a task to the scheduler."""
        return self.executor.submit(_execute_on_dask, task, control, pure=False, **self._placement)

    def require_memory(self, need: MemoryNeed) -> None:
        """Refuse tasks for which no worker has the memory. Workers that join later are held to this too."""
        self._needs.append(need)
        self._choose_workers()

    def inspect(self) -> None:
        """Check the workers that have joined since the last time."""
        if time.monotonic() < self._next_inspection:
            return
        try:
            workers = self._client.scheduler_info(n_workers=-1)["workers"]
            usable = [address for address, worker in workers.items() if self._may_get_tasks(address, worker)]
            reports = self._inspected([address for address in usable if address not in self._reports])
        except (OSError, AttributeError, RuntimeError):  # The connection is closed, or is closing.
            raise CancelledError from None
        self._reports = {address: report for address, report in (self._reports | reports).items() if address in usable}
        self._choose_workers()
        self._next_inspection = time.monotonic() + _INSPECT_EVERY

    def _may_get_tasks(self, address: str, worker: Json) -> bool:
        """The user's executor may name its workers, or ask for resources that only some have."""
        options = self.executor._kwargs
        if options.get("allow_other_workers"):
            return True
        named = options.get("workers")
        named = named if named is None or isinstance(named, list | tuple | set) else [named]
        names = {address, address.rpartition("//")[2], worker["name"], worker["host"]}
        resources = (options.get("resources") or {}).items()
        has_resources = all(worker["resources"].get(name, 0) >= amount for name, amount in resources)
        return has_resources and (not named or bool(names.intersection(named)))

    def _inspected(self, addresses: list[str]) -> dict[str, Json]:
        """The reports of these workers. One that has left in the meantime has none."""
        if not addresses:
            return {}
        ask = {"msg": {"op": "versions"}, "workers": addresses, "on_error": "ignore"}
        versions = self._client.sync(self._client.scheduler.broadcast, **ask)
        for address, of_worker in versions.items():
            _require_our_python(f"the worker at {address}", of_worker)
        reports = self._client.run(_probe(), workers=list(versions), on_error="ignore") if versions else {}
        for address, report in reports.items():
            _require_our_code(f"the worker at {address}", report)
        return reports

    def _choose_workers(self) -> None:
        chosen, refusals = [], []
        on_host = Counter(report["host"] for report in self._reports.values())
        for address, report in sorted(self._reports.items(), key=lambda item: -item[1]["worker memory"]):
            try:
                for need in self._needs:
                    _require_memory_on(address, report, on_host[report["host"]], need)
                chosen.append(address)
            except InputError as refusal:
                refusals.append(refusal)
        if refusals and not chosen:
            raise refusals[0]
        self.width = sum(self._reports[address]["threads"] for address in chosen)
        # Dask turns to other workers only if all the chosen ones are gone, and a task would otherwise wait for ever.
        self._placement = {"workers": chosen, "allow_other_workers": True} if refusals else {}


def _require_memory_on(address: str, report: Json, workers_on_host: int, need: MemoryNeed) -> None:
    at_once = min(report["threads"], need.count)
    free = min(report["worker memory"], report["host memory"] / min(workers_on_host, need.count))
    remedy = f"{need.remedy}, or give each worker fewer threads" if at_once > 1 else need.remedy
    where = f" on the worker at {address} ({report['host']})"
    require_memory(need.what, at_once * need.bytes_per_task, remedy, free, where)


def _require_our_python(machine: str, versions: Json) -> None:
    """This comes before the probe, which travels as bytecode, and would crash any other minor version of Python."""
    there = ".".join(versions["packages"]["python"].split(".")[:2])
    here = f"{sys.version_info.major}.{sys.version_info.minor}"
    if there != here:
        raise InputError(f"{machine} runs Python {there}, against {here} here; use the same version everywhere")


def _probe() -> Callable[..., Json]:
    """A function that reports on a machine. Being nested, it travels as code, and so runs where famsym is missing."""

    def report(dask_worker: Any = None) -> dict[str, Any]:
        import importlib.metadata
        import re
        import socket

        found: dict[str, Any] = {"host": socket.gethostname()}
        try:
            import famsym  # noqa: F401

            for requirement in importlib.metadata.requires("famsym") or []:
                if "extra ==" not in requirement:
                    importlib.metadata.distribution(re.split(r"[^\w.-]", requirement)[0])
            from famsym import source
            from famsym.running import resources
        except ImportError as error:
            name = error.name or str(error)
            missing_part = "cannot import name" in str(error) or name.startswith("famsym.")
            return found | ({"source": "another release"} if missing_part else {"lacks": name})
        found["source"] = source.FINGERPRINT
        if hasattr(dask_worker, "memory_manager"):  # The scheduler has none.
            import dask

            # Dask pauses a worker at one fraction of its limit, and kills it at another. Either can be switched off.
            manager = dask_worker.memory_manager
            fractions = (manager.memory_pause_fraction, dask.config.get("distributed.worker.memory.terminate"), 1)
            limit = min(filter(None, fractions)) * (manager.memory_limit or float("inf"))
            found["worker memory"] = max(0, limit - dask_worker.monitor.get_process_memory())
            found |= {"host memory": resources.available_memory(), "threads": dask_worker.state.nthreads}
        return found

    return report


def _require_our_code(machine: str, report: Json) -> None:
    machine = f"{machine} ({report['host']})"
    if "lacks" in report:
        raise InputError(f"{machine} lacks {report['lacks']}; install famsym there, the same as here")
    if report["source"] != FINGERPRINT:
        raise InputError(
            f"{machine} runs other famsym code ({report['source']}, against {FINGERPRINT} here); "
            "install the same there, and start it again"
        )


def _execute_on_dask(task: Task, control: Control) -> Any:
    """Dask cannot stop a running task; it only marks it, when the client cancels it or goes away."""
    worker = get_worker()
    key = worker.get_current_task()
    control.abandoned = lambda: getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"
    return execute(task, control)
