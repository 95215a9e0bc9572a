"""The bytes of a user's file, unpacked and within a limit."""

import gzip
import io
import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.messages import FilePath

MAX_BYTES = 1_000_000_000
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
ZIP_MAGIC = b"PK\x03\x04"

_GZIP_MAGIC = b"\x1f\x8b"
_BLOCK = 1 << 22
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF-": "a PDF file",
    b"\x80\x04\x95": "a pickle, which could run code and is never loaded",
    b"\x80\x05\x95": "a pickle, which could run code and is never loaded",
    b"\xfd7zXZ": "packed with xz",
    b"BZh91AY": "packed with bzip2",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
}


def read_bytes(path: FilePath) -> bytes:
    """The file's content, out of any gzip. Of an HDF5 file, only the magic bytes."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path of a file is needed, not a {type(path).__name__}")
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"{path} is a folder; name a file in it")
    try:
        with Path(path).open("rb") as file:
            if file.peek(len(HDF5_MAGIC)).startswith(HDF5_MAGIC):
                return HDF5_MAGIC
            check_bytes(path, os.fstat(file.fileno()).st_size)
            raw = _read_within_limit(file, path)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}") from None
    if raw.startswith(_GZIP_MAGIC):
        raw = _gunzip(raw, path)
    for magic, kind in _FOREIGN.items():
        if raw.startswith(magic):
            raise InputError(f"{path} is {kind}; save it as CSV or xlsx")
    return raw


def _gunzip(packed: bytes, path: FilePath) -> bytes:
    try:
        with gzip.open(io.BytesIO(packed)) as file:
            # Measured first, so that a bomb is refused before it takes any memory.
            while file.read(_BLOCK):
                check_bytes(path, file.tell())
            file.seek(0)
            raw = file.read()
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip file is cut short or damaged; copy it again") from None
    if raw.startswith(HDF5_MAGIC):
        raise InputError(f"{path} is a gzipped HDF5 file; unpack it first")
    return raw


def _read_within_limit(file: io.BufferedIOBase, path: FilePath) -> bytes:
    """A pipe does not tell its size beforehand."""
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        check_bytes(path, content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def check_bytes(path: FilePath, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_BYTES:,} bytes, unpacked; use a part of it"
        )


@contextmanager
def through_library(path: FilePath, kind: str) -> Iterator[None]:
    """Libraries let through whatever their parsers raise, and warn of parts that are not read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception:
        raise InputError(f"{path}: the {kind} is cut short or damaged; save it again") from None
