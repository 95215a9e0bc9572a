"""Subsets in JSON and JSON Lines.

A record is an element of the outermost list, or a line. The reader descends from the records, one
level at a time, until it finds lists of items, lists of objects that describe items, or flat
objects, which are the rows of a table.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed, quoted
from pipeline_pkg.readers import cell_patterns as patterns
from pipeline_pkg.readers.advice import AmbiguityError, FilePath, line_at
from pipeline_pkg.readers.arrays import check_list_options
from pipeline_pkg.readers.entries import Entries, gather
from pipeline_pkg.readers.formats.source import TABLE_OPTIONS, Source
from pipeline_pkg.readers.layouts import read_table
from pipeline_pkg.readers.table import Row, Table

DESCRIPTION = "JSON"
OPTIONS: tuple[str, ...] = (*TABLE_OPTIONS, "header", "json_path", "encoding")

_OPENING = re.compile(r'\s*+(\[\s*+([\[\]{"]|-?[0-9.]++\s*+(,|\]\s*+(\[|\Z)))|\{\s*+["}])')
_SPACE = re.compile(r"\s*")
_UNWRITABLE = re.compile("[\x00\ud800-\udfff]")
_SPLIT_NAME = re.compile("train|test|val|dev", re.IGNORECASE)
_MAX_PARTS = 3  # An object with more keys than train, validation and test is no split.

Nodes = Iterator[tuple[int, Any]]  # values, each with the number of the record that it lies in


def matches(source: Source) -> bool:
    """Recognise JSON by its content, or by its name if it at least starts with a bracket."""
    name = Path(str(source.path).lower().removesuffix(".gz"))
    is_named = name.suffix in (".json", ".jsonl", ".ndjson") and re.match(r"\s*+[\[{]", source.text)
    return source.options.separator is None and bool(is_named or _OPENING.match(source.text))


def read(source: Source) -> Entries:
    values = _parse(source.text, source.path)
    start, json_path = list(islice(values, 2)), source.options.json_path
    if len(start) == 1:
        records = _records(source, start[0][1], json_path or "")
        return _read_records(source, enumerate(records, 1), "JSON", "record")
    lines: Nodes = chain(start, values)
    if json_path:
        lines = (
            (line, node) for line, value in lines for node in _select(source, value, json_path)
        )
    return _read_records(source, lines, "JSON Lines", "line")


def _parse(text: str, path: FilePath) -> Nodes:
    """Yield each value in the text with its line. Numbers stay text, as they were written."""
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
        except ValueError as error:
            raise InputError(f"{path}, from line {line}: {error}") from None
        except RecursionError:
            raise InputError(f"{path}, line {line}: the JSON is nested too deeply") from None
        yield line, value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"an object repeats the key {quoted(key)}; give each key once")
    return record


def _select(source: Source, document: Any, json_path: str) -> list[Any]:
    """Return the values at a path of keys, list positions from 0, and asterisks."""
    nodes = [document]
    is_one_key = isinstance(document, dict) and json_path in document
    for key in [json_path] if is_one_key else filter(None, json_path.split(".")):
        selected: list[Any] = []
        for node in nodes:
            children = {str(k): v for k, v in enumerate(node)} if isinstance(node, list) else node
            if not isinstance(children, dict) or (key != "*" and key not in children):
                keys = listed(list(children)) if isinstance(children, dict) else "none"
                problem = f"json_path has the key {key!r}, but the keys there are {keys}"
                raise AmbiguityError(f"{source.path}: {problem}", {"json_path": None})
            selected += children.values() if key == "*" else [children[key]]
        nodes = selected
    return nodes


def _records(source: Source, document: Any, json_path: str) -> list[Any]:
    """Return the records of a document: a list or {order: items}, perhaps wrapped in objects."""
    nodes = _select(source, document, json_path)
    if len(nodes) != 1:
        return nodes
    [node] = nodes
    while isinstance(node, dict):
        nested = [key for key, value in node.items() if _is_nested(value)]
        nested = nested or [key for key, value in node.items() if _wraps_lists(value)]
        if len(nested) != 1:
            return _records_of_object(source, node, nested, json_path)
        node, json_path = node[nested[0]], f"{json_path}.{nested[0]}".lstrip(".")
    return list(node) if node == [] or _is_nested(node) else [node]


def _records_of_object(
    source: Source, node: dict[str, Any], nested: list[str], json_path: str
) -> list[Any]:
    """Return the records of an object of which no key, or several keys, hold many subsets."""
    if not nested:
        if len(_list_keys(node)) < len(node):
            return [node]
        if patterns.is_long_header(list(node)) and len(set(map(len, node.values()))) == 1:
            return [dict(zip(node, row, strict=True)) for row in zip(*node.values(), strict=True)]
        return list(node.values())
    is_split = any(_SPLIT_NAME.match(key) for key in node)
    if len(node) > _MAX_PARTS and not is_split and all(map(patterns.has_digit, node)):
        return list(node.values())  # The keys are customers or orders.
    keys = [*nested, "*"] if is_split or len(nested) < len(node) else ["*", *nested]
    raise AmbiguityError(
        f"{source.path}: {listed(nested)} could each hold the subsets",
        *({"json_path": f"{json_path}.{key}".lstrip(".")} for key in keys),
    )


def _is_nested(value: Any) -> bool:
    """Tell whether a value holds many subsets, as [["tea"], ["jam"]] and {"1": ["tea"]} do."""
    if isinstance(value, dict):
        return bool(value) and len(_list_keys(value)) == len(value)
    return isinstance(value, list) and any(isinstance(part, list | dict) for part in value)


def _wraps_lists(value: Any) -> bool:
    """Tell whether an object may hold subsets further down, as {"n": 2, "data": […]} does."""
    return isinstance(value, dict) and any(isinstance(v, list | dict) for v in value.values())


def _list_keys(record: dict[str, Any]) -> list[str]:
    return [key for key, value in record.items() if isinstance(value, list)]


def _read_records(source: Source, nodes: Nodes, kind: str, unit: str) -> Entries:
    place, key = f"{source.path}, {unit}", ""
    for _ in range(8):  # No real file keeps its subsets deeper.
        first, nodes = _peek(nodes)
        if isinstance(first, dict):
            if _is_table_row(first):
                return read_table(_table(source, nodes, kind, unit), source.options, source.notes)
            if _is_keyed_by_order(first) and source.options.item_column is None:
                nodes = _elements(nodes, place)
            else:
                key = _choose_key(source, _list_keys(first), "list")
                nodes = _values_under(nodes, key)
        elif not isinstance(first, list) or not isinstance(first[0], list | dict):
            break
        elif (field := _item_field(source, first, key)) is not None:
            nodes, key = _fields_of_items(nodes, field), key or str(field)
        else:
            source.notes.add(f"each {unit} holds several subsets, which were all read")
            nodes = _elements(nodes, place)
    check_list_options(source.path, source.options)
    entries = gather(source.path, _lists_of_items(nodes, place, key), f"one subset a list, {kind}")
    _check_writable(entries.labels, source.path)
    return entries


def _peek(nodes: Nodes) -> tuple[Any, Nodes]:
    """Return the first value that is not empty, and the nodes as they were."""
    seen = []
    for node in nodes:
        seen.append(node)
        if node[1]:
            return node[1], chain(seen, nodes)
    return None, iter(seen)


def _is_table_row(record: dict[str, Any]) -> bool:
    """Tell whether an object is flat, or names an order and an item beside some other list."""
    lists = _list_keys(record)
    has_columns = patterns.is_long_header([key for key in record if key not in lists])
    return not lists or (has_columns and not any(map(patterns.names_items_or_baskets, lists)))


def _is_keyed_by_order(record: dict[str, Any]) -> bool:
    """Tell whether an object is like {"order 1": ["milk"], "order 2": ["tea"]}."""
    return len(_list_keys(record)) == len(record) and all(map(patterns.has_digit, record))


def _choose_key(source: Source, keys: list[str], holder: str) -> str:
    if (wanted := str(source.options.item_column)) in keys:
        return wanted
    found = list(filter(patterns.names_item, keys)) or keys
    if len(found) == 1:
        return found[0]
    raise AmbiguityError(
        f"{source.path}: it is unclear which {holder} holds the items: {listed(found)}",
        *({"item_column": key} for key in found),
    )


def _item_field(source: Source, basket: list[Any], parent_key: str) -> str | int | None:
    """Return where each element of a list has its item, or None if the elements are no items.

    That is "name" in [{"name": "milk", "quantity": 2}], and 0 in [["milk", 2]].
    """
    first = basket[0]
    if isinstance(first, list):
        return 0 if all(map(_is_item_and_quantity, basket)) else None
    keys = [key for key, value in first.items() if isinstance(value, str)]
    described = [key for key in first if isinstance(first[key], dict) and patterns.names_item(key)]
    is_given = source.options.item_column in keys
    if described and not is_given and not any(map(patterns.names_item, keys)):
        return str(described[0])  # This is like {"product": {"name": "milk"}, "quantity": 2}.
    holds_more = _list_keys(first) and not patterns.names_item(parent_key)
    if not keys or (holds_more and not is_given):
        return None
    if patterns.is_long_header(keys) and not parent_key:
        return None
    if not is_given and not any(map(patterns.names_item, keys)):
        keys = [key for key in keys if key.lower() in ("name", "id", "title", "label")] or keys
    return _choose_key(source, keys, "key")


def _is_item_and_quantity(value: Any) -> bool:
    """Tell whether a value is like ["milk", 2]."""
    if not isinstance(value, list) or len(value) != 2:
        return False
    return not patterns.is_number(str(value[0])) and patterns.is_number(str(value[1]))


def _values_under(nodes: Nodes, key: str) -> Nodes:
    for number, node in nodes:
        yield number, node.get(key) if isinstance(node, dict) else node


def _elements(nodes: Nodes, place: str) -> Nodes:
    for number, node in nodes:
        if not isinstance(node, list | dict):
            raise InputError(f"{place} {number}: a list or an object like the first one is needed")
        elements = node.values() if isinstance(node, dict) else node
        yield from ((number, element) for element in elements)


def _fields_of_items(nodes: Nodes, field: str | int) -> Nodes:
    for number, basket in nodes:
        try:
            is_sound = not any(isinstance(element, str) for element in basket)
            items = [element[field] for element in basket] if is_sound else None
        except (LookupError, TypeError):
            items = None
        yield number, items


def _lists_of_items(nodes: Nodes, place: str, key: str) -> Iterator[list[str]]:
    for number, items in nodes:
        if not isinstance(items, list) or not {str}.issuperset(map(type, items)):
            under = f" under {quoted(key)}" if key else ""
            raise InputError(
                f'{place} {number}: a list of names or numbers, like ["milk", 7], or of objects '
                f"like the first one, is needed{under}"
            )
        yield items


def _table(source: Source, nodes: Nodes, kind: str, unit: str) -> Table:
    """Return flat objects, such as {"order": 1, "item": "milk"}, below their keys as a header."""
    records, has_escapes = list(nodes), "\\u" in source.text
    keys: dict[str, Any] = {}
    for number, record in records:
        if not isinstance(record, dict):
            raise InputError(f"{source.path}, {unit} {number}: an object like the first is needed")
        keys.update(record)

    def rows() -> Iterator[Row]:
        yield 0, list(keys)
        for number, record in records:
            cells = ["" if value is None else str(value) for value in map(record.get, keys)]
            if has_escapes:
                _check_writable(cells, source.path)
            yield number, cells

    _check_writable(keys, source.path)
    return Table(source.path, rows, len(records), kind, unit, has_header=True)


def _check_writable(texts: Iterable[str], path: FilePath) -> None:
    """Refuse the characters that JSON can escape but no output could hold."""
    if _UNWRITABLE.search("".join(texts)):
        broken = listed(list(filter(_UNWRITABLE.search, texts)))
        raise InputError(f"{path}: {broken} is not valid text; correct its \\u escape")
