"""From an experiment's `data:` to the sources that it names."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.limits import MAX_ITEMS, MAX_SUBSETS, check_count, check_entries
from pipeline_pkg.core.options import as_dict, build_options, defaults_of, option_names
from pipeline_pkg.core.subsets import Subsets, split_size
from pipeline_pkg.readers import ReadOptions, read_features, read_with_notes
from pipeline_pkg.readers.pairs import read_pair
from pipeline_pkg.storage.registry_catalogue import CATEGORIES
from pipeline_pkg.sweep.config import grid
from pipeline_pkg.sweep.config.checksums import file_checksum
from pipeline_pkg.sweep.config.labels import labelled_points, with_details
from pipeline_pkg.sweep.config.named_distributions import NamedDistribution, find_distribution
from pipeline_pkg.sweep.config.specs import Source, describe_changes

_KINDS = ("distribution", "registry", "file")
_SIZES = ("n_items", "n_subsets", "n_test")
_SPLIT = ("train_fraction", "n_subsets", "features", "label")
_PAIR = ("test_file", "unseen")
_DEFAULT_SUBSETS = 5_000
_MOST_DEFAULT_TEST = 20_000
_DEFAULT_FRACTION = 0.7
_REGISTRY_MEAN_SIZE = 3.0


class Entry(NamedTuple):
    """A source, and what only the plan needs of it."""

    source: Source
    items: list[str]  # their labels, if they have any
    title: str = ""  # in the tables


class Sources:
    """Expands `data:` mappings. Users' files are read here, so that faults show before any job."""

    def __init__(self) -> None:
        self.notes: dict[str, None] = {}  # how each file was read, each note once
        self._family = cache(find_distribution)
        self._checksum = cache(file_checksum)
        self._read = cache(self._read_files)

    def valid_keys(self, data: dict[str, Any]) -> list[str]:
        kinds = [kind for kind in _KINDS if kind in data]
        if len(kinds) != 1:
            given = ", ".join(data) or "nothing"
            raise InputError(f"give exactly one of the keys {', '.join(_KINDS)}; it has {given}")
        if "registry" in data:
            return ["registry", *_SPLIT]
        if "file" in data:
            _check_pair(data)
            return ["file", *_PAIR, *_SPLIT, *option_names(ReadOptions)]
        return list(dict.fromkeys(["distribution", *_SIZES, *self._options(data), "label"]))

    def expand(self, data: dict[str, Any]) -> Iterator[Entry]:
        if isinstance(columns := data.get("order_column"), list):  # an inner list is one choice
            data = data | {
                "order_column": [tuple(c) if isinstance(c, list) else c for c in columns]
            }
        for point, label, varied in labelled_points(data, self._options(data)):
            if "distribution" in point:
                entry = _synthetic(self._family(point["distribution"]), point)
            else:
                entry = self._registry(point) if "registry" in point else self._file(point)
            if "n_subsets" in varied:  # last, where learning curves look for it
                varied["n_subsets"] = varied.pop("n_subsets")
            details = describe_changes(varied, {"n_subsets": "all"})
            yield entry._replace(title=with_details(label, details) if label else entry.source.name)

    def _options(self, data: dict[str, Any]) -> list[str]:
        """Those of its distributions."""
        if "distribution" not in data:
            return []
        families = map(self._family, grid.alternatives(data["distribution"]))
        return [name for family in families for name in option_names(family.options)]

    def _registry(self, point: dict[str, Any]) -> Entry:
        name = point["registry"]
        if name not in CATEGORIES:
            raise unknown_name("registry category", name, CATEGORIES)
        known = CATEGORIES[name]
        labels = [str(item + 1) for item in range(known.n_items)]
        sizes = known.n_subsets, 0, _REGISTRY_MEAN_SIZE, known.largest
        identity = {"category": name, "sha256": known.subsets_sha256}
        return self._real(name, "registry", point, identity, {}, labels, sizes)

    def _file(self, point: dict[str, Any]) -> Entry:
        given = {name: point[name] for name in option_names(ReadOptions) if name in point}
        options = ReadOptions(**given)
        locations = {role: path for role, path in point.items() if role in ("file", "test_file")}
        if options.names is not None:
            locations["names"] = str(options.names)
        checksums = {role: self._checksum(path) for role, path in locations.items()}
        if checksums["file"] == checksums.get("test_file"):
            raise InputError("file and test_file hold the same; for a random split, drop test_file")
        unseen = point.get("unseen", "keep")
        data, n_test = self._read(point["file"], point.get("test_file"), options, unseen)
        defaults = asdict(ReadOptions())
        reading = {
            name: value
            for name, value in asdict(options).items()
            if name != "names" and value != defaults[name]
        }
        parameters, shown = {"reading": reading}, dict(reading)
        if n_test:
            parameters["unseen"] = unseen
            shown |= {"test_file": Path(point["test_file"]).name, "unseen": unseen}
        name = with_details(Path(point["file"]).name, describe_changes(shown, {"unseen": "keep"}))
        sizes = len(data), n_test, len(data.items) / len(data), int(data.sizes.max())
        return self._real(name, "file", point, parameters, locations, data.labels, sizes)

    def _real(
        self,
        name: str,
        kind: str,
        point: dict[str, Any],
        parameters: dict[str, Any],
        locations: dict[str, str],
        labels: list[str],
        sizes: tuple[int, int, float, int],
    ) -> Entry:
        """`sizes` starts with the subsets of the file, and of the test file if there is one."""
        n_train, n_test, mean_size, largest = sizes
        split = {}
        if not n_test:
            split["train_fraction"] = point.get("train_fraction", _DEFAULT_FRACTION)
            n_test = n_train - split_size(n_train, split["train_fraction"])
            n_train -= n_test
        shown, n_features = dict(split), 0
        if "features" in point:
            locations = locations | {"features": point["features"]}
            n_features = len(read_features(Path(point["features"]), labels))
            shown["features"] = Path(point["features"]).name
        if point.get("n_subsets", "all") != "all":
            if point["n_subsets"] > n_train:
                raise InputError(
                    f"{name} has {n_train:,} training subsets, fewer than n_subsets; write `all` "
                    f"in place of {point['n_subsets']}"
                )
            n_train = shown["n_subsets"] = split["n_subsets"] = int(point["n_subsets"])
        source = Source(
            name=with_details(name, describe_changes(shown, {"train_fraction": _DEFAULT_FRACTION})),
            distribution=kind,
            parameters=parameters | split,
            checksums={role: self._checksum(path) for role, path in locations.items()},
            locations=locations,
            n_items=len(labels),
            n_subsets=n_train,
            n_test=n_test,
            mean_size=mean_size,
            largest=largest,
            truth_rank=0,
            n_features=n_features,
            start=None,
        )
        return Entry(source, labels)

    def _read_files(
        self, path: str, test_path: str | None, options: ReadOptions, unseen: str
    ) -> tuple[Subsets, int]:
        """The subsets of the file, and how many the test file has."""
        if test_path is None:
            data, notes = read_with_notes(Path(path), options)
            self.notes |= dict.fromkeys(notes)
            return data, 0
        train, test, notes = read_pair(Path(path), Path(test_path), options, unseen)
        self.notes |= dict.fromkeys(notes)
        return train, len(test)


def _check_pair(data: dict[str, Any]) -> None:
    if "test_file" not in data:
        if "unseen" in data:
            raise InputError("unseen is the rule for a test_file; add one, or drop unseen")
    elif "train_fraction" in data:
        raise InputError("test_file fixes the split; drop train_fraction, or use n_subsets")
    elif all(len(grid.alternatives(data[role])) > 1 for role in ("file", "test_file")):
        raise InputError(
            "two lists would test every file on every test_file; to pair them, write a list of "
            "mappings, such as [{file: a.csv, test_file: a-test.csv}, {file: b.csv, ...}]"
        )


def _synthetic(family: NamedDistribution, point: dict[str, Any]) -> Entry:
    if family.model is not None:
        point = {"n_items": family.model.n_items} | point
    if "n_items" not in point:
        raise InputError("the key 'n_items' is missing; add it")
    if point.get("n_subsets") == "all":
        raise InputError("`n_subsets: all` is for a file or a registry; give a number")
    n_items = check_count("n_items", int(point["n_items"]), 1, MAX_ITEMS)
    n_train = check_count(
        "n_subsets", int(point.get("n_subsets", _DEFAULT_SUBSETS)), 1, MAX_SUBSETS
    )
    default_test = min(n_train, _MOST_DEFAULT_TEST)
    n_test = check_count("n_test", int(point.get("n_test", default_test)), 1, MAX_SUBSETS)
    given = {name: point[name] for name in option_names(family.options) if name in point}
    options = as_dict(build_options(family.options, given))
    distribution = family.configure(options)
    distribution.check(n_items)
    mean_size = distribution.typical_size(n_items)
    check_entries(max(n_train, n_test) * mean_size)
    width = distribution.width(n_items)
    changes = describe_changes(
        options | {"n_test": n_test}, defaults_of(family.options) | {"n_test": default_test}
    )
    role = "distribution" if family.model is None else "kernel"
    users = {} if family.checksum is None else {role: family.checksum}
    source = Source(
        name=with_details(f"{family.name}-N{n_items}-n{n_train}", changes),
        distribution=family.name,
        parameters={"n_items": n_items, "n_subsets": n_train, "n_test": n_test, "options": options},
        checksums=users,
        locations=dict.fromkeys(users, point["distribution"]),
        n_items=n_items,
        n_subsets=n_train,
        n_test=n_test,
        mean_size=mean_size,
        largest=min(width, math.ceil(mean_size + 4 * math.sqrt(mean_size))),
        truth_rank=width,
        n_features=distribution.feature_count,
        start=family.name if distribution.is_own_start else None,
    )
    return Entry(source, list(family.model.labels or ()) if family.model else [])
