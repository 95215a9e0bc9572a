"""What every family of models answers. No other folder asks which family a model is of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import fields
from typing import Any, Self

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.passes.shards import ShardRunner, run_serially

# From a seed, the position of a chunk's first subset and a count, to sorted items and sizes.
Sampler = Callable[[int, int, int], tuple[Ints, Ints]]


class Model(ABC):
    """A law of subsets of the items 0 … n_items − 1. Each family is a frozen dataclass."""

    labels: Sequence[str] | None = None  # of the items, if it was learned from labelled data

    def with_labels(self, labels: Sequence[str] | None) -> Self:
        labelled = copy(self)
        vars(labelled)["labels"] = labels
        return labelled

    def fresh_copy(self) -> Self:
        """A copy that shares no array with this one, and has nothing cached."""
        own: Any = self
        return type(self)(*(deepcopy(getattr(own, each.name)) for each in fields(own)))

    @property
    @abstractmethod
    def n_items(self) -> int: ...

    @property
    @abstractmethod
    def matrix(self) -> Floats:
        """The symmetric L. A model that has none raises an error that names what to use."""

    @property
    @abstractmethod
    def factor(self) -> Floats:
        """B with L = BBᵀ, or that same error."""

    @abstractmethod
    def describe(self) -> str:
        """A few words on its family and size."""

    @abstractmethod
    def log_likelihood(self, data: Subsets, runner: ShardRunner = run_serially) -> float:
        """The mean log-probability of the subsets, which must be numbered as its items are."""

    @abstractmethod
    def next_item_odds(self, baskets: Ints) -> Floats:
        """For each row A of `baskets` and each item i, P(A ∪ {i}) / P(A); zero for i in A."""

    def check_possible(self, basket: Sequence[int]) -> None:  # noqa: B027 (most allow any)
        """Refuse a basket of probability zero."""

    @abstractmethod
    def item_marginals(self) -> Floats:
        """P(i ∈ Y)."""

    @abstractmethod
    def pair_marginals(self, first: Ints, second: Ints) -> Floats:
        """P(i ∈ Y and j ∈ Y), for each pair of different items."""

    def shape(self) -> dict[str, float]:
        """The columns `rank` and `off_diagonal` of the results, where they apply."""
        return {}

    @abstractmethod
    def sampler(self, given: Sequence[int] = (), size: int | None = None) -> Sampler:
        """What draws, exactly, the items that join `given`: `size` of them, if that is set."""

    @abstractmethod
    def arrays(self) -> dict[str, Floats]:
        """All that is stored of it."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Model | None:
        """The model that `arrays` gave, checked; None if they are another family's."""

    @abstractmethod
    def item_tables(self) -> dict[str, Callable[[], Floats]]:
        """Arrays with a row an item that can be exported, by name."""
