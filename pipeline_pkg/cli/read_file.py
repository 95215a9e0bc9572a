"""Reading the file that a command was given, and showing how it was read."""

from pathlib import Path
from typing import Any

from pipeline_pkg.cli.output import say
from pipeline_pkg.core.options import option_names
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.readers import ReadOptions, read_with_notes
from pipeline_pkg.readers.misread_warnings import FIRST_SUBSETS, first_subsets


def read_and_show(file: Path, flags: dict[str, Any], labels: list[str] | None = None) -> Subsets:
    given = {name: flags[name] for name in option_names(ReadOptions) if name in flags}
    drop_unknown = flags.get("drop_unknown", False)
    data, notes = read_with_notes(file, ReadOptions(**given), labels, drop_unknown)
    if not any(FIRST_SUBSETS in note for note in notes):
        notes.append(f"{file}: {first_subsets(data.items, data.offsets, data.labels)}")
    say("\n".join(notes))
    return data
