import os
import subprocess
import sys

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
        monkeypatch.setattr(resources, "_cores_in_quota", resources._cores_in_quota.__wrapped__)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    return mock


def test_nested_cgroup_v2(machine):
    files = {
        f"{SLURM}/step_0/memory.max": "max",
        f"{SLURM}/step_0/cpu.max": "max 100000",
        f"{SLURM}/memory.max": GB,
        f"{SLURM}/memory.current": GB * 7 // 10,
        f"{SLURM}/memory.stat": f"anon 5\ninactive_file {GB // 10}\nactive_file {GB // 10}",
        f"{SLURM}/cpu.max": "250000 100000",
    }
    machine(f"0::/{SLURM}/step_0", files)
    assert (resources.available_memory(), resources.count_jobs(None), resources.count_jobs(9)) == (GB // 2, 3, 9)


@pytest.mark.parametrize("folder", ["slurm/job_7/", ""], ids=["host", "container"])
def test_cgroup_v1(machine, folder):
    files = {
        f"memory/{folder}memory.limit_in_bytes": GB // 2,
        f"memory/{folder}memory.usage_in_bytes": GB // 4,
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": 50_000,
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": 100_000,
    }
    machine("5:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/", files)
    assert (resources.available_memory(), resources.count_jobs(None)) == (GB // 4, 1)


def test_no_limit(machine):
    machine("3:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000})
    assert resources.count_jobs(None) == 64


@pytest.mark.skipif(sys.platform != "linux", reason="sets RLIMIT_AS")
def test_ulimit_counts_what_is_taken():
    script = "import resource; from famsym.running.resources import available_memory; taken = bytes(2 * 10**8)\n"
    script += "resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)); print(available_memory())"
    assert 0.5 * GB < int(subprocess.check_output([sys.executable, "-c", script])) < 0.8 * GB
