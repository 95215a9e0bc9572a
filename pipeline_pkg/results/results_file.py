"""The results file, results.h5, and the CSV files beside it."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import pandas as pd

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.results.columns import COLUMNS, Column, Direction, is_user_measure
from pipeline_pkg.storage import hdf5
from pipeline_pkg.storage.csv_files import write_csv

_TABLES = ("runs", "summary", "traces", "baselines")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The tables of a sweep, as `load_results` returns them.

    Attributes
    ----------
    runs : pandas.DataFrame
        A row for each fit, as in runs.csv.
    summary : pandas.DataFrame
        Means and standard deviations over seeds, as in summary.csv.
    traces : pandas.DataFrame
        A row for each iteration. Its column ``run`` is the fit's row number in `runs`.
    config : dict
        The config of the sweep.
    provenance : dict
        The machine and the versions that wrote the file.
    baselines : pandas.DataFrame
        A row for each baseline, dataset and seed. It is empty in format version 1.
    directions : dict
        "higher" or "lower", by column, for each user's measure that declares which is better.
    """

    runs: pd.DataFrame
    summary: pd.DataFrame
    traces: pd.DataFrame
    config: dict[str, Any]
    provenance: hdf5.Attributes
    baselines: pd.DataFrame = field(default_factory=pd.DataFrame)
    directions: dict[str, Direction] = field(default_factory=dict)

    def column(self, name: str) -> Column:
        """Return the title, format and direction of any column of `runs`."""
        if name in COLUMNS:
            return COLUMNS[name]
        title = name.partition("_")[2]
        if is_user_measure(name):
            direction = self.directions.get(name)
            return Column(name, float, "measure", title, "A user's measure.", ".4g", direction)
        kind = float if pd.api.types.is_numeric_dtype(self.runs[name]) else str
        return Column(name, kind, "setting", title, "A setting that varies.", "g")


def load_results(path: str | os.PathLike[str]) -> Results:
    """Open the results of a sweep as pandas tables.

    Parameters
    ----------
    path : str or path-like
        A results folder, or its results.h5.

    Returns
    -------
    Results
        The tables ``runs``, ``summary``, ``traces`` and ``baselines``, and the config.

    Raises
    ------
    InputError
        If there is no results file at `path`, or if it is damaged.

    Examples
    --------
    >>> import os
    >>> import dppbench
    >>> if os.path.exists("results/results.h5"):
    ...     runs = dppbench.load_results("results").runs
    ...     mean_scores = runs.groupby("label")["test_ll"].mean()
    """
    file_path = Path(path)
    if not os.path.lexists(file_path):
        raise InputError(f"{path}: no such file; name a results folder or its results.h5")
    if file_path.is_dir():
        file_path /= "results.h5"
        if not file_path.exists():
            raise InputError(
                f"{path}: this folder has no results.h5; to gather an unfinished sweep, run the "
                "target `partial`"
            )
    with hdf5.reading(file_path, "results") as file:
        return Results(
            config=_read_json(file, "config"),
            directions=_read_json(file, "directions") if "directions" in file else {},
            provenance=hdf5.read_attributes(file["provenance"]),
            **{name: _read_table(file[name]) for name in _TABLES if name in file},
        )


def write_results(folder: Path, results: Results) -> None:
    """Write the CSV files and results.h5. Each replaces the old one only once it is whole."""
    for name in ("runs", "summary", "baselines"):
        write_csv(folder / f"{name}.csv", _with_flags_as_words(getattr(results, name)))
    with hdf5.writing(folder / "results.h5", "results") as file:
        hdf5.write_texts(file, "config", [json.dumps(results.config)])
        hdf5.write_texts(file, "directions", [json.dumps(results.directions)])
        for name in _TABLES:
            _write_table(file.create_group(name, track_order=True), getattr(results, name))


def _with_flags_as_words(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with flags that a CSV file shows as True, False or an empty cell."""
    flags = [name for name in table if name in COLUMNS and COLUMNS[name].kind is bool]
    return table.astype(dict.fromkeys(flags, "boolean"))


def _write_table(group: h5py.Group, table: pd.DataFrame) -> None:
    for name, values in table.items():
        if pd.api.types.is_numeric_dtype(values):
            group[name] = values.to_numpy()
        else:
            hdf5.write_texts(group, name, [str(value) for value in values.fillna("")])


def _read_table(group: h5py.Group) -> pd.DataFrame:
    columns = {}
    for name, column in group.items():
        is_text = h5py.check_string_dtype(column.dtype) is not None
        columns[name] = column.asstr()[()] if is_text else column[()]
    return pd.DataFrame(columns)


def _read_json(file: h5py.File, name: str) -> Any:
    return json.loads(file[name].asstr()[0])
