"""The dataset file: the subsets of each part, and the true model where it is known."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model
from pipeline_pkg.storage import hdf5
from pipeline_pkg.storage.models import read_model, write_model

PARTS = ("train", "validation", "test")


@dataclass(frozen=True)
class Dataset:
    """The data that the fits of a sweep share.

    Attributes
    ----------
    train, test : Subsets
        The subsets to learn from, and those to score on.
    truth : Model or None
        The model that generated the subsets, if it is known.
    features : numpy.ndarray or None
        A d×N array with a column of features for each item.
    facts : dict
        How the dataset was made.
    scores : dict
        The scores of the truth and of the baselines. In a stored dataset it also holds
        ``data_checksum``, which identifies the subsets.
    validation : Subsets or None
        Subsets on which solvers and baselines choose their settings, and never train.
    """

    train: Subsets
    test: Subsets
    truth: Model | None = None
    features: Floats | None = None
    facts: hdf5.Attributes = field(default_factory=dict)
    scores: hdf5.Attributes = field(default_factory=dict)
    validation: Subsets | None = None

    @property
    def parts(self) -> dict[str, Subsets]:
        """The parts that the dataset has, by name."""
        return {name: getattr(self, name) for name in PARTS if getattr(self, name) is not None}

    def copy(self) -> Dataset:
        """Return a copy that a user's code may change without affecting this dataset."""
        return Dataset(
            train=self.train.copy(),
            test=self.test.copy(),
            truth=None if self.truth is None else self.truth.fresh_copy(),
            features=deepcopy(self.features),
            facts=deepcopy(self.facts),
            scores=deepcopy(self.scores),
            validation=None if self.validation is None else self.validation.copy(),
        )


def data_checksum(parts: Mapping[str, Subsets]) -> str:
    """Return a digest of the subsets of each part, in order. It is the same on every machine."""
    digest = hashlib.sha256()
    for name, part in parts.items():
        digest.update(f"{name} {part.n_items} {len(part)}\n".encode())
        digest.update(np.ascontiguousarray(part.offsets, "<i8").data)
        digest.update(np.ascontiguousarray(part.items, "<i4").data)
    return digest.hexdigest()[:32]


def write_dataset(path: Path, dataset: Dataset) -> None:
    """Write a dataset file, with the checksum of its subsets among its scores."""
    scores = dataset.scores | {"data_checksum": data_checksum(dataset.parts)}
    with hdf5.writing(Path(path), "dataset") as file:
        hdf5.write_attributes(file, dataset.facts | {"n_items": dataset.train.n_items})
        hdf5.write_attributes(file.create_group("scores"), scores)
        hdf5.write_texts(file, "labels", dataset.train.labels)
        hdf5.write_texts(file, "names", dataset.train.names)
        for name, part in dataset.parts.items():
            columns = {"items": part.items, "offsets": part.offsets}
            hdf5.write_columns(file.create_group(name), columns)
        if dataset.truth is not None:
            write_model(file.create_group("truth"), dataset.truth)
        if dataset.features is not None:
            file["features"] = dataset.features


def read_dataset(path: Path) -> Dataset:
    """Return the contents of a dataset file. The checksum is that of the subsets as they are now.

    A truth of a user's own family is returned as a `StoredModel`.
    """
    with hdf5.reading(Path(path), "dataset") as file:
        parts = _read_parts(file)
        n_items = parts["train"].n_items
        return Dataset(
            train=parts["train"],
            test=parts["test"],
            truth=read_model(file["truth"], n_items) if "truth" in file else None,
            features=file["features"][()] if "features" in file else None,
            facts=hdf5.read_attributes(file),
            scores=hdf5.read_attributes(file["scores"]) | {"data_checksum": data_checksum(parts)},
            validation=parts.get("validation"),
        )


def read_data_checksum(path: Path) -> str:
    """Return the checksum that a dataset file records, or compute it for an older file."""
    with hdf5.reading(Path(path), "dataset") as file:
        return str(file["scores"].attrs.get("data_checksum") or data_checksum(_read_parts(file)))


def read_part(path: Path, part: str | None) -> Subsets:
    """Return the subsets of one of `PARTS`. For "all" or None, return every part in turn."""
    if part not in (None, "all", *PARTS):
        raise unknown_name("part", part, (*PARTS, "all"))
    with hdf5.reading(Path(path), "dataset") as file:
        if part == "validation" and part not in file:
            raise InputError(f"{path} has no validation part; choose train, test or all")
        if part is not None and part != "all":
            return _read_subsets(file, part)
        parts = _read_parts(file)
        train = parts["train"]
    items = np.concatenate([each.items for each in parts.values()])
    offsets = np.concatenate([[0], *(each.sizes for each in parts.values())]).cumsum()
    return Subsets(items, offsets, train.n_items, train.labels, train.names)


def _read_parts(file: h5py.File) -> dict[str, Subsets]:
    names = [name for name in PARTS if name != "validation" or name in file]
    return {name: _read_subsets(file, name) for name in names}


def _read_subsets(file: h5py.File, part: str) -> Subsets:
    return Subsets(
        file[part]["items"][()],
        file[part]["offsets"][()],
        int(file.attrs["n_items"]),
        hdf5.read_texts(file, "labels"),
        hdf5.read_texts(file, "names"),
    )
