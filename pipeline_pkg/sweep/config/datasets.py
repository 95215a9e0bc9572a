"""Making a dataset from its spec: drawing it from a distribution, or reading and splitting it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_memory
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.random_streams import fingerprint, random_stream
from pipeline_pkg.core.subsets import Subsets, split
from pipeline_pkg.core.wording import listed
from pipeline_pkg.measures.baselines import baselines
from pipeline_pkg.models.base import Model
from pipeline_pkg.readers.advice import Spelling
from pipeline_pkg.readers.item_tables import read_features
from pipeline_pkg.readers.kernels import read_kernel
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.pairs import Split, read_split
from pipeline_pkg.readers.reading import read_with_notes
from pipeline_pkg.readers.registries import read_registry, read_suite_file
from pipeline_pkg.sampling import sample
from pipeline_pkg.storage import suites
from pipeline_pkg.storage.datasets import Dataset
from pipeline_pkg.sweep.config.named_distributions import find_distribution
from pipeline_pkg.sweep.config.specs import (
    DatasetSpec,
    Source,
    array_checksum,
    check_unchanged,
    file_checksum,
    model_checksum,
)

# Threads can change the last bits of the algebra, so only large catalogues use them.
_FEWEST_ITEMS_FOR_THREADS = 1_000
_ARRAYS_TO_DRAW = 7


class FileContents(NamedTuple):
    """What the files of real data hold, before any random split."""

    parts: Split
    truth: Model | None = None
    features: Floats | None = None

    def checksum(self) -> str:
        """Return a checksum of all of it, however the files spell it."""
        train, validation, test, _ = self.parts
        subsets = [
            None if part is None else array_checksum(part.items, part.offsets)
            for part in (train, validation, test)
        ]
        truth = None if self.truth is None else model_checksum(self.truth)
        features = None if self.features is None else array_checksum(self.features)
        return fingerprint(subsets, train.labels, train.names, truth, features)


def make_dataset(spec: DatasetSpec, threads: int = 1) -> Dataset:
    """Return the dataset that `spec` describes, with the scores of its truth and its baselines.

    Raises
    ------
    InputError
        If a user's distribution fails, or a file changed after the run was planned.
    """
    source = spec.source
    with limit_blas_threads(threads if source.n_items >= _FEWEST_ITEMS_FOR_THREADS else 1):
        dataset = synthetic_dataset(spec, threads) if source.is_synthetic else real_dataset(spec)
    facts = {
        "dataset": source.name,
        "distribution": source.distribution,
        "parameters": json.dumps(source.parameters),
        "checksums": json.dumps(source.checksums),
        "seed": spec.seed,
    }
    return replace(dataset, facts=facts)


def synthetic_dataset(spec: DatasetSpec, threads: int) -> Dataset:
    """Draw a true kernel, and then training and test subsets from it."""
    source, n_items = spec.source, spec.source.n_items
    reference = next(iter(source.locations.values()), source.distribution)
    named = find_distribution(reference)
    check_unchanged(reference, named.checksum, next(iter(source.checksums.values()), ""))
    options = source.parameters["options"]
    distribution = named.configure(options)
    check_memory("generating this dataset", n_items, _ARRAYS_TO_DRAW, source.truth_rank)

    def stream(purpose: str) -> np.random.Generator:
        # The sample sizes are left out, so that a sweep over n learns one and the same kernel.
        return random_stream(purpose, source.distribution, options, n_items, spec.seed)

    features = distribution.draw_features(n_items, stream("features"))
    truth = distribution.draw(n_items, stream("truth"), features)
    train = sample(truth, source.parameters["n_subsets"], stream("train"), workers=threads)
    test = sample(truth, source.n_test, stream("test"), workers=threads)
    return _finished(spec, Dataset(train, test, truth, features))


def real_dataset(spec: DatasetSpec) -> Dataset:
    """Read the subsets, split them unless their split is fixed, and take the training size."""
    source, parameters = spec.source, spec.source.parameters
    for role, path in source.locations.items():
        check_unchanged(path, file_checksum(path), source.checksums[role])
    if source.kind == "file":
        contents = read_files(source.locations, parameters)
        check_unchanged(source.locations["file"], contents.checksum(), source.contents)
    else:
        contents = _read_public_data(source)

    train, validation, test, _ = contents.parts
    if test is None:
        # Only the sizes name the stream, so the same subsets split alike however they were saved.
        rng = random_stream("split", train.n_items, len(train), spec.seed)
        train, test = split(train, parameters["train_fraction"], rng)
    if "n_subsets" in parameters:
        # One order serves every size, so each point of a learning curve holds the one before it.
        rng = random_stream("training order", train.n_items, len(train), spec.seed)
        train = train.take(np.sort(rng.permutation(len(train))[: parameters["n_subsets"]]))
    dataset = Dataset(train, test, contents.truth, contents.features, validation=validation)
    return _finished(spec, dataset)


def read_files(
    locations: Mapping[str, str], parameters: Mapping[str, Any], spelling: Spelling | None = None
) -> FileContents:
    """Read a user's files, which the planner does too, so that faults show before any job.

    Parameters
    ----------
    locations, parameters : mapping
        As in `Source`.
    spelling : Spelling, optional
        How the readers' advice spells their options.
    """
    options = ReadOptions(names=locations.get("names"), **parameters["reading"])
    if "test_file" in locations or "validation_file" in locations:
        parts = read_split(
            locations["file"],
            options,
            validation_path=locations.get("validation_file"),
            test_path=locations.get("test_file"),
            unseen=parameters["unseen"],
            spelling=spelling,
        )
    else:
        subsets, notes = read_with_notes(locations["file"], options, spelling=spelling)
        parts = Split(subsets, None, None, notes)
    truth = None
    if "truth" in locations:
        parts, truth = _matched_with_truth(parts, locations["truth"])
    return FileContents(parts, truth, features_of(locations, parts.train.labels))


def features_of(locations: Mapping[str, str], labels: list[str]) -> Floats | None:
    """Return the features of these items, if the data names a file of them."""
    return read_features(locations["features"], labels) if "features" in locations else None


def _read_public_data(source: Source) -> FileContents:
    folder, name = Path(source.folder), source.parameters["name"]
    if source.kind == "registry":
        parts = Split(read_registry(folder, name), None, None, [])
    else:
        files = (suites.verified_file(folder, name, part) for part in suites.PARTS)
        train, validation, test = map(read_suite_file, files)
        parts = Split(train, validation, test, [])
    return FileContents(parts, features=features_of(source.locations, parts.train.labels))


def _finished(spec: DatasetSpec, dataset: Dataset) -> Dataset:
    """Hold out a validation part if the plan asks for one, and score the baselines."""
    if share := spec.source.parameters.get("validation_fraction"):
        rng = random_stream("validation", dataset.train.n_items, len(dataset.train), spec.seed)
        train, validation = split(dataset.train, 1 - share, rng)
        dataset = replace(dataset, train=train, validation=validation)
    return replace(dataset, scores=baselines(dataset))


def _matched_with_truth(parts: Split, path: str) -> tuple[Split, Model]:
    """Return the subsets numbered as the rows of the true kernel in `path`, and that kernel.

    Items of the truth that occur in no subset join the catalogue.
    """
    truth, train = read_kernel(path), parts.train
    labels = _labels_of_rows(truth, train.labels, path)
    position = {label: row for row, label in enumerate(labels)}
    rows = np.array([position[label] for label in train.labels])
    described = dict(zip(train.labels, train.names or train.labels, strict=True))
    names = [described.get(label, label) for label in labels] if train.names else None

    def renumbered(part: Subsets) -> Subsets:
        return Subsets(rows[part.items], part.offsets, len(labels), labels, names)

    validation, test = (None if part is None else renumbered(part) for part in parts[1:3])
    notes = [*parts.notes, f"{path}: its rows are taken to be the items {listed(labels)}"]
    return Split(renumbered(train), validation, test, notes), truth.with_labels(labels)


def _labels_of_rows(truth: Model, items: list[str], path: str) -> list[str]:
    """Return the label of each of the truth's rows, given the labels of the data's items."""
    from_zero, from_one = (
        [str(row) for row in range(first, first + truth.n_items)] for first in (0, 1)
    )
    if truth.labels is not None and set(items) <= set(truth.labels):
        return list(truth.labels)
    if truth.labels not in (None, from_zero, from_one):
        missing = sorted(set(items) - set(truth.labels or ()))
        raise InputError(f"{path} lacks the data's items {listed(missing)}; give it every item")
    numberings = [labels for labels in (from_zero, from_one) if set(items) <= set(labels)]
    if len(numberings) == 1:
        return numberings[0]
    if len(items) == truth.n_items:
        return items
    raise InputError(
        f"{path} has {truth.n_items:,} items and the data has {len(items):,}, so they cannot be "
        "matched in order; save the kernel as a table with its items' labels"
    )
