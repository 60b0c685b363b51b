"""The kernel cache, on a copy of the source that the tests may edit."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import famsym
from famsym.running import jit

KERNEL = """
from famsym.constant import FACTOR
from famsym.running.jit import kernel

@kernel
def scaled(x):
    return FACTOR * x
"""
CALL = "from famsym.scaling import scaled; print(scaled(2), sum(scaled.stats.cache_hits.values()))"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="moves the cache with XDG_CACHE_HOME")


@pytest.fixture
def start(tmp_path):
    package = shutil.copytree(Path(famsym.__file__).parent, tmp_path / "famsym")
    (package / "constant.py").write_text("FACTOR = 3")
    (package / "scaling.py").write_text(KERNEL)

    def launch(before="", **variables):
        env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"} | variables
        command = [sys.executable, "-c", f"{before}\n{CALL}"]
        return subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True)

    return launch


def answer(process):
    """The value, and whether it came from the cache."""
    return tuple(map(int, process.communicate()[0].split()))


def test_processes_on_a_cold_cache_then_a_warm_one_then_a_changed_constant(start, tmp_path):
    assert [answer(process)[0] for process in [start() for _ in range(3)]] == [6] * 3
    assert answer(start()) == (6, 1)
    (tmp_path / "famsym" / "constant.py").write_text("FACTOR = 5")
    assert answer(start()) == (10, 0)


@pytest.mark.parametrize(("imported", "value"), [("famsym.scaling", 6), ("famsym", 10)])
def test_an_upgrade_under_a_running_process_stores_nothing(start, tmp_path, imported, value):
    upgrade = f"import {imported}, pathlib; pathlib.Path('famsym/constant.py').write_text('FACTOR = 5')"
    assert answer(start(upgrade)) == (value, 0)
    assert not (tmp_path / "cache").exists()


def test_other_settings_of_numba_have_another_key_and_old_keys_are_pruned(start, tmp_path):
    cache = tmp_path / "cache" / "famsym"
    old = [cache / f"{k:032x}" for k in range(jit.KEYS_KEPT)]
    for age, folder in enumerate(old):
        folder.mkdir(parents=True)
        os.utime(folder, (1000 - age, 1000 - age))
    (cache / f"bits-{0:032x}").touch()
    (cache / "notes").touch()
    assert [answer(start(NUMBA_OPT="0")), answer(start())] == [(6, 0), (6, 0)]
    assert [folder.exists() for folder in old] == [True] * (jit.KEYS_KEPT - 2) + [False] * 2
    assert [path.name for path in cache.iterdir() if path.is_file()] == ["notes"]


def test_a_damaged_entry_or_a_change_inside_numba_costs_one_compilation(start, tmp_path):
    assert answer(start()) == (6, 0)
    (entry,) = (tmp_path / "cache" / "famsym").glob("*/*")
    data = bytearray(entry.read_bytes())
    data[len(data) // 3] ^= 1
    entry.write_bytes(data)
    assert [answer(start()), answer(start())] == [(6, 0), (6, 1)]
    assert answer(start("from numba.core.compiler import CompileResult as C; del C._rebuild, C._reduce")) == (6, 0)


def test_nowhere_to_write(start, tmp_path):
    assert answer(start(XDG_CACHE_HOME=str(tmp_path / "famsym" / "constant.py" / "below_a_file"))) == (6, 0)


def test_a_kernel_from_outside_the_packages_is_not_cached():
    assert not isinstance(jit.kernel(lambda x: x)._cache, jit._DiskCache)


def test_with_numba_switched_off_a_kernel_is_refused(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(famsym.InputError, match="NUMBA_DISABLE_JIT"):
        jit.kernel(lambda x: x)(1)
