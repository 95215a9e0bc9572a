"""Running a sweep through the shipped profile."""

import re
import shutil
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
from slurm_queue import TIMEOUT
from sweeps import DPPBENCH_RUN, ROOT, read_runs, run_sweep

from pipeline_pkg import load_model

EXAMPLE = (ROOT / "examples" / "gradient_ascent.py").read_text(encoding="utf-8")


def make_study(parent, partition, account="lab", **resources):
    folder = parent / "a study; $HOME"
    folder.mkdir()
    profile = shutil.copytree(ROOT / "profiles" / "slurm", folder / "profiles" / "slurm")
    text = (profile / "config.yaml").read_text(encoding="utf-8")
    lines = "".join(f"\n  {name}: {value}" for name, value in resources.items())
    filled = text.replace("account: FILL_IN", f"account: {account}{lines}")
    filled = filled.replace("FILL_IN", partition)
    (profile / "config.yaml").write_text(filled, encoding="utf-8")
    return folder


@contextmanager
def sweep_on_slurm(folder, config, *flags, exit_code=0):
    """Yield a running `dppbench run`, which must end by itself with this exit code."""
    (folder / "config.yaml").write_text(config, encoding="utf-8")
    command = [*DPPBENCH_RUN, "results/runs.csv", "--profile=profiles/slurm"]
    command += ["--slurm-init-seconds-before-status-checks=1"]
    with (
        (folder / "run.log").open("w") as log,
        subprocess.Popen([*command, *flags], cwd=folder, stdout=log, stderr=log) as run,
    ):
        try:
            yield run
            assert run.wait(TIMEOUT) == exit_code
        finally:
            run.send_signal(signal.SIGINT)
            for path in (folder / "run.log", *folder.glob("results/logs/**/*.log")):
                print(path.name, path.read_text(encoding="utf-8"), sep="\n")
            try:
                run.wait(60)
            finally:
                run.kill()


def assert_scores_of_a_local_run(folder, config):
    without_cluster = re.sub(r"(?m)^cluster:.*", "", config)
    run_sweep(folder, f"results: local\n{without_cluster}", "local/runs.csv")
    runs, local = read_runs(folder / "results"), read_runs(folder / "local")
    columns = ["fit_file", "status", "iterations", "train_ll", "test_ll"]
    assert runs[columns].equals(local[columns])
    assert "failed" not in set(runs.status)
    for name in runs.fit_file:
        on_slurm, here = (load_model(folder / results / name) for results in ("results", "local"))
        np.testing.assert_equal(on_slurm.learned.arrays(), here.learned.arrays())
