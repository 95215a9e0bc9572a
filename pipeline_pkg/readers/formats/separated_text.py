"""A table as text with commas, tabs or the like: what any text is, if it is nothing else."""

from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.delimited import text_table
from pipeline_pkg.readers.entries import relabelled
from pipeline_pkg.readers.layouts import read_table
from pipeline_pkg.readers.options import TABLE_OPTIONS
from pipeline_pkg.readers.source import Reading, Source
from pipeline_pkg.storage.csv_files import unguard_formula

KIND = "a text table"
OPTIONS: tuple[str, ...] = (*TABLE_OPTIONS, "separator", "encoding")


def sureness(source: Source) -> Sure:
    return Sure.POSSIBLE


def read(source: Source) -> Reading:
    table = text_table(source.text, source.path, source.options.separator)
    entries, how = read_table(table, source.options, source.notes)
    if (labels := list(map(unguard_formula, entries.labels))) != entries.labels:
        source.notes.append("dropped the apostrophe that guards labels like '=a in a spreadsheet")
        entries = relabelled(entries, labels)
    return entries, how
