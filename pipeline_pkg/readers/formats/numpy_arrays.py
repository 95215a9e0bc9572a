"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import io
import math
import re
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.confidence import Sure, certain_if
from pipeline_pkg.readers.entries import check_size
from pipeline_pkg.readers.files import ZIP_MAGIC, check_bytes, through_library
from pipeline_pkg.readers.options import COLUMN_OPTIONS
from pipeline_pkg.readers.source import Reading, Source
from pipeline_pkg.readers.variables import checked_sparse, read_variables

KIND = "a NumPy file"
OPTIONS: tuple[str, ...] = (*COLUMN_OPTIONS, "sheet")

_MAGIC = b"\x93NUMPY"


def sureness(source: Source) -> Sure:
    raw = source.raw
    first_member = raw[30 : 30 + int.from_bytes(raw[26:28], "little")]
    is_npz = raw.startswith(ZIP_MAGIC) and first_member.endswith(b".npy")
    return certain_if(is_npz or raw.startswith(_MAGIC))


def read(source: Source) -> Reading:
    with through_library(source.path, "NumPy file"):
        arrays = {"": _array(source.raw)} if source.raw.startswith(_MAGIC) else _members(source)
        pickled = [name for name, array in arrays.items() if array is None]
        is_enough = any(array is not None and array.ndim == 2 for array in arrays.values())
        if pickled and (not is_enough or source.options.sheet in pickled):
            raise InputError(
                f"{source.path} holds pickled Python objects, which could run code and are never "
                "loaded; save a 0/1 matrix, or write the lists as JSON"
            )
        if pickled:
            source.notes.append(f"left out {', '.join(pickled)}: pickled objects are never loaded")
        elif {"format", "shape", "data"} <= set(arrays):
            arrays = {"": _sparse(source, arrays)}
        elif len(arrays) > 1 and all(_is_listed(*each) for each in arrays.items()):
            arrays = {"": list(arrays.values())}
    return read_variables(source, arrays, "NumPy")


def _members(source: Source) -> dict[str, Any]:
    # zipfile never unpacks more than a member declares.
    with zipfile.ZipFile(io.BytesIO(source.raw)) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        check_bytes(source.path, sum(each.file_size for each in members))
        return {each.filename[:-4]: _array(archive.read(each)) for each in members}


def _array(raw: bytes) -> Any:
    """None if it is pickled. `np.load` would first reserve whatever the header claims."""
    file = io.BytesIO(raw)
    is_old = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if dtype.hasobject:
        return None
    flat = np.frombuffer(raw, dtype, math.prod(shape), file.tell())
    if dtype.kind == "U":
        flat.tobytes().decode("utf-32-be" if dtype.byteorder == ">" else "utf-32-le")  # a check
    return flat.reshape(shape, order="F" if is_fortran else "C")


def _sparse(source: Source, arrays: dict[str, Any]) -> Any:
    from scipy import sparse

    check_size(source.path, *map(int, arrays["shape"]))
    return checked_sparse(sparse.load_npz(io.BytesIO(source.raw)))


def _is_listed(name: str, array: Any) -> bool:
    """As `np.savez(path, *baskets)` writes them."""
    return bool(re.fullmatch(r"arr_\d+", name)) and array.ndim == 1
