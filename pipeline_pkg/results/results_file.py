"""The results file: a sweep's runs, summary, traces and baselines as tables of plain columns."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import pandas as pd

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.storage import hdf5

_TABLES = ("runs", "summary", "traces", "baselines")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """`traces` has a row an iteration; its column `run` is the fit's row number in `runs`."""

    runs: pd.DataFrame
    summary: pd.DataFrame
    traces: pd.DataFrame
    config: dict[str, Any]
    provenance: hdf5.Attributes
    baselines: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty in format version 1


def write_results(path: Path, results: Results) -> None:
    with hdf5.writing(path, "results") as file:
        hdf5.write_texts(file, "config", [json.dumps(results.config)])
        for name in _TABLES:
            group = file.create_group(name, track_order=True)
            for column, values in getattr(results, name).items():
                if pd.api.types.is_numeric_dtype(values):
                    group[column] = values.to_numpy()
                else:
                    hdf5.write_texts(group, column, values.fillna("").tolist())


def load_results(path: str | os.PathLike[str]) -> Results:
    """Open a results folder, or its results.h5, as DataFrames."""
    place = Path(path)
    if place.is_dir():
        place /= "results.h5"
        if not place.exists():
            raise InputError(
                f"{path}: this folder has no results.h5; to gather an unfinished sweep, run the "
                "target `partial`"
            )
    with hdf5.reading(place, "results") as file:
        tables = {name: _read_table(file[name]) for name in _TABLES if name in file}
        config = json.loads(file["config"].asstr()[0])
        return Results(config=config, provenance=hdf5.read_attributes(file["provenance"]), **tables)


def _read_table(group: h5py.Group) -> pd.DataFrame:
    return pd.DataFrame(
        {
            name: (column.asstr() if h5py.check_string_dtype(column.dtype) else column)[()]
            for name, column in group.items()
        }
    )
