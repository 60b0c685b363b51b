import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cavity
import enumeration
from famsym import InputError
from famsym.running.tasks import Run

COMMAND = [sys.executable, "-c", "from famsym.cli.main import main; main()"]


def squares(path, fail_at=None, identity="squares"):
    ran = []

    def square(n):
        if n == fail_at:
            time.sleep(0.1)
            raise KeyboardInterrupt
        ran.append(n)
        return {"square": np.array(n * n)}

    with Run({"name": identity}, jobs=1, checkpoint=path) as run:
        return [int(found["square"]) for found in run.map("stage", square, [(n,) for n in range(5)])], ran


def test_a_run_resumes_where_it_stopped(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        squares(tmp_path / "c", fail_at=3)
    assert squares(tmp_path / "c") == ([0, 1, 4, 9, 16], [3, 4])


@pytest.mark.parametrize(
    ("spoil", "identity", "cause"),
    [
        (lambda data: data, "cubes", "other parameters"),
        (lambda data: data[:-40], "squares", "damaged"),
        (
            lambda data: data.replace(np.int64(16).tobytes() + b"PK", np.int64(17).tobytes() + b"PK"),
            "squares",
            "damaged",
        ),
        (lambda data: b"my notes", "squares", "damaged"),
    ],
)
def test_a_wrong_checkpoint_is_named_and_left_untouched(tmp_path, spoil, identity, cause):
    path = tmp_path / "c"
    squares(path)
    path.write_bytes(before := spoil(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        squares(path, identity=identity)
    assert path.read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("line", "how", "status"),
    [
        ("series 4 2 --order 13", "SIGINT", 130),
        ("series 4 2 --order 11", "SIGKILL", -9),
        ("simulate 4 2 --p 0.92 --sites 20000 --time 10000 --samples 40", "SIGINT", 130),
    ],
)
def test_the_same_result_after_an_interruption(cli, tmp_path, line, how, status):
    process = subprocess.Popen(
        [*COMMAND, *line.split(), "--checkpoint", "c.npz"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    while not (tmp_path / "c.npz").exists():
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(getattr(signal, how))
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert cli(f"{line} --json --checkpoint c.npz").json() == cli(f"{line} --json").json()


WORK = {
    "scan": lambda **where: cavity.solve(4, 2, "pc,0.95,0.999999", **where),
    "population": lambda **where: cavity.solve(4, 2, 0.9, size=150_000, sweeps=3, seed=5, **where),
    "replicas": lambda **where: cavity.simulate(
        4, 2, 0.93, sites=2000, time=50, samples=1, replicas=6, seed=5, **where
    ),
    "series": lambda **where: enumeration.series(5, 3, 9, **where),
    "clusters": lambda **where: enumeration.series(4, 2, 5, "clusters", **where),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", WORK)
def test_the_same_bits_for_any_number_of_jobs(name):
    with ThreadPoolExecutor(2) as pool:
        assert len({WORK[name](**where).to_json() for where in ({"jobs": 1}, {"jobs": 3}, {"executor": pool})}) == 1


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_gives_the_same_bits_and_survives_a_killed_worker(cli):
    distributed, psutil = pytest.importorskip("distributed"), pytest.importorskip("psutil")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
    }
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        for work in WORK.values():
            assert work(executor=client.get_executor(pure=False)).to_json() == work().to_json()

        line = "simulate 4 2 --p 0.92 --sites 20000 --time 10000 --samples 24 --json"
        process = subprocess.Popen(
            [*COMMAND, *line.split(), "--scheduler", cluster.scheduler_address], stdout=subprocess.PIPE
        )
        while not (busy := [address for address, tasks in client.processing().items() if tasks]):
            assert process.poll() is None
            time.sleep(0.01)
        psutil.Process(next(w.pid for w in cluster.workers.values() if w.worker_address == busy[0])).kill()
        assert process.poll() is None
        assert json.loads(process.communicate()[0]) == cli(line).json()


def test_an_unreachable_scheduler_is_a_clear_error(cli):
    import socket

    pytest.importorskip("distributed")
    with socket.socket() as ours:  # Bound but not listening, so nothing else can be behind the port.
        ours.bind(("127.0.0.1", 0))
        done = cli(f"solve 4 2 --p pc --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "cannot reach a Dask scheduler" in done.err
