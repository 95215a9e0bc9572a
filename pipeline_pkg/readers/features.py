"""The former home of `read_features`."""

from pipeline_pkg.readers.item_tables import read_features

__all__ = ["read_features"]
