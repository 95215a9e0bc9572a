"""Input past a limit, or past the memory at hand, is refused before that memory is spent."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from pipeline_pkg import InputError, Kernel, Subsets, fit, log_likelihood
from pipeline_pkg.core import limits

GB = 10**9

# Each call, and a part of the message that must refuse it.
REFUSALS = {
    "fit(Subsets.from_lists([[0]], 100_000), 'em')": "80.0 GB",
    "fit(Subsets.from_lists([[0]], 20_001), 'picard')": "the limit is 20,000",
    "fit(Subsets.from_lists([[0]], 20_000), 'picard')": "picard needs about 25.60 GB",
    "fit(Subsets.from_lists([[0]], 4_000), 'lbfgs')": "ulimit -v",
    "fit(Subsets.from_lists([[0]], 10**6), 'mixture', components=64)": "leave them out",
    "fit(Subsets.from_lists([[0]], 10**6), 'ndpp', rank=64)": "leave them out",
    "fit(Subsets.from_lists([[0]], 10**6), rank=100)": "leave them out",
    "fit(Subsets.from_lists([[0]], 9), 'mixture', components=10**9)": "from 1 to 256",
    "fit(Subsets.from_lists([[0]], 9), 'ndpp', skew_rank=10**9)": "from 0 to 64",
    "sample(np.eye(500), 10**7, size=400)": "use fewer subsets",
    "fit(Subsets.from_lists([[0]], 10**6), 'low_rank', rank=500)": "lower the rank",
    "Subsets.from_lists([[0]], 10**10)": "the limit is 1,000,000",
    "sample(np.eye(3), 10**10)": "the limit is 20,000,000",
    "sample(1e3 * np.eye(500), 10**7)": "use fewer subsets",
    "Kernel.from_factor(np.ones((50_000, 2))).matrix": "too many for a full kernel",
    "plan(dict(distribution='wishart', n_items=10**5))": "too many for a full kernel",
    "plan(dict(distribution='wishart', n_items=9), seeds=10**12)": "the limit is 100,000",
}
# A login node must be able to plan what only a compute node can hold.
LARGE_PLAN = "plan(dict(distribution='topics', n_items=20_000))"

PROGRAM = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
import numpy as np
from pipeline_pkg import InputError, Kernel, Subsets, fit, sample
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan

def plan(data, seeds=1):
    make_plan(Config([], {"experiments": {"a": dict(data=data, seeds=seeds, solvers=["em"])}}))

messages = {}
for call in sys.argv[1:]:
    try:
        eval(call)
        messages[call] = "accepted"
    except InputError as error:
        messages[call] = str(error)
print(json.dumps(messages))
"""


@pytest.fixture(scope="module")
def messages():
    """Return what each call says under a cap of 1 GiB, which the work itself would break."""
    if sys.platform != "linux":
        pytest.skip("only Linux enforces the cap")
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *REFUSALS, LARGE_PLAN],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
@pytest.mark.parametrize("call", REFUSALS)
def test_refused_before_memory_is_spent(call, messages):
    assert REFUSALS[call] in messages[call]


@pytest.mark.slow
def test_a_plan_is_not_refused_for_the_memory_of_the_machine_that_plans(messages):
    assert messages[LARGE_PLAN] == "accepted"


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Return a function that writes files of a stand-in /proc and /sys/fs/cgroup."""
    monkeypatch.setattr(limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path / "cgroup")
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    write({"proc/meminfo": "MemTotal: 999999999 kB\nMemAvailable:   62500000 kB"})
    return write


@pytest.mark.parametrize(
    ("files", "variables", "holder", "gigabytes"),
    [
        ({}, {}, "this machine", 64),
        ({}, {"SLURM_MEM_PER_NODE": "0"}, "this machine", 64),
        ({}, {"SLURM_MEM_PER_NODE": "4096"}, "this SLURM job", 4.29),
        ({}, {"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "3"}, "this SLURM job", 3.22),
        (
            {
                "proc/self/cgroup": "0::/job/step",
                "cgroup/job/step/memory.max": "max",
                "cgroup/job/memory.max": 8 * GB,
                "cgroup/job/memory.stat": f"anon {3 * GB}\nfile {4 * GB}",
            },
            {},
            r"\(its cgroup\)",
            5,
        ),
        (
            {
                "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/not/mounted",
                "cgroup/memory/memory.limit_in_bytes": 3 * GB,
                "cgroup/memory/memory.stat": f"total_cache {GB}\ntotal_rss {GB}",
            },
            {},
            r"\(its cgroup\)",
            2,
        ),
    ],
    ids=["machine", "whole node", "node", "cpu", "cgroup v2", "cgroup v1"],
)
def test_the_tightest_limit_decides(system, monkeypatch, files, variables, holder, gigabytes):
    system(files)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    arrays = gigabytes * GB / (8 * 1000**2)
    limits.check_memory("the work", 1000, 0.99 * arrays)
    with pytest.raises(InputError, match=f"{holder} has {gigabytes:.2f} GB available") as refusal:
        limits.check_memory("the work", 1000, 1.01 * arrays)
    assert isinstance(refusal.value, MemoryError)


def test_a_job_too_small_for_a_full_kernel_still_fits_a_factor(system, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    data = Subsets.from_lists([[0, 1], [2]], 6000)
    with pytest.raises(InputError, match=r"balanced needs about .* GB of memory for 6,000 items"):
        fit(data, "balanced")
    assert fit(data, "low_rank", rank=2, max_iter=1).status == "max_iter"


def test_the_triples_of_signed_moments_need_room(system, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "500")
    with pytest.raises(InputError, match=r"signed_moments needs about 1\.00 GB"):
        fit(Subsets.from_lists([[0, 1], [2]], 500), "em", init="signed_moments")


def test_the_factor_of_any_allowed_full_kernel_is_allowed():
    limits.check_factor(20_000, 20_000)
    with pytest.raises(InputError, match="lower the rank"):
        limits.check_factor(20_001, 20_000)


@pytest.mark.slow
def test_a_wide_factor_of_a_large_catalogue_is_scored():
    kernel, data = Kernel.from_factor(np.eye(5001, 1300)), Subsets.from_lists([[0, 1]], 5001)
    assert log_likelihood(kernel, data) == pytest.approx(-1300 * np.log(2))
