"""Reading the bytes of a user's file, unpacked and within a limit."""

import gzip
import io
import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.advice import FilePath

MAX_BYTES = 1_000_000_000
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
ZIP_MAGIC = b"PK\x03\x04"

_GZIP_MAGIC = b"\x1f\x8b"
_BLOCK = 1 << 22
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF-": "a PDF file",
    b"\x80\x04\x95": "a pickle, which could run code and is never loaded",
    b"\x80\x05\x95": "a pickle, which could run code and is never loaded",
    b"\xfd7zXZ": "packed with xz",
    b"BZh91AY": "packed with bzip2",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
}


def expand_home(path: FilePath) -> Path:
    """Return the path with a leading ~ expanded, unless a file has that very name."""
    # Path.expanduser raises on a name such as ~draft.csv, which os.path leaves alone.
    return Path(path if os.path.lexists(path) else os.path.expanduser(path))  # noqa: PTH111


def read_bytes(path: FilePath) -> bytes:
    """Return a file's content, unpacked if it is gzipped, or only the magic bytes of HDF5."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path of a file is needed, not a {type(path).__name__}")
    try:
        with expand_home(path).open("rb") as file:
            if file.peek(len(HDF5_MAGIC)).startswith(HDF5_MAGIC):
                return HDF5_MAGIC
            check_bytes(path, os.fstat(file.fileno()).st_size)
            raw = _read_within_limit(file, path)
    except InputError:
        raise
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file in it") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}") from None
    if raw.startswith(_GZIP_MAGIC):
        raw = _gunzip(raw, path)
    for magic, kind in _UNSUPPORTED.items():
        if raw.startswith(magic):
            raise InputError(f"{path} is {kind}; save it as CSV or xlsx")
    return raw


def _gunzip(packed: bytes, path: FilePath) -> bytes:
    try:
        with gzip.open(io.BytesIO(packed)) as file:
            # The size is measured first, so that a huge content is refused before it takes memory.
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
    """Read in blocks, since a pipe does not tell its size beforehand."""
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        check_bytes(path, content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def check_bytes(path: FilePath, size: int) -> None:
    """Refuse a file whose unpacked size is past the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_BYTES:,} bytes, unpacked; use a part of it"
        )


@contextmanager
def reporting_damage(path: FilePath, kind: str) -> Iterator[None]:
    """Turn whatever a library's parser raises into an error that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception:
        raise InputError(f"{path}: the {kind} is cut short or damaged; save it again") from None
