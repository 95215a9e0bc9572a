"""MAT-files of versions 5 to 7, through SciPy.

SciPy reserves whatever a file claims to hold, and a wrong tag can crash it, so the tags are checked
first.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from pipeline_pkg.readers.entries import check_size
from pipeline_pkg.readers.files import check_bytes
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.variables import checked_sparse

_HEADER, _BLOCK = 128, 1 << 22  # bytes
_MATRIX, _COMPRESSED = 14, 15
_VALUES = frozenset([1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18])  # the other types of element
_CELL, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 4, 5, 15  # classes of array
_COMPLEX = 0x800
_DEEPEST = 3

Element = tuple[int, memoryview]  # its type and its content


def load(raw: bytes, path: FilePath) -> dict[str, Any]:
    """None stands for a variable of another class, such as a struct."""
    from scipy import io as scipy_io

    order = "<" if raw[_HEADER - 2 : _HEADER] == b"IM" else ">"
    elements = list(_elements(memoryview(raw)[_HEADER:], order))
    size = 0
    for kind, content in elements:
        for block in _inflated(content) if kind == _COMPRESSED else [content]:
            check_bytes(path, size := size + len(block))
    variables: dict[str, Any] = {}
    for kind, content in elements:
        if kind == _COMPRESSED:
            [(kind, content)] = _elements(memoryview(b"".join(_inflated(content))), order)
        parts = list(zip(range(3), _elements(content, order), strict=False))
        name = bytes(parts[2][1][1]).decode("latin-1")
        variables[name] = None
        if kind == _MATRIX and name and _is_plain(content, order, path, 0):
            tag = struct.pack(f"{order}II", kind, len(content))
            alone = io.BytesIO(b"".join([raw[:_HEADER], tag, content]))
            variables[name] = checked_sparse(scipy_io.loadmat(alone)[name])
    return variables


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    at, tag = 0, struct.Struct(f"{order}II").unpack_from
    while at < len(data):
        kind, size = tag(data, at)
        if kind >> 16:  # up to four bytes share their tag's eight
            kind, size, begin, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            begin, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if begin + size > min(at, len(data)) or not kind:
            raise ValueError("an element is cut short")
        yield kind, data[begin : begin + size]


def _inflated(content: memoryview) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    for begin in range(0, len(content), _BLOCK // 1024):  # zlib packs about 1,000 to 1 at best
        yield stream.decompress(content[begin : begin + _BLOCK // 1024])


def _is_plain(content: memoryview, order: str, path: FilePath, depth: int) -> bool:
    """Whether this is numbers, text, or cells of those. An error if it is not what it claims."""
    if not content:
        return True
    parts = _elements(content, order)
    (_, flag_bytes), (_, sides), _ = next(parts), next(parts), next(parts)
    flags, _ = struct.unpack(f"{order}II", flag_bytes)
    kind = flags & 0xFF
    is_known = kind == _CELL or _CHAR <= kind <= _LAST_NUMERIC
    if not is_known or flags & _COMPLEX or depth > (0 if kind == _SPARSE else _DEEPEST):
        return False
    shape = struct.unpack(f"{order}{len(sides) // 4}i", sides)
    check_size(path, n_subsets=max(shape))
    if min(shape) < 0 or (kind != _SPARSE and math.prod(shape) > len(content)):
        raise ValueError("an array is larger than its element")
    n_left, is_plain = {_CELL: math.prod(shape), _SPARSE: 3}.get(kind, 1), True
    for inner_kind, inner in parts:
        n_left -= 1
        if n_left < 0 or inner_kind not in ((_MATRIX,) if kind == _CELL else _VALUES):
            raise ValueError("an element is out of place")
        is_plain = is_plain and (kind != _CELL or _is_plain(inner, order, path, depth + 1))
    if n_left:
        raise ValueError("an element is missing")
    return is_plain
