"""What has been decided about a table before its rows are read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    layout: str
    start: int  # the first line of data
    header: list[str] | None = None
    order: int | None = None  # the column that identifies a subset, counted from 0
    item: int | None = None  # the column of items in a long table
