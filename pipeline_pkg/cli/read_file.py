"""Reading the file that a command was given, and showing how it was read."""

from pathlib import Path
from typing import Any

from pipeline_pkg.cli.output import say
from pipeline_pkg.dpp.subsets import Subsets
from pipeline_pkg.options import option_names
from pipeline_pkg.readers import ReadOptions, read_with_notes


def read_and_show(file: Path, flags: dict[str, Any]) -> Subsets:
    given = {name: flags[name] for name in option_names(ReadOptions) if name in flags}
    data, notes = read_with_notes(file, ReadOptions(**given))
    say("\n".join(notes))
    return data
