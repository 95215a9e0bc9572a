"""A file about to be read: what every format is shown."""

from dataclasses import dataclass, field
from functools import cached_property

from pipeline_pkg.readers.decoding import FALLBACK, decode_and_name
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.wrapping import unwrap

Reading = tuple[Entries, str]  # and how they were read, for the summary


@dataclass
class Source:
    path: FilePath
    raw: bytes
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    encoding: str | None = None  # known once `text` has been asked for

    @cached_property
    def text(self) -> str:
        text, self.encoding = decode_and_name(self.raw, self.path, self.options.encoding)
        if self.encoding == FALLBACK and self.options.encoding is None:
            self.notes.append(
                f"not UTF-8, so read as {FALLBACK}; if names look wrong, pass encoding=..."
            )
        return unwrap(text, self.notes)
