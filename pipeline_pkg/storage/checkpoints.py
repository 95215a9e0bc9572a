"""The checkpoint file: a solver's state and its trace so far."""

from pathlib import Path
from typing import Any

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.storage import hdf5

State = dict[str, Any]
Trace = dict[str, list[float]]


def write_checkpoint(path: Path, state: State, trace: Trace, data_checksum: str = "") -> None:
    """Write a checkpoint of a fit to the data with this checksum. No array is copied."""
    with hdf5.writing(path, "checkpoint") as file:
        hdf5.write_attributes(file, {"data_checksum": data_checksum})
        # Values are stored by position, since a state's keys need not be valid HDF5 names.
        hdf5.write_texts(file, "state_names", list(state))
        group = file.create_group("state")
        for position, value in enumerate(state.values()):
            # The last bits of BLAS's results depend on an array's memory order, so that is kept.
            is_transposed = isinstance(value, np.ndarray) and np.isfortran(value)
            dataset = group.create_dataset(str(position), data=value.T if is_transposed else value)
            if is_transposed:
                dataset.attrs["transposed"] = True
        hdf5.write_columns(file.create_group("trace"), trace)


def read_checkpoint(path: Path, data_checksum: str = "") -> tuple[State, Trace] | None:
    """Return the state and the trace, or None if the fit must start again.

    That is so if the file is missing or unreadable, or was made on data with another checksum.
    """
    try:
        with hdf5.reading(path, "checkpoint") as file:
            if data_checksum and file.attrs.get("data_checksum", "") not in ("", data_checksum):
                return None
            state = {}
            for position, name in enumerate(hdf5.read_texts(file, "state_names") or []):
                dataset = file["state"][str(position)]
                state[name] = dataset[()].T if "transposed" in dataset.attrs else dataset[()]
            trace = hdf5.read_columns(file["trace"])
    except InputError:
        return None
    return state, {name: values.tolist() for name, values in trace.items()}
