"""Writing files so that they appear whole or not at all, and reporting a full disk clearly."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_DISK_FULL_CODES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_TEMPORARY_NAME = re.compile(r"\.[0-9a-f]{16}\.part")


class DiskFullError(OSError):
    """A write failed because the disk is full or a quota is spent."""


def disk_full_error(folder: Path, message: str) -> DiskFullError | None:
    """Return a `DiskFullError` if an error's `message` tells of a full disk, and otherwise None.

    Other processes and some libraries give only a message, with no error code.
    """
    for reason in map(os.strerror, _DISK_FULL_CODES):
        if reason in message:
            return DiskFullError(f"cannot write in {folder}: {reason}; make room, then run again")
    return None


@contextmanager
def reporting_full_disk(folder: Path) -> Iterator[None]:
    """Turn any error in the block that a full disk caused into a `DiskFullError`."""
    try:
        yield
    except DiskFullError:
        raise
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None:
            if disk_full := disk_full_error(folder, str(cause)):
                raise disk_full from None
            cause = cause.__context__
        raise


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which replaces it if the block raises no error."""
    with reporting_full_disk(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_name(f".{os.urandom(8).hex()}.part")
        try:
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def is_temporary_file(path: Path) -> bool:
    """Return whether `atomic_write` made this file, as one that a killed job leaves behind."""
    return _TEMPORARY_NAME.fullmatch(path.name) is not None


def write_text(path: Path, text: str) -> None:
    """Write a text file atomically, in UTF-8."""
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
