"""From a file's entries to subsets: items numbered by label, repeats and rare items dropped."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import compress

import numpy as np

from pipeline_pkg.dpp.subsets import Subsets
from pipeline_pkg.errors import InputError
from pipeline_pkg.readers.entries import Entries
from pipeline_pkg.readers.messages import FilePath, ask, counted, listed
from pipeline_pkg.readers.words import is_digits


def sorted_labels(labels: Sequence[str]) -> list[str]:
    """By value if all are digits, and otherwise as text."""
    if all(map(is_digits, labels)):
        # Not int(), which refuses very long numbers.
        return sorted(labels, key=lambda label: (len(digits := label.lstrip("0")), digits, label))
    return sorted(labels)


def number_items(entries: Entries, path: FilePath, notes: list[str]) -> Subsets:
    if not len(entries.codes):
        raise InputError(f"{path} holds no items; at least one subset must have one")
    labels = sorted_labels(entries.labels)
    position = {label: at for at, label in enumerate(labels)}
    keys = entries.owners.astype(np.int64) * len(labels)
    keys += np.array([position[label] for label in entries.labels], np.int32)[entries.codes]
    keys.sort()
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    if len(repeats):
        subset, item = divmod(int(keys[repeats[0]]), len(labels))
        notes.append(
            f"an item repeated in a subset counts once: dropped {counted(len(repeats), 'repeat')} "
            f"(first: {listed([labels[item]])} in subset {subset + 1:,})"
        )
        keys = np.delete(keys, repeats)
    notes.extend(_doubts(labels))
    offsets = np.searchsorted(keys, np.arange(entries.n_subsets + 1) * len(labels))
    return Subsets(keys % len(labels), offsets, len(labels), labels)


def drop_rare(data: Subsets, min_count: int, path: FilePath, notes: list[str]) -> Subsets:
    """Without the items that occur in fewer than `min_count` subsets. Every subset stays."""
    counts = data.counts()
    kept = counts >= min(min_count, len(data) + 1)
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
    stays = kept[data.items]
    return Subsets(
        (np.cumsum(kept) - 1)[data.items[stays]],
        np.concatenate([[0], np.cumsum(stays)])[data.offsets],
        int(kept.sum()),
        list(compress(data.labels, kept)),
        list(compress(data.names, kept)) if data.names else None,
    )


def _doubts(labels: Sequence[str]) -> list[str]:
    """Labels stay as written, so the ones that look like slips are pointed out."""
    doubts = []
    texts = [label for label in labels if not is_digits(label)]
    if 0 < 4 * len(texts) <= len(labels):
        doubts.append(f"most items are numbers, but these were read as items too: {listed(texts)}")
    if broken := [label for label in texts if "\n" in label]:
        doubts.append(f"quotes carry some items over several lines: {listed(broken)}")
    known = set(labels)
    pieces = {label: re.split(r"\s*[,;|\t]\s*", label) for label in texts}
    joined = [label for label in texts if len(pieces[label]) > 1 and pieces[label][0] in known]
    if joined:
        doubts.append(f"these were read as one item each, but look like several: {listed(joined)}")
    spellings: dict[str, str] = {}
    for label in labels:
        plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if number := re.fullmatch(r"([0-9]+)(\.0+)?", plain):
            plain = number[1].lstrip("0")
        if spellings.setdefault(plain, label) != label:
            alike = listed([spellings[plain], label])
            return [*doubts, f"labels that differ only in spelling are different items: {alike}"]
    return doubts
