"""Writing when the room runs out, at any point in the file."""

import subprocess
import sys

import pytest

# This runs in its own process, since it limits the size of files and HDF5 might crash.
PROGRAM = """
import os, resource
from pathlib import Path
import numpy as np
from pipeline_pkg import fit, load_model, sample
from pipeline_pkg.storage.atomic import DiskFullError

result, path = fit(sample(np.eye(30), 200, seed=0), "em", max_iter=3), Path("model.h5")
result.save(path)
whole, most = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)[1]
for room in range(0, len(whole), 499):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, most))
    try:
        result.save(path)
    except DiskFullError as error:
        print(error)
    else:
        raise AssertionError(room)
    assert os.listdir() == ["model.h5"] and path.read_bytes() == whole
assert np.array_equal(load_model(path).kernel, result.kernel)
"""


@pytest.mark.slow
def test_it_is_one_line_and_the_old_file_stays(tmp_path):
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    said = set(done.stdout.splitlines())
    assert said == {"cannot write in .: File too large; make room, then run again"}
