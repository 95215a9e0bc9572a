"""The fit file, which is also a saved model: its arrays, its labels, and how it was fitted."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import h5py

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.models.base import Model
from pipeline_pkg.storage import hdf5
from pipeline_pkg.storage.models import read_model, write_model
from pipeline_pkg.storage.provenance import provenance

_LOG_PROBABILITIES = "test_log_probabilities"


@dataclass(frozen=True, eq=False)
class StoredFit:
    """The contents of a fit file.

    Attributes
    ----------
    learned : Model
        The model.
    labels : list of str
        The label of each item.
    names : list of str or None
        The description of each item, if there are any.
    trace : dict of numpy.ndarray
        Columns with one entry for each iteration. Entry 0 is the start.
    info : dict
        The solver, its options, its cost and any scores.
    test_log_probabilities : numpy.ndarray or None
        The log-probability of each test subset, where a sweep kept them.
    """

    learned: Model = field(repr=False)
    labels: list[str] = field(repr=False)
    names: list[str] | None = field(repr=False)
    trace: dict[str, Floats] = field(repr=False)
    info: hdf5.Attributes
    test_log_probabilities: Floats | None = field(default=None, repr=False)


def write_fit(path: Path, fit: StoredFit) -> None:
    """Write a fit file, replacing any file at `path`."""
    # A loaded fit's info includes its file's stamp and provenance, which have their own places.
    origin = {name: fit.info.get(name, current) for name, current in provenance().items()}
    info = {name: value for name, value in fit.info.items() if name not in {*origin, *hdf5.STAMP}}
    with hdf5.writing(path, "fit", origin) as file:
        hdf5.write_attributes(file, info)
        write_model(file.create_group("kernel"), fit.learned)
        hdf5.write_columns(file.create_group("trace"), fit.trace)
        hdf5.write_texts(file, "labels", fit.labels)
        hdf5.write_texts(file, "names", fit.names)
        if fit.test_log_probabilities is not None:
            file[_LOG_PROBABILITIES] = fit.test_log_probabilities


def read_fit(path: Path, families: Iterable[type[Model]] = ()) -> StoredFit:
    """Return the contents of a fit file.

    `families` are classes of models besides the built-in ones. They are only looked at if the
    model is not built in.
    """
    with hdf5.reading(path, "fit") as file:
        info, trace = _read_record(file)
        labels = list(file["labels"].asstr()[()])
        # Where an old file does not say, labels that only count from 0 were most likely made up.
        are_numbers = all(label == str(item) for item, label in enumerate(labels))
        model = read_model(file["kernel"], len(labels), families)
        model = model.with_labels(labels if info.get("has_labels", not are_numbers) else None)
        names = hdf5.read_texts(file, "names")
        return StoredFit(model, labels, names, trace, info, _read_log_probabilities(file))


def read_record(path: Path) -> tuple[hdf5.Attributes, dict[str, Floats]]:
    """Return a fit's `info` and `trace`, without loading its model."""
    with hdf5.reading(path, "fit") as file:
        return _read_record(file)


def read_test_log_probabilities(path: Path) -> Floats | None:
    """Return the log-probability of each test subset, or None if the fit file has none."""
    with hdf5.reading(path, "fit") as file:
        return _read_log_probabilities(file)


def _read_record(file: h5py.File) -> tuple[hdf5.Attributes, dict[str, Floats]]:
    info = hdf5.read_attributes(file) | hdf5.read_attributes(file["provenance"])
    return info, hdf5.read_columns(file["trace"])


def _read_log_probabilities(file: h5py.File) -> Floats | None:
    return file[_LOG_PROBABILITIES][()] if _LOG_PROBABILITIES in file else None
