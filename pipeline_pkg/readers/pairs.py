"""A published split: a training file and a test file, numbered alike by label."""

from dataclasses import replace
from itertools import compress

import numpy as np

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted, listed
from pipeline_pkg.readers.entries import Numbered
from pipeline_pkg.readers.messages import FilePath
from pipeline_pkg.readers.names import with_names
from pipeline_pkg.readers.numbering import renumbered, unknown_labels
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.reading import read_with_notes

# What becomes of the items that only the test file holds. The first is the default.
UNSEEN = {
    "keep": "they join the catalogue, where a solver without a prior scores them very low or −inf",
    "drop_items": "they are taken out of those subsets",
    "drop_subsets": "those subsets are left out",
}


def read_pair(
    train_path: FilePath, test_path: FilePath, options: ReadOptions, unseen: str = "keep"
) -> tuple[Subsets, Subsets, list[str]]:
    """Both parts, and notes for the user. `min_count` counts in the training file alone."""
    if not isinstance(unseen, str) or unseen not in UNSEEN:
        raise unknown_name("rule for unseen items", unseen, UNSEEN)
    plain = replace(options, min_count=1, names=None)
    train, notes = read_with_notes(train_path, plain)
    test, test_notes = read_with_notes(test_path, plain)
    seen = list(compress(train.labels, train.counts()))
    new = unknown_labels(Numbered(test.items, test.offsets, test.labels), seen)
    if new and len(new) == np.count_nonzero(test.counts()):
        raise InputError(
            f"{test_path} shares no item with {train_path}: it has {listed(new)}, and the other "
            f"{listed(seen)}; label the items alike in both"
        )
    catalogue, rules = train.labels, []
    if new:
        unseen = "drop_items" if unseen == "keep" and options.min_count > 1 else unseen
        is_whole = _over(test, seen).sizes == test.sizes
        rules.append(
            f"{counted(len(new), 'item')} in {counted(int((~is_whole).sum()), 'subset')} never "
            f"seen in training: {listed(new)}; {UNSEEN[unseen]} (unseen: {unseen})"
        )
        if unseen == "keep":
            catalogue = list(dict.fromkeys([*catalogue, *new]))
        elif unseen == "drop_items":
            test = _over(test, seen)
        elif is_whole.any():
            test = test.take(np.flatnonzero(is_whole))
        else:
            raise InputError(
                f"{test_path}: every subset holds an item that {train_path} lacks, such as "
                f"{listed(new[:1])}; use `unseen: drop_items` or `keep`"
            )
    if options.min_count > 1:
        catalogue = _frequent(train, options.min_count, train_path, rules)
    described = _descriptions(test) | _descriptions(train)
    train = _over(train, catalogue, described)
    if options.names is not None:
        train = with_names(train, options.names, rules)
    test = _over(test, catalogue, _descriptions(train))
    return train, test, [*notes, *test_notes, *(f"{test_path}: {rule}" for rule in rules)]


def _frequent(train: Subsets, min_count: int, path: FilePath, rules: list[str]) -> list[str]:
    counts = train.counts()
    is_kept = counts >= min(min_count, len(train) + 1)
    if not is_kept.any():
        raise InputError(
            f"{path}: no item is in {min_count:,} subsets; set min_count to {counts.max()} or less"
        )
    if rare := list(compress(train.labels, ~is_kept)):
        rules.append(
            f"dropped from both files {counted(len(rare), 'item')} in fewer than "
            f"{counted(min_count, 'training subset')} (min_count): {listed(rare)}"
        )
    return list(compress(train.labels, is_kept))


def _descriptions(data: Subsets) -> dict[str, str]:
    return dict(zip(data.labels, data.names, strict=True)) if data.names else {}


def _over(data: Subsets, catalogue: list[str], described: dict[str, str] | None = None) -> Subsets:
    """The same subsets over another catalogue, less the items that it lacks."""
    own = Numbered(data.items, data.offsets, data.labels, described or {})
    moved = renumbered(own, catalogue)
    return Subsets(moved.items, moved.offsets, len(catalogue), catalogue, moved.names)
