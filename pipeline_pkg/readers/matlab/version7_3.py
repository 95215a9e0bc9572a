"""MAT-files of version 7.3, which are HDF5 with every array transposed."""

import io
from typing import Any

import numpy as np

from pipeline_pkg.readers.entries import check_size
from pipeline_pkg.readers.files import check_bytes
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.variables import checked_sparse

_DEEPEST = 3
_OVERHEAD = 200  # bytes an array, so that cells which all refer to one another add up


def load(raw: bytes, path: FilePath) -> dict[str, Any]:
    """As SciPy gives the older versions; None stands for a variable of another class."""
    import h5py
    from scipy import sparse

    size = 0

    def values(dataset: Any) -> Any:
        nonlocal size
        each = _OVERHEAD if dataset.dtype == object else dataset.dtype.itemsize
        check_bytes(path, size := size + _OVERHEAD + dataset.size * each)
        if dataset.external or dataset.is_virtual:
            raise ValueError("the values are in another file")
        return dataset[()].T

    def variable(node: Any, depth: int) -> Any:
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_sparse" in node.attrs and not depth:
            offsets = values(node["jc"]).astype(np.int64)
            shape = int(node.attrs["MATLAB_sparse"]), len(offsets) - 1
            check_size(path, *shape)
            parts = values(node["data"]), values(node["ir"]).astype(np.int64), offsets
            return checked_sparse(sparse.csc_array(parts, shape=shape))
        is_object = isinstance(node, h5py.Group) or "MATLAB_object_decode" in node.attrs
        if is_object or depth > _DEEPEST:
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
        own = (name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
        return {name: variable(file[name], 0) for name in own if not name.startswith("#")}
