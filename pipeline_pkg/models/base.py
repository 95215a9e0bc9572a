"""The contract that every family of models implements, whether built in or written by a user."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pipeline_pkg.core.arrays import Floats, Ints, batches
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.rejection import RejectionSampler
from pipeline_pkg.passes.shards import ShardRunner, run_serially

# A sampler draws one chunk of subsets. It takes a seed, the position of the chunk's first subset
# and the number of subsets. It returns their sorted items, end to end, and their sizes.
Sampler = Callable[[int, int, int], tuple[Ints, Ints]]

IMPOSSIBLE_BASKET = "the model gives this basket probability zero; leave an item out"
# A log-probability may exceed zero by this much through rounding, even in single precision.
_ROUNDING = 1e-5

if TYPE_CHECKING:
    from builtins import property as replaceable_property
else:

    class replaceable_property:
        """A property that a subclass may replace with a dataclass field of the same name.

        A dataclass would take an ordinary inherited property for the field's default value.
        """

        def __init__(self, getter):
            self.getter, self.__doc__ = getter, getter.__doc__

        def __get__(self, instance, owner=None):
            if instance is None:
                raise AttributeError(self.getter.__name__)
            return self.getter(instance)


class UnsupportedError(InputError):
    """The model's family cannot do what was asked. In a table of results this is an empty cell."""


class Submatrix(NamedTuple):
    """A principal submatrix of a kernel, whose rows and columns are computed on demand."""

    diagonal: Floats
    row: Callable[[int], Floats]
    column: Callable[[int], Floats] | None  # None if the kernel is symmetric.
    max_rank: int


class Model(ABC):
    """A probability distribution over the subsets of the items 0, …, `n_items` − 1.

    To add a family, write a frozen dataclass that defines `n_items` and `log_probabilities`. A
    solver may then return its instances, and they can be scored, stored and used to recommend.
    Fields that are arrays, numbers or strings are stored.

    Two more methods are optional. `draw` makes sampling possible, and `inclusion_probabilities`
    gives the marginals and their errors. Without them, those results are empty cells or errors.

    Attributes
    ----------
    labels : sequence of str or None
        The labels of the items, if the model was learned from labelled data.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import dppbench
    >>> @dataclass(frozen=True)
    ... class Coins(dppbench.Model):
    ...     chances: np.ndarray
    ...
    ...     @property
    ...     def n_items(self):
    ...         return len(self.chances)
    ...
    ...     def log_probabilities(self, subsets):
    ...         present = subsets.to_matrix()
    ...         return np.log(np.where(present, self.chances, 1 - self.chances)).sum(axis=1)
    >>> data = dppbench.Subsets.from_lists([[0], [0, 1]])
    >>> np.exp(dppbench.log_probabilities(Coins(np.array([0.5, 0.2])), data))
    array([0.4, 0.1])
    """

    labels: Sequence[str] | None = None

    # What a family must define

    @replaceable_property
    def n_items(self) -> int:
        """The number of items. A family defines it as a property or as a field."""
        raise InputError(f"{type(self).__name__} must define n_items, its number of items")

    @abstractmethod
    def log_probabilities(self, subsets: Subsets) -> Floats:
        """Return the natural logarithm of each subset's probability.

        Parameters
        ----------
        subsets : Subsets
            The subsets, with their items numbered as the model's are.

        Returns
        -------
        numpy.ndarray
            One value for each subset, in order. It is −inf for a subset of probability zero.
        """

    # What a family may define

    def draw(self, count: int, rng: np.random.Generator) -> ArrayLike:
        """Return independent random subsets.

        `sample` calls this, and handles given items and a fixed size by rejection.

        Parameters
        ----------
        count : int
            The number of subsets.
        rng : numpy.random.Generator
            The only source of randomness to use.

        Returns
        -------
        array_like
            A `count` × `n_items` matrix of zeros and ones, with a row for each subset.
        """
        raise self.unsupported("be sampled", "draw(count, rng)")

    def inclusion_probabilities(self, itemsets: Ints) -> Floats:
        """Return the probability that a random subset includes each set of items.

        Parameters
        ----------
        itemsets : numpy.ndarray
            A matrix of item numbers. Each row is one set A of distinct items.

        Returns
        -------
        numpy.ndarray
            P(A ⊆ Y) for each row.
        """
        raise self.unsupported("give marginals", "inclusion_probabilities(itemsets)")

    def describe(self) -> str:
        """Return a few words on the model's family and size."""
        return type(self).__name__

    def unsupported(self, action: str, method: str) -> UnsupportedError:
        """Return the error for an `action` that needs a `method` which the family lacks."""
        return UnsupportedError(
            f"this model ({self.describe()}) cannot {action}; its class needs a method {method}"
        )

    # Scoring and ranking

    def log_likelihood(self, data: Subsets, runner: ShardRunner = run_serially) -> float:
        """Return the mean log-probability of subsets whose items are numbered as the model's are.

        A family with a sharded pass runs it with `runner`.
        """
        return float(checked_log_probabilities(self, data).mean())

    def next_item_odds(self, baskets: Ints) -> Floats:
        """Return P(A ∪ {i}) / P(A) for each row A of `baskets` and each item i; zero for i in A.

        This default scores every enlarged basket. Where P(A) is zero, it divides by the
        probability of the likeliest enlarged basket, so that the items can still be ranked.
        """
        n_items, size = self.n_items, baskets.shape[1]
        is_candidate = np.ones((len(baskets), n_items), dtype=bool)
        np.put_along_axis(is_candidate, baskets, False, axis=1)
        owners, items = np.nonzero(is_candidate)
        enlarged = np.full(is_candidate.shape, -np.inf)
        # A family may well expand its subsets to a 0/1 matrix, so the batches allow for that.
        for batch in batches(len(items), n_items):
            rows = np.column_stack([baskets[owners[batch]], items[batch]])
            subsets = Subsets(rows.ravel(), (size + 1) * np.arange(len(rows) + 1), n_items)
            enlarged[owners[batch], items[batch]] = checked_log_probabilities(self, subsets)
        subsets = Subsets(baskets.ravel(), size * np.arange(len(baskets) + 1), n_items)
        reference = checked_log_probabilities(self, subsets)
        likeliest = np.nan_to_num(enlarged.max(axis=1), neginf=0)
        # The second case would overflow, and is treated as the first is.
        is_negligible = (reference == -np.inf) | (reference < likeliest - 700)
        odds: Floats = np.exp(enlarged - np.where(is_negligible, likeliest, reference)[:, None])
        return odds

    def check_possible(self, basket: Sequence[int]) -> None:
        """Raise `InputError` if no item can be recommended for `basket`, since it is impossible."""
        return

    # Marginals

    def item_marginals(self) -> Floats:
        """Return P(i ∈ Y) for each item i."""
        return np.asarray(self.inclusion_probabilities(np.arange(self.n_items)[:, None]))

    def pair_marginals(self, first: ArrayLike, second: ArrayLike) -> Floats:
        """Return P(i ∈ Y and j ∈ Y) for each i in `first` and the matching j in `second`.

        Where i and j are the same item, this is P(i ∈ Y).
        """
        pairs = np.stack(np.broadcast_arrays(first, second), axis=-1)
        if pairs.size and (
            pairs.dtype.kind not in "iu"
            or pairs.max() >= self.n_items
            or pairs.min() < -self.n_items
        ):
            raise InputError(f"the items must be item numbers from 0 to {self.n_items - 1}")
        pairs = pairs.astype(np.intp) % self.n_items
        is_same = pairs[..., 0] == pairs[..., 1]
        marginals = np.empty(is_same.shape)
        if is_same.any():
            marginals[is_same] = self.item_marginals()[pairs[is_same][:, 0]]
        if not is_same.all():
            marginals[~is_same] = self.inclusion_probabilities(pairs[~is_same])
        return marginals[()]

    def marginals_given(self, given: Sequence[int]) -> Floats:
        """Return P(i ∈ Y | given ⊆ Y) for each item i. `given` holds at least one item."""
        evidence = self.inclusion_probabilities(np.array([given]))[0]
        if not evidence > 0:
            raise InputError(IMPOSSIBLE_BASKET)
        marginals = np.ones(self.n_items)
        others = np.delete(np.arange(self.n_items), given)
        for batch in batches(len(others), len(given) + 1):
            rows = np.column_stack([np.tile(given, (len(others[batch]), 1)), others[batch]])
            marginals[others[batch]] = np.divide(self.inclusion_probabilities(rows), evidence)
        return marginals

    # Sampling

    def sampler(self, given: Sequence[int] = (), size: int | None = None) -> Sampler:
        """Return an exact sampler of the items that join `given`: `size` of them, if it is set."""
        return RejectionSampler(self.draw, self.n_items, given, size)

    # Kernels, for the families that have one

    @property
    def is_one_dpp(self) -> bool:
        """Whether the model is one DPP, with a kernel that need not be symmetric."""
        return self.has_symmetric_kernel

    @property
    def has_symmetric_kernel(self) -> bool:
        """Whether the model is one DPP with a symmetric kernel."""
        return False

    @replaceable_property
    def matrix(self) -> Floats:
        """The kernel L, as an N×N array."""
        raise self.lacks("symmetric kernel or factor")

    @replaceable_property
    def factor(self) -> Floats:
        """A factor B of the symmetric kernel L = BBᵀ."""
        raise self.lacks("symmetric kernel or factor")

    def marginal_kernel(self, items: Ints) -> Floats:
        """Return the rows and columns `items` of K = L(I+L)⁻¹, if the model is one DPP."""
        raise self.lacks("marginal kernel, since it is not one DPP")

    def similarity_among(self, items: Ints) -> Submatrix:
        """Return the rows and columns `items` of the kernel, up to a scale for each item."""
        raise self.lacks("kernel to measure diversity with")

    def kernel_statistics(self) -> dict[str, float]:
        """Return the result columns `rank` and `off_diagonal`, if the kernel is symmetric."""
        return {}

    def lacks(self, what: str) -> UnsupportedError:
        """Return the error for a kernel that the model does not have."""
        return UnsupportedError(
            f"this model ({self.describe()}) has no {what}; use the model itself, `learned`, with "
            "log_likelihood, sample and recommend, or fit with the solver auto"
        )

    # Storing and copying

    def arrays(self) -> dict[str, Any]:
        """Return what is stored of the model: its fields that are arrays, numbers or strings."""
        if is_dataclass(self):
            values = {each.name: getattr(self, each.name) for each in fields(self) if each.init}
        else:
            values = vars(self._without_caches())
        storable = {name: _storable(value) for name, value in values.items() if name != "labels"}
        return {name: value for name, value in storable.items() if value is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Model | None:
        """Return the model whose `arrays()` these are, or None if they are another family's."""
        values = {name: _restored(value) for name, value in arrays.items()}
        if is_dataclass(cls):
            return cls(**values)
        model = cls.__new__(cls)
        for name, value in values.items():
            setattr(model, name, value)
        return model

    def item_tables(self) -> dict[str, Callable[[], Floats]]:
        """Return functions that give the arrays with a row for each item, by name, for export."""
        arrays = {name: np.asarray(array) for name, array in self.arrays().items()}
        return {
            name: array.reshape(self.n_items, -1).copy
            for name, array in arrays.items()
            if array.size and array.shape[:1] == (self.n_items,)
        }

    def with_labels(self, labels: Sequence[str] | None) -> Self:
        """Return the same model with these labels for its items, or with none."""
        if labels is not None and len(labels) != self.n_items:
            raise InputError(
                f"there are {len(labels):,} labels for {self.n_items:,} items; give one an item"
            )
        labelled = copy(self)
        # A frozen dataclass refuses ordinary assignment.
        object.__setattr__(labelled, "labels", None if labels is None else list(map(str, labels)))
        if "numbers_by_label" in vars(labelled):
            object.__delattr__(labelled, "numbers_by_label")
        return labelled

    @cached_property
    def numbers_by_label(self) -> dict[str, int]:
        """The number of the item that has each label."""
        return {label: number for number, label in enumerate(self.labels or ())}

    def fresh_copy(self) -> Self:
        """Return a copy that shares nothing with this model, and has nothing cached."""
        return deepcopy(self._without_caches().with_labels(None)).with_labels(self.labels)

    def _without_caches(self) -> Self:
        bare = copy(self)
        for name in list(vars(bare)):
            if isinstance(getattr(type(self), name, None), cached_property):
                object.__delattr__(bare, name)
        return bare


def checked_log_probabilities(model: Model, data: Subsets) -> Floats:
    """Return `model.log_probabilities(data)`, or raise `InputError` if that cannot be right."""
    name = f"{type(model).__name__}.log_probabilities"
    # The method may be a user's, and must not be able to change the caller's subsets.
    values = np.asarray(model.log_probabilities(data.copy()))
    if values.shape != (len(data),) or values.dtype.kind not in "fiu":
        raise InputError(
            f"{name} must return one real number for each of the {len(data):,} subsets, not "
            f"{values.dtype} values of shape {values.shape}"
        )
    is_valid = values <= _ROUNDING
    if not is_valid.all():
        position = int(is_valid.argmin())
        raise InputError(
            f"{name} gave {values[position]:.6g} for the subset {data[position]!s:.60}; the "
            "logarithm of a probability is at most 0"
        )
    return values.astype(np.float64)


def _storable(value: object) -> object:
    """Return a string as it is, numbers as an array, and None for anything else."""
    if isinstance(value, str):
        return value
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError):
        return None
    return array if array.dtype.kind in "fiubc" else None


def _restored(value: Any) -> Any:
    """Return a single stored number as a Python number, and anything else as it is."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        return value.item()
    return value
