"""Signs that subsets were misread, whatever form the data had."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from pipeline_pkg.core.arrays import Ints
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.core.wording import counted, listed
from pipeline_pkg.readers.advice import show_subset
from pipeline_pkg.readers.cell_patterns import is_date, is_digits, is_missing, is_number

FIRST_SUBSETS = "the first subsets, as read"

_MIN_EVIDENCE = 5  # With fewer subsets or items than this, nothing is a surprise.
_SEPARATOR = re.compile(r"[,;|\t]|\d[ :]+\d+[ :]+\d|^\d+ +\d+$")
_MARKUP = re.compile(r"""^[\[{(].*[\]})]$|^(['"]).*\1$|^@\w+=|^\.\.\.$""")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|DIV/0!|NAME\?|(NULL|NUM|REF|VALUE|SPILL|CALC)!)")


def misread_warnings(data: Subsets) -> list[str]:
    """Return a note for each implausible feature of the subsets."""
    signs = [*_signs_in_counts(data), *_signs_in_labels(data.labels)]
    warnings = [f"this may be misread: {sign}" for sign in signs]
    if warnings:
        warnings.append(first_subsets(data))
    if alike := _spelled_alike(data.labels):
        warnings.append(f"labels that differ only in spelling are different items: {listed(alike)}")
    return warnings


def first_subsets(data: Subsets, count: int = 3) -> str:
    """Return the note that shows the first subsets."""
    lines = [show_subset(data, index) for index in range(min(count, len(data)))]
    return "\n  ".join([f"{FIRST_SUBSETS}:", *lines])


def _signs_in_counts(data: Subsets) -> Iterator[str]:
    counts, sizes = data.counts(), data.sizes
    n_filled, n_used, n_once = (sizes > 0).sum(), int((counts > 0).sum()), (counts == 1).sum()
    if n_used >= _MIN_EVIDENCE and n_once >= 0.9 * n_used:
        yield f"{n_once:,} of the {counted(n_used, 'item')} occur only once"
    if n_filled < _MIN_EVIDENCE:
        return
    if sizes.max() == 1:
        yield "no subset has more than one item"
    elif everywhere := list(compress(data.labels, counts >= n_filled)):
        yield f"every subset holds {listed(everywhere)}"
    elif n_filled >= 2 * _MIN_EVIDENCE:
        if n_once >= n_filled and (_count_marked(data, counts == 1) > 0).sum() >= 0.95 * n_filled:
            yield "nearly every subset holds an item of its own, as a column of orders would give"
        is_numeric = np.fromiter(map(is_number, data.labels), bool, len(counts))
        is_mixed = is_numeric.any() and not is_numeric.all()
        if is_mixed and (_count_marked(data, is_numeric) == 1).sum() >= 0.95 * n_filled:
            yield "nearly every subset holds one number among names, as a count or price would give"


def _count_marked(data: Subsets, is_marked: np.ndarray) -> Ints:
    """Return how many of the marked items each subset holds."""
    return np.diff(np.concatenate([[0], np.cumsum(is_marked[data.items])])[data.offsets])


def _signs_in_labels(labels: Sequence[str]) -> Iterator[str]:
    texts = [label for label in labels if not is_digits(label)]
    if 0 < 4 * len(texts) <= len(labels):
        yield f"most items are numbers, but these were read as items too: {listed(texts)}"
    if broken := [label for label in texts if "\n" in label]:
        yield f"quotes carry some items over several lines: {listed(broken)}"
    known, joined = set(labels), list(filter(_SEPARATOR.search, texts))
    if 4 * len(joined) <= len(labels):
        # A few names with commas are ordinary, unless their first part is an item too.
        joined = [label for label in joined if re.split("[,;|\t]", label)[0].strip() in known]
    if joined:
        yield f"these were read as one item each, but look like several: {listed(joined)}"
    if marked_up := list(filter(_has_markup, texts)):
        yield f"labels still hold brackets, quotes or markup: {listed(marked_up)}"
    if gaps := [text for text in texts if is_missing(text) or _SPREADSHEET_ERROR.fullmatch(text)]:
        yield f"these were read as items, but may stand for a missing value: {listed(gaps)}"
    if dates := list(filter(is_date, texts)):
        yield f"dates were read as items: {listed(dates)}"


def _has_markup(label: str) -> bool:
    is_unbalanced = label.count("[") != label.count("]") or label.count("{") != label.count("}")
    return is_unbalanced or bool(_MARKUP.search(label))


def _spelled_alike(labels: Sequence[str]) -> list[str]:
    """Return the first two labels that differ only in case, spacing or leading zeros."""
    spellings: dict[str, str] = {}
    for label in labels:
        plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if number := re.fullmatch(r"([0-9]+)(\.0+)?", plain):
            plain = number[1].lstrip("0")
        if spellings.setdefault(plain, label) != label:
            return [spellings[plain], label]
    return []
