"""Running the real workflow from tests."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent


def snakemake_command(*arguments):
    return [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile"), *arguments]


def run_sweep(folder, config, *arguments, check=True, env=None):
    """Write `config` into `folder` and run Snakemake there."""
    (folder / "config.yaml").write_text(config, encoding="utf-8")
    command = snakemake_command(*arguments, "--cores", "16", "--configfile", "config.yaml")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=env, timeout=600)
    if check:
        assert done.returncode == 0, done.stdout + done.stderr
    return done


def read_runs(results):
    return pd.read_csv(results / "runs.csv")
