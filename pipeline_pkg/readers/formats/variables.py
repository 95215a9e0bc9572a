"""Choosing and reading the variable of a .mat or .npz file that holds the subsets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed, quoted
from pipeline_pkg.readers.advice import AmbiguityError
from pipeline_pkg.readers.arrays import check_list_options, read_array, read_lists
from pipeline_pkg.readers.entries import Entries, label_of
from pipeline_pkg.readers.files import reporting_damage
from pipeline_pkg.readers.formats.source import Source

# A variable is an array, a sparse matrix, a list of subsets, a tuple of matrices that together
# hold the subsets, or None if it cannot be read.
Variables = Mapping[str, Any]


def read_variables(source: Source, variables: Variables, kind: str) -> Entries:
    """Read the variable that `sheet` names, or the only one that could hold subsets."""
    name, options = _choose(source, variables), source.options
    value, summary = variables[name], f"{kind}, variable {quoted(name)}" if name else kind
    if isinstance(value, tuple):
        value = _stacked(source, value)
    if isinstance(value, list):
        check_list_options(source.path, options)
        entries = read_lists(source.path, value, options.padding, source.notes)
    elif _is_table(source, value):
        import pandas as pd

        from pipeline_pkg.readers.dataframes import read_frame

        with reporting_damage(source.path, kind):
            native = value.astype(value.dtype.newbyteorder("="), copy=False)
            frame = pd.DataFrame(native.ravel() if _is_text_vector(value) else native)
            frame.columns = value.dtype.names or range(1, frame.shape[1] + 1)
        return read_frame(source.path, frame, summary, options, source.notes)
    else:
        entries = _read_matrix(source, value, variables)
    return replace(entries, summary=f"{entries.summary}, {summary}")


def _choose(source: Source, variables: Variables) -> str:
    wanted = source.options.sheet
    usable = [name for name, value in variables.items() if value is not None]
    if wanted is None:
        found = [name for name in usable if _could_hold_subsets(variables[name])]
        if not found and len(usable) == 1:
            found = usable
        problem = f"the variables {listed(found, 10)} could each hold the subsets"
    else:
        by_key = {str(at): name for at, name in enumerate(usable, 1)} | {n: n for n in usable}
        found = [by_key[str(wanted)]] if str(wanted) in by_key else []
        problem = f"sheet is {wanted!r}, but the variables are {listed(usable, 10)}"
    if len(found) == 1:
        return found[0]
    if not found and (wanted is None or not usable):
        raise InputError(
            f"{source.path} holds no matrix with a row a subset and no list of subsets (it has "
            f"{listed(list(variables)) or 'nothing'}); save one as a variable of its own"
        )
    raise AmbiguityError(f"{source.path}: {problem}", *({"sheet": n} for n in found or usable))


def _could_hold_subsets(value: Any) -> bool:
    return isinstance(value, list | tuple) or (value.ndim == 2 and min(value.shape) > 1)


def _stacked(source: Source, matrices: tuple[Any, ...]) -> Any:
    """Join matrices along the axis of the subsets."""
    transpose, shapes = source.options.transpose, {matrix.shape for matrix in matrices}
    axis = 1 if transpose else 0
    if all(min(shape) == 1 for shape in shapes):  # Each vector is one subset, however it lies.
        matrices = tuple(each if each.shape[axis] == 1 else each.T for each in matrices)
    if len({matrix.shape[1 - axis] for matrix in matrices}) > 1:
        problem = f"{source.path}: the matrices in the cells differ in their number of items"
        raise AmbiguityError(problem, {"transpose": not transpose})
    source.notes.add(f"the matrices of {len(matrices):,} cells were joined into one")
    if all(isinstance(matrix, np.ndarray) for matrix in matrices):
        return np.concatenate(matrices, axis)
    from scipy import sparse

    return (sparse.hstack if transpose else sparse.vstack)(list(map(sparse.coo_array, matrices)))


def _is_table(source: Source, value: Any) -> bool:
    options = source.options
    if not isinstance(value, np.ndarray) or value.ndim not in (1, 2):
        return False
    is_asked = (
        options.order_column or options.item_column or options.chosen_layout in ("long", "packed")
    )
    return bool(is_asked or value.dtype.names or _is_text_vector(value))


def _is_text_vector(value: Any) -> bool:
    is_vector = isinstance(value, np.ndarray) and value.ndim and value.size == max(value.shape)
    return bool(is_vector and value.dtype.kind in "USO")


def _read_matrix(source: Source, matrix: Any, variables: Variables) -> Entries:
    """Read a matrix. Another variable with one text for each item gives the items' labels."""
    options = source.options
    n_items = matrix.shape[0 if options.transpose else -1] if matrix.ndim else 0
    vectors = {n: v for n, v in variables.items() if _is_text_vector(v) and v.size == n_items}
    if vectors and matrix.dtype.kind in "biuf":
        options = replace(options, layout=options.layout or "matrix")
    entries = read_array(source.path, matrix, 1, options, source.notes)
    if not entries.is_unnamed:
        return entries
    for name, vector in vectors.items():
        labels = [label_of(each).strip() for each in vector.ravel().tolist()]
        if all(labels) and len(set(labels)) == n_items:
            source.notes.add(f"the items are named by the variable {quoted(name)}")
            return replace(entries, labels=labels, is_unnamed=False)
    subset, items = ("column", "rows") if options.transpose else ("row", "columns")
    source.notes.add(f"a {subset} is a subset, and the {items} are the items 1 to {n_items}")
    return entries


def checked_sparse(matrix: Any) -> Any:
    """Check the indices of a sparse matrix from a file, which SciPy's compiled code would trust."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("the offsets fall")
    return matrix
