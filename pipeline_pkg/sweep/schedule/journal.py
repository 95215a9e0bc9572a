"""The two append-only records that jobs keep: their journals, and the run's progress file.

Each batch has a journal, with one line for each file that it made or failed to make. Planning and
aggregation read the journals in place of the files, which would take far longer to open. The files
remain the truth: an entry counts only while its file has the version that the entry gives.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pipeline_pkg.storage.atomic import reporting_full_disk
from pipeline_pkg.sweep.schedule.results_folder import ABSENT, ResultsFolder

# The status of a fit that has no file.
MISSING = "missing"


class Entry(NamedTuple):
    """One line of a journal.

    Attributes
    ----------
    name : str
        The path of a dataset or fit within the results folder.
    version : str
        The `file_version` of that file when the line was written.
    status : str
        A fit's status. It is empty for a dataset, and `MISSING` if the file could not be made.
    data_checksum : str
        The checksum of the dataset's subsets, or of those that the fit was given.
    details : str
        A JSON object, with a fit's facts and trace, or the "reason" why a file is missing.
    """

    name: str
    version: str
    status: str
    data_checksum: str
    details: str = "{}"


def append(results: ResultsFolder, journal: str, entry: Entry) -> None:
    """Add an entry to the journal called `journal`, to which only one job may write."""
    with reporting_full_disk(results.folder):
        results.journals.mkdir(parents=True, exist_ok=True)
        with (results.journals / f"{journal}.tsv").open("ab") as file:
            # The first line break ends any line that a killed job left unfinished.
            file.write(("\n" + "\t".join(entry) + "\n").encode())


def current_entries(results: ResultsFolder, versions: Mapping[str, str]) -> Iterator[Entry]:
    """Yield, from older runs to newer, the entries that describe files as they are now.

    `versions` is the result of `ResultsFolder.versions`.
    """
    for path in sorted(results.journals.glob("*.tsv")):
        with path.open(encoding="utf-8", errors="replace", newline="\n") as lines:
            for line in lines:
                fields = line.split("\t")
                is_whole = line.endswith("}\n") and len(fields) == len(Entry._fields)
                if is_whole and fields[1] == versions.get(fields[0], ABSENT):
                    yield Entry(*fields)


class BatchProgress(NamedTuple):
    """How far one batch has come.

    Every report gives the batch's totals so far. A line that is lost, as can happen when several
    machines append to one file on NFS, is therefore made good by the next.

    Attributes
    ----------
    batch : str
        The batch's name.
    done, failed : int
        The number of its fits that have a file, and the number of those whose solver failed.
    seconds : float
        The estimated time of the datasets and fits that it has dealt with.
    """

    batch: str
    done: int
    failed: int
    seconds: float


def report_progress(path: Path, progress: BatchProgress) -> None:
    """Add a line to a run's progress file. No result depends on it, so errors are ignored."""
    with suppress(OSError), path.open("a", encoding="utf-8") as file:
        file.write("\t".join(map(str, progress)) + "\n")


def read_progress(path: Path, offset: int) -> tuple[list[BatchProgress], int]:
    """Return the reports that follow the byte `offset`, and the offset at which to go on."""
    try:
        with path.open("rb") as file:
            file.seek(offset)
            text, line_break, _ = file.read().rpartition(b"\n")
    except OSError:
        return [], offset
    reports = []
    for line in text.decode(errors="replace").splitlines():
        with suppress(ValueError):
            batch, done, failed, seconds = line.split("\t")
            reports.append(BatchProgress(batch, int(done), int(failed), float(seconds)))
    return reports, offset + len(text) + len(line_break)
