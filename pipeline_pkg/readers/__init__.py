"""Readers of users' own files: subsets in any usual layout, item names and item features."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline_pkg.readers.decoding import decode_text
    from pipeline_pkg.readers.features import read_features
    from pipeline_pkg.readers.options import ReadOptions
    from pipeline_pkg.readers.reading import read_subsets, read_with_notes

__all__ = ["ReadOptions", "decode_text", "read_features", "read_subsets", "read_with_notes"]

# Loaded on first use, so that reading a config does not import NumPy.
_HOMES = {
    "ReadOptions": "options",
    "decode_text": "decoding",
    "read_features": "features",
    "read_subsets": "reading",
    "read_with_notes": "reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
