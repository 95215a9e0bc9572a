"""Click's commands and groups, with help pages that are ordered for a new reader."""

from dataclasses import fields

import click

from pipeline_pkg.readers.options import ReadOptions


class OrderedGroup(click.Group):
    """A group that lists its commands in the order in which they were added."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


class ReadingCommand(click.Command):
    """A command that lists the flags for reading a file apart, since most files need none."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        reading_names = {option.name for option in fields(ReadOptions)}
        own: list[tuple[str, str]] = []
        reading: list[tuple[str, str]] = []
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                (reading if parameter.name in reading_names else own).append(record)
        with formatter.section("Options"):
            formatter.write_dl(own)
        with formatter.section("Options for reading FILE, which most files do not need"):
            formatter.write_dl(reading)
