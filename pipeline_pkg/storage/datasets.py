"""The dataset file: training and test subsets, and the true kernel where there is one."""

from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import unknown_name
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model
from pipeline_pkg.storage import hdf5


@dataclass(frozen=True)
class Dataset:
    train: Subsets
    test: Subsets
    truth: Model | None = None
    features: Floats | None = None
    facts: hdf5.Attributes = field(default_factory=dict)
    scores: hdf5.Attributes = field(default_factory=dict)  # of the truth and of baselines


def write_dataset(path: Path, dataset: Dataset) -> None:
    with hdf5.writing(Path(path), "dataset") as file:
        hdf5.write_attributes(file, dataset.facts | {"n_items": dataset.train.n_items})
        hdf5.write_attributes(file.create_group("scores"), dataset.scores)
        hdf5.write_texts(file, "labels", dataset.train.labels)
        hdf5.write_texts(file, "names", dataset.train.names)
        for name, part in (("train", dataset.train), ("test", dataset.test)):
            columns = {"items": part.items, "offsets": part.offsets}
            hdf5.write_columns(file.create_group(name), columns)
        if dataset.truth is not None:
            hdf5.write_model(file.create_group("truth"), dataset.truth)
        if dataset.features is not None:
            file["features"] = dataset.features


def read_dataset(path: Path) -> Dataset:
    with hdf5.reading(Path(path), "dataset") as file:
        return Dataset(
            _read_subsets(file, "train"),
            _read_subsets(file, "test"),
            hdf5.read_model(file["truth"]) if "truth" in file else None,
            file["features"][()] if "features" in file else None,
            hdf5.read_attributes(file),
            hdf5.read_attributes(file["scores"]),
        )


def read_part(path: Path, part: str | None) -> Subsets:
    """The subsets of "train", "test", or "all": the first followed by the second."""
    if part not in (None, "train", "test", "all"):
        raise unknown_name("part", part, ("train", "test", "all"))
    with hdf5.reading(Path(path), "dataset") as file:
        if part in ("train", "test"):
            return _read_subsets(file, part)
        train, test = _read_subsets(file, "train"), _read_subsets(file, "test")
    items = np.concatenate([train.items, test.items])
    offsets = np.concatenate([train.offsets, test.offsets[1:] + len(train.items)])
    return Subsets(items, offsets, train.n_items, train.labels, train.names)


def _read_subsets(file: h5py.File, part: str) -> Subsets:
    return Subsets(
        file[part]["items"][()],
        file[part]["offsets"][()],
        int(file.attrs["n_items"]),
        hdf5.read_texts(file, "labels"),
        hdf5.read_texts(file, "names"),
    )
