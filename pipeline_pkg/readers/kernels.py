"""A model from a user's file, to serve as the truth or as a start."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import MAX_DENSE_ITEMS, check_factor
from pipeline_pkg.core.wording import listed
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.nonsymmetric import NonsymmetricKernel
from pipeline_pkg.models.symmetric.kernel import Kernel, as_kernel
from pipeline_pkg.readers.advice import FilePath
from pipeline_pkg.readers.files import expand_home
from pipeline_pkg.storage import hdf5
from pipeline_pkg.storage.datasets import read_dataset
from pipeline_pkg.storage.fits import read_fit

_ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
_STORED_SUFFIXES = (".h5", ".hdf5")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".gz")


def is_kernel_file(reference: str) -> bool:
    """Tell whether a distribution or a start that is not built in is to be read from a file."""
    return reference.lower().endswith((*_ARRAY_SUFFIXES, *_STORED_SUFFIXES, *_TABLE_SUFFIXES))


def read_kernel(path: FilePath) -> Model:
    """Return the model in a file, with its items' labels if the file has them.

    A square matrix is the kernel L, symmetric or not. A taller one is a factor B with L = BBᵀ.
    """
    suffix = Path(path).suffix.lower()
    if suffix in _STORED_SUFFIXES:
        return _stored_model(expand_home(path))
    if suffix in _ARRAY_SUFFIXES:
        array, labels = _read_array(path, suffix), None
    else:
        # Most fits read no table, so they need not import the table readers.
        from pipeline_pkg.readers.kernel_tables import read_kernel_table

        array, labels = read_kernel_table(path)
    try:
        return _model_of(array).with_labels(labels)
    except InputError as error:
        problem = str(error).partition("; for a factor")[0]  # That cure is for programs.
        if "finite" not in problem:
            problem += "; save L with all its digits, or a factor of more rows than columns as .npy"
        raise InputError(f"{path}: {problem}") from None


def _model_of(array: Floats) -> Model:
    if array.ndim == 2 and array.shape[0] > array.shape[1]:
        return Kernel.from_factor(array)
    try:
        return Kernel.from_matrix(array)
    except InputError as error:
        if "not symmetric" not in str(error):
            raise
    return NonsymmetricKernel(array)


def as_start(model: Model, labels: list[str], path: FilePath) -> Kernel:
    """Return the kernel of the items `labels`: by label, or in order if one side has none."""
    try:
        kernel = as_kernel(model)
    except InputError:
        raise InputError(
            f"{path} holds no symmetric kernel: its model ({model.describe()}) is not symmetric, "
            "and a start must be"
        ) from None
    position = {label: at for at, label in enumerate(model.labels or ())}
    missing = [label for label in labels if label not in position]
    if not missing:
        rows = [position[label] for label in labels]
        array = kernel.array[rows] if kernel.is_factor else kernel.array[np.ix_(rows, rows)]
        return Kernel(array, kernel.is_factor)
    if model.labels and not _are_default_labels(model.labels) and not _are_default_labels(labels):
        raise InputError(f"{path} lacks the data's items {listed(missing)}; give it every item")
    if kernel.n_items != len(labels):
        raise InputError(
            f"{path} has {kernel.n_items:,} items and the data has {len(labels):,}; give it one "
            "row an item"
        )
    return kernel.with_labels(None)


def _are_default_labels(labels: Sequence[str]) -> bool:
    """Tell whether labels are what pandas or R make up: 0, 1, 2 or 1, 2, 3 or V1, V2, V3."""
    return any(
        all(label == f"{prefix}{number}" for number, label in enumerate(labels, first))
        for prefix, first in (("", 0), ("", 1), ("V", 1))
    )


def _stored_model(path: Path) -> Model:
    if hdf5.kind_of(path) != "dataset":
        return read_fit(path).learned
    dataset = read_dataset(path)
    if dataset.truth is None:
        raise InputError(f"{path} is a dataset with no true kernel; name a fit or a saved model")
    return dataset.truth.with_labels(dataset.train.labels)


def _read_array(path: FilePath, suffix: str) -> Floats:
    """Return the file's variable L, or else its only matrix."""
    file = expand_home(path)
    try:
        with file.open("rb"):
            if file.stat().st_size > 8 * MAX_DENSE_ITEMS**2 + 2**20:
                raise InputError(f"{path} is past the limit of {MAX_DENSE_ITEMS**2:,} numbers")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    try:
        variables = _matlab_variables(file, path) if suffix == ".mat" else _numpy_variables(file)
    except InputError:
        raise
    except Exception:  # The loaders raise whatever their parsing meets.
        cure = "save it with MATLAB's -v7" if suffix == ".mat" else "save numbers with numpy.save"
        raise InputError(f"{path} is damaged, or not a plain {suffix} file; {cure}") from None
    matrices = [
        name for name, value in variables.items() if value.ndim == 2 and min(value.shape) > 1
    ]
    names = ["L"] if "L" in variables else matrices or list(variables)
    if len(names) != 1:
        raise InputError(f"{path} holds {listed(names) or 'no matrix'}; call the kernel L")
    matrix = variables[names[0]]
    if not hasattr(matrix, "toarray"):
        return np.asarray(matrix)
    try:
        check_factor(*matrix.shape)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return np.asarray(matrix.toarray())


def _numpy_variables(file: Path) -> dict[str, Any]:
    with file.open("rb") as opened:
        loaded = np.load(opened, allow_pickle=False)
        return {"L": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)


def _matlab_variables(file: Path, path: FilePath) -> dict[str, Any]:
    from scipy.io import loadmat

    from pipeline_pkg.readers.formats.matlab_loader import load_variables

    raw = file.read_bytes()
    # A zero in the first bytes marks version 4, which SciPy reads in Python and so cannot crash on.
    variables = loadmat(file) if 0 in raw[:4] else load_variables(raw, path)
    return {name: value for name, value in variables.items() if hasattr(value, "shape")}
