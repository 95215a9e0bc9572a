"""The standard suites, whose datasets have fixed training, validation and test parts.

- `twenty` is the Twenty Datasets of Lowd and Davis (2010) and Van Haaren and Davis (2012).
- `registries` is the baby registries of Gillenwater, Kulesza, Fox and Taskar (2014), as split by
  Zhang, Juba and Van den Broeck (2021). The names of its datasets begin with `amzn_`.

Neither states a licence, so they are downloaded and never bundled. suites.yaml lists their sizes
and checksums, which lets a sweep be planned without the files.
"""

import gzip
import hashlib
import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import yaml

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.storage.downloads import Download, checksum_error

PARTS = ("train", "valid", "test")

_TWENTY_URL = (
    "https://raw.githubusercontent.com/UCLA-StarAI/Density-Estimation-Datasets/"
    "37d53c1a8ba488d0a39e8c64bd3387577080b143/datasets/"
)
_REGISTRIES_URL = (
    "https://raw.githubusercontent.com/joshuacnf/Probabilistic-Generating-Circuits/"
    "18700951ad18759e95ca85430da66042931b6c8b/data/"
)
_REGISTRY_PREFIX = "amzn_"
# These two can be named one by one, but the usual comparisons leave them out.
_OUTSIDE_THE_SUITES = ("amzn_decor", "amzn_pottytrain")


class SuiteDataset(NamedTuple):
    """What a plan needs to know of a dataset before its files are at hand."""

    n_items: int
    mean_size: float
    largest: int
    n_subsets: dict[str, int]  # by part
    sha256: dict[str, str]  # by part, of the text before any compression


@cache
def catalogue() -> dict[str, SuiteDataset]:
    """Return every dataset of the suites, by name."""
    entries = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
    return {name: SuiteDataset(**entry) for name, entry in entries.items()}


def dataset_names(name: str) -> list[str]:
    """Return the datasets that `name` stands for: a whole suite, or one dataset."""
    usual = [each for each in catalogue() if each not in _OUTSIDE_THE_SUITES]
    suites = {
        "twenty": [each for each in usual if not each.startswith(_REGISTRY_PREFIX)],
        "registries": [each for each in usual if each.startswith(_REGISTRY_PREFIX)],
    }
    if name in suites:
        return suites[name]
    if name not in catalogue():
        raise unknown_name("suite", name, [*suites, *catalogue()])
    return [name]


def missing_files(folder: Path, name: str, url: str | None = None) -> list[Download]:
    """Return what to download for a dataset, from the public copy or from a mirror at `url`."""
    public_url = _REGISTRIES_URL if name.startswith(_REGISTRY_PREFIX) else _TWENTY_URL
    return [
        Download(
            url=url or public_url,
            name=_file_name(name, part),
            sha256=catalogue()[name].sha256[part],
            folder=str(folder),
            key="suite_dir",
        )
        for part in PARTS
        if not _local_file(folder, name, part).is_file()
    ]


def verified_file(folder: Path, name: str, part: str) -> Path:
    """Return the file of one part, gzipped or not, after checking that it is the published one."""
    path, known = _local_file(folder, name, part), catalogue()[name]
    # An entry takes two bytes. Reading stops soon after that, whatever an archive unfolds into.
    most_bytes = 2 * (known.n_items + 1) * known.n_subsets[part]
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            content = file.read(most_bytes)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise checksum_error(path) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    # A git checkout may have converted the line ends.
    if hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest() != known.sha256[part]:
        raise checksum_error(path)
    return path


def _file_name(name: str, part: str) -> str:
    return f"{name}/{name}.{part}.data"


def _local_file(folder: Path, name: str, part: str) -> Path:
    plain = folder / _file_name(name, part)
    zipped = plain.with_name(f"{plain.name}.gz")
    return zipped if zipped.is_file() and not plain.is_file() else plain
