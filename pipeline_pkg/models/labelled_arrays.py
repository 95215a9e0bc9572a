"""Moved to `labels.py`."""

from pipeline_pkg.models.labels import labelled_array as labelled_array
