"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import io
import math
import re
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.entries import Entries, check_size
from pipeline_pkg.readers.files import ZIP_MAGIC, check_bytes, reporting_damage
from pipeline_pkg.readers.formats.source import TABLE_OPTIONS, Source
from pipeline_pkg.readers.formats.variables import checked_sparse, read_variables

DESCRIPTION = "a NumPy file"
OPTIONS: tuple[str, ...] = (*TABLE_OPTIONS, "sheet")

_MAGIC = b"\x93NUMPY"


def matches(source: Source) -> bool:
    raw = source.raw
    first_member = raw[30 : 30 + int.from_bytes(raw[26:28], "little")]
    is_npz = raw.startswith(ZIP_MAGIC) and first_member.endswith(b".npy")
    return is_npz or raw.startswith(_MAGIC)


def read(source: Source) -> Entries:
    with reporting_damage(source.path, "NumPy file"):
        arrays = {"": _array(source.raw)} if source.raw.startswith(_MAGIC) else _members(source)
        pickled = [name for name, array in arrays.items() if array is None]
        has_matrix = any(array is not None and array.ndim == 2 for array in arrays.values())
        if pickled and (not has_matrix or source.options.sheet in pickled):
            raise InputError(
                f"{source.path} holds pickled Python objects, which could run code and are never "
                "loaded; save a 0/1 matrix, or write the lists as JSON"
            )
        if pickled:
            source.notes.add(f"left out {', '.join(pickled)}: pickled objects are never loaded")
        elif {"format", "shape", "data"} <= set(arrays):
            arrays = {"": _sparse(source, arrays)}
        elif len(arrays) > 1 and all(_is_positional_vector(*each) for each in arrays.items()):
            arrays = {"": list(arrays.values())}
    return read_variables(source, arrays, "NumPy")


def _members(source: Source) -> dict[str, Any]:
    # zipfile never unpacks more than a member declares.
    with zipfile.ZipFile(io.BytesIO(source.raw)) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        check_bytes(source.path, sum(each.file_size for each in members))
        return {each.filename[:-4]: _array(archive.read(each)) for each in members}


def _array(raw: bytes) -> Any:
    """Return an array, or None if it is pickled. `np.load` would reserve any size it claims."""
    file = io.BytesIO(raw)
    is_old = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if dtype.hasobject:
        return None
    flat = np.frombuffer(raw, dtype, math.prod(shape), file.tell())
    if dtype.kind == "U":
        # Decoding refuses damaged text, which NumPy would only meet later.
        flat.tobytes().decode("utf-32-be" if dtype.byteorder == ">" else "utf-32-le")
    return flat.reshape(shape, order="F" if is_fortran else "C")


def _sparse(source: Source, arrays: dict[str, Any]) -> Any:
    from scipy import sparse

    check_size(source.path, *map(int, arrays["shape"]))
    return checked_sparse(sparse.load_npz(io.BytesIO(source.raw)))


def _is_positional_vector(name: str, array: Any) -> bool:
    """Tell whether an array is one of those that `np.savez(path, *baskets)` writes."""
    return bool(re.fullmatch(r"arr_\d+", name)) and array.ndim == 1
