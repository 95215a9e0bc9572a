"""Each fit's facts and trace, kept in the journals so that aggregation need not open its file."""

import json
import os
from base64 import b64decode, b64encode
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.storage.fits import read_record
from pipeline_pkg.storage.hdf5 import Attributes, storable_text
from pipeline_pkg.sweep.schedule import journal
from pipeline_pkg.sweep.schedule.inventory import Inventory
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder, file_version

# A fit's `info` and its `trace`.
Record = tuple[Attributes, dict[str, Floats]]


def record_fit(results: ResultsFolder, journal_name: str, name: str, record: Record) -> None:
    """Add to a journal the record of a fit whose file has just been written or read."""
    info, trace = record
    columns = {
        column: [values.dtype.str, b64encode(values.tobytes()).decode()]
        for column, values in trace.items()
    }
    details = json.dumps({"info": _as_stored(info), "trace": columns}, default=lambda v: v.tolist())
    version, data_checksum = file_version(results.folder / name), info.get("data_checksum", "")
    entry = journal.Entry(name, version, info["status"], data_checksum, details)
    journal.append(results, journal_name, entry)


def record_dataset(
    results: ResultsFolder, journal_name: str, name: str, data_checksum: str
) -> None:
    """Add to a journal the checksum of a dataset whose file has just been written."""
    entry = journal.Entry(name, file_version(results.folder / name), "", data_checksum)
    journal.append(results, journal_name, entry)


class Records:
    """The records of a sweep's fits, from the journals where possible and else from their files.

    Parameters
    ----------
    results : ResultsFolder
        The results folder.
    fit_files : collection of str
        The names of the fits that will be asked for.
    facts : collection of str
        The keys of a fit's `info` to keep.
    """

    def __init__(
        self, results: ResultsFolder, fit_files: Collection[str], facts: Collection[str]
    ) -> None:
        self._results, self._facts = results, {*facts, "dataset_file"}
        self._journal_name = f"aggregate-{os.urandom(4).hex()}"
        self._records: dict[str, Record] = {}
        versions = results.versions()
        self._inventory = Inventory(results, versions, self._read_journals(versions, fit_files))

    def of(self, fit_file: str) -> Record:
        """Return the record of one fit.

        Raises
        ------
        InputError
            If its file is absent or damaged, or its dataset now has other subsets.
        """
        inventory = self._inventory
        if fit_file not in self._records:
            if inventory.entry(fit_file) is None:
                raise InputError(inventory.why_missing(fit_file))
            record = read_record(self._results.folder / fit_file)
            record_fit(self._results, self._journal_name, fit_file, record)
            self._keep(fit_file, record)
        info, trace = self._records[fit_file]
        if inventory.status(fit_file, info["dataset_file"]) == journal.MISSING:
            raise InputError(inventory.why_missing(fit_file))
        return info, trace

    def _read_journals(
        self, versions: dict[str, str], fit_files: Collection[str]
    ) -> Iterator[journal.Entry]:
        """Yield every current entry, and keep the records of the wanted fits along the way."""
        for entry in journal.current_entries(self._results, versions):
            if entry.name in fit_files and entry.status != journal.MISSING:
                with suppress(ValueError, KeyError):  # A kill may have cut the line short.
                    self._keep(entry.name, _decoded(entry.details))
            yield entry

    def _keep(self, fit_file: str, record: Record) -> None:
        info, trace = record
        self._records[fit_file] = {key: info[key] for key in self._facts if key in info}, trace


def _decoded(details: str) -> Record:
    values = json.loads(details)
    trace = {
        column: np.frombuffer(b64decode(data), dtype)
        for column, (dtype, data) in values["trace"].items()
    }
    return values["info"], trace


def _as_stored(info: Attributes) -> Attributes:
    """Return the facts as a fit's file would give them back."""
    texts = {key: storable_text(value) for key, value in info.items() if isinstance(value, str)}
    return info | texts
