"""Moved to `use_model.py`."""

from pipeline_pkg.cli.use_model import score as score
