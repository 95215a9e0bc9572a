"""Text that any locale can print."""

import io
import sys


def print_in_utf8() -> None:
    """Users' labels and messages would otherwise fail in an ASCII or Latin-1 locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
