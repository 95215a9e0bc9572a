"""`label`, which names a solver, a measure or data for people, and is no part of any key."""

import unicodedata
from collections.abc import Collection, Iterator
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.sweep.config import grid

_LONGEST_LABEL = 100

Point = dict[str, Any]


def labelled_points(
    options: Any, taken: Collection[str]
) -> Iterator[tuple[Point, str | None, Point]]:
    """Each point of a grid, its label, and what tells it from others with that label.

    If `label` is among the `taken` names, it is an option of the user's own.
    """
    for mapping in grid.alternatives(options):
        axes = dict(mapping or {})
        is_ours = "label" in axes and "label" not in taken
        label = _checked_label(axes.pop("label")) if is_ours else None
        varied = [name for name, values in axes.items() if len(grid.alternatives(values)) > 1]
        for point in grid.points(axes):
            yield point, label, {name: point[name] for name in varied}


def with_details(name: str, details: str) -> str:
    return f"{name} ({details})" if details else name


def _checked_label(label: object) -> str:
    if isinstance(label, list):
        raise InputError(
            "label must be one text; to label each setting, write a list of mappings, such as "
            "[{step: 1, label: slow}, {step: 5, label: fast}]"
        )
    is_text = isinstance(label, str | int | float) and not isinstance(label, bool)
    text = " ".join(unicodedata.normalize("NFC", str(label)).split())
    is_plain = not any(unicodedata.category(sign) in ("Cc", "Cs") for sign in text)
    if not (is_text and 0 < len(text) <= _LONGEST_LABEL and is_plain):
        raise InputError(
            f"label must be text of 1 to {_LONGEST_LABEL} characters, in quotes if need be, not "
            f"{label!r:.60}"
        )
    return text
