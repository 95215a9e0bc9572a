"""MATLAB's .mat: a matrix, dense or sparse, or a cell array with a subset a cell."""

import re
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.confidence import Sure, certain_if
from pipeline_pkg.readers.files import through_library
from pipeline_pkg.readers.matlab import version5, version7_3
from pipeline_pkg.readers.options import COLUMN_OPTIONS
from pipeline_pkg.readers.source import Reading, Source
from pipeline_pkg.readers.variables import read_variables

KIND = "a MAT-file"
OPTIONS: tuple[str, ...] = (*COLUMN_OPTIONS, "sheet")

_OPENING = re.compile(rb".{124}(?:\0(\x01|\x02)IM|\x01\0MI)", re.DOTALL)
_VERSION_4 = re.compile(rb"[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]", re.DOTALL)
# Octave saves text unless told otherwise. Only a lone dense matrix reads as a table.
_OCTAVE_TEXT = re.compile(rb"# Created by Octave.*?\n# (type: (cell|sparse)|name:.*\n# name)", re.S)


def sureness(source: Source) -> Sure:
    start = source.raw[:4096]
    return certain_if(any(each.match(start) for each in (_OPENING, _VERSION_4, _OCTAVE_TEXT)))


def read(source: Source) -> Reading:
    if not (version := _OPENING.match(source.raw)):
        raise InputError(
            f"{source.path} is a MAT-file of version 4, or Octave's text; save it again with "
            "save('-v7', ...)"
        )
    load = version7_3.load if version[1] == b"\2" else version5.load
    with through_library(source.path, "MAT-file"):
        variables = {name: _plain(value) for name, value in load(source.raw, source.path).items()}
    return read_variables(source, variables, "MAT-file")


def _plain(value: Any) -> Any:
    """A cell array as a list of subsets, or as an array where each cell holds one thing."""
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    cells = [_contents(cell) for cell in value.ravel()]
    is_vector = value.size == max(value.shape)
    if is_vector and not all(cell.dtype.kind == "U" and cell.size < 2 for cell in value.flat):
        return cells
    if any(len(cell) > 1 for cell in cells):
        return None
    return np.array([cell[0] if cell else "" for cell in cells], object).reshape(value.shape)


def _contents(cell: Any) -> list[Any]:
    if cell.dtype == object:
        return [each for inner in cell.ravel() for each in _contents(inner)]
    if cell.dtype == bool:
        return list(np.flatnonzero(cell) + 1)
    return list(cell.ravel().tolist())
