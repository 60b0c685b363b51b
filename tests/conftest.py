import gc
import json
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from famsym.cli.main import run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
# With SymPy and numba loaded, each full pass of the garbage collector has millions of objects to visit.
gc.set_threshold(50_000, 20, 100)


@pytest.fixture(scope="session")
def reference():
    """Series and values from programs that share no code with famsym."""
    return json.loads((Path(__file__).parent / "data" / "reference.json").read_text())


@pytest.fixture
def without_reachability(monkeypatch):
    """Leave out the statistical test of a quench, which takes up to seconds, where only the values are of interest."""
    from cavity.ensemble import reachability

    def run(self) -> reachability.ReachabilityTest:
        return reachability.ReachabilityTest(reachability.REACHABLE, 0.0, 0.0)

    monkeypatch.setattr(reachability.ReachabilityTask, "run", run)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(line):
        status = run(line.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return invoke


@pytest.fixture
def tool():
    def find(name):
        return shutil.which(name) or pytest.skip(f"{name} is not installed")

    return find


@pytest.fixture
def overfull_boxes(tool, tmp_path):
    """Compile a LaTeX document, and list what sticks out of the page."""

    def compile_(source):
        (tmp_path / "page.tex").write_text(source)
        done = subprocess.run(
            [tool("pdflatex"), "-halt-on-error", "page.tex"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-1000:]
        return re.findall("Overfull.*", done.stdout)

    return compile_


@pytest.fixture
def start(tmp_path):
    """Start the installed command in a process of its own, in the same folder as `cli`."""
    processes = []

    def hear_ctrl_c():
        """A suite that was started in the background ignores it, and so would its children."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def launch(line, script="from famsym.cli.main import main; main()", **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        command = [sys.executable, "-P", "-c", script, *line.split()]
        processes.append(
            subprocess.Popen(
                command, cwd=tmp_path, text=True, start_new_session=True, preexec_fn=hear_ctrl_c, **streams
            )
        )
        return processes[-1]

    yield launch
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def wait_for():
    """Wait until a condition holds, while a process lives."""

    def wait(condition, process=None):
        deadline = time.monotonic() + 120
        while not (outcome := condition()):
            assert time.monotonic() < deadline and (process is None or process.poll() is None)
            time.sleep(0.01)
        return outcome

    return wait
