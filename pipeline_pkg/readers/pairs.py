"""A fixed split: files of training, test and perhaps validation subsets, numbered alike."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted, listed
from pipeline_pkg.readers.advice import FilePath, Notes, PythonSpelling, Spelling
from pipeline_pkg.readers.item_tables import with_names
from pipeline_pkg.readers.numbering import (
    descriptions_of,
    frequent_labels,
    unknown_labels,
    with_catalogue,
)
from pipeline_pkg.readers.options import ReadOptions
from pipeline_pkg.readers.reading import read_with_notes

# What becomes of the items that only a held-out file holds. The first rule is the default.
UNSEEN = {
    "keep": "they join the catalogue, where a solver without a prior scores them very low or −inf",
    "drop_items": "they are taken out of those subsets",
    "drop_subsets": "those subsets are left out",
}


class Split(NamedTuple):
    """The parts of a dataset over one catalogue, and notes for the user."""

    train: Subsets
    validation: Subsets | None
    test: Subsets | None
    notes: list[str]


def read_split(
    train_path: FilePath,
    options: ReadOptions,
    *,
    validation_path: FilePath | None = None,
    test_path: FilePath | None = None,
    unseen: str = "keep",
    spelling: Spelling | None = None,
) -> Split:
    """Read the files of a split with the same options, and match their items by label.

    Parameters
    ----------
    train_path, validation_path, test_path : path
        The files. A part without a file is None in the result.
    options : ReadOptions
        How to read each file. `min_count` counts in the training file alone.
    unseen : str
        The rule of `UNSEEN` for items that the training file lacks.
    spelling : Spelling, optional
        How advice spells the options; by default as in Python.
    """
    if not isinstance(unseen, str) or unseen not in UNSEEN:
        raise unknown_name("rule for unseen items", unseen, UNSEEN)
    if unseen == "keep" and options.min_count > 1:
        unseen = "drop_items"
    per_file = replace(options, min_count=1, names=None)
    train, notes = read_with_notes(train_path, per_file, spelling=spelling)
    catalogue, descriptions = train.labels, descriptions_of(train)
    held_out = {}
    for role, path in (("test", test_path), ("validation", validation_path)):
        if path is not None:
            part, part_notes = read_with_notes(path, per_file, spelling=spelling)
            notes += part_notes
            descriptions = descriptions_of(part) | descriptions
            held_out[role] = part = _apply_unseen(part, path, train, train_path, unseen, notes)
            catalogue = [*catalogue, *unknown_labels(part, catalogue)]
    if options.min_count > 1:
        dropped = Notes(spelling or PythonSpelling(""))
        catalogue = frequent_labels(train, options.min_count, train_path, dropped)
        notes += [f"{train_path}: in every part, {note}" for note in dropped.texts]
    train = with_catalogue(train, catalogue, descriptions)
    if options.names is not None:
        train = with_names(train, options.names, notes.append)
    for role, part in held_out.items():
        held_out[role] = with_catalogue(part, catalogue, descriptions_of(train))
    return Split(train, held_out.get("validation"), held_out.get("test"), notes)


def _apply_unseen(
    part: Subsets, path: FilePath, train: Subsets, train_path: FilePath, rule: str, notes: list[str]
) -> Subsets:
    """Return a held-out part after the rule for items that no training subset holds."""
    seen = list(compress(train.labels, train.counts()))
    new = unknown_labels(part, seen)
    if not new:
        return part
    if len(new) == np.count_nonzero(part.counts()):
        raise InputError(
            f"{path} shares no item with {train_path}: it has {listed(new)}, and the other "
            f"{listed(seen)}; label the items alike in both"
        )
    without_new = with_catalogue(part, seen)
    is_unchanged = without_new.sizes == part.sizes
    notes.append(
        f"{path}: {counted(len(new), 'item')} in {counted(int((~is_unchanged).sum()), 'subset')} "
        f"never seen in training: {listed(new)}; {UNSEEN[rule]} (unseen: {rule})"
    )
    if rule != "drop_subsets":
        return part if rule == "keep" else without_new
    if not is_unchanged.any():
        raise InputError(
            f"{path}: every subset holds an item that {train_path} lacks, such as "
            f"{listed(new[:1])}; use `unseen: drop_items` or `keep`"
        )
    return part.take(np.flatnonzero(is_unchanged))
