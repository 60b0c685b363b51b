"""Workers on a Dask cluster: checking what each machine has, and stopping their tasks."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

from distributed import get_worker
from distributed.cfexecutor import ClientExecutor

from famsym.errors import InputError
from famsym.running.resources import require_memory
from famsym.running.tasks import Control, Task, execute
from famsym.running.workers import Need, Workers
from famsym.source import FINGERPRINT

_INSPECT_EVERY = 2.0  # seconds


class DaskWorkers(Workers):
    executor: ClientExecutor

    def __init__(self, executor: ClientExecutor) -> None:
        super().__init__(executor, width=0)
        self._client = executor._client
        self._reports: dict[str, dict[str, Any]] = {}
        self._needs: list[Need] = []
        self._next_inspection = 0.0
        _require_our_code(f"the scheduler at {self._client.scheduler.address}", self._client.run_on_scheduler(_probe()))
        self.inspect()

    def submit(self, task: Task, control: Control) -> Future:
        return self.executor.submit(_execute_on_dask, task, control, pure=False)

    def require_memory(self, need: Need) -> None:
        self._needs.append(need)
        self._require_room()

    def inspect(self) -> None:
        if time.monotonic() < self._next_inspection:
            return
        try:
            threads = self._client.nthreads()
            newcomers = [address for address in threads if address not in self._reports]
            reports = self._client.run(_probe(), workers=newcomers, on_error="ignore") if newcomers else {}
        except (OSError, AttributeError, RuntimeError):  # The connection is closed, or is closing.
            raise CancelledError from None
        self._reports = {address: report for address, report in (self._reports | reports).items() if address in threads}
        self.width = sum(threads.values())
        for address, report in reports.items():
            _require_our_code(f"the worker at {address}", report)
        self._require_room()
        self._next_inspection = time.monotonic() + _INSPECT_EVERY

    def _require_room(self) -> None:
        for need in self._needs:
            for address, report in self._reports.items():
                at_once = min(report["threads"], need.count)
                remedy = f"{need.remedy}, or give each worker fewer threads" if at_once > 1 else need.remedy
                where = f" on the worker at {address} ({report['host']})"
                require_memory(need.what, at_once * need.bytes_per_task, remedy, report["memory"], where)


def _probe() -> Callable[..., dict[str, Any]]:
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
            return found | ({"code": "another release"} if name.startswith("famsym.") else {"lacks": name})
        found |= {"code": source.FINGERPRINT, "memory": resources.available_memory()}
        if hasattr(dask_worker, "memory_manager"):  # The scheduler has none.
            found["threads"] = dask_worker.state.nthreads
            found["memory"] = min(found["memory"], dask_worker.memory_manager.memory_limit or found["memory"])
        return found

    return report


def _require_our_code(machine: str, report: dict[str, Any]) -> None:
    machine = f"{machine} ({report['host']})"
    if "lacks" in report:
        raise InputError(f"{machine} lacks {report['lacks']}; install famsym there, the same as here")
    if report["code"] != FINGERPRINT:
        raise InputError(
            f"{machine} runs other famsym code ({report['code']}, against {FINGERPRINT} here); "
            "install the same there, and start it again"
        )


def _execute_on_dask(task: Task, control: Control) -> Any:
    """Dask cannot stop a running task; it only marks it, when the client cancels it or goes away."""
    worker = get_worker()
    key = worker.get_current_task()
    control.abandoned = lambda: getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"
    return execute(task, control)
