"""From entries to numbered subsets: repeats, large subsets and rare or unknown items dropped."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted, listed, quoted
from pipeline_pkg.readers.cell_patterns import is_digits
from pipeline_pkg.readers.entries import Entries, Numbered, label_of
from pipeline_pkg.readers.messages import IN_MEMORY, FilePath, ask
from pipeline_pkg.readers.misread_warnings import doubts
from pipeline_pkg.readers.table_options import TableOptions


def number_items(
    entries: Entries,
    path: FilePath,
    choices: TableOptions,
    notes: list[str],
    labels: Iterable[object] | None = None,
    drop_unknown: bool = False,
) -> Numbered:
    """The subsets over their own items in sorted order, or else over `labels`."""
    min_count, max_size = choices.min_count, choices.max_size
    catalogue = None if labels is None else _checked(labels)
    if catalogue is None and drop_unknown:
        raise InputError("drop_unknown needs labels=..., the items that are known")
    may_be_empty = entries.n_subsets and (entries.is_catalogue or catalogue is not None)
    if not len(entries.codes) and not may_be_empty:
        raise InputError(f"{path} holds no items; at least one subset must have one")
    if catalogue is not None and entries.is_unnamed:
        entries = _with_columns_named(entries, catalogue, path, notes)
    data = _in_order(entries, notes)
    if catalogue is None and not entries.is_catalogue:
        notes.extend(doubts(data))
    if max_size is not None:
        data = _drop_large(data, max_size, path, notes)
    if catalogue is not None:
        if min_count > 1:
            notes.append("min_count was not applied, since the items were given")
        return _over_catalogue(data, catalogue, drop_unknown, path, notes)
    if entries.is_catalogue and min_count <= 1:
        return data
    return _drop_rare(data, min_count, path, notes)


def sorted_labels(labels: Sequence[str]) -> list[str]:
    """By value if all are digits, and otherwise as text."""
    if all(map(is_digits, labels)):
        # Not int(), which refuses very long numbers.
        return sorted(labels, key=lambda label: (len(digits := label.lstrip("0")), digits, label))
    return sorted(labels)


def unknown_labels(data: Numbered | Subsets, catalogue: Sequence[str]) -> list[str]:
    """Those that occur in the subsets, and are not in the catalogue."""
    known = set(catalogue)
    return [label for label in compress(data.labels, data.counts()) if label not in known]


def renumbered(data: Numbered, catalogue: list[str]) -> Numbered:
    """The same subsets over another catalogue, less the items that it lacks."""
    position = {label: at for at, label in enumerate(catalogue)}
    items = np.array([position.get(label, -1) for label in data.labels], np.int32)[data.items]
    stays = items >= 0
    offsets = np.concatenate([[0], np.cumsum(stays)])[data.offsets]
    return replace(data, items=items[stays], offsets=offsets, labels=catalogue)


def _checked(labels: Iterable[object]) -> list[str]:
    if isinstance(labels, str | bytes | set | frozenset) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a list of labels, not {type(labels).__name__}")
    catalogue = list(map(label_of, labels))
    if not catalogue or not all(catalogue):
        raise InputError("labels must name at least one item, and none may be empty")
    if repeated := [label for label, count in Counter(catalogue).items() if count > 1]:
        raise InputError(f"labels holds {listed(repeated)} more than once; give each item once")
    return catalogue


def _with_columns_named(
    entries: Entries, catalogue: list[str], path: FilePath, notes: list[str]
) -> Entries:
    """A matrix without names has the items in their order, unless they are its columns' numbers."""
    if len(catalogue) == len(entries.labels):
        if path is not IN_MEMORY and catalogue != entries.labels:
            notes.append(f"took the columns for the known items in order: {listed(catalogue)}")
        return replace(entries, labels=catalogue)
    if all(map(is_digits, catalogue)):
        return entries
    raise InputError(
        f"{path}: the matrix has {counted(len(entries.labels), 'unnamed column')} for "
        f"{counted(len(catalogue), 'label')}; give it one column an item, or name its columns"
    )


def _in_order(entries: Entries, notes: list[str]) -> Numbered:
    labels = entries.labels if entries.is_catalogue else sorted_labels(entries.labels)
    position = {label: at for at, label in enumerate(labels)}
    stride = max(len(labels), 1)
    keys = entries.owners.astype(np.int64) * stride
    places = range(len(labels)) if entries.is_catalogue else map(position.get, entries.labels)
    keys += np.array(list(places), np.int32)[entries.codes]
    keys.sort()
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    if len(repeats):
        subset, item = divmod(int(keys[repeats[0]]), stride)
        notes.append(
            f"an item repeated in a subset counts once: dropped {counted(len(repeats), 'repeat')} "
            f"(first: {quoted(labels[item])} in subset {subset + 1:,})"
        )
        keys = np.delete(keys, repeats)
    offsets = np.searchsorted(keys, np.arange(entries.n_subsets + 1) * stride)
    return Numbered(keys % stride, offsets, labels, entries.descriptions)


def _drop_large(data: Numbered, max_size: int, path: FilePath, notes: list[str]) -> Numbered:
    sizes = np.diff(data.offsets)
    kept = sizes <= min(max_size, len(data.labels))
    if kept.all():
        return data
    if not sizes[kept].any():
        problem = f"every subset with items has more than {max_size:,}"
        raise ask(path, problem, "max_size", f"pass max_size={sizes[~kept].min()} or more")
    notes.append(
        f"dropped {counted(int((~kept).sum()), 'subset')} of more than "
        f"{counted(max_size, 'item')} (max_size); the largest had {sizes.max():,}"
    )
    offsets = np.concatenate([[0], np.cumsum(sizes[kept])])
    return replace(data, items=data.items[np.repeat(kept, sizes)], offsets=offsets)


def _drop_rare(data: Numbered, min_count: int, path: FilePath, notes: list[str]) -> Numbered:
    """Every subset stays."""
    counts = data.counts()
    kept = counts >= min(min_count, len(data.offsets))
    if kept.all():
        return data
    if not kept.any():
        problem = f"no item is in {min_count:,} subsets"
        raise ask(path, problem, "min_count", f"pass min_count={counts.max()} or less")
    dropped = list(compress(data.labels, ~kept))
    notes.append(
        f"dropped {counted(len(dropped), 'item')} seen in fewer than "
        f"{counted(min_count, 'subset')} (min_count): {listed(dropped)}"
    )
    return renumbered(data, list(compress(data.labels, kept)))


def _over_catalogue(
    data: Numbered, catalogue: list[str], drop_unknown: bool, path: FilePath, notes: list[str]
) -> Numbered:
    unknown = unknown_labels(data, catalogue)
    matched = renumbered(data, catalogue)
    if not unknown:
        return matched
    these = f"{counted(len(unknown), 'unknown item')}: {listed(unknown)}"
    if not len(matched.items):
        raise InputError(f"{path} holds only {these}; the known ones are {listed(catalogue)}")
    if not drop_unknown:
        cure = "to leave such items out, pass drop_unknown=True"
        raise ask(path, f"found {these}", "drop_unknown", cure, in_configs=False)
    changed = int((np.diff(matched.offsets) != np.diff(data.offsets)).sum())
    notes.append(f"from {counted(changed, 'subset')}, dropped {these}")
    return matched


def descriptions_of(data: Subsets) -> dict[str, str]:
    """Return the items' descriptions by label."""
    return dict(zip(data.labels, data.names, strict=True)) if data.names else {}


def with_catalogue(
    data: Subsets, labels: list[str], descriptions: dict[str, str] | None = None
) -> Subsets:
    """Return the same subsets numbered as in `labels`, without the items that it lacks."""
    described = descriptions_of(data) if descriptions is None else descriptions
    moved = renumbered(Numbered(data.items, data.offsets, data.labels, described), labels)
    return Subsets(moved.items, moved.offsets, len(labels), labels, moved.names)
