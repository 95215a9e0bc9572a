"""Input past a limit is refused under a memory cap that the work itself would break."""

import os
import subprocess
import sys

import numpy as np
import pytest

from pipeline_pkg import Kernel, Subsets, log_likelihood

PROGRAM = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from pathlib import Path
import numpy as np
from pipeline_pkg import *
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan

def plan(data, seeds=1, solvers=["em"]):
    make_plan(Config([], {{"experiments": {{"a": dict(data=data, seeds=seeds, solvers=solvers)}}}}))

try:
    {call}
except InputError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("fit(Subsets.from_lists([[0]], 100_000), 'em')", "80.0 GB"),
        ("fit(Subsets.from_lists([[0]], 10**6), 'mixture', components=64)", "leave them out"),
        ("fit(Subsets.from_lists([[0]], 10**6), 'ndpp', rank=64)", "leave them out"),
        ("fit(Subsets.from_lists([[0]], 10**6), rank=100)", "leave them out"),
        ("fit(Subsets.from_lists([[0]], 9), 'mixture', components=10**9)", "from 1 to 256"),
        ("fit(Subsets.from_lists([[0]], 9), 'ndpp', skew_rank=10**9)", "from 0 to 64"),
        ("sample(np.eye(500), 10**7, size=400)", "use fewer subsets"),
        ("fit(Subsets.from_lists([[0]], 10**6), 'low_rank', rank=500)", "lower the rank"),
        ("Subsets.from_lists([[0]], 10**10)", "the limit is 1,000,000"),
        ("sample(np.eye(3), 10**10)", "the limit is 20,000,000"),
        ("sample(1e3 * np.eye(500), 10**7)", "use fewer subsets"),
        ("Kernel.from_factor(np.ones((50_000, 2))).matrix", "too many for a full kernel"),
        ("plan(dict(distribution='wishart', n_items=10**5))", "too many for a full kernel"),
        ("plan(dict(distribution='wishart', n_items=9), seeds=10**12)", "the limit is 100,000"),
    ],
)
def test_refused_before_memory_is_spent(call, message):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(call=call)],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert message in done.stdout, done.stderr


def test_a_wide_factor_past_the_limit_on_full_kernels_is_scored():
    kernel, data = Kernel.from_factor(np.eye(5001, 1300)), Subsets.from_lists([[0, 1]], 5001)
    assert log_likelihood(kernel, data) == pytest.approx(-1300 * np.log(2))
