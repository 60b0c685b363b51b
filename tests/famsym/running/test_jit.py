import os
import subprocess
import sys

import pytest

CALLEE = "from famsym.running.jit import kernel\n@kernel\ndef factor():\n    return {}\n"
CALLER = "from callee import factor, kernel\n@kernel\ndef scaled(x):\n    return factor() * x\n"
RUN = "from caller import scaled; print(scaled(2), sum(scaled.stats.cache_hits.values()))"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="moves the cache with XDG_CACHE_HOME")


@pytest.fixture
def start(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(3))
    (tmp_path / "caller.py").write_text(CALLER)

    def launch(cache=tmp_path / "cache"):
        env = os.environ | {"XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.Popen([sys.executable, "-c", RUN], cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True)

    return launch


def answer(process):
    """The value, and whether it came from the cache."""
    return tuple(map(int, process.communicate()[0].split()))


def test_eight_processes_on_a_cold_cache_then_a_warm_one_then_a_changed_callee(start, tmp_path):
    assert [answer(process)[0] for process in [start() for _ in range(8)]] == [6] * 8
    assert answer(start()) == (6, 1)
    (tmp_path / "callee.py").write_text(CALLEE.format(5))
    assert answer(start()) == (10, 0)


def test_a_damaged_cache_is_compiled_again(start, tmp_path):
    assert answer(start()) == (6, 0)
    for entry in (tmp_path / "cache" / "famsym").iterdir():
        data = bytearray(entry.read_bytes())
        data[len(data) // 3] ^= 1
        entry.write_bytes(data)
    assert [answer(start()), answer(start())] == [(6, 0), (6, 1)]


def test_nowhere_to_write(start, tmp_path):
    assert answer(start(cache=tmp_path / "caller.py" / "below_a_file")) == (6, 0)
