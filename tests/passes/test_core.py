"""The C core: it equals the NumPy backend, checks its input, and stays within its buffers."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from core_cases import check_path

from pipeline_pkg.passes import backend

CORE = Path(backend.__file__).with_name("c_core")
needs_core = pytest.mark.skipif(not backend.C_PATHS, reason="the C core is not built")


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_core_is_built_where_there_is_a_compiler():
    assert "c-portable" in backend.C_PATHS


@pytest.mark.slow
@pytest.mark.parametrize("path", backend.C_PATHS)
def test_each_path_equals_the_numpy_backend(path, monkeypatch):
    monkeypatch.setenv("DPPBENCH_BACKEND", path)
    check_path(path)


@needs_core
@pytest.mark.parametrize(
    ("items", "offsets", "scratch"),
    [
        ([0, 3], [0, 1, 2], 999),
        ([0, -1], [0, 1, 2], 999),
        ([0, 1], [0, 2, 3], 999),
        ([0, 1, 2], [0, 1, 3], 999),
        ([0, 1], [0, 2], 999),
        ([0, 1], [0, 1, 2], 5),
    ],
)
def test_the_core_checks_what_it_is_given(items, offsets, scratch):
    arrays = np.int32(items), np.int64(offsets), np.ones(2), np.zeros(9), np.empty(scratch)
    with pytest.raises(ValueError, match="inconsistent"):
        backend._core.accumulate(0, np.eye(3), 3, False, 0, *arrays)


@pytest.mark.slow
@needs_core
def test_clean_under_address_and_undefined_behaviour_sanitizers(tmp_path):
    runtime = ""
    if sys.platform == "linux" and shutil.which("gcc"):
        runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    if not Path(runtime).is_absolute():
        assert not os.environ.get("CI"), "CI must have gcc and libasan"
        pytest.skip("gcc's AddressSanitizer is not installed")
    built = tmp_path / "_core.so"
    flags = ["-O1", "-shared", "-fPIC", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    headers = f"-I{sysconfig.get_path('include')}"
    subprocess.run(["gcc", *flags, headers, CORE / "module.c", "-o", built], check=True)
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("core_cases.py"), built],
        env=os.environ | {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("checked") == len(backend.C_PATHS)
