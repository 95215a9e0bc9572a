"""What all the package's HDF5 files share: safe opening, a format stamp, and plain values."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pipeline_pkg.core.errors import ChangedFamilyError, InputError
from pipeline_pkg.storage.atomic import atomic_write
from pipeline_pkg.storage.provenance import provenance

FORMAT_VERSION = 3
# These attributes of the root group identify a file as ours.
STAMP = ("format", "kind", "format_version")
_KIND_NAMES = {"fit": "fit file (a saved model)"}
_TEXT = h5py.string_dtype()

# The values are text or numbers.
Attributes = dict[str, Any]


@contextmanager
def writing(path: Path, kind: str, origin: Attributes | None = None) -> Iterator[h5py.File]:
    """Open a new file for writing. It replaces `path` if the block ends without an error.

    Parameters
    ----------
    path : Path
        The file to write.
    kind : str
        What the file holds, such as "fit" or "dataset".
    origin : dict, optional
        The provenance to record. The default describes this machine at this moment.
    """
    stamp = {"format": "dppbench", "kind": kind, "format_version": FORMAT_VERSION}
    with atomic_write(path) as temporary, _DeferredErrorFile(temporary, "w+") as stream:
        try:
            with h5py.File(stream, "w") as file:
                write_attributes(file, stamp)
                write_attributes(file.create_group("provenance"), origin or provenance())
                yield file
        finally:
            if stream.error is not None:
                raise stream.error


class _DeferredErrorFile(io.FileIO):
    """A file that hides a failed write from its writer, and keeps the error for later.

    HDF5 can crash the process after a write fails, as it does on a full disk.
    """

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        remaining = memoryview(data).cast("B")
        size = len(remaining)
        try:
            while len(remaining) and self.error is None:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


@contextmanager
def reading(path: Path, kind: str | None = None) -> Iterator[h5py.File]:
    """Open one of the package's files, which must be of this `kind` if that is given.

    Raises
    ------
    InputError
        If anything is wrong with the file, even if that only shows inside the block.
    """
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a .h5 file in it")
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path}: this is not an HDF5 file, so dppbench did not write it")
        with _opened(path) as file:
            _check_stamp(path, file.attrs, kind)
            check_self_contained(file, path)
            yield file
    except MemoryError:
        raise
    except ChangedFamilyError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: the file is damaged: {error}") from None
    except PermissionError:
        raise InputError(f"{path}: no permission to read it") from None
    except (OSError, AttributeError, KeyError, RuntimeError, TypeError, ValueError) as error:
        if code := getattr(error, "errno", None):
            raise InputError(f"{path} cannot be read just now: {os.strerror(code)}") from None
        if "already open for write" in str(error):
            raise InputError(f"{path} is open for writing elsewhere; close it there") from None
        raise InputError(
            f"{path}: the file is truncated or damaged; copy it again, or delete it and rerun"
        ) from error


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    with ExitStack() as stack:
        try:
            # Files are never changed in place, so they need no locks, which NFS may lack.
            file = h5py.File(path, "r", locking=False)
        except OSError:
            # HDF5 will not open a file by name that this process has open with other settings.
            file = h5py.File(stack.enter_context(path.open("rb")), "r")
        yield stack.enter_context(file)


def _check_stamp(path: Path, stamp: Mapping[str, Any], kind: str | None) -> None:
    if stamp.get("format") != "dppbench" or "format_version" not in stamp:
        raise InputError(f"{path}: this HDF5 file was not written by dppbench")
    if int(stamp["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path}: its format_version {stamp['format_version']} is newer than this dppbench "
            f"reads ({FORMAT_VERSION}); upgrade dppbench"
        )
    if kind is not None and stamp["kind"] != kind:
        found, needed = (_KIND_NAMES.get(each, f"{each} file") for each in (stamp["kind"], kind))
        raise InputError(f"{path}: this is a {found}, and a {needed} is needed")


def check_self_contained(file: h5py.File, path: object) -> None:
    """Refuse an open HDF5 file that would make its reader open other files.

    External links, external storage and virtual datasets can name any file that the reader may
    read, whose contents would then end up in the results.
    """

    def refers_elsewhere(name: bytes, link: Any) -> bytes | None:
        if link.type == h5py.h5l.TYPE_SOFT:
            return None
        if link.type != h5py.h5l.TYPE_HARD:
            return name
        target = h5py.h5o.open(file.id, name)
        return name if isinstance(target, h5py.h5d.DatasetID) and _is_external(target) else None

    # The visit follows hard links only, and stops at the first answer that is not None.
    if name := file.id.links.visit(refers_elsewhere, info=True):
        raise InputError(
            f"{path}: {name.decode(errors='replace')!r} refers to another file (by an external "
            "link, external storage or a virtual dataset), which is refused; save the data in "
            "the file itself"
        )


def is_external(dataset: h5py.Dataset) -> bool:
    """Return whether a dataset keeps its values in other files."""
    return _is_external(dataset.id)


def _is_external(dataset: h5py.h5d.DatasetID) -> bool:
    properties = dataset.get_create_plist()
    return bool(properties.get_external_count() or properties.get_layout() == h5py.h5d.VIRTUAL)


def kind_of(path: Path) -> str:
    """Return what one of the package's files holds, such as "fit" or "dataset"."""
    with reading(path) as file:
        return str(file.attrs["kind"])


def write_attributes(group: h5py.Group, values: Mapping[str, Any]) -> None:
    """Store text and numbers as attributes of `group`."""
    for name, value in values.items():
        is_text, key = isinstance(value, str), name.encode()
        array = np.array(storable_text(value), _TEXT) if is_text else np.asarray(value)
        if not (is_text or array.dtype.kind in "fiub") or h5py.h5a.exists(group.id, key):
            group.attrs[name] = array if is_text else value
        else:
            # These calls are much quicker than `attrs`, which matters in a sweep of small fits.
            file_type, memory_type = _hdf5_types(array.dtype)
            space = h5py.h5s.create_simple(array.shape)
            h5py.h5a.create(group.id, key, file_type, space).write(array, memory_type)


@cache
def _hdf5_types(dtype: np.dtype[Any]) -> tuple[Any, Any]:
    """Return the HDF5 types of `dtype` in a file and in memory."""
    return h5py.h5t.py_create(dtype, logical=True), h5py.h5t.py_create(dtype)


def read_attributes(group: h5py.Group) -> Attributes:
    """Return the attributes of `group`, with single numbers as Python numbers."""
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in group.attrs.items()
    }


def write_columns(group: h5py.Group, columns: Mapping[str, Any]) -> None:
    """Store each array, number or string as a dataset of `group`."""
    for name, values in columns.items():
        group[name] = storable_text(values) if isinstance(values, str) else values


def read_columns(group: h5py.Group) -> dict[str, Any]:
    """Return the values of the datasets of `group`, by name."""
    return {
        name: (dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset)[()]
        for name, dataset in group.items()
    }


def write_texts(group: h5py.Group, name: str, texts: Sequence[str] | None) -> None:
    """Store a list of strings as a dataset, unless it is None."""
    if texts is not None:
        group.create_dataset(name, data=list(map(storable_text, texts)), dtype=_TEXT)


def read_texts(group: h5py.Group, name: str) -> list[str] | None:
    """Return a stored list of strings, or None if there is none."""
    return list(group[name].asstr()[()]) if name in group else None


def storable_text(text: str) -> str:
    """Return `text` without NUL and without the surrogates of an undecodable file name."""
    return text.replace("\0", " ").encode(errors="replace").decode()
