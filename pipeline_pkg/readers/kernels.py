"""A model from a user's file, to serve as the truth or as a start."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_FACTOR_ENTRIES
from pipeline_pkg.core.wording import listed
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.symmetric.kernel import Kernel, as_kernel
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.storage import hdf5
from pipeline_pkg.storage.datasets import read_dataset
from pipeline_pkg.storage.fits import read_fit

_ARRAYS = (".npy", ".npz", ".mat")
_STORED = (".h5", ".hdf5")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".gz")
_MOST_BYTES = 8 * MAX_FACTOR_ENTRIES + 2**20


def is_kernel_file(reference: str) -> bool:
    """Whether a distribution or a start that is not built in is to be read from a file."""
    return reference.lower().endswith((*_ARRAYS, *_STORED, *_TABLES))


def read_kernel(path: FilePath) -> Model:
    """The model, with its items' labels if the file has them."""
    suffix = Path(path).suffix.lower()
    if suffix in _STORED:
        return _stored(Path(path))
    from pipeline_pkg.readers.kernel_tables import read_kernel_table  # most fits read no table

    array, labels = (_array(path, suffix), None) if suffix in _ARRAYS else read_kernel_table(path)
    is_factor = array.ndim == 2 and array.shape[0] > array.shape[1]
    try:
        return (Kernel.from_factor if is_factor else Kernel.from_matrix)(array).with_labels(labels)
    except InputError as error:
        problem = str(error).partition("; for a factor")[0]  # that cure is for a program
        cure = "; save L with all its digits, or a factor of more rows than columns as .npy"
        raise InputError(f"{path}: {problem}{cure * ('finite' not in problem)}") from None


def as_start(model: Model, labels: list[str], path: FilePath) -> Kernel:
    """The kernel of the items `labels`: by label, or else in order where one side has none."""
    try:
        kernel = as_kernel(model)
    except InputError:
        raise InputError(
            f"{path} holds no symmetric kernel ({model.describe()}), and a start must be one"
        ) from None
    position = {label: at for at, label in enumerate(model.labels or ())}
    missing = [label for label in labels if label not in position]
    if not missing:
        rows = [position[label] for label in labels]
        array = kernel.array[rows] if kernel.is_factor else kernel.array[np.ix_(rows, rows)]
        return Kernel(array, kernel.is_factor)
    if model.labels and not _only_count(model.labels) and not _only_count(labels):
        raise InputError(f"{path} lacks the data's items {listed(missing)}; give it every item")
    if kernel.n_items != len(labels):
        raise InputError(
            f"{path} has {kernel.n_items:,} items and the data has {len(labels):,}; give it one "
            "row an item"
        )
    return kernel.with_labels(None)


def _only_count(labels: Sequence[str]) -> bool:
    """Whether they are what pandas or R make up: 0, 1, 2 or 1, 2, 3 or V1, V2, V3."""
    return any(
        all(label == f"{prefix}{number}" for number, label in enumerate(labels, first))
        for prefix, first in (("", 0), ("", 1), ("V", 1))
    )


def _stored(path: Path) -> Model:
    if hdf5.kind_of(path) != "dataset":
        return read_fit(path).learned
    dataset = read_dataset(path)
    if dataset.truth is None:
        raise InputError(f"{path} is a dataset with no true kernel; name a fit or a saved model")
    return dataset.truth.with_labels(dataset.train.labels)


def _array(path: FilePath, suffix: str) -> Floats:
    try:
        if Path(path).stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is past the limit of {MAX_FACTOR_ENTRIES:,} numbers")
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    try:
        variables = _variables(io.BytesIO(content), suffix)
    except Exception:  # the loaders raise whatever their parsing meets
        cure = "save it with MATLAB's -v7" if suffix == ".mat" else "save numbers with numpy.save"
        raise InputError(f"{path} is damaged, or no plain {suffix} file; {cure}") from None
    matrices = [name for name, each in variables.items() if np.ndim(each) == 2 and each.size > 1]
    if len(variables) > 1 and len(matrices) == 1:
        return np.asarray(variables[matrices[0]])
    if len(variables) != 1 and "L" not in variables:
        raise InputError(f"{path} holds {listed(list(variables)) or 'nothing'}; call the kernel L")
    return np.asarray(variables.get("L", next(iter(variables.values()))))


def _variables(file: io.BytesIO, suffix: str) -> dict[str, Any]:
    if suffix == ".mat":
        from scipy.io import loadmat
        from scipy.sparse import issparse

        found = {name: each for name, each in loadmat(file).items() if not name.startswith("__")}
        return {name: each.toarray() if issparse(each) else each for name, each in found.items()}
    loaded = np.load(file, allow_pickle=False)
    return {"L": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
