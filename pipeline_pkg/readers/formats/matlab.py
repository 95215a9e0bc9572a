"""MATLAB's .mat: a matrix, dense or sparse, or a cell array of subsets or of matrices."""

import re
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.files import reporting_damage
from pipeline_pkg.readers.formats.matlab_loader import HEADER, load_variables
from pipeline_pkg.readers.formats.source import TABLE_OPTIONS, Source
from pipeline_pkg.readers.formats.variables import checked_sparse, read_variables

DESCRIPTION = "a MAT-file"
OPTIONS: tuple[str, ...] = (*TABLE_OPTIONS, "sheet")

_VERSION_4 = re.compile(rb"[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]", re.DOTALL)
# Octave saves text unless told otherwise. Only a lone dense matrix then reads as a table.
_OCTAVE_TEXT = re.compile(rb"# Created by Octave.*?\n# (type: (cell|sparse)|name:.*\n# name)", re.S)


def matches(source: Source) -> bool:
    return any(start.match(source.raw[:4096]) for start in (HEADER, _VERSION_4, _OCTAVE_TEXT))


def read(source: Source) -> Entries:
    if not HEADER.match(source.raw):
        raise InputError(
            f"{source.path} is a MAT-file of version 4, or Octave's text; save it again with "
            "save('-v7', ...)"
        )
    with reporting_damage(source.path, "MAT-file"):
        loaded = load_variables(source.raw, source.path)
        variables = {name: _without_cells(value) for name, value in loaded.items()}
    return read_variables(source, variables, "MAT-file")


def _without_cells(value: Any) -> Any:
    """Return a cell array as a list of subsets, a tuple of matrices, or an array of its values."""
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    cells = list(value.flat)
    if not all(isinstance(cell, np.ndarray) for cell in cells):  # Some are sparse matrices.
        if not all(cell.dtype.kind in "biuf" for cell in cells):
            return None
        return tuple(checked_sparse(cell) for cell in cells if min(cell.shape)) or None
    if value.size != max(value.shape) or all(c.dtype.kind == "U" and c.size < 2 for c in cells):
        contents = list(map(_contents, cells))
        if any(len(content) > 1 for content in contents):
            return None
        return np.array([(content or [""])[0] for content in contents], object).reshape(value.shape)
    if any(cell.dtype == object and any(inner.size > 1 for inner in cell.flat) for cell in cells):
        # Each cell holds several subsets, as a piece of music holds its chords.
        cells = [
            inner for cell in cells for inner in (cell.flat if cell.dtype == object else [cell])
        ]
    matrices = [cell for cell in cells if cell.size]
    return tuple(matrices) if _are_matrices(matrices) else list(map(_contents, cells))


def _are_matrices(cells: list[Any]) -> bool:
    """Tell cells whose rows are subsets from cells that each list the items of one subset."""
    if not all(cell.dtype.kind in "biuf" and cell.ndim == 2 for cell in cells):
        return False
    has_several_rows = any(min(cell.shape) > 1 for cell in cells)
    are_flags = all(cell.size > 2 and ((cell == 0) | (cell == 1)).all() for cell in cells)
    return has_several_rows or (are_flags and len({cell.size for cell in cells}) == 1)


def _contents(cell: Any) -> list[Any]:
    if cell.dtype == object:
        return [value for inner in cell.flat for value in _contents(inner)]
    return list(cell.ravel().tolist())
