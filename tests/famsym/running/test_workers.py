"""Real commands on threads, processes and Dask, with real signals."""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import cavity
import enumeration
from famsym import InputError

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals"),
    pytest.mark.filterwarnings("ignore"),
]
SERIES = "series 4 2 --order 8 --method clusters --jobs 2"  # It runs on processes.
ENDLESS = "solve 4 2 --p 0.9 --size 1e6 --sweeps 1e6"
WORK = {
    "scan": lambda **where: cavity.solve(4, 2, "pc,0.95,0.999999", **where),
    "population": lambda **where: cavity.solve(4, 2, 0.9, size=50_000, sweeps=3, members=10, seed=5, **where),
    "replicas": lambda **where: cavity.simulate(4, 2, 0.93, sites=2000, time=50, samples=1, replicas=6, **where),
    "series": lambda **where: enumeration.series(5, 3, 9, **where),
    "clusters": lambda **where: enumeration.series(4, 2, 5, "clusters", **where),
}


@pytest.mark.parametrize("name", WORK)
def test_the_same_bits_for_any_number_of_jobs_and_from_a_checkpoint(name, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        places = [{"jobs": 1}, {"jobs": 3}, {"executor": pool}, *[{"checkpoint": tmp_path / "c"}] * 2]
        assert len({WORK[name](**where).to_json() for where in places}) == 1


def test_one_run_survives_every_way_of_being_stopped(cli, start, wait_for, tmp_path):
    def kill_a_worker(process):
        children = psutil.Process(process.pid).children()
        next(child for child in children if "popen_loky" in " ".join(child.cmdline())).kill()

    def written():
        return saved.exists() and saved.stat().st_mtime_ns

    (tmp_path / "random.py").write_text("raise SystemExit('a script of the user')")
    saved = tmp_path / "c.npz"
    for stop, status, said in (
        (kill_a_worker, 3, "error: a worker process was killed"),
        (lambda process: os.killpg(process.pid, signal.SIGTERM), 143, "terminated"),
        (lambda process: process.send_signal(signal.SIGINT), 130, "interrupted"),
    ):
        saved.unlink(missing_ok=True)
        process = start(f"{SERIES} --checkpoint c.npz")
        wait_for(written, process)
        stop(process)
        (line,) = process.communicate()[1].strip().split("\n")
        assert process.returncode == status and line.startswith(said)
    (tmp_path / "random.py").unlink()
    assert cli(f"{SERIES} --json --checkpoint c.npz").json() == cli(f"{SERIES} --json").json()


def test_a_killed_run_frees_its_checkpoint(cli, start, wait_for, tmp_path):
    line = "solve 4 2 --p 0.9:0.95:12 --size 20000 --sweeps 60 --jobs 1 --json"
    process = start(f"{line} --checkpoint c.npz")
    wait_for((tmp_path / "c.npz").exists, process)
    process.send_signal(signal.SIGSTOP)
    assert "in use by another run" in cli(f"{line} --checkpoint c.npz").err
    process.kill()
    process.wait()
    assert cli(f"{line} --checkpoint c.npz").json() == cli(line).json()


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

    for work in WORK.values():
        assert work(executor=executor).to_json() == work().to_json()

    # A task that was given up stops.
    process = start(f"{ENDLESS} --scheduler {address}")
    wait_for(lambda: busy(dask), process)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    wait_for(lambda: not busy(dask))

    # A worker that is killed is replaced, and its tasks run again.
    line = "solve 4 2 --p 0.9:0.95:6 --size 20000 --sweeps 200 --json"
    process = start(f"{line} --scheduler {address}")
    wait_for(lambda: busy(dask), process)
    (worker,) = dask.run(os.getpid).values()
    os.kill(worker, signal.SIGKILL)
    assert json.loads(process.communicate()[0]) == cli(line).json()

    dask.run(exec, "import famsym.running.source as source; source.CODE = 'other'")
    with pytest.raises(InputError, match=r"the worker at tcp://127.0.0.1:\d+ \(.+\) runs other famsym code"):
        WORK["scan"](executor=executor)

    dask.run(exec, "import sys; sys.modules['famsym'] = None")
    with pytest.raises(InputError, match=r"the worker at .* lacks famsym"):
        WORK["scan"](executor=executor)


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
