"""An experiment's `data`: from its keys to the sources that they name.

Users' files are read here, so that their faults show before any job starts.
"""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import chdir
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.limits import MAX_ITEMS, MAX_SUBSETS, check_count, check_entries
from pipeline_pkg.core.options import as_dict, build_options, defaults_of, option_names
from pipeline_pkg.core.subsets import split_size
from pipeline_pkg.fitting.fit import one_size_warning
from pipeline_pkg.models.distributions import Attracting
from pipeline_pkg.models.symmetric.kernel import Kernel
from pipeline_pkg.readers.advice import ConfigSpelling
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.storage import registries, suites
from pipeline_pkg.sweep.config import grid
from pipeline_pkg.sweep.config.config_file import expand_home
from pipeline_pkg.sweep.config.datasets import features_of, read_files
from pipeline_pkg.sweep.config.grid import describe_changes, with_details
from pipeline_pkg.sweep.config.named_distributions import NamedDistribution, find_distribution
from pipeline_pkg.sweep.config.specs import Source, array_checksum, file_checksum, model_width

VALIDATION_FRACTION = 0.2

_DEFAULT_SUBSETS = 5_000
_MOST_DEFAULT_TEST_SUBSETS = 20_000
_DEFAULT_TRAIN_FRACTION = 0.7
_REGISTRY_MEAN_SIZE = 3.0

_SUBSET_FILES = ("file", "validation_file", "test_file")
_FILE_KEYS = (*_SUBSET_FILES, "truth", "features", "names")
_REAL_DATA_KEYS = ("n_subsets", "features", "label")


@dataclass(frozen=True)
class PlannedSource:
    """A source, with what only the planner needs to know of it.

    Attributes
    ----------
    source : Source
    labels : list of str
        The labels of its items, if they have any.
    settings : dict
        The settings that have no column of their own, defaults included.
    truth_may_be_start : bool
        False if the truth is known not to be a symmetric kernel.
    title : str
        Its name in the tables.
    """

    source: Source
    labels: list[str]
    settings: dict[str, Any] = field(default_factory=dict)
    truth_may_be_start: bool = True
    title: str = ""


class SourcePlanner:
    """Expands `data` mappings into sources, and reads each of the user's files once.

    Attributes
    ----------
    notes, warnings : list of str
        How files were read, and what may make the results meaningless.
    """

    def __init__(self, registry_dir: Path, suite_dir: Path) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._registry_dir, self._suite_dir = registry_dir, suite_dir
        self._find_distribution = cache(find_distribution)
        self._checksum = cache(file_checksum)
        self._whole_files: dict[str, PlannedSource] = {}

    def valid_keys(self, data: Mapping[str, Any]) -> list[str]:
        """Return the keys that a `data` mapping of this kind may have."""
        options = self._distribution_options(data)
        kinds = {"distribution", "registry", "file"} | ({"suite"} - set(options))
        if len(kinds & data.keys()) != 1:
            raise InputError(
                "give exactly one of the keys distribution, registry, file, suite; it has "
                f"{', '.join(data) or 'nothing'}"
            )
        if "distribution" in data:
            keys = ["distribution", "n_items", "n_subsets", "n_test", *options, "label"]
        elif "registry" in data:
            keys = ["registry", "train_fraction", *_REAL_DATA_KEYS]
        elif "suite" in data:
            keys = ["suite", *_REAL_DATA_KEYS]
        else:
            _check_fixed_split(data)
            keys = [*_SUBSET_FILES, "unseen", "truth", "train_fraction", *_REAL_DATA_KEYS]
            keys += option_names(ReadOptions)
        return list(dict.fromkeys(keys))

    def expand(self, data: Mapping[str, Any]) -> Iterator[PlannedSource]:
        """Yield a source for each point of the grid of one `data` mapping."""
        label_is_option = "label" in self._distribution_options(data)
        for values, label, varied in grid.points(as_grid(data), label_is_option):
            if "distribution" in values:
                planned = self._synthetic(values)
            elif "file" in values:
                planned = _with_split(self._whole_file(values), values)
            else:
                planned = _with_split(self._whole_public_data(values), values)
            if "n_subsets" in varied:  # Learning curves look for it at the end of the name.
                varied["n_subsets"] = varied.pop("n_subsets")
            details = describe_changes(varied, {"n_subsets": "all"})
            title = with_details(label, details) if label else planned.source.name
            yield replace(planned, title=title)

    def _distribution_options(self, data: Mapping[str, Any]) -> list[str]:
        if "distribution" not in data:
            return []
        named = map(self._distribution, grid.alternatives(data["distribution"]))
        return [name for each in named for name in option_names(each.options)]

    def _distribution(self, reference: str) -> NamedDistribution:
        return self._find_distribution(expand_home(reference))

    def _synthetic(self, values: dict[str, Any]) -> PlannedSource:
        named = self._distribution(values["distribution"])
        if named.model is not None:
            values = {"n_items": named.model.n_items} | values
        n_items, n_train, n_test = _synthetic_sizes(values)
        given = {name: values[name] for name in option_names(named.options) if name in values}
        with chdir("."):  # A user's Options may change the working directory.
            options = as_dict(build_options(named.options, given))
        distribution = named.configure(options)
        distribution.check(n_items)
        mean_size, width = distribution.typical_size(n_items), distribution.width(n_items)
        check_entries(max(n_train, n_test) * mean_size)

        settings = options | {"n_test": n_test}
        default_test = min(n_train, _MOST_DEFAULT_TEST_SUBSETS)
        changes = describe_changes(settings, defaults_of(named.options) | {"n_test": default_test})
        role = "distribution" if named.model is None else "kernel"
        source = Source(
            name=with_details(f"{named.name}-N{n_items}-n{n_train}", changes),
            kind="synthetic",
            distribution=named.name,
            parameters={
                "n_items": n_items,
                "n_subsets": n_train,
                "n_test": n_test,
                "options": options,
            },
            contents=named.contents,
            locations={role: expand_home(values["distribution"])} if named.checksum else {},
            checksums={role: named.checksum} if named.checksum else {},
            n_items=n_items,
            n_subsets=n_train,
            n_test=n_test,
            mean_size=mean_size,
            largest=min(width, math.ceil(mean_size + 4 * math.sqrt(mean_size))),
            truth_rank=width,
            n_features=distribution.feature_count,
            start=named.name if distribution.is_own_start else None,
        )
        self.warnings += [f"{source.name}: {each}" for each in distribution.warnings(n_items)]
        if named.model is None:
            return PlannedSource(source, [], settings, not isinstance(distribution, Attracting))
        labels = list(named.model.labels or ())
        return PlannedSource(source, labels, settings, isinstance(named.model, Kernel))

    def _whole_public_data(self, values: dict[str, Any]) -> PlannedSource:
        """Describe a registry or a suite's dataset from its catalogue, without its files."""
        sizes: dict[str, Any]
        if "registry" in values:
            kind, name, folder = "registry", values["registry"], self._registry_dir
            if name not in registries.CATEGORIES:
                raise unknown_name("registry category", name, registries.CATEGORIES)
            category = registries.CATEGORIES[name]
            sha256: object = category.subsets_sha256
            sizes = {"n_items": category.n_items, "n_subsets": category.n_subsets, "n_test": 0}
            sizes |= {"mean_size": _REGISTRY_MEAN_SIZE, "largest": category.largest}
        else:
            kind, name, folder = "suite", values["suite"], self._suite_dir
            known = suites.catalogue()[name]
            sha256 = known.sha256
            n_train, n_validation, n_test = (known.n_subsets[part] for part in suites.PARTS)
            sizes = {"n_subsets": n_train, "n_validation": n_validation, "n_test": n_test}
            sizes |= {"n_items": known.n_items, "mean_size": known.mean_size}
            sizes |= {"largest": known.largest}
        labels = [str(item + 1) for item in range(sizes["n_items"])]
        locations = _locations(values)
        checksums = {role: self._checksum(path) for role, path in locations.items()}
        features = features_of(locations, labels)
        source = Source(
            name=name,
            kind="registry" if kind == "registry" else "suite",
            distribution=kind,
            parameters={"name": name, "sha256": sha256},
            contents="" if features is None else array_checksum(features),
            locations=locations,
            checksums=checksums,
            folder=str(folder),
            n_features=0 if features is None else len(features),
            **sizes,
        )
        settings = {"registry": name} if kind == "registry" else {}
        return PlannedSource(source, labels, settings | {"features": values.get("features")})

    def _whole_file(self, values: dict[str, Any]) -> PlannedSource:
        """Describe a user's files by reading them, unless an earlier point has done so."""
        whole = {key: values[key] for key in values if key not in ("train_fraction", "n_subsets")}
        identity = json.dumps(whole, sort_keys=True)
        if identity not in self._whole_files:
            self._whole_files[identity] = self._read(values)
        return self._whole_files[identity]

    def _read(self, values: dict[str, Any]) -> PlannedSource:
        reader_keys = option_names(ReadOptions)
        options = ReadOptions(**{key: values[key] for key in reader_keys if key in values})
        reading = {key: value for key, value in options.given().items() if key != "names"}
        locations = _locations(values)
        checksums = {role: self._checksum(path) for role, path in locations.items()}
        _check_parts_differ(checksums)
        if "truth" in locations and options.min_count > 1:
            raise InputError("the truth describes every item, so none can go; drop min_count")

        parameters: dict[str, Any] = {"reading": reading}
        shown = reading | _file_names(locations, "validation_file", "test_file")
        if "validation_file" in locations or "test_file" in locations:
            parameters["unseen"] = shown["unseen"] = values.get("unseen", "keep")
        shown |= _file_names(locations, "truth")
        other_keys = {key: value for key, value in values.items() if key not in reader_keys}
        contents = read_files(locations, parameters, ConfigSpelling(other_keys))
        train, validation, test, notes = contents.parts
        name = with_details(Path(values["file"]).name, describe_changes(shown, {"unseen": "keep"}))
        source = Source(
            name=name,
            kind="file",
            distribution="file",
            parameters=parameters,
            contents=contents.checksum(),
            locations=locations,
            checksums=checksums,
            n_items=train.n_items,
            n_subsets=len(train),
            n_validation=0 if validation is None else len(validation),
            n_test=0 if test is None else len(test),
            mean_size=len(train.items) / len(train),
            largest=int(train.sizes.max()),
            truth_rank=0 if contents.truth is None else model_width(contents.truth),
            n_features=0 if contents.features is None else len(contents.features),
        )
        self.notes += notes
        if warning := one_size_warning(train):
            self.warnings.append(f"{name}: {warning}")
        settings = asdict(options) | {key: values.get(key) for key in _FILE_KEYS}
        settings["unseen"] = parameters.get("unseen")
        return PlannedSource(source, train.labels, settings, isinstance(contents.truth, Kernel))


def as_grid(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return a `data` mapping in which every list, and nothing else, is an axis of the grid."""
    axes = dict(data)
    if "suite" in data and "distribution" not in data:
        names = map(suites.dataset_names, grid.alternatives(data["suite"]))
        axes["suite"] = list(dict.fromkeys(name for suite in names for name in suite))
    if isinstance(choices := data.get("order_column"), list):
        # An inner list is one choice of several columns.
        axes["order_column"] = [tuple(each) if isinstance(each, list) else each for each in choices]
    return axes


def with_validation_part(source: Source) -> Source:
    """Return the source with a share of its training subsets held out for validation."""
    if source.n_subsets < 2:
        raise InputError("one training subset leaves none to validate on; supply more")
    n_train = split_size(source.n_subsets, 1 - VALIDATION_FRACTION)
    return replace(
        source,
        parameters=source.parameters | {"validation_fraction": VALIDATION_FRACTION},
        n_subsets=n_train,
        n_validation=source.n_subsets - n_train,
    )


def _with_split(whole: PlannedSource, values: Mapping[str, Any]) -> PlannedSource:
    """Apply `train_fraction` and `n_subsets` to the description of some real data."""
    source = whole.source
    n_train, n_test = source.n_subsets, source.n_test
    split = {}
    if not n_test:
        split["train_fraction"] = values.get("train_fraction", _DEFAULT_TRAIN_FRACTION)
        n_train = split_size(source.n_subsets, split["train_fraction"])
        n_test = source.n_subsets - n_train
    settings = whole.settings | split
    shown = split | _file_names(source.locations, "features")
    if values.get("n_subsets", "all") != "all":
        if values["n_subsets"] > n_train:
            raise InputError(
                f"{source.name} has {n_train:,} training subsets, fewer than n_subsets; write "
                f"`all` in place of {values['n_subsets']}"
            )
        n_train = shown["n_subsets"] = split["n_subsets"] = int(values["n_subsets"])
    details = describe_changes(shown, {"train_fraction": _DEFAULT_TRAIN_FRACTION})
    source = replace(
        source,
        name=with_details(source.name, details),
        parameters=source.parameters | split,
        n_subsets=n_train,
        n_test=n_test,
    )
    return replace(whole, source=source, settings=settings)


def _synthetic_sizes(values: Mapping[str, Any]) -> tuple[int, int, int]:
    """Return the numbers of items, of training subsets and of test subsets."""
    if "n_items" not in values:
        raise InputError("the key 'n_items' is missing; add it")
    if values.get("n_subsets") == "all":
        raise InputError("`n_subsets: all` is for real data; give a number")
    n_items = check_count("n_items", int(values["n_items"]), 1, MAX_ITEMS)
    n_train = int(values.get("n_subsets", _DEFAULT_SUBSETS))
    n_test = int(values.get("n_test", min(n_train, _MOST_DEFAULT_TEST_SUBSETS)))
    check_count("n_subsets", n_train, 1, MAX_SUBSETS)
    check_count("n_test", n_test, 1, MAX_SUBSETS)
    return n_items, n_train, n_test


def _locations(values: Mapping[str, Any]) -> dict[str, str]:
    return {key: expand_home(values[key]) for key in _FILE_KEYS if values.get(key) is not None}


def _file_names(locations: Mapping[str, str], *roles: str) -> dict[str, Any]:
    return {role: Path(locations[role]).name for role in roles if role in locations}


def _check_fixed_split(data: Mapping[str, Any]) -> None:
    if "unseen" in data and "test_file" not in data and "validation_file" not in data:
        raise InputError("unseen is the rule for a test_file; add one, or drop unseen")
    if "test_file" in data and "train_fraction" in data:
        raise InputError("test_file fixes the split; drop train_fraction, or use n_subsets")
    lists = [role for role in _SUBSET_FILES if len(grid.alternatives(data.get(role))) > 1]
    if len(lists) > 1:
        first, second = lists[:2]
        raise InputError(
            f"two lists would combine every {first} with every {second}; to pair them, write a "
            f"list of mappings, such as [{{{first}: a.csv, {second}: b.csv}}, {{{first}: ...}}]"
        )


def _check_parts_differ(checksums: Mapping[str, str]) -> None:
    if checksums["file"] == checksums.get("test_file"):
        raise InputError("file and test_file hold the same; for a random split, drop test_file")
    for role in ("file", "test_file"):
        if role in checksums and checksums[role] == checksums.get("validation_file"):
            raise InputError(
                f"{role} and validation_file hold the same, so choices made on it would flatter "
                "the scores; give a separate validation_file, or drop the key"
            )
