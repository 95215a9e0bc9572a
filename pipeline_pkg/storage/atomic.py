"""Files that appear whole or not at all."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DRAFT = re.compile(r"\.[0-9a-f]{16}\.part")


class DiskFullError(OSError):
    """A full disk or a spent quota, in one line."""


def disk_full_error(folder: Path, message: str) -> DiskFullError | None:
    """From a message, which is all that other processes and some libraries give."""
    for reason in map(os.strerror, _NO_ROOM):
        if reason in message:
            return DiskFullError(f"cannot write in {folder}: {reason}; make room, then run again")
    return None


@contextmanager
def reporting_full_disk(folder: Path) -> Iterator[None]:
    """Raise `DiskFullError` for whatever a library makes of a write that found no room."""
    try:
        yield
    except DiskFullError:
        raise
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None:
            if no_room := disk_full_error(folder, str(cause)):
                raise no_room from None
            cause = cause.__context__
        raise


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """A hidden file beside `path`, which takes its place if the block ends well."""
    with reporting_full_disk(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{os.urandom(8).hex()}.part")
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def is_temporary_file(path: Path) -> bool:
    return _DRAFT.fullmatch(path.name) is not None


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
