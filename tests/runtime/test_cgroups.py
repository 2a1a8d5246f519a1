"""The limits of containers and batch jobs, read from mocks of the kernel's files."""

import math
import os

import joblib
import pytest

from proxframe import ProblemTooLargeError
from proxframe._runtime import cgroups, memory, threads
from proxframe._runtime.pool import Pool
from proxframe._runtime.threads import job_count

V2, V1 = "sys/fs/cgroup", "sys/fs/cgroup/memory"
JOB = {"proc/self/cgroup": "0::/slurm/job/step\n"}
OLD_JOB = {"proc/self/cgroup": "5:memory:/job\n4:cpu,cpuacct:/job\n0::/\n"}
DOCKER = {
    "proc/self/cgroup": "5:memory:/docker/a/inner\n",
    "proc/self/mountinfo": "9 8 0:3 /docker/a /limits ro,nosuid master:5 - cgroup cgroup rw,memory",
}


@pytest.fixture
def root(tmp_path):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return tmp_path

    return write


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, math.inf),
        (JOB | {f"{V2}/slurm/job/step/memory.max": "max"}, math.inf),
        ({f"{V2}/memory.max": 100}, 93),
        (JOB | {f"{V2}/slurm/job/memory.max": 100, f"{V2}/slurm/job/memory.current": 30}, 70),
        (JOB | {f"{V2}/slurm/job/memory.max": 100, f"{V2}/slurm/memory.max": 50}, 43),
        (JOB | {f"{V2}/slurm/other/memory.max": 10}, math.inf),
        (
            {
                f"{V2}/memory.max": 100,
                f"{V2}/memory.current": 95,
                f"{V2}/memory.stat": "anon 50\nfile 45\nshmem 10\nactive_file 5\ninactive_file 30",
            },
            40,
        ),
        (
            OLD_JOB
            | {
                f"{V1}/job/memory.limit_in_bytes": 100,
                f"{V1}/job/memory.usage_in_bytes": 60,
                f"{V1}/job/memory.stat": "inactive_file 1\ntotal_inactive_file 20",
            },
            60,
        ),
        (OLD_JOB | {f"{V1}/memory.limit_in_bytes": 100}, 93),
        (DOCKER | {"limits/inner/memory.limit_in_bytes": 100}, 93),
    ],
)
def test_free_memory(root, files, free):
    assert cgroups.free_memory(root(files), resident=7) == free


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({f"{V2}/cpu.max": "max 100000"}, math.inf),
        (JOB | {f"{V2}/slurm/cpu.max": "150000 100000", f"{V2}/slurm/job/cpu.max": "4 1"}, 1.5),
        (
            OLD_JOB | {f"{V2}/cpu/job/cpu.cfs_{n}_us": v for n, v in (("quota", 3), ("period", 1))},
            3,
        ),
        ({f"{V2}/cpu/cpu.cfs_quota_us": -1, f"{V2}/cpu/cpu.cfs_period_us": 100}, math.inf),
    ],
)
def test_cpu_quota(root, files, cores):
    assert cgroups.cpu_quota(root(files)) == cores


def test_the_limits_reach_a_solve(monkeypatch):
    monkeypatch.setattr(cgroups, "free_memory", lambda *_: 2**28)
    with pytest.raises(ProblemTooLargeError, match=r"0\.25 GiB is available"):
        memory.require_memory(2**29, "This", "")
    monkeypatch.setattr(threads, "_quota", vars(threads)["_quota"].__wrapped__)
    monkeypatch.setattr(cgroups, "cpu_quota", lambda _: 0.5)
    with threads.blas_limit.hold() as allowed:
        assert (job_count(None, allowed), job_count(-1, allowed), Pool().size(-1)) == (1, 1, 1)
        assert job_count(3, allowed) == Pool().size(3) == 3
    monkeypatch.setattr(cgroups, "cpu_quota", lambda _: 3.5)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 64)
    assert (job_count(-1, 1), job_count(-2, 1)) == (4, 3)
