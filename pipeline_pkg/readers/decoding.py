"""Decoding the bytes of a file that any usual editor or spreadsheet saved."""

import codecs

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.readers.advice import AmbiguityError, FilePath, line_at

FALLBACK_ENCODING = "Windows-1252"

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_CONTROL_CODES = (*range(0x09), *range(0x0E, 0x1F))


def decode_text(raw: bytes, path: FilePath, encoding: str | None = None) -> str:
    """Return the text of a file, with "\\n" line ends and no byte-order mark."""
    return decode_with_encoding(raw, path, encoding)[0]


def decode_with_encoding(
    raw: bytes, path: FilePath, encoding: str | None = None
) -> tuple[str, str]:
    """Return the text of a file, and the encoding that gave it."""
    if encoding is not None:
        check_encoding(encoding)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(raw) or _utf8_or_fallback(raw)
    try:
        text = _normalised(raw.decode(encoding))
    except UnicodeError as error:
        before = _normalised(_decoded_or_empty(raw[: getattr(error, "start", 0)], encoding))
        _refuse_binary(before, path)
        place = line_at(path, before, len(before))
        problem = f"{place}: this is not {encoding} text; save it as UTF-8, or name its encoding"
        others = (None, "cp1252", "cp932", "gbk", "latin-1")
        raise AmbiguityError(problem, *({"encoding": other} for other in others)) from None
    _refuse_binary(text, path)
    return text, encoding


def check_encoding(encoding: str) -> None:
    """Refuse a name that is not that of a text encoding."""
    try:
        codecs.lookup(encoding)
        "a".encode(encoding)  # This refuses the codecs that are not for text, such as zlib.
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"unknown encoding {encoding!r}; use a name such as utf-8, utf-16 or cp1252"
        ) from None


def _unmarked_utf16(raw: bytes) -> str | None:
    """Recognise UTF-16 by the zero that separators and digits leave in every other byte."""
    start = raw[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= max(len(start) // 40, 2 * min(even, odd)):
        return None
    return "UTF-16-LE" if odd > even else "UTF-16-BE"


def _utf8_or_fallback(raw: bytes) -> str:
    # One well-formed UTF-8 letter outweighs bad bytes: the fallback would garble it silently.
    is_utf8 = raw.isascii() or not raw.decode("utf-8", "ignore").isascii()
    return "UTF-8" if is_utf8 else FALLBACK_ENCODING


def _decoded_or_empty(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeError:
        return ""


def _normalised(text: str) -> str:
    # Joined files carry marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" not in text:
        return text
    # Python's csv module, misused on Windows, ends lines with "\r\r\n".
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _refuse_binary(text: str, path: FilePath) -> None:
    # A search for each character in turn is far faster than one regular expression for all.
    if found := [at for code in _CONTROL_CODES if (at := text.find(chr(code))) >= 0]:
        raise InputError(
            f"{line_at(path, text, min(found))}: this is binary data, not text (it holds the "
            f"byte {ord(text[min(found)]):#04x}); save or export the file as UTF-8 text"
        )
