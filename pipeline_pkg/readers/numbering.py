"""From entries to `Subsets`: number the items, and drop repeats, large subsets and rare items."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.readers.advice import FilePath, Notes
from pipeline_pkg.readers.cell_patterns import is_digits
from pipeline_pkg.readers.entries import Entries, check_size, label_of
from pipeline_pkg.readers.misread_warnings import misread_warnings
from pipeline_pkg.readers.options import ReadOptions

IN_MEMORY = "the data"  # stands for the path in messages, where the subsets came from no file


def number_items(
    entries: Entries,
    path: FilePath,
    options: ReadOptions,
    notes: Notes,
    catalogue: list[str] | None,
    drop_unknown: bool,
) -> Subsets:
    """Return the subsets over their own items in sorted order, or else over `catalogue`."""
    check_size(path, entries.n_subsets, len(entries.labels), len(entries.codes))
    may_be_empty = entries.n_subsets and (entries.is_catalogue or catalogue is not None)
    if not len(entries.codes) and not may_be_empty:
        raise InputError(f"{path} holds no items; at least one subset must have one")
    if catalogue is not None and entries.is_unnamed:
        entries = _with_columns_named(entries, catalogue, path, notes)
    elif catalogue is not None and not entries.labels:
        entries = replace(entries, labels=catalogue)
    data = _sorted_subsets(entries, notes)
    if catalogue is None and not entries.is_catalogue:
        for warning in misread_warnings(data):
            notes.add(warning)
    if options.max_size is not None:
        data = _drop_large(data, options.max_size, path, notes)
    if catalogue is not None:
        if options.min_count > 1:
            notes.add("min_count was not applied, since the items were given")
        return _match_catalogue(data, catalogue, drop_unknown, path, notes)
    if entries.is_catalogue and options.min_count <= 1:
        return data
    labels = frequent_labels(data, options.min_count, path, notes)
    return data if len(labels) == data.n_items else with_catalogue(data, labels)


def checked_catalogue(labels: Iterable[object] | None, drop_unknown: bool) -> list[str] | None:
    """Return the caller's `labels` as distinct texts."""
    if labels is None:
        if drop_unknown:
            raise InputError("drop_unknown needs labels=..., the items that are known")
        return None
    if isinstance(labels, str | bytes | set | frozenset) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a list of labels, not {type(labels).__name__}")
    catalogue = list(map(label_of, labels))
    if not catalogue or not all(catalogue):
        raise InputError("labels must name at least one item, and none may be empty")
    if repeated := [label for label, count in Counter(catalogue).items() if count > 1]:
        raise InputError(f"labels holds {listed(repeated)} more than once; give each item once")
    return catalogue


def entries_of(data: Subsets) -> Entries:
    """Return the entries of `Subsets`. Unused items stay, so that parts keep one numbering."""
    rows = np.repeat(np.arange(len(data), dtype=np.int32), data.sizes)
    entries = Entries(data.labels, data.items, rows, len(data), descriptions=descriptions_of(data))
    return replace(entries, is_catalogue=True, is_unnamed=not data.has_labels)


def descriptions_of(data: Subsets) -> dict[str, str]:
    """Return the items' descriptions by label."""
    return dict(zip(data.labels, data.names, strict=True)) if data.names else {}


def unknown_labels(data: Subsets, catalogue: Sequence[str]) -> list[str]:
    """Return the labels that occur in the subsets and are not in the catalogue."""
    known = set(catalogue)
    return [label for label in compress(data.labels, data.counts()) if label not in known]


def with_catalogue(
    data: Subsets, labels: list[str], descriptions: Mapping[str, str] | None = None
) -> Subsets:
    """Return the same subsets numbered as in `labels`, without the items that it lacks."""
    position = {label: at for at, label in enumerate(labels)}
    items = np.array([position.get(label, -1) for label in data.labels], np.int32)[data.items]
    offsets = np.concatenate([[0], np.cumsum(items >= 0)])[data.offsets]
    return _subsets(items[items >= 0], offsets, labels, descriptions or descriptions_of(data))


def frequent_labels(data: Subsets, min_count: int, path: FilePath, notes: Notes) -> list[str]:
    """Return the labels of the items that are in at least `min_count` subsets."""
    counts = data.counts()
    if min_count > (largest := int(counts.max())):
        cure = f"use {notes.as_options(min_count=largest)} or less"
        raise InputError(f"{path}: no item is in {min_count:,} subsets; {cure}")
    if rare := list(compress(data.labels, counts < min_count)):
        notes.add(
            f"dropped {counted(len(rare), 'item')} seen in fewer than "
            f"{counted(min_count, 'subset')} (min_count): {listed(rare)}"
        )
    return list(compress(data.labels, counts >= min_count))


def _subsets(
    items: Ints, offsets: Ints, labels: list[str], descriptions: Mapping[str, str]
) -> Subsets:
    names = [descriptions.get(label, label) for label in labels] if descriptions else None
    return Subsets(items, offsets, len(labels), labels, names)


def _sorted_labels(labels: Sequence[str]) -> list[str]:
    """Sort labels by value if all are digits, and otherwise as text."""
    if all(map(is_digits, labels)):
        # Comparing lengths first orders numbers of any size, which int() would refuse.
        return sorted(labels, key=lambda label: (len(digits := label.lstrip("0")), digits, label))
    return sorted(labels)


def _sorted_subsets(entries: Entries, notes: Notes) -> Subsets:
    """Sort the entries by subset and item, through one key for both, and drop repeats."""
    labels, items = entries.labels, entries.codes
    if not entries.is_catalogue:
        labels = _sorted_labels(labels)
        position = {label: at for at, label in enumerate(labels)}
        items = np.array([position[label] for label in entries.labels], np.int32)[items]
    keys = entries.rows.astype(np.int64) * len(labels)
    keys += items
    keys.sort()
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    if len(repeats):
        subset, item = divmod(int(keys[repeats[0]]), len(labels))
        notes.add(
            f"an item repeated in a subset counts once: dropped {counted(len(repeats), 'repeat')} "
            f"(first: {quoted(labels[item])} in subset {subset + 1:,})"
        )
        keys = np.delete(keys, repeats)
    offsets = np.searchsorted(keys, np.arange(entries.n_subsets + 1) * len(labels))
    return _subsets(keys % len(labels), offsets, labels, entries.descriptions)


def _with_columns_named(
    entries: Entries, catalogue: list[str], path: FilePath, notes: Notes
) -> Entries:
    """Match the unnamed columns of a matrix to the catalogue: in order, or else by number."""
    if len(catalogue) == len(entries.labels):
        if path is not IN_MEMORY and catalogue != entries.labels:
            notes.add(f"took the columns for the known items in order: {listed(catalogue)}")
        return replace(entries, labels=catalogue)
    if all(map(is_digits, catalogue)):
        return entries
    raise InputError(
        f"{path}: the matrix has {counted(len(entries.labels), 'unnamed column')} for "
        f"{counted(len(catalogue), 'label')}; give it one column an item, or name its columns"
    )


def _drop_large(data: Subsets, max_size: int, path: FilePath, notes: Notes) -> Subsets:
    sizes = data.sizes
    is_kept = sizes <= min(max_size, data.n_items)
    if is_kept.all():
        return data
    if not sizes[is_kept].any():
        cure = f"use {notes.as_options(max_size=int(sizes[~is_kept].min()))} or more"
        raise InputError(f"{path}: every subset with items has more than {max_size:,}; {cure}")
    notes.add(
        f"dropped {counted(int((~is_kept).sum()), 'subset')} of more than "
        f"{counted(max_size, 'item')} (max_size); the largest had {sizes.max():,}"
    )
    return data.take(np.flatnonzero(is_kept))


def _match_catalogue(
    data: Subsets, catalogue: list[str], drop_unknown: bool, path: FilePath, notes: Notes
) -> Subsets:
    matched = with_catalogue(data, catalogue)
    if unknown := unknown_labels(data, catalogue):
        these = f"{counted(len(unknown), 'unknown item')}: {listed(unknown)}"
        if not len(matched.items):
            raise InputError(f"{path} holds only {these}; the known ones are {listed(catalogue)}")
        if not drop_unknown:
            cure = f"to leave such items out, use {notes.as_options(drop_unknown=True)}"
            raise InputError(f"{path}: found {these}; {cure}")
        n_changed = int((matched.sizes != data.sizes).sum())
        notes.add(f"from {counted(n_changed, 'subset')}, dropped {these}")
    return matched
