"""The job that makes one dataset file."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.random_streams import random_stream
from pipeline_pkg.core.subsets import Subsets, split
from pipeline_pkg.measures.baselines import baselines
from pipeline_pkg.readers import ReadOptions, read_features, read_with_notes
from pipeline_pkg.readers.pairs import read_pair
from pipeline_pkg.readers.registries import read_registry
from pipeline_pkg.sampling import sample
from pipeline_pkg.storage.datasets import Dataset, write_dataset
from pipeline_pkg.sweep.config.checksums import check_unchanged, file_checksum
from pipeline_pkg.sweep.config.named_distributions import find_distribution
from pipeline_pkg.sweep.config.specs import DatasetSpec


def generate(spec: DatasetSpec, output: Path, registry_dir: Path, threads: int) -> None:
    source = spec.source
    with limit_blas_threads():
        dataset = _draw(spec, threads) if source.is_synthetic else _split(spec, registry_dir)
        facts = {
            "dataset": source.name,
            "distribution": source.distribution,
            "parameters": json.dumps(source.parameters),
            "checksums": json.dumps(source.checksums),
            "seed": spec.seed,
        }
        write_dataset(output, replace(dataset, facts=facts, scores=baselines(dataset)))


def _draw(spec: DatasetSpec, threads: int) -> Dataset:
    source = spec.source
    role = next(iter(source.locations), "")  # of the user's file, if there is one
    reference = source.locations.get(role, source.distribution)
    family = find_distribution(reference)
    if family.checksum is not None:
        check_unchanged(reference, family.checksum, source.checksums[role])
    options = source.parameters["options"]
    distribution = family.configure(options)
    # The sample sizes are left out, so that sweeps over n learn one and the same kernel.
    identity = (source.distribution, options, source.n_items, spec.seed)
    features = distribution.draw_features(source.n_items, random_stream("features", *identity))
    truth = distribution.draw(source.n_items, random_stream("truth", *identity), features)
    train = sample(truth, source.n_subsets, random_stream("train", *identity), workers=threads)
    test = sample(truth, source.n_test, random_stream("test", *identity), workers=threads)
    if truth.labels is not None:
        train, test = (Subsets(p.items, p.offsets, p.n_items, truth.labels) for p in (train, test))
    return Dataset(train, test, truth, features)


def _split(spec: DatasetSpec, registry_dir: Path) -> Dataset:
    source, files = spec.source, spec.source.locations
    for role, path in files.items():
        check_unchanged(path, file_checksum(path), source.checksums[role])
    train, test = _parts(spec, registry_dir)
    if "n_subsets" in source.parameters:
        # One order serves every size, so each point of a learning curve holds the one before.
        order = random_stream("training order", train.n_items, len(train), spec.seed).permutation(
            len(train)
        )
        train = train.take(np.sort(order[: source.n_subsets]))
    features = read_features(Path(files["features"]), train.labels) if "features" in files else None
    return Dataset(train, test, features=features)


def _parts(spec: DatasetSpec, registry_dir: Path) -> tuple[Subsets, Subsets]:
    parameters, files = spec.source.parameters, spec.source.locations
    if spec.source.distribution == "registry":
        data = read_registry(registry_dir, parameters["category"])
    else:
        options = ReadOptions(names=files.get("names"), **parameters["reading"])
        if "test_file" in files:
            return read_pair(files["file"], files["test_file"], options, parameters["unseen"])[:2]
        data, _ = read_with_notes(files["file"], options)
    # Only the sizes name the stream, so the same subsets split alike however they were saved.
    rng = random_stream("split", data.n_items, len(data), spec.seed)
    return split(data, parameters["train_fraction"], rng)
