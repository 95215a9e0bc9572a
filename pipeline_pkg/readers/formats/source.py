"""A file that is about to be read, as every format sees it."""

import re
from dataclasses import dataclass
from functools import cached_property

from pipeline_pkg.core.wording import counted
from pipeline_pkg.readers.advice import FilePath, Notes
from pipeline_pkg.readers.decoding import FALLBACK_ENCODING, decode_with_encoding
from pipeline_pkg.readers.options import ReadOptions

# Every format that can hold a table takes these options.
TABLE_OPTIONS = ("layout", "order_column", "item_column", "item_separator", "transpose", "padding")

# "#1 mug" is an item, so a comment needs a space after its sign.
_COMMENTS = re.compile(r"(?:\s*+(?:#+|//)(?: .*)?\n)++")
_MARKDOWN_FENCE = re.compile(r"\s*+```\w*(?=\n)")


@dataclass
class Source:
    """A file's unpacked bytes, the user's options, and the notes on how it is read."""

    path: FilePath
    raw: bytes
    options: ReadOptions
    notes: Notes
    encoding: str | None = None  # known once `text` has been used

    @cached_property
    def text(self) -> str:
        """The decoded text. A fence and comments at the top are blanked, so lines keep numbers."""
        text, self.encoding = decode_with_encoding(self.raw, self.path, self.options.encoding)
        if self.encoding == FALLBACK_ENCODING and self.options.encoding is None:
            self.notes.add(
                f"not UTF-8, so read as {FALLBACK_ENCODING}; if names look wrong, give the "
                f"encoding, such as {self.notes.as_options(encoding='cp1251')} for Cyrillic"
            )
        if (fence := _MARKDOWN_FENCE.match(text)) and text.rstrip().endswith("\n```"):
            self.notes.add("skipped the ``` lines around the data")
            text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
        if comments := _COMMENTS.match(text):
            n_lines = comments[0].count("\n")
            self.notes.add(f"skipped {counted(n_lines, 'line')} of comments at the top")
            text = "\n" * n_lines + text[comments.end() :]
        return text
