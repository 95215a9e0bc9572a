"""The files under tables/ and figures/: their names, and clearing away those of earlier runs."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.report.tables.cells import Table
from pipeline_pkg.report.tables.formats import as_csv, as_markdown
from pipeline_pkg.report.tables.latex import as_latex
from pipeline_pkg.storage.atomic import atomic_write, write_text
from pipeline_pkg.sweep.config.specs import slug

_LEDGER = ".report-files"
_OURS = re.compile(r"(tables|figures)/[\w.-]+\.(csv|md|tex|pdf|png)")


def file_stems(experiments: Iterable[str]) -> dict[str, str]:
    """In lower case, for disks that ignore it. No slug holds "--", so that joins names safely."""
    stems = {name: slug(name).lower() for name in experiments}
    uses = Counter(stems.values())
    return {
        name: stem if uses[stem] == 1 else f"{stem}--{fingerprint(name)[:8]}"
        for name, stem in stems.items()
    }


class Output:
    """Keeps a ledger of what it writes, so that it never removes a user's own file."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._ledger = folder, folder / _LEDGER
        self._written: set[str] = set()

    def write(self, name: str, content: bytes) -> None:
        # Entered first, so that a killed run leaves no file that the next does not know.
        with self._ledger.open("a", encoding="utf-8") as ledger:
            ledger.write(f"{name}\n")
        self._written.add(name)
        with atomic_write(self._folder / name) as draft:
            draft.write_bytes(content)

    def write_table(self, table: Table) -> None:
        for suffix, render in (("csv", as_csv), ("md", as_markdown), ("tex", as_latex)):
            self.write(f"tables/{table.name}.{suffix}", render(table).encode())

    def remove_stale(self) -> None:
        listed = self._ledger.read_text(encoding="utf-8", errors="replace").splitlines()
        for name in set(filter(_OURS.fullmatch, listed)) - self._written:
            (self._folder / name).unlink(missing_ok=True)
        write_text(self._ledger, "".join(f"{name}\n" for name in sorted(self._written)))
