"""Where the package is, and with it the Snakefile, workflow/, profiles/ and config/."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

# A wheel carries the workflow inside the package (see setup.py), and a checkout has it alongside.
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent

# `dppbench run` passes its config files in this variable, because Snakemake reads only UTF-8.
CONFIG_VARIABLE = "DPPBENCH_CONFIG"
