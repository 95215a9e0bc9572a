"""What makes a reading implausible, whatever form the data had."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import compress, pairwise

import numpy as np

from pipeline_pkg.core.wording import counted, listed
from pipeline_pkg.readers import cell_patterns
from pipeline_pkg.readers.entries import Numbered

FIRST_SUBSETS = "the first subsets, as read"

_ENOUGH = 5  # subsets or items; with fewer, nothing is a surprise
_SEPARATOR = re.compile(r"[,;|\t]|\d[ :]+\d+[ :]+\d|^\d+ +\d+$")
_SYNTAX = re.compile(r"""^[\[{(].*[\]})]$|^(['"]).*\1$|^@\w+=|^\.\.\.$""")


def doubts(data: Numbered) -> list[str]:
    """Notes for the user. Labels stay as written, so those that look like slips are pointed out."""
    texts = [label for label in data.labels if not cell_patterns.is_digits(label)]
    found = [*_of_counts(data), *_of_labels(data.labels, texts)]
    notes = [f"this may be misread: {doubt}" for doubt in found]
    if notes:
        notes.append(first_subsets(data.items, data.offsets, data.labels))
    return [*notes, *_of_spellings(data.labels)]


def first_subsets(items: Sequence[int] | np.ndarray, offsets: np.ndarray, labels: list[str]) -> str:
    shown = (
        listed([labels[item] for item in items[begin:end][:9]], 8)
        for begin, end in pairwise(offsets[:4])
    )
    return f"{FIRST_SUBSETS}:" + "".join(f"\n  [{subset}]" for subset in shown)


def _of_counts(data: Numbered) -> Iterator[str]:
    counts, sizes = data.counts(), np.diff(data.offsets)
    n_filled, n_used, n_once = int((sizes > 0).sum()), int((counts > 0).sum()), (counts == 1).sum()
    if n_used >= _ENOUGH and n_once >= 0.9 * n_used:
        yield f"{n_once:,} of the {counted(n_used, 'item')} occur only once"
    if n_filled < _ENOUGH:
        return
    if sizes.max() == 1:
        yield "no subset has more than one item"
    elif everywhere := list(compress(data.labels, counts >= n_filled)):
        yield f"every subset holds {listed(everywhere)}"
    elif n_filled >= 2 * _ENOUGH:
        if n_once >= n_filled and (_held(data, counts == 1) > 0).sum() >= 0.95 * n_filled:
            yield "nearly every subset holds an item of its own, as a column of orders would give"
        is_number = np.fromiter(map(cell_patterns.is_number, data.labels), bool, len(counts))
        is_mixed = is_number.any() and not is_number.all()
        if is_mixed and (_held(data, is_number) == 1).sum() >= 0.95 * n_filled:
            yield "nearly every subset holds one number among names, as a count or price would give"


def _held(data: Numbered, is_marked: np.ndarray) -> np.ndarray:
    """How many of the marked items each subset holds."""
    return np.diff(np.concatenate([[0], np.cumsum(is_marked[data.items])])[data.offsets])


def _of_labels(labels: Sequence[str], texts: Sequence[str]) -> Iterator[str]:
    if 0 < 4 * len(texts) <= len(labels):
        yield f"most items are numbers, but these were read as items too: {listed(texts)}"
    if broken := [label for label in texts if "\n" in label]:
        yield f"quotes carry some items over several lines: {listed(broken)}"
    known, signed = set(labels), list(filter(_SEPARATOR.search, texts))
    if 4 * len(signed) <= len(labels):
        signed = [label for label in signed if re.split("[,;|\t]", label)[0].strip() in known]
    if signed:
        yield f"these were read as one item each, but look like several: {listed(signed)}"
    if wrapped := [label for label in texts if _SYNTAX.search(label) or _is_unbalanced(label)]:
        yield f"labels still hold brackets, quotes or markup: {listed(wrapped)}"
    if gaps := [
        label for label in texts if cell_patterns.is_missing(label) or cell_patterns.is_error(label)
    ]:
        yield f"these were read as items, but may stand for a missing value: {listed(gaps)}"
    if dates := list(filter(cell_patterns.is_date, texts)):
        yield f"dates were read as items: {listed(dates)}"


def _is_unbalanced(label: str) -> bool:
    return any(label.count(opening) != label.count(closing) for opening, closing in ("[]", "{}"))


def _of_spellings(labels: Sequence[str]) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for label in labels:
        plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if number := re.fullmatch(r"([0-9]+)(\.0+)?", plain):
            plain = number[1].lstrip("0")
        if spellings.setdefault(plain, label) != label:
            alike = listed([spellings[plain], label])
            yield f"labels that differ only in spelling are different items: {alike}"
            return
