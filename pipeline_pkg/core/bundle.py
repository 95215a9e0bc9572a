"""Where the Snakefile, workflow/, profiles/ and config/ are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

# A wheel carries them inside the package (see setup.py); a checkout has them beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

# `dppbench run` names its configs to the Snakefile here, since Snakemake itself reads only UTF-8.
CONFIG_VARIABLE = "DPPBENCH_CONFIG"
