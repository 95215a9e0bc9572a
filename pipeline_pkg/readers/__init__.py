"""Readers of users' own data: subsets, tables about items, and kernels.

Read `reading.py` first. Subsets take one path, whether they come from a file or a DataFrame:

1. `formats/` decodes the file, and `dataframes.py` wraps a DataFrame. Both give a `Table`.
2. `layouts/` decides from the table's first rows how it holds the subsets, and reads `Entries`.
   Formats that are not tables, such as JSON lists and sparse matrices, give `Entries` directly.
3. `numbering.py` sorts, numbers and filters the items, which gives `Subsets`.

A step that meets two plausible readings raises `AmbiguityError`, and `advice.py` shows them.
"""
