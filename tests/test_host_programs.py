"""famsym as a guest: in other people's pools, threads, notebooks and pipes, and on a plain Python."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import famsym

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and sends signals")

ON_PROCESSES = """
import enumeration, unittest.mock
unittest.mock.patch("enumeration.api.SECONDS_WORTH_PROCESSES", 0).start()
def q_6():
    return enumeration.series(4, 2, 6, jobs=2).q[6]["1"]
"""


def output_of(script, tmp_path):
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_no_public_function_changes_the_state_of_the_process(tmp_path):
    assert output_of(Path(__file__).with_name("process_state.py").read_text(), tmp_path) == ["done"]


def test_threads_that_ask_for_different_digits_each_get_their_own():
    def exponent(digits):
        return famsym.bootstrap(7, 3, digits=digits).to_dict()["a"]

    wanted = [8, 120, 15, 200, 30, 60]
    with ThreadPoolExecutor(len(wanted)) as pool:
        assert list(pool.map(exponent, wanted)) == [exponent(digits) for digits in wanted]


def test_in_a_daemon_and_in_a_thread_that_outlives_the_script_midway(tmp_path):
    script = """
import multiprocessing, threading
from famsym.running import workers
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(q_6))

started, submit = threading.Event(), workers.Processes.submit
def submit_after_the_script(*arguments):
    started.set()
    threading.main_thread().join()
    return submit(*arguments)
workers.Processes.submit = submit_after_the_script
threading.Thread(target=lambda: print(q_6(), q_6())).start()
started.wait()
"""
    assert output_of(ON_PROCESSES + script, tmp_path) == ["-270219/5"] * 3


def test_first_used_after_the_script_has_ended_without_lzma_and_with_a_bare_stderr(tmp_path):
    script = """
import sys, threading
sys.modules["_lzma"] = sys.modules["_bz2"] = None
import cavity
class Log:
    def write(self, text): sys.__stderr__.write(text)
    def flush(self): pass
sys.stderr = Log()
def work():
    threading.main_thread().join()
    print(round(cavity.solve(4, 2, [0.92, 0.95], checkpoint="c.npz")[0]["q"], 5))
    open("ring.txt", "w").write("1 2\\n2 3\\n3 1\\n")
    print(len(cavity.read_edges("ring.txt")))
threading.Thread(target=work).start()
"""
    assert output_of(script, tmp_path) == ["0.92395", "3"]


def test_workers_that_are_forked_during_a_call_keep_the_default_for_sigterm(tmp_path):
    script = """
import concurrent.futures, multiprocessing, signal, enumeration
with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    enumeration.series(4, 2, 4, executor=pool, checkpoint="c.npz")
    print(pool.submit(signal.getsignal, signal.SIGTERM).result() == signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)
"""
    assert output_of(script, tmp_path) == ["True"]


@pytest.mark.parametrize("line", ["--help", "solve --help", "bootstrap 4 2 --p 0.88889"])
def test_a_reader_that_has_left_ends_the_command_quietly(start, line):
    process = start(line)
    process.stdout.close()
    assert not [line for line in process.stderr if not line.startswith("warning: p = 0.88889")]
    assert process.wait() == 0
