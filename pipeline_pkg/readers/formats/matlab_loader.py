"""The variables of a MAT-file, loaded so that a damaged file cannot crash the process.

SciPy's compiled reader of versions 5 to 7 trusts the tags of a file: it reserves whatever they
claim, and a wrong one can cause a segmentation fault. So every tag is checked here first.
"""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from pipeline_pkg.readers.advice import FilePath
from pipeline_pkg.readers.entries import check_size
from pipeline_pkg.readers.files import check_bytes
from pipeline_pkg.readers.formats.variables import checked_sparse

HEADER = re.compile(rb".{124}(?:\0(\x01|\x02)IM|\x01\0MI)", re.DOTALL)

_HEADER_BYTES, _BLOCK_BYTES = 128, 4096
_MATRIX, _COMPRESSED = 14, 15
_VALUES = frozenset([1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18])  # the other types of element
_CELL, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 4, 5, 15  # classes of array
_COMPLEX = 0x800
_MAX_DEPTH = 3
_ARRAY_OVERHEAD = 200  # Counting these bytes for each array limits cells that refer to one another.

Element = tuple[int, memoryview]  # its type and its content


def load_variables(raw: bytes, path: FilePath) -> dict[str, Any]:
    """Return the variables of a file of versions 5 to 7.3. Other classes, like struct, are None."""
    if not (header := HEADER.match(raw)):
        raise ValueError("the header is missing")
    return _load_version_7_3(raw, path) if header[1] == b"\2" else _load_version_5(raw, path)


def _load_version_5(raw: bytes, path: FilePath) -> dict[str, Any]:
    from scipy import io as scipy_io

    order = "<" if raw[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    elements = list(_elements(memoryview(raw)[_HEADER_BYTES:], order))
    size = 0
    for kind, content in elements:
        for block in _inflated(content) if kind == _COMPRESSED else [content]:
            check_bytes(path, size := size + len(block))
    variables: dict[str, Any] = {}
    for kind, content in elements:
        if kind == _COMPRESSED:
            [(kind, content)] = _elements(memoryview(b"".join(_inflated(content))), order)
        parts = list(zip(range(3), _elements(content, order), strict=False))
        name = bytes(parts[2][1][1]).decode("latin-1")
        variables[name] = None
        if kind == _MATRIX and name and _is_plain(content, order, path, 0):
            tag = struct.pack(f"{order}II", kind, len(content))
            alone = io.BytesIO(b"".join([raw[:_HEADER_BYTES], tag, content]))
            variables[name] = checked_sparse(scipy_io.loadmat(alone)[name])
    return variables


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    at, tag = 0, struct.Struct(f"{order}II").unpack_from
    while at < len(data):
        kind, size = tag(data, at)
        if kind >> 16:  # A small element keeps its content inside the tag.
            kind, size, begin, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            begin, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if begin + size > min(at, len(data)) or not kind:
            raise ValueError("an element is cut short")
        yield kind, data[begin : begin + size]


def _inflated(content: memoryview) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    for begin in range(0, len(content), _BLOCK_BYTES):  # A block unpacks to 4 MB at most.
        yield stream.decompress(content[begin : begin + _BLOCK_BYTES])


def _is_plain(content: memoryview, order: str, path: FilePath, depth: int) -> bool:
    """Tell whether an array is numbers, text or cells of those. Raise if its tags are wrong."""
    if not content:
        return True
    parts = _elements(content, order)
    (_, flag_bytes), (_, sides), _ = next(parts), next(parts), next(parts)
    flags, _ = struct.unpack(f"{order}II", flag_bytes)
    kind = flags & 0xFF
    is_known = kind == _CELL or _CHAR <= kind <= _LAST_NUMERIC
    if not is_known or flags & _COMPLEX or depth > (1 if kind == _SPARSE else _MAX_DEPTH):
        return False
    shape = struct.unpack(f"{order}{len(sides) // 4}i", sides)
    check_size(path, n_subsets=max(shape))
    if min(shape) < 0 or (kind != _SPARSE and math.prod(shape) > len(content)):
        raise ValueError("an array is larger than its element")
    n_left, is_plain = {_CELL: math.prod(shape), _SPARSE: 3}.get(kind, 1), True
    for inner_kind, inner in parts:
        n_left -= 1
        if n_left < 0 or inner_kind not in ((_MATRIX,) if kind == _CELL else _VALUES):
            raise ValueError("an element is out of place")
        is_plain = is_plain and (kind != _CELL or _is_plain(inner, order, path, depth + 1))
    if n_left:
        raise ValueError("an element is missing")
    return is_plain


def _load_version_7_3(raw: bytes, path: FilePath) -> dict[str, Any]:
    """Load an HDF5 file, in which every array is transposed, as SciPy loads the older versions."""
    import h5py
    from scipy import sparse

    from pipeline_pkg.storage.hdf5 import check_self_contained, is_external

    size = 0

    def values(dataset: Any) -> Any:
        nonlocal size
        value_size = _ARRAY_OVERHEAD if dataset.dtype == object else dataset.dtype.itemsize
        check_bytes(path, size := size + _ARRAY_OVERHEAD + dataset.size * value_size)
        if is_external(dataset):
            raise ValueError("the values are in another file")
        return dataset[()].T

    def variable(node: Any, depth: int) -> Any:
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_sparse" in node.attrs and depth <= 1:
            offsets = values(node["jc"]).astype(np.int64)
            shape = int(node.attrs["MATLAB_sparse"]), len(offsets) - 1
            check_size(path, *shape)
            parts = values(node["data"]), values(node["ir"]).astype(np.int64), offsets
            return checked_sparse(sparse.csc_array(parts, shape=shape))
        is_object = isinstance(node, h5py.Group) or "MATLAB_object_decode" in node.attrs
        if is_object or depth > _MAX_DEPTH:
            return None
        if node.attrs.get("MATLAB_empty"):
            return np.empty((0, 0), "U1" if kind == "char" else np.float64)
        array = values(node)
        if kind == "char":
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array])
        if kind != "cell":
            return array if array.dtype.kind in "biuf" else None
        cells = np.empty(array.shape, object)
        for at, reference in np.ndenumerate(array):
            cells[at] = variable(file[reference], depth + 1)
        return None if any(cell is None for cell in cells.flat) else cells

    with h5py.File(io.BytesIO(raw), "r") as file:
        check_self_contained(file, path)
        return {name: variable(file[name], 0) for name in file if not name.startswith("#")}
