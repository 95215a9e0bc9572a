"""Reading the file that a command was given, and showing how it was read."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from pipeline_pkg.cli.output import say
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.readers.advice import CommandSpelling
from pipeline_pkg.readers.misread_warnings import FIRST_SUBSETS, first_subsets
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.reading import read_with_notes

_READING_FLAGS = [option.name for option in fields(ReadOptions)]


def read_with_flags(
    file: Path, flags: dict[str, Any], labels: list[str] | None = None
) -> tuple[Subsets, list[str]]:
    """Return the subsets and the reader's notes. Advice repeats the running command."""
    given = {name: flags[name] for name in _READING_FLAGS if flags.get(name) is not None}
    spelling = CommandSpelling(_command_without_reading_flags())
    drop_unknown = flags.get("drop_unknown", False)
    return read_with_notes(file, ReadOptions(**given), labels, drop_unknown, spelling)


def read_and_show(file: Path, flags: dict[str, Any], labels: list[str] | None = None) -> Subsets:
    """Return the subsets, and print the reader's notes and the first subsets to stderr."""
    data, notes = read_with_flags(file, flags, labels)
    if not any(FIRST_SUBSETS in note for note in notes):
        notes.append(f"{file}: {first_subsets(data)}")
    say("\n".join(notes))
    return data


def _command_without_reading_flags() -> list[str]:
    """Return the words of the running command, rebuilt from what the user typed."""
    context = click.get_current_context()
    words = ["dppbench", context.info_name or ""]
    for parameter in context.command.params:
        name = parameter.name or ""
        is_typed = context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE
        if not is_typed or name in _READING_FLAGS or name not in context.params:
            continue
        value = context.params[name]
        for each in value if isinstance(value, tuple) else [value]:
            if isinstance(parameter, click.Argument):
                words.append(f"./{each}" if str(each).startswith("-") else str(each))
            elif isinstance(each, bool):
                words.append(parameter.opts[-1] if each else parameter.secondary_opts[-1])
            else:
                words += [parameter.opts[-1], str(each)]
    return words
