"""The encoding of what the command and its jobs print."""

import io
import sys


def print_in_utf8() -> None:
    """Make stdout UTF-8, since printing users' labels would fail in an ASCII or Latin-1 locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
