"""Which datasets and fits a results folder holds, and whether each can be used."""

import json
from collections.abc import Iterable, Mapping

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.storage.datasets import read_data_checksum
from pipeline_pkg.storage.fits import read_record
from pipeline_pkg.sweep.schedule import journal
from pipeline_pkg.sweep.schedule.journal import MISSING, Entry
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder, log_name


class Inventory:
    """The state of a results folder at one moment. Taking it changes nothing.

    A file is opened only if no journal describes it as it is now, which is how damage is noticed.

    Parameters
    ----------
    results : ResultsFolder
        The folder.
    versions : mapping
        The result of ``results.versions()``.
    entries : iterable of Entry
        The journal entries that match those versions.

    Attributes
    ----------
    damaged : dict
        The error that each unreadable file gave, by name, among the files asked about so far.
    """

    def __init__(
        self, results: ResultsFolder, versions: Mapping[str, str], entries: Iterable[Entry]
    ) -> None:
        self._results = results
        self.versions = versions
        self.damaged: dict[str, str] = {}
        self._entries: dict[str, Entry] = {}
        self._failures: dict[str, str] = {}
        self._data_checksums: dict[str, str] = {}
        for entry in entries:
            if entry.status == MISSING:
                self._failures[entry.name] = entry.details
            else:  # The traces of a large sweep would take hundreds of megabytes.
                self._entries[entry.name] = entry._replace(details="{}")
                self._failures.pop(entry.name, None)

    @classmethod
    def take(cls, results: ResultsFolder) -> "Inventory":
        """Return the inventory of a folder as it is now."""
        versions = results.versions()
        return cls(results, versions, journal.current_entries(results, versions))

    def entry(self, name: str) -> Entry | None:
        """Return the description of a dataset or fit, or None if its file is absent or damaged."""
        if name in self.versions and name not in self._entries and name not in self.damaged:
            self._inspect(name)
        return self._entries.get(name)

    def status(self, fit: str, dataset: str) -> str:
        """Return the status of a fit, which is `MISSING` unless its file can be used.

        A dataset that is generated again on another processor can have other subsets. A fit of the
        earlier subsets must not be compared with fits of the new ones, so it counts as missing.
        """
        entry = self.entry(fit)
        if entry is None:
            return MISSING
        if dataset not in self._data_checksums:
            # Where the dataset has been deleted, its fits must still agree with each other.
            self._data_checksums[dataset] = (self.entry(dataset) or entry).data_checksum
        return entry.status if entry.data_checksum == self._data_checksums[dataset] else MISSING

    def failure(self, name: str) -> str | None:
        """Return the reason why the last job that tried to make this file could not, if one did."""
        if name not in self._failures:
            return None
        return str(json.loads(self._failures[name])["reason"])

    def why_missing(self, fit: str) -> str:
        """Return the message for a fit whose status is `MISSING`."""
        if fit in self.damaged:
            return "its file is damaged, and the next run will set it aside and fit again"
        if fit in self.versions:
            return (
                "its dataset was generated again and now has other subsets, so the next run will "
                "fit again"
            )
        if reason := self.failure(fit):
            return f"{reason}; see {log_name(fit)}"
        return f"not fitted yet; see {log_name(fit)}, if its job has begun"

    def _inspect(self, name: str) -> None:
        path = self._results.folder / name
        # An error here, such as a lack of permission, is no sign of damage, and is passed on.
        with path.open("rb") as file:
            file.read(1)
        try:
            if name.startswith("fits/"):
                info, _ = read_record(path)
                status, data_checksum = info["status"], info.get("data_checksum", "")
            else:
                status, data_checksum = "", read_data_checksum(path)
        except InputError as error:
            self.damaged[name] = str(error)
        else:
            self._entries[name] = Entry(name, self.versions[name], status, data_checksum)
