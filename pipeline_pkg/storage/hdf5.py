"""What every dppbench HDF5 file shares: its stamp, and how values are laid out."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.families import model_from_arrays
from pipeline_pkg.storage.atomic import atomic_write
from pipeline_pkg.storage.provenance import provenance

FORMAT_VERSION = 2
STAMP = ("format", "kind", "format_version")
_TEXT = h5py.string_dtype()

Attributes = dict[str, Any]  # text and numbers, stored as attributes


@contextmanager
def writing(path: Path, kind: str, origin: Attributes | None = None) -> Iterator[h5py.File]:
    """`origin` is the provenance, if that is not here and now."""
    image = io.BytesIO()  # in memory, since HDF5 can crash after a write to a full disk
    with h5py.File(image, "w") as file:
        write_attributes(file, dict(zip(STAMP, ("dppbench", kind, FORMAT_VERSION), strict=True)))
        write_attributes(file.create_group("provenance"), origin or provenance())
        yield file
    with atomic_write(path) as draft:
        draft.write_bytes(image.getbuffer())


@contextmanager
def reading(path: Path, kind: str | None = None) -> Iterator[h5py.File]:
    """Open a file of this `kind`. Anything wrong with it, even in the block, is an InputError."""
    if not path.is_file():
        raise InputError(f"{path}: {'this is a folder' if path.is_dir() else 'no such file'}")
    try:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path}: this is not an HDF5 file, so dppbench did not write it")
        with _opened(path) as file:
            _check_stamp(path, read_attributes(file), kind)
            yield file
    except PermissionError:
        raise InputError(f"{path}: no permission to read it") from None
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            named = str(error).startswith(str(path))
            raise (
                error if named else InputError(f"{path}: the file is damaged: {error}")
            ) from None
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
        try:  # files are never changed in place, so locks, which NFS may lack, add nothing
            file = h5py.File(path, "r", locking=False)
        except OSError:
            # HDF5 will not open a file by name that this process has open with other settings.
            file = h5py.File(stack.enter_context(path.open("rb")), "r")
        yield stack.enter_context(file)


def kind_of(path: Path) -> str:
    with reading(path) as file:
        return str(file.attrs["kind"])


def write_attributes(group: h5py.Group, facts: Mapping[str, Any]) -> None:
    """By h5py's low-level calls where they serve, since `attrs` slows a sweep of small fits."""
    for name, value in facts.items():
        is_text, key = isinstance(value, str), name.encode()
        array = np.array(_storable(value), _TEXT) if is_text else np.asarray(value)
        if not (is_text or array.dtype.kind in "fiub") or h5py.h5a.exists(group.id, key):
            group.attrs[name] = array if is_text else value
        else:
            stored, held = _types(array.dtype)
            space = h5py.h5s.create_simple(array.shape)
            h5py.h5a.create(group.id, key, stored, space).write(array, held)


@cache
def _types(dtype: np.dtype[Any]) -> tuple[Any, Any]:
    """HDF5's types for it, in a file and in memory."""
    return h5py.h5t.py_create(dtype, logical=True), h5py.h5t.py_create(dtype)


def read_attributes(group: h5py.Group) -> Attributes:
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in group.attrs.items()
    }


def write_model(group: h5py.Group, model: Model) -> None:
    write_columns(group, model.arrays())


def read_model(group: h5py.Group) -> Model:
    return model_from_arrays(read_columns(group))


def write_columns(group: h5py.Group, columns: Mapping[str, Any]) -> None:
    for name, values in columns.items():
        group[name] = values


def read_columns(group: h5py.Group) -> dict[str, Any]:
    return {name: dataset[()] for name, dataset in group.items()}


def write_texts(group: h5py.Group, name: str, texts: Sequence[str] | None) -> None:
    if texts is not None:
        group.create_dataset(name, data=list(map(_storable, texts)), dtype=_TEXT)


def read_texts(group: h5py.Group, name: str) -> list[str] | None:
    return list(group[name].asstr()[()]) if name in group else None


def _storable(text: str) -> str:
    """HDF5 strings hold neither NUL nor the stand-ins for undecodable bytes in a file name."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def _check_stamp(path: Path, stamp: Attributes, kind: str | None) -> None:
    if int(stamp.get("format_version", 0)) > FORMAT_VERSION and stamp.get("format") == "dppbench":
        raise InputError(
            f"{path}: its format_version {stamp['format_version']} is newer than this dppbench "
            f"reads ({FORMAT_VERSION}); upgrade dppbench"
        )
    if stamp.get("format") != "dppbench" or "format_version" not in stamp:
        raise InputError(f"{path}: this HDF5 file was not written by dppbench")
    if kind is not None and stamp["kind"] != kind:
        raise InputError(f"{path}: this is a {stamp['kind']} file, and a {kind} file is needed")
