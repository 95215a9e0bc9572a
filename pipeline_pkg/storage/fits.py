"""The fit file, which is also a saved model: its arrays, its labels, and how it was fitted."""

from dataclasses import dataclass, field
from pathlib import Path

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.models.base import Model
from pipeline_pkg.storage import hdf5
from pipeline_pkg.storage.provenance import provenance


@dataclass(frozen=True, eq=False)
class StoredFit:
    learned: Model = field(repr=False)
    labels: list[str] = field(repr=False)
    names: list[str] | None = field(repr=False)
    trace: dict[str, Floats] = field(repr=False)
    info: hdf5.Attributes


def write_fit(path: Path, fit: StoredFit) -> None:
    # A loaded fit's info holds its file's stamp and provenance, which stay where they belong.
    origin = {name: fit.info.get(name, now) for name, now in provenance().items()}
    with hdf5.writing(path, "fit", origin) as file:
        others = (name for name in fit.info if name not in origin and name not in hdf5.STAMP)
        hdf5.write_attributes(file, {name: fit.info[name] for name in others})
        hdf5.write_model(file.create_group("kernel"), fit.learned)
        hdf5.write_columns(file.create_group("trace"), fit.trace)
        hdf5.write_texts(file, "labels", fit.labels)
        hdf5.write_texts(file, "names", fit.names)


def read_record(path: Path) -> tuple[hdf5.Attributes, dict[str, Floats]]:
    """A fit's `info` and `trace`, without its model."""
    with hdf5.reading(path, "fit") as file:
        info = hdf5.read_attributes(file) | hdf5.read_attributes(file["provenance"])
        return info, hdf5.read_columns(file["trace"])


def read_fit(path: Path) -> StoredFit:
    info, trace = read_record(path)
    with hdf5.reading(path, "fit") as file:
        labels = list(file["labels"].asstr()[()])
        # Where a file does not say, labels that only count from 0 were most likely made up.
        is_counting = all(label == str(item) for item, label in enumerate(labels))
        has_labels = info.get("has_labels", not is_counting)
        model = hdf5.read_model(file["kernel"]).with_labels(labels if has_labels else None)
        return StoredFit(model, labels, hdf5.read_texts(file, "names"), trace, info)
