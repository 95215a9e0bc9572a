"""Items to add to a basket, under any model."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.models.base import Model


def item_numbers(
    basket: Iterable[object], labels: Sequence[str], names: Sequence[str] | None = None
) -> list[int]:
    """The numbers of the items with these labels or names."""
    numbers = {name: item for item, name in enumerate(names or ())}
    numbers |= {label: item for item, label in enumerate(labels)}
    wanted = [str(label) for label in basket]
    for label in wanted:
        if label not in numbers:
            close = get_close_matches(label, labels[:50_000])
            hint = "did you mean" if close else "its items include"
            examples = ", ".join(close or labels[:5])
            raise InputError(f"the model has no item {label!r}; {hint}: {examples}")
    return sorted({numbers[label] for label in wanted})


def most_likely_next(model: Model, basket: Sequence[int], count: int) -> list[tuple[int, float]]:
    """Up to `count` items, each with its chance of being next, given that one more is added."""
    odds = model.next_item_odds(np.array([basket], dtype=np.intp))[0]
    best = np.argsort(-odds, kind="stable")[:count]
    return [(item, float(odds[item] / odds.sum())) for item in best if odds[item] > 0]


def greedy_map(model: Model, basket: Sequence[int], count: int) -> list[tuple[int, float]]:
    """Add up to `count` items to `basket`, each time the one that most raises its probability."""
    chosen, added = list(basket), []
    for _ in range(count):
        odds = model.next_item_odds(np.array([chosen], dtype=np.intp))[0]
        best = int(odds.argmax())
        if odds[best] == 0:
            break
        chosen.append(best)
        added.append((best, float(odds[best])))
    return added
