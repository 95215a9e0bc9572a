"""Which of the arrays in a .mat or .npz file holds the subsets, and which their labels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed, quoted
from pipeline_pkg.readers.arrays import array_entries, row_entries
from pipeline_pkg.readers.entries import Entries, label_of
from pipeline_pkg.readers.files import through_library
from pipeline_pkg.readers.messages import ask
from pipeline_pkg.readers.source import Reading, Source

Variables = Mapping[str, Any]  # arrays, sparse matrices, and lists of subsets; None if unreadable


def read_variables(source: Source, variables: Variables, form: str) -> Reading:
    name = _choose(source, variables)
    value, how = variables[name], f"{form}, variable {quoted(name)}" if name else form
    if isinstance(value, list):
        if source.options.layout not in (None, "rows"):
            problem = f"{quoted(name)} lists the items of each subset"
            raise ask(source.path, problem, "layout", "drop layout=...")
        return row_entries(
            source.path, value, source.options.padding, source.notes
        ), f"one subset a list, {how}"
    options = source.options
    is_table = options.order_column or options.item_column or options.item_separator
    is_table = is_table or options.layout in ("long", "packed") or value.dtype.names
    if isinstance(value, np.ndarray) and value.ndim in (1, 2) and (is_table or _is_texts(value)):
        import pandas as pd

        from pipeline_pkg.readers.frames import frame_entries

        with through_library(source.path, form):
            native = value.astype(value.dtype.newbyteorder("="), copy=False)
            frame = pd.DataFrame(native.ravel() if _is_texts(value) else native)
            frame.columns = value.dtype.names or range(1, frame.shape[1] + 1)
        entries, layout = frame_entries(source.path, frame, options, source.notes)
        return entries, f"{layout}, {how}"
    entries = _matrix(source, value, {k: v for k, v in variables.items() if _is_texts(v)})
    return entries, how


def _choose(source: Source, variables: Variables) -> str:
    wanted = source.options.sheet
    usable = [name for name, value in variables.items() if value is not None]
    if wanted is None:
        found = [name for name in usable if _could_hold_subsets(variables[name])]
        found = found or usable * (len(usable) == 1)
        problem = "several variables could hold the subsets"
    else:
        by_key = {str(at): name for at, name in enumerate(usable, 1)} | {n: n for n in usable}
        found = [by_key[str(wanted)]] if str(wanted) in by_key else []
        problem = f"there is no matrix or cell array {wanted!r}"
    if len(found) == 1:
        return found[0]
    if not found and (wanted is None or not usable):
        raise InputError(
            f"{source.path} holds no matrix with a row a subset and no list of subsets (it has "
            f"{listed(list(variables)) or 'nothing'}); save one as a variable of its own"
        )
    cure = f"pass sheet=... with one of {listed(found or usable, 10)}"
    raise ask(source.path, problem, "sheet", cure)


def _could_hold_subsets(value: Any) -> bool:
    return isinstance(value, list) or (value.ndim == 2 and min(value.shape) > 1)


def _is_texts(value: Any) -> bool:
    is_vector = isinstance(value, np.ndarray) and value.ndim and value.size == max(value.shape)
    return bool(is_vector and value.dtype.kind in "USO")


def _matrix(source: Source, matrix: Any, texts: Variables) -> Entries:
    """A vector of texts, one for each column, names the items."""
    n_columns = matrix.shape[-1] if matrix.ndim else 0
    fitting = [name for name, value in texts.items() if value.size == n_columns]
    options = source.options
    if fitting and matrix.dtype.kind in "biuf":
        options = replace(options, layout=options.layout or "matrix")
    entries = array_entries(source.path, matrix, options, 1, source.notes)
    if not entries.is_unnamed:
        return entries
    for name in fitting:
        labels = [label_of(each).strip() for each in texts[name].ravel().tolist()]
        if all(labels) and len(set(labels)) == n_columns:
            source.notes.append(f"the items are named by the variable {quoted(name)}")
            return replace(entries, labels=labels, is_unnamed=False)
    source.notes.append(f"a row is a subset, and the columns are the items 1 to {n_columns}")
    return entries


def checked_sparse(matrix: Any) -> Any:
    """SciPy's compiled code trusts the indices that a file gave it."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("the offsets fall")
    return matrix
