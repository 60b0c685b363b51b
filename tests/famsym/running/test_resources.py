import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from famsym.running import resources

GB = 10**9
SLURM = "system.slice/slurmstepd.scope/job_7"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def mock(membership, files):
        for name, content in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")
        monkeypatch.setattr(resources, "MEMBERSHIP", tmp_path / "membership")
        monkeypatch.setattr(resources, "CGROUPS", tmp_path)

    return mock


def test_nested_cgroup_v2(machine):
    files = {
        f"{SLURM}/step_0/memory.max": "max",
        f"{SLURM}/memory.max": GB,
        f"{SLURM}/memory.current": GB * 7 // 10,
        f"{SLURM}/memory.stat": f"anon 5\ninactive_file {GB // 10}\nactive_file {GB // 10}",
    }
    machine(f"0::/{SLURM}/step_0", files)
    assert resources.available_memory() == GB // 2


@pytest.mark.parametrize("folder", ["slurm/job_7/", ""], ids=["host", "container"])
def test_cgroup_v1(machine, folder):
    files = {
        f"memory/{folder}memory.limit_in_bytes": GB // 2,
        f"memory/{folder}memory.usage_in_bytes": GB // 4,
    }
    machine("5:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/", files)
    assert resources.available_memory() == GB // 4


@pytest.mark.parametrize(
    ("variables", "cores", "mebibytes"),
    [
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "8", "MEM_PER_CPU": "30"}, 4, 240),
        ({"CPUS_ON_NODE": "8", "MEM_PER_NODE": "200"}, 8, 200),
        ({"CPUS_ON_NODE": "128", "MEM_PER_NODE": "300"}, 64, 300),
    ],
)
def test_the_limits_of_slurm_without_cgroups(machine, monkeypatch, variables, cores, mebibytes):
    machine("0::/", {})
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=100 * 2**20, vms=0))
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (resources.count_jobs(None), resources.count_jobs(9)) == (cores, 9)
    assert resources.available_memory() == (mebibytes - 100) * 2**20


@pytest.mark.skipif(sys.platform != "linux", reason="sets RLIMIT_AS")
def test_ulimit_counts_what_is_taken():
    script = "import resource; from famsym.running.resources import available_memory; taken = bytes(2 * 10**8)\n"
    script += "resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)); print(available_memory())"
    assert 0.5 * GB < int(subprocess.check_output([sys.executable, "-c", script])) < 0.8 * GB
