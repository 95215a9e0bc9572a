"""The checkpoint file: a solver's state and its trace so far."""

from pathlib import Path
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.storage import hdf5

Saved = tuple[dict[str, Any], dict[str, list[float]]]


def write_checkpoint(path: Path, state: dict[str, Any], trace: dict[str, list[float]]) -> None:
    with hdf5.writing(path, "checkpoint") as file:
        # By position, since a state's keys need not be valid HDF5 names.
        hdf5.write_texts(file, "state_names", list(state))
        arrays = {str(place): value for place, value in enumerate(state.values())}
        hdf5.write_columns(file.create_group("state"), arrays)
        hdf5.write_columns(file.create_group("trace"), trace)


def read_checkpoint(path: Path) -> Saved | None:
    """None if there is none that can be read: the fit then simply starts again."""
    try:
        with hdf5.reading(path, "checkpoint") as file:
            names = hdf5.read_texts(file, "state_names") or []
            state = {name: file["state"][str(place)][()] for place, name in enumerate(names)}
            trace = hdf5.read_columns(file["trace"])
    except InputError:
        return None
    return state, {name: values.tolist() for name, values in trace.items()}
