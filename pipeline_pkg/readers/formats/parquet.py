"""A table in Parquet, read as a DataFrame is."""

from typing import Any

from pipeline_pkg.readers.entries import Entries, check_size, too_many
from pipeline_pkg.readers.files import check_bytes, reporting_damage
from pipeline_pkg.readers.formats.source import TABLE_OPTIONS, Source
from pipeline_pkg.readers.formats.text import MAX_LINES

DESCRIPTION = "a Parquet file"
OPTIONS: tuple[str, ...] = TABLE_OPTIONS


def matches(source: Source) -> bool:
    return source.raw.startswith(b"PAR1\x15")


def read(source: Source) -> Entries:
    import pyarrow as pa
    from pyarrow import parquet

    from pipeline_pkg.readers.dataframes import read_frame

    with reporting_damage(source.path, "Parquet file"):
        file = parquet.ParquetFile(pa.BufferReader(source.raw))
        _check_unpacked(file, source)
        # A long text that is stored once then stays in memory once.
        texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(pa.BufferReader(source.raw), read_dictionary=texts)
        table = file.read(use_threads=False)
        table.validate(full=True)
        frame = table.to_pandas(use_threads=False)
    return read_frame(source.path, frame, "Parquet", source.options, source.notes)


def _check_unpacked(file: Any, source: Source) -> None:
    """Check the limits from the footer alone, since runs of one value take no room in the file."""
    footer, columns = file.metadata, list(file.schema)
    groups = [footer.row_group(at) for at in range(footer.num_row_groups)]
    n_rows = max(footer.num_rows, sum(group.num_rows for group in groups))
    if n_rows > MAX_LINES:
        raise too_many(source.path, "rows", MAX_LINES)
    if len(columns) == 1 or any(column.max_repetition_level for column in columns):
        check_size(source.path, n_subsets=n_rows)
    size = 0
    for at, column in enumerate(columns):
        value_size = 1 if column.physical_type == "BOOLEAN" else max(column.length, 8)
        for chunk in (group.column(at) for group in groups):
            size += max(chunk.total_uncompressed_size, value_size * chunk.num_values, 0)
    check_bytes(source.path, size)
