"""The job that makes one dataset file."""

import json
from dataclasses import replace
from pathlib import Path

from pipeline_pkg.dpp.streams import stream
from pipeline_pkg.dpp.subsets import split
from pipeline_pkg.errors import InputError
from pipeline_pkg.measures.baselines import baselines
from pipeline_pkg.passes.machine import one_blas_thread
from pipeline_pkg.planning.named_distributions import find_family
from pipeline_pkg.planning.sources import file_checksum
from pipeline_pkg.planning.specs import DatasetSpec
from pipeline_pkg.readers import read_features, read_subsets
from pipeline_pkg.readers.registries import read_registry
from pipeline_pkg.storage.datasets import Dataset, write_dataset
from pipeline_pkg.workers.sampler import sample


def generate(spec: DatasetSpec, output: Path, registry_dir: Path, threads: int) -> None:
    source = spec.source
    with one_blas_thread():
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
    family = find_family(source.locations.get("distribution", source.distribution))
    if family.plugin is not None:
        path = source.locations["distribution"]
        _check_unchanged(path, family.plugin.digest, source.checksums["distribution"])
    options = source.parameters["options"]
    distribution = family.configure(options)
    # The sample sizes are left out, so that sweeps over n learn one and the same kernel.
    identity = (source.distribution, options, source.n_items, spec.seed)
    features = distribution.draw_features(source.n_items, stream("features", *identity))
    truth = distribution.draw(source.n_items, stream("truth", *identity), features)
    train = sample(truth, source.n_subsets, stream("train", *identity), workers=threads)
    test = sample(truth, source.n_test, stream("test", *identity), workers=threads)
    return Dataset(train, test, truth, features)


def _split(spec: DatasetSpec, registry_dir: Path) -> Dataset:
    source, files = spec.source, spec.source.locations
    for role, path in files.items():
        _check_unchanged(path, file_checksum(path), source.checksums[role])
    if source.distribution == "registry":
        data = read_registry(registry_dir, source.parameters["category"])
    else:
        data = read_subsets(files["file"], names=files.get("names"), **source.parameters["reading"])
    features = read_features(Path(files["features"]), data.labels) if "features" in files else None
    # Only the sizes name the stream, so the same subsets split alike however they were saved.
    rng = stream("split", data.n_items, len(data), spec.seed)
    return Dataset(*split(data, source.parameters["train_fraction"], rng), features=features)


def _check_unchanged(path: str, now: str, planned: str) -> None:
    if now != planned:
        raise InputError(f"{path} changed after the run was planned; start the run again")
