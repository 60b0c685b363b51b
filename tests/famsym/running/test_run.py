"""Checkpoints, on toy tasks."""

import errno
import os
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from famsym import InputError
from famsym.running import checkpoint, tasks
from famsym.running.run import Run


@dataclass(frozen=True)
class Total:
    value: np.ndarray


@dataclass(frozen=True)
class Add:
    numbers: range
    hook: object = field(default=None, compare=False)

    identifier = property(lambda self: {"numbers": str(self.numbers)})

    def run(self) -> Total:
        if self.hook:
            self.hook(self.numbers)
        return Total(np.array(sum(self.numbers)))


def add_up(path, step=10, hook=None, identity="sum"):
    with Run({"name": identity}, jobs=1, checkpoint=path) as run:
        parts = run.map("stage", [Add(range(k, k + step), hook) for k in range(0, 60, step)])
    return sum(int(part.value) for part in parts)


def interrupted(path):
    def hook(numbers):
        if numbers.start == 30:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        add_up(path, hook=hook)
    return path


def test_a_run_resumes_where_it_stopped(tmp_path):
    ran = []
    assert add_up(interrupted(tmp_path / "c"), hook=ran.append) == 1770
    assert [numbers.start for numbers in ran] == [30, 40, 50]
    assert os.listdir(tmp_path) == ["c"]


def test_pieces_of_other_tasks_are_not_used(tmp_path):
    assert add_up(interrupted(tmp_path / "c"), step=20) == 1770


def test_renaming_a_task_and_its_fields_keeps_its_pieces(tmp_path):
    @dataclass(frozen=True)
    class Summation:
        terms: range

        identifier = property(lambda self: {"numbers": str(self.terms)})

        def run(self) -> Total:
            raise AssertionError("a saved task was run again")

    add_up(tmp_path / "c")
    with Run({"name": "sum"}, checkpoint=tmp_path / "c") as run:
        assert run.map("stage", [Summation(range(10, 20))])[0].value == 145


def test_a_finished_task_is_written_without_waiting_for_the_next(tmp_path, wait_for):
    def saved():
        with np.load(tmp_path / "c") as archive:
            return sum(name.endswith("/tree") for name in archive.files)

    assert add_up(tmp_path / "c", hook=lambda numbers: numbers.start == 30 and wait_for(lambda: saved() == 3)) == 1770


def test_sigterm_saves_what_is_finished_and_exits_with_143(tmp_path, monkeypatch):
    def hook(numbers):
        if numbers.start == 30:
            os.kill(os.getpid(), signal.SIGTERM)
            while True:
                tasks.report_progress()
                time.sleep(0.01)

    monkeypatch.setattr(checkpoint.Checkpoint, "flush_if_due", lambda self: None)
    with pytest.raises(SystemExit) as stopped:
        add_up(tmp_path / "c", hook=hook)
    ran = []
    assert (stopped.value.code, add_up(tmp_path / "c", hook=ran.append), len(ran)) == (143, 1770, 3)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_checkpoint_that_cannot_be_written_costs_one_warning(tmp_path):
    (tmp_path / "folder").mkdir()

    def hook(numbers):
        if numbers.start == 20:
            (tmp_path / "folder").rename(tmp_path / "gone")

    with pytest.warns(UserWarning, match="the run goes on") as caught:
        assert add_up(tmp_path / "folder" / "c", hook=hook) == 1770
    assert len(caught) == 1


def test_two_runs_cannot_share_a_checkpoint(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "c")
    with Run({"name": "sum"}, checkpoint=tmp_path / "c"), pytest.raises(InputError, match="in use by another run"):
        add_up(tmp_path / "link")
    assert add_up(tmp_path / "c") == 1770


def test_without_system_locks_a_lease_keeps_other_runs_out_and_ends_with_its_run(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    monkeypatch.setattr(checkpoint, "LEASE", 1.0)
    lease = tmp_path / ".c.lease"
    with Run({"name": "sum"}, checkpoint=tmp_path / "c"):
        of_another_host = lease.read_text().replace(socket.gethostname(), "node17")
        with pytest.raises(InputError, match=r"in use by another run, which holds .*\.c\.lease"):
            add_up(tmp_path / "c")
    assert "node17" in of_another_host
    lease.write_text(of_another_host)
    assert (add_up(tmp_path / "c"), os.listdir(tmp_path)) == (1770, ["c"])


@pytest.mark.parametrize(
    ("spoil", "identity", "cause"),
    [
        (lambda data: data, "product", "other parameters"),
        (lambda data: data[:-40], "sum", "damaged"),
        (lambda data: data.replace(np.int64(545).tobytes() + b"PK", np.int64(7).tobytes() + b"PK"), "sum", "damaged"),
        (lambda data: b"my notes", "sum", "damaged"),
    ],
)
def test_a_wrong_checkpoint_is_named_and_left_untouched(tmp_path, spoil, identity, cause):
    path = tmp_path / "c"
    add_up(path)
    path.write_bytes(before := spoil(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        add_up(path, identity=identity)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (before, ["c"])


@dataclass
class Walker:
    rng: np.random.Generator
    places: np.ndarray
    steps: int


@dataclass(frozen=True)
class Walk:
    seed: int
    hook: object = field(default=None, compare=False)

    identifier = property(lambda self: {"seed": self.seed})

    def run(self) -> Total:
        walker = tasks.resumed(Walker) or Walker(np.random.default_rng(self.seed), np.zeros(3), 0)
        while walker.steps < 20:
            if self.hook:
                self.hook(walker.steps)
            walker.places += walker.rng.normal(size=3)
            walker.steps += 1
            tasks.pause_point(walker, walker.steps / 20)
        return Total(walker.places)


def walks(path, hook=None, count=2, **where):
    with Run({}, checkpoint=path, **{"jobs": 2} | where) as run:
        return [total.value.tolist() for total in run.map("walks", [Walk(seed, hook) for seed in range(count)])]


@pytest.mark.parametrize("own_executor", [False, True])
def test_long_tasks_resume_midway_with_the_same_bits(tmp_path, monkeypatch, own_executor):
    def crash(step):
        if step == 12:
            raise MemoryError

    monkeypatch.setattr("famsym.running.run.Stage._time_to_pause", lambda *_: 0)
    steps = []
    with ThreadPoolExecutor(2) as pool:
        where = {"executor": pool} if own_executor else {}
        with pytest.raises(MemoryError):
            walks(tmp_path / "c", crash, **where)
        assert walks(tmp_path / "c", steps.append, **where) == walks(None)
    assert min(steps) > 0


def test_an_interruption_saves_a_long_task_at_once_and_other_code_starts_it_again(tmp_path, monkeypatch, wait_for):
    def interrupt(step):
        if step == 7:
            time.sleep(0.3)
            os.kill(os.getpid(), signal.SIGTERM)
            wait_for(lambda: tasks._control().pause_after == 0)

    for name in "ab":
        with pytest.raises(SystemExit):
            walks(tmp_path / name, interrupt, count=1)
    same_code, other_code = [], []
    assert walks(tmp_path / "a", same_code.append, count=1) == walks(None, count=1)
    monkeypatch.setattr("famsym.running.run.FINGERPRINT", "other")
    monkeypatch.setattr(tasks, "FINGERPRINT", "other")
    assert walks(tmp_path / "b", other_code.append, count=1) == walks(None, count=1)
    assert (same_code[0], other_code[0]) == (8, 0)


def test_a_worker_with_other_code_refuses_its_task():
    with pytest.raises(InputError, match="runs other famsym code"):
        tasks.execute(Add(range(3)), replace(tasks._control(), source="other"))


def test_an_inner_map_keeps_the_order_uses_its_threads_and_stops_at_an_error():
    together, started = threading.Barrier(3), []

    def meet(item):
        together.wait(10)
        return -item

    def fail_first(item):
        started.append(item)
        time.sleep(0.01 * bool(item))
        return 1 / item

    with tasks.inner_map(3) as spread:
        assert spread(meet, range(6)) == [0, -1, -2, -3, -4, -5]
        assert spread(meet, []) == []
        with pytest.raises(ZeroDivisionError):
            spread(fail_first, range(1000))
    assert len(started) < 1000
