"""A list anywhere is a grid."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from pipeline_pkg.core.errors import InputError


def alternatives(value: Any) -> list[Any]:
    if not isinstance(value, list):
        return [value]
    if not value:
        raise InputError("an empty list leaves nothing to run; give it a value or remove it")
    return [each for inner in value for each in alternatives(inner)]


def points(grid: Any) -> Iterator[dict[str, Any]]:
    """Every combination of a mapping's lists; `grid` may be a list of mappings, or None."""
    for mapping in alternatives(grid):
        axes = {name: alternatives(value) for name, value in (mapping or {}).items()}
        for values in product(*axes.values()):
            yield dict(zip(axes, values, strict=True))


def size(grid: Any) -> int:
    """How many `points` there are, without making them."""
    return sum(
        math.prod(len(alternatives(value)) for value in (mapping or {}).values())
        for mapping in alternatives(grid)
    )
