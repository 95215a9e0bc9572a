"""Names for the array types in use, batches that bound temporary arrays, and the softmax."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]

EPSILON = float(np.finfo(np.float64).eps)
# A temporary array of this many numbers takes 32 MB.
BATCH_ENTRIES = 2**22


def batches(n_rows: int, entries_per_row: int, max_entries: int = BATCH_ENTRIES) -> Iterator[slice]:
    """Yield slices that cover `n_rows` rows, each with at most `max_entries` or else one row."""
    step = max(1, max_entries // max(entries_per_row, 1))
    for first in range(0, n_rows, step):
        yield slice(first, first + step)


def softmax(logs: Floats) -> Floats:
    """Return exp(logs), scaled to sum to 1 along the last axis.

    scipy.special has this too, but importing it would take a tenth of a short job's time.
    """
    scaled = np.exp(logs - logs.max(axis=-1, keepdims=True))
    shares: Floats = scaled / scaled.sum(axis=-1, keepdims=True)
    return shares
