"""Readers of users' own data: subsets, tables about items, and kernels.

Read `reading.py` first. Subsets take one path, whether they come from a file or a DataFrame:

1. `formats/` decodes the file, and `dataframes.py` wraps a DataFrame. Both give a `Table`.
2. `layouts/` decides from the table's first rows how it holds the subsets, and reads `Entries`.
   Formats that are not tables, such as JSON lists and sparse matrices, give `Entries` directly.
3. `numbering.py` sorts, numbers and filters the items, which gives `Subsets`.

A step that meets two plausible readings raises `AmbiguityError`, and `advice.py` shows them.
"""

from importlib import import_module
from typing import Any

_HOMES = {"ReadOptions": "options", "read_features": "item_tables", "read_with_notes": "reading"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
