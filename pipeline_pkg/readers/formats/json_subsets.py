"""Subsets in JSON and JSON Lines."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed, quoted
from pipeline_pkg.readers import cell_patterns
from pipeline_pkg.readers.confidence import Sure
from pipeline_pkg.readers.entries import gather
from pipeline_pkg.readers.layouts import read_table
from pipeline_pkg.readers.messages import FilePath, ask, line_at
from pipeline_pkg.readers.options import TABLE_OPTIONS, ReadOptions
from pipeline_pkg.readers.source import Reading, Source
from pipeline_pkg.readers.table import Row, Table

KIND = "JSON"
OPTIONS: tuple[str, ...] = (*TABLE_OPTIONS, "encoding")

_OPENING = re.compile(r'\s*+(\[\s*+([\[\]{"]|-?[0-9.]++\s*+(,|\]\s*+(\[|\Z)))|\{\s*+["}])')
_SPACE = re.compile(r"\s*")
_UNWRITABLE = re.compile("[\x00\ud800-\udfff]")

Numbered = Iterable[tuple[int, Any]]


def sureness(source: Source) -> Sure:
    """By content, or by name where the content at least starts with a bracket."""
    name = Path(str(source.path).lower().removesuffix(".gz"))
    is_named = name.suffix in (".json", ".jsonl", ".ndjson") and re.match(r"\s*+[\[{]", source.text)
    is_json = source.options.separator is None and (is_named or _OPENING.match(source.text))
    return Sure.LIKELY if is_json else Sure.NO


def read(source: Source) -> Reading:
    """Lists of items, or flat records as a table."""
    text, path, options = source.text, source.path, source.options
    values = _values(text, path)
    start = list(islice(values, 2))
    records: Numbered = chain(start, values)
    form, unit = "JSON Lines", "line"
    if len(start) == 1:
        form, unit, records = "JSON", "record", enumerate(_records(start[0][1], path), 1)
    records = iter(records)
    start = list(islice(records, 1))
    records = chain(start, records)
    if start and isinstance(first := start[0][1], dict) and not _list_keys(first):
        table = _table(records, path, form, unit)
        return read_table(table, replace(options, header=True), source.notes)
    if options.layout not in (None, "rows"):
        raise ask(path, "JSON lists are read as one subset each", "layout", "drop layout=...")
    key = _items_key(start[0][1], path, options) if start else None
    entries = gather(path, _subsets(records, key, f"{path}, {unit}"))
    _check_labels(entries.labels, path)
    return entries, f"one subset a list, {form}"


def _values(text: str, path: FilePath) -> Iterator[tuple[int, Any]]:
    """Each value in the text with its line. Numbers stay as written."""
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, object_pairs_hook=_without_repeats)
    begin, end, line = 0, 0, 1
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line += text.count("\n", begin, space.end())
        begin = space.end()
        try:
            value, end = decoder.raw_decode(text, begin)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{line_at(path, text, error.pos)}: this is not valid JSON "
                f"({error.msg.removesuffix(' at')}, column {error.colno}); correct the file"
            ) from None
        except KeyError as error:
            raise InputError(
                f"{path}, from line {line}: an object repeats the key {quoted(error.args[0])}; "
                "give each key once"
            ) from None
        except RecursionError:
            raise InputError(f"{path}, line {line}: the JSON is nested too deeply") from None
        yield line, value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise KeyError(key)
        record[key] = value
    return record


def _records(document: Any, path: FilePath) -> list[Any]:
    """The subsets or records of a whole document: a list, {order: items}, or either wrapped."""
    if isinstance(document, list):
        return document if not document or _is_nested(document) else [document]
    nested = [key for key, value in document.items() if _is_nested(value)]
    if len(nested) > 1:
        raise InputError(f"{path}: {listed(nested)} could each hold the subsets; keep only one")
    if nested:
        inner = document[nested[0]]
        return inner if isinstance(inner, list) else list(inner.values())
    return list(document.values()) if len(_list_keys(document)) == len(document) else [document]


def _is_nested(value: Any) -> bool:
    if isinstance(value, dict):
        return bool(value) and len(_list_keys(value)) == len(value)
    return isinstance(value, list) and any(isinstance(part, list | dict) for part in value)


def _list_keys(record: dict[str, Any]) -> list[str]:
    return [key for key, value in record.items() if isinstance(value, list)]


def _items_key(first: Any, path: FilePath, options: ReadOptions) -> str | None:
    if not isinstance(first, dict):
        return None
    keys = _list_keys(first)
    if options.item_column is None:
        found = list(filter(cell_patterns.names_item, keys)) or keys
    else:
        found = [key for key in keys if key == options.item_column]
    if len(found) != 1:
        cure = f"pass item_column=... with one of {listed(keys)}"
        raise ask(path, "it is unclear which list holds the items", "item_column", cure)
    return found[0]


def _subsets(records: Numbered, key: str | None, place: str) -> Iterator[list[str]]:
    for number, record in records:
        items = record.get(key) if isinstance(record, dict) else record
        if not isinstance(items, list) or not {str}.issuperset(map(type, items)):
            under = "" if key is None else f" under {quoted(key)}"
            raise InputError(
                f'{place} {number}: a list of names or numbers is needed{under}, like ["milk", 7]'
            )
        yield items


def _table(records: Numbered, path: FilePath, form: str, unit: str) -> Table:
    """Flat records, such as {"order": 1, "item": "milk"}, below their keys as a header."""
    rows: list[Row] = []
    for number, record in records:
        if not isinstance(record, dict):
            raise InputError(f"{path}, {unit} {number}: an object like the first one is needed")
        if not rows:
            rows.append((number - 1, list(record)))
            _check_labels(list(record), path)
        cells = ["" if record.get(key) is None else str(record[key]) for key in rows[0][1]]
        _check_labels(cells, f"{path}, {unit} {number}")
        rows.append((number, cells))
    return Table(path, rows.__iter__, len(rows), form, unit)


def _check_labels(labels: list[str], place: FilePath) -> None:
    """JSON can escape characters that no output could hold."""
    if _UNWRITABLE.search("".join(labels)):
        broken = listed(list(filter(_UNWRITABLE.search, labels)))
        raise InputError(f"{place}: {broken} is not valid text; correct its \\u escape")
