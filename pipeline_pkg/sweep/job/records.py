"""Each fit's facts and trace, kept in journals so that aggregation need not open its file."""

import json
import os
from base64 import b64decode, b64encode
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.storage.fits import read_record
from pipeline_pkg.storage.hdf5 import Attributes
from pipeline_pkg.sweep.job import journal
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder

Record = tuple[Attributes, dict[str, Floats]]


def enter(
    layout: ResultsFolder, batch: str, fit_file: str, record: Record, seconds: float = 0
) -> None:
    """Note the record of a file that has just been written or read."""
    info, trace = record
    columns = {
        name: [values.dtype.str, b64encode(values.tobytes()).decode()]
        for name, values in trace.items()
    }
    text = json.dumps({"info": _as_stored(info), "trace": columns}, default=lambda v: v.tolist())
    entry = fit_file, _version(layout.folder / fit_file), info["status"], repr(seconds), text
    journal.append(layout.records / f"{batch}{journal.SUFFIX}", journal.Entry(*entry))


class Records:
    """The files are the truth: an entry counts only while its file has the same size and time."""

    def __init__(
        self, layout: ResultsFolder, fit_files: Collection[str], facts: Collection[str]
    ) -> None:
        self._layout, self._facts = layout, facts
        self._own = f"aggregate-{os.urandom(4).hex()}"
        self._known: dict[str, Record] = {}
        for path in layout.records.glob(f"*{journal.SUFFIX}"):
            for (name, version, _, _, text), _ in journal.entries(path):
                if name in fit_files and version == _version(layout.folder / name):
                    with suppress(ValueError, KeyError):  # a line that a kill cut short
                        self._known[name] = self._kept(_decoded(text))

    def of(self, fit_file: str) -> Record:
        if fit_file not in self._known:
            record = read_record(self._layout.folder / fit_file)
            enter(self._layout, self._own, fit_file, record)
            self._known[fit_file] = self._kept(record)
        return self._known[fit_file]

    def _kept(self, record: Record) -> Record:
        info, trace = record
        return {name: info[name] for name in self._facts if name in info}, trace


def _decoded(text: str) -> Record:
    values = json.loads(text)
    trace = {
        name: np.frombuffer(b64decode(raw), kind) for name, (kind, raw) in values["trace"].items()
    }
    return values["info"], trace


def _as_stored(info: Attributes) -> Attributes:
    """HDF5 holds neither NUL nor the stand-ins for undecodable bytes."""
    texts = {name: text for name, text in info.items() if isinstance(text, str)}
    return info | {
        n: t.replace("\0", " ").encode(errors="replace").decode() for n, t in texts.items()
    }


def _version(path: Path) -> str:
    try:
        facts = path.stat()
    except FileNotFoundError:
        return ""
    return f"{facts.st_size}@{facts.st_mtime_ns}"
