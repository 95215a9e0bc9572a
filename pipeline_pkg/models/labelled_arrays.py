"""Which items the rows of a plain array stand for.

`result.kernel` is an ordinary NumPy array, which cannot hold labels. They are kept here for as long
as that very array lives, so that subsets are matched to it by label. A copy has none.
"""

import weakref
from collections.abc import Sequence

from pipeline_pkg.core.arrays import Floats

_LABELS: dict[int, Sequence[str]] = {}


def labelled_array(array: Floats, labels: Sequence[str] | None) -> Floats:
    if labels is None:
        return array
    view = array.view()  # models with different labels may share one array
    _LABELS[id(view)] = labels
    weakref.finalize(view, _LABELS.pop, id(view))
    return view


def labels_of(array: object) -> Sequence[str] | None:
    return _LABELS.get(id(array))
