"""A table on one sheet of a workbook."""

from pipeline_pkg.readers.confidence import Sure, certain_if
from pipeline_pkg.readers.files import ZIP_MAGIC
from pipeline_pkg.readers.layouts import read_table
from pipeline_pkg.readers.options import TABLE_OPTIONS
from pipeline_pkg.readers.source import Reading, Source
from pipeline_pkg.readers.workbook import sheet_table

KIND = "a workbook"
OPTIONS: tuple[str, ...] = (*TABLE_OPTIONS, "sheet")


def sureness(source: Source) -> Sure:
    return certain_if(source.raw.startswith(ZIP_MAGIC))


def read(source: Source) -> Reading:
    table = sheet_table(source.raw, source.path, source.options.sheet)
    return read_table(table, source.options, source.notes)
