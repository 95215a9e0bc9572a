"""Grids of settings, and the names that tell their points apart.

A list anywhere in an experiment is a grid. The key `label` is not a setting: it names a solver, a
measure or a dataset for people, and is no part of any key.
"""

import json
import math
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

from pipeline_pkg.core.errors import InputError

_LONGEST_LABEL = 100


class Point(NamedTuple):
    """One combination of a grid's values."""

    values: dict[str, Any]
    label: str | None
    varied: dict[str, Any]  # the values that tell it from other points with the same label


def alternatives(value: Any) -> list[Any]:
    """Return the values that a setting takes: those of a list, at any depth, or else itself."""
    if not isinstance(value, list):
        return [value]
    if not value:
        raise InputError("an empty list leaves nothing to run; give it a value or remove it")
    return [each for inner in value for each in alternatives(inner)]


def mappings(grid: Any) -> list[dict[str, Any]]:
    """Return a grid, which may be a mapping, a list of mappings or None, as a list of mappings."""
    return [dict(mapping or {}) for mapping in alternatives(grid)]


def points(grid: Any, label_is_option: bool = False) -> Iterator[Point]:
    """Yield every combination of the lists in each of a grid's mappings.

    With `label_is_option`, the user's own `Options` has a field `label`, which the key then sets.
    """
    for mapping in mappings(grid):
        label = None
        if "label" in mapping and not label_is_option:
            label = _checked_label(mapping.pop("label"))
        axes = {name: alternatives(value) for name, value in mapping.items()}
        for combination in product(*axes.values()):
            values = dict(zip(axes, combination, strict=True))
            yield Point(values, label, {name: values[name] for name in axes if len(axes[name]) > 1})


def size(grid: Any) -> int:
    """Return the number of a grid's points, without making them."""
    return sum(
        math.prod(len(alternatives(value)) for value in mapping.values())
        for mapping in mappings(grid)
    )


def describe_changes(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> str:
    """Return the values that differ from their defaults, as in "step=5, tol=1e-06"."""
    return ", ".join(
        f"{name}={json.dumps(value, ensure_ascii=False).removesuffix('.0')}".replace('"', "")
        for name, value in values.items()
        if name not in defaults or value != defaults[name]
    )


def with_details(name: str, *details: str) -> str:
    """Return a name, followed in parentheses by those of the details that are not empty."""
    text = ", ".join(filter(None, details))
    return f"{name} ({text})" if text else name


def _checked_label(label: object) -> str:
    if isinstance(label, list):
        raise InputError(
            "label must be one text; to label each setting, write a list of mappings, such as "
            "[{step: 1, label: slow}, {step: 5, label: fast}]"
        )
    is_text = isinstance(label, str | int | float) and not isinstance(label, bool)
    text = " ".join(unicodedata.normalize("NFC", str(label)).split())
    is_printable = not any(unicodedata.category(character) in ("Cc", "Cs") for character in text)
    if not (is_text and is_printable and 0 < len(text) <= _LONGEST_LABEL):
        raise InputError(
            f"label must be text of 1 to {_LONGEST_LABEL} characters, in quotes if need be, not "
            f"{label!r:.60}"
        )
    return text
