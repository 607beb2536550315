import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tdviewer.tensor.threads import cgroups, cores
from tdviewer.tensor.threads.affinity import confined_to


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """64 cores, and a folder for its cgroups."""
    monkeypatch.setattr(cores, "visible_cores", lambda: 64)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    for name in cores.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 64),
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "4,2"}, 4),
        ({"OMP_NUM_THREADS": "500"}, 64),
        ({"OMP_NUM_THREADS": "8", "MKL_NUM_THREADS": "1"}, 8),
        ({"OPENBLAS_NUM_THREADS": "3", "MKL_NUM_THREADS": " 2 "}, 2),
        ({"OMP_NUM_THREADS": "", "MKL_NUM_THREADS": "0", "OPENBLAS_NUM_THREADS": "all"}, 64),
    ],
)
def test_the_environment_limits_the_cores(variables, expected, machine, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert cores.usable_cores() == expected


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/docker/1f", {"cpu,cpuacct/cpu.cfs_quota_us": "200000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, 64),
    ],
)
def test_a_quota_limits_the_cores(membership, files, expected, machine):
    for name, text in {"membership": membership, "cpu,cpuacct/cpu.cfs_period_us": "100000", **files}.items():
        (machine / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / name).write_text(text + "\n")
    assert cores.usable_cores() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_confinement_reaches_new_threads_and_ends():
    allowed = os.sched_getaffinity(0)
    with confined_to(1), ThreadPoolExecutor(1) as thread:
        assert thread.submit(cores.visible_cores).result() == 1
    assert os.sched_getaffinity(0) == allowed
