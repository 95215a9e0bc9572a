"""The files under tables/ and figures/: their names, and the removal of those of earlier runs."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.storage.atomic import atomic_write, write_text
from pipeline_pkg.sweep.config.specs import slug

_MANIFEST = ".report-files"
_REPORT_FILE = re.compile(r"(tables|figures)/[\w.-]+\.(csv|md|tex|pdf|png)")


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """Return a distinct file name for each name, in lower case for disks that ignore case.

    No stem made from a single name contains "--", so that can safely join it to a kind of file.
    """
    stems = {name: slug(name).lower() for name in names}
    uses = Counter(stems.values())
    return {
        name: stem if uses[stem] == 1 else f"{stem}--{fingerprint(name)[:8]}"
        for name, stem in stems.items()
    }


class ReportFiles:
    """Writes the report's files and keeps a manifest, so that it never removes a user's own."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._manifest = folder, folder / _MANIFEST
        self._written: set[str] = set()

    def write(self, name: str, content: bytes) -> None:
        """Write a file, whose name is a path from the results folder."""
        # The name is listed first, so that a killed run leaves no file unknown to the next.
        with self._manifest.open("a", encoding="utf-8") as manifest:
            manifest.write(f"{name}\n")
        self._written.add(name)
        with atomic_write(self._folder / name) as draft:
            draft.write_bytes(content)

    def remove_stale(self) -> None:
        """Remove the files that an earlier report wrote and this one has not."""
        listed = self._manifest.read_text(encoding="utf-8", errors="replace").splitlines()
        for name in set(filter(_REPORT_FILE.fullmatch, listed)) - self._written:
            (self._folder / name).unlink(missing_ok=True)
        write_text(self._manifest, "".join(f"{name}\n" for name in sorted(self._written)))
