"""Counting cores, on invented descriptions of a machine."""

import os

import pytest

from pipeline_pkg.core import machine


@pytest.fixture
def describe(tmp_path, monkeypatch):
    """Describe four cores with two hyperthreads each, of which the process may use `allowed`."""

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")

    def describe(allowed, cgroup_files):
        for cpu in range(8):
            write(f"cpu{cpu}/topology/thread_siblings_list", f"{cpu % 4},{cpu % 4 + 4}")
        for name, text in cgroup_files.items():
            write(name, text)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(allowed), raising=False)

    monkeypatch.setattr(machine, "_CPU_FOLDER", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_FOLDER", tmp_path)
    return describe


@pytest.mark.parametrize(
    ("allowed", "cgroup_files", "logical", "physical"),
    [
        (range(8), {}, 8, 4),
        ([0, 4], {}, 2, 1),
        ([0, 1, 4], {}, 3, 2),
        (range(8), {"cpu.max": "max 100000"}, 8, 4),
        (range(8), {"cpu.max": "600000 100000"}, 6, 4),
        (range(8), {"cpu.max": "50000 100000"}, 1, 1),
        (range(8), {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 8, 4),
        (range(8), {"cpu/cpu.cfs_quota_us": 300000, "cpu/cpu.cfs_period_us": 100000}, 3, 3),
    ],
)
def test_cores_follow_topology_affinity_and_quota(
    describe, allowed, cgroup_files, logical, physical
):
    describe(allowed, cgroup_files)
    assert (machine.usable_cores(), machine.physical_cores()) == (logical, physical)


def test_without_a_topology_the_system_is_asked(describe, monkeypatch):
    describe(range(100, 106), {})
    monkeypatch.setattr("psutil.cpu_count", lambda logical: 6 if logical else 3)
    assert machine.physical_cores() == 3
