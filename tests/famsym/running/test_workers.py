"""Real commands on threads, processes and Dask, with real signals."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import psutil
import pytest

import cavity
import enumeration
from famsym import InputError
from famsym.running.run import Run

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals"),
    pytest.mark.filterwarnings("ignore"),
]
NAPS = """
import click, dataclasses, os, time
from famsym.cli import main
from famsym.running.run import Run

@dataclasses.dataclass(frozen=True)
class Nap:
    number: int
    identifier = property(vars)
    def run(self) -> int:
        time.sleep(100 if self.number > 1 and not os.path.exists("awake") else 0)
        return os.getpid()

@click.command()
def naps():
    with Run({}, jobs=2, checkpoint="c.npz", processes=True) as run:
        print(*run.map("naps", [Nap(number) for number in range(4)]))

main._Commands.get_command = lambda *_: naps
main.main()
"""
"""A command whose tasks run on processes. Two end at once, and two do not."""
ENDLESS = "solve 4 2 --p 0.9 --size 1e6 --sweeps 1e6"
WORK = {
    "scan": lambda **where: cavity.solve(4, 2, "pc,0.95,0.999999", **where),
    "population": lambda **where: cavity.solve(4, 2, 0.9, size=50_000, sweeps=3, members=10, seed=5, **where),
    "replicas": lambda **where: cavity.simulate(4, 2, 0.93, sites=2000, time=50, samples=1, replicas=6, **where),
    "exponents": lambda **where: cavity.exponents(4, 2, sites=4000, time=20, samples=4, **where),
    "series": lambda **where: enumeration.series(5, 3, 9, **where),
    "clusters": lambda **where: enumeration.series(4, 2, 5, "clusters", **where),
}


@pytest.mark.parametrize("name", WORK)
def test_the_same_bits_for_any_number_of_jobs_and_from_a_checkpoint(name, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        places = [{"jobs": 1}, {"jobs": 3}, {"executor": pool}, *[{"checkpoint": tmp_path / "c"}] * 2]
        assert len({WORK[name](**where).to_json() for where in places}) == 1


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "popen_loky" in " ".join(child.cmdline())]


@pytest.mark.parametrize(
    ("stop", "status", "said"),
    [
        (lambda process: workers_of(process)[0].kill(), 3, "error: a worker process was killed"),
        (lambda process: os.killpg(process.pid, signal.SIGTERM), 143, "terminated"),
        (lambda process: process.send_signal(signal.SIGINT), 130, "interrupted"),
    ],
)
def test_a_run_that_is_stopped_says_so_in_one_line(stop, status, said, start, wait_for, tmp_path):
    (tmp_path / "random.py").write_text("raise SystemExit('a script of the user')")
    process = start("naps", NAPS)
    wait_for((tmp_path / "c.npz").exists, process)
    workers = workers_of(process)
    stop(process)
    (line,) = process.communicate()[1].strip().split("\n")
    assert process.returncode == status and line.startswith(said)
    assert psutil.wait_procs(workers, timeout=30)[1] == []


def test_a_killed_run_frees_its_checkpoint_and_resumes(start, wait_for, tmp_path):
    process = start("naps", NAPS)
    wait_for((tmp_path / "c.npz").exists, process)
    first_workers = {str(worker.pid) for worker in workers_of(process)}
    with pytest.raises(InputError, match="in use by another run"):
        Run({}, checkpoint=tmp_path / "c.npz")
    process.kill()
    process.wait()
    (tmp_path / "awake").touch()
    assert 0 < sum(pid in first_workers for pid in start("naps", NAPS).communicate()[0].split()) <= 2


@pytest.fixture(scope="module")
def dask():
    distributed = pytest.importorskip("distributed")
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=2, memory_limit="3GB", **quiet)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def busy(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executing_count).values())


def test_dask(dask, cli, start, wait_for):
    """One test, since the steps share a cluster that is slow to start."""
    executor, address = dask.get_executor(pure=False), dask.scheduler.address

    # The memory that counts is the workers'.
    assert "are free on the worker at tcp://127.0.0.1" in cli(f"solve 4 2 --p 0.9 --size 1e8 --scheduler {address}").err

    # Dask would pause the worker at 80% of its limit, which a population of 2.6 GB exceeds.
    assert "are free on the worker" in cli(f"solve 4 2 --p 0.9 --size 5.4e7 --scheduler {address}").err

    # A task that was given up stops.
    process = start(f"{ENDLESS} --scheduler {address}")
    wait_for(lambda: busy(dask), process)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    wait_for(lambda: not busy(dask))

    for name in ("population", "replicas", "exponents"):
        assert WORK[name](executor=executor).to_json() == WORK[name]().to_json()

    # A worker that is killed is replaced, and its tasks run again.
    with ThreadPoolExecutor(1) as background:
        expansion = background.submit(WORK["series"], executor=executor)
        wait_for(lambda: dask.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) or expansion.done())
        os.kill(*dask.run(os.getpid).values(), signal.SIGKILL)
        assert expansion.result().to_json() == WORK["series"]().to_json()
    dask.wait_for_workers(1)

    dask.run(exec, "import famsym.source as source; source.FINGERPRINT = 'other'")
    with pytest.raises(InputError, match=r"the worker at tcp://127.0.0.1:\d+ \(.+\) runs other famsym code"):
        WORK["scan"](executor=executor)

    dask.run(exec, "import sys; sys.modules['famsym'] = None")
    with pytest.raises(InputError, match=r"the worker at .* lacks famsym"):
        WORK["scan"](executor=executor)


@pytest.fixture
def unequal_workers():
    """A cluster within this process. The memory of its workers is only pretended, so Dask does not act on it."""
    distributed = pytest.importorskip("distributed")
    quiet = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "worker_dashboard_address": None}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=False, memory_limit=0, **quiet)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        cluster.workers[0].memory_manager.memory_limit = 1
        yield client, cluster.workers[0].address, cluster.workers[1].address


@dataclass(frozen=True)
class Whereabouts:
    identifier = property(vars)

    def run(self) -> str:
        return sys.modules["distributed"].get_worker().address


def test_a_worker_that_lacks_the_memory_gets_no_task_and_stops_no_run(unequal_workers):
    def places(executor):
        with Run({}, executor=executor) as run:
            run.require_memory("a test", 2e7, 8, "take less")
            return set(run.map("where", [Whereabouts()] * 8))

    client, small, large = unequal_workers
    assert places(client.get_executor()) == places(client.get_executor(workers=[large])) == {large}
    with pytest.raises(InputError, match=f"0 GB are free on the worker at {small}"):
        places(client.get_executor(workers=[small]))


def test_no_bytecode_goes_to_another_python(unequal_workers, monkeypatch):
    client, _, large = unequal_workers
    monkeypatch.setattr(client, "run", None)

    def of_python_9(**_):
        return {"packages": {"python": "9.1.0.final.0"}}

    client.cluster.workers[1].handlers["versions"] = of_python_9
    with pytest.raises(InputError, match=f"the worker at {large} runs Python 9.1, against 3"):
        Run({}, executor=client.get_executor())
    monkeypatch.setattr(client, "run_on_scheduler", None)
    client.cluster.scheduler.handlers["versions"] = of_python_9
    with pytest.raises(InputError, match=r"the scheduler at .* runs Python 9\.1, against 3"):
        Run({}, executor=client.get_executor())


def test_a_scheduler_without_famsym_is_named(cli):
    pytest.importorskip("distributed")
    script = """
import asyncio, sys
sys.modules["famsym"] = None
from distributed import Scheduler
async def serve():
    async with Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await asyncio.sleep(120)
asyncio.run(serve())
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as scheduler:
        try:
            done = cli(f"solve 4 2 --p pc --scheduler {scheduler.stdout.readline()}")
        finally:
            scheduler.kill()
    assert done.status == 2
    assert done.err.splitlines()[-1].startswith("error: the scheduler at") and "lacks famsym" in done.err


def test_an_unreachable_scheduler_is_a_clear_error(cli):
    pytest.importorskip("distributed")
    with socket.socket() as ours:  # Bound but not listening, so nothing else can be behind the port.
        ours.bind(("127.0.0.1", 0))
        done = cli(f"solve 4 2 --p pc --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "cannot reach a Dask scheduler" in done.err
