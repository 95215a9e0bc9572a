"""The contract that every family of models implements, whether built in or written by a user."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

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

AnyModel = TypeVar("AnyModel", bound="Model")

IMPOSSIBLE_BASKET = "the model gives this basket probability zero; leave an item out"
# A probability may leave its range by this much through rounding, even in single precision.
_ROUNDING = 1e-5
# The exponential of a larger number would be close to overflowing.
_MAX_LOG_ODDS = 700

if TYPE_CHECKING:  # Type checkers understand only the built-in decorator.
    from builtins import property as replaceable_property
else:

    class replaceable_property:
        """A property that a subclass may replace with a dataclass field of the same name.

        A dataclass would take an ordinary inherited property for the field's default value.
        """

        def __init__(self, getter):
            self.getter, self.__doc__ = getter, getter.__doc__

        def __get__(self, instance, owner=None):
            if instance is None:  # A dataclass is looking for a default, and must find none.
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

    def unsupported(self, action: str, method: str) -> InputError:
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
        """Return how much each item would multiply the probability of each basket by.

        Recommendations rank the items by this. The default scores every enlarged basket, so a
        family may override it with something faster.

        Parameters
        ----------
        baskets : numpy.ndarray
            A matrix of item numbers. Each row is one basket A of distinct items.

        Returns
        -------
        numpy.ndarray
            P(A ∪ {i}) / P(A), with a row for each basket and a column for each item i. It is zero
            for i in A. Where P(A) is zero, the default divides by the probability of the likeliest
            enlarged basket, so that the items can still be ranked.

        Examples
        --------
        >>> from dppbench import Kernel
        >>> Kernel.from_matrix([[2, 1], [1, 2]]).next_item_odds(np.array([[0]]))
        array([[0. , 1.5]])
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
        is_negligible = reference < likeliest - _MAX_LOG_ODDS
        odds: Floats = np.exp(enlarged - np.where(is_negligible, likeliest, reference)[:, None])
        return odds

    def check_possible(self, basket: Sequence[int]) -> None:
        """Raise `InputError` if `basket` has probability zero. The default accepts any basket."""
        return

    # Marginals

    def item_marginals(self) -> Floats:
        """Return the probability that each item is in a random subset.

        Returns
        -------
        numpy.ndarray
            P(i ∈ Y) by item number. `marginals` gives the same by label.

        Raises
        ------
        InputError
            If the family does not define `inclusion_probabilities`.

        Examples
        --------
        >>> from dppbench import Kernel
        >>> Kernel.from_matrix([[2, 1], [1, 2]]).item_marginals()
        array([0.625, 0.625])
        """
        return checked_inclusion_probabilities(self, np.arange(self.n_items)[:, None])

    def pair_marginals(self, first: ArrayLike, second: ArrayLike) -> Floats:
        """Return the probability that both items of each pair are in a random subset.

        Parameters
        ----------
        first, second : int or array_like of int
            The numbers of the two items of each pair. They are broadcast against each other.

        Returns
        -------
        numpy.ndarray
            P(i ∈ Y and j ∈ Y) for each pair. Where i and j are the same item, this is P(i ∈ Y).

        Raises
        ------
        InputError
            If an item is out of range, or the family does not define `inclusion_probabilities`.

        Examples
        --------
        >>> from dppbench import Kernel
        >>> Kernel.from_matrix([[2, 1], [1, 2]]).pair_marginals(0, [0, 1])
        array([0.625, 0.375])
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
            marginals[~is_same] = checked_inclusion_probabilities(self, pairs[~is_same])
        return marginals[()]

    def marginals_given(self, given: Sequence[int]) -> Floats:
        """Return P(i ∈ Y | given ⊆ Y) for each item i. `given` holds at least one item."""
        evidence = checked_inclusion_probabilities(self, np.array([given]))[0]
        if not evidence > 0:
            raise InputError(IMPOSSIBLE_BASKET)
        marginals = np.ones(self.n_items)
        others = np.delete(np.arange(self.n_items), given)
        for batch in batches(len(others), len(given) + 1):
            rows = np.column_stack([np.tile(given, (len(others[batch]), 1)), others[batch]])
            marginals[others[batch]] = checked_inclusion_probabilities(self, rows) / evidence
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
        raise self.lacks_symmetric_kernel()

    @replaceable_property
    def factor(self) -> Floats:
        """A factor B of the symmetric kernel L = BBᵀ."""
        raise self.lacks_symmetric_kernel()

    def marginal_kernel(self, items: Ints) -> Floats:
        """Return the rows and columns `items` of K = L(I+L)⁻¹, if the model is one DPP."""
        raise self.lacks(
            "marginal kernel, since it is not one DPP", "use marginals, or fit with auto or ndpp"
        )

    def similarity_among(self, items: Ints) -> Submatrix:
        """Return the rows and columns `items` of the kernel, up to a scale for each item."""
        raise self.lacks("kernel to measure diversity with", "fit with the solver auto")

    def kernel_statistics(self) -> dict[str, float]:
        """Return the result columns `rank` and `off_diagonal`, if the kernel is symmetric."""
        return {}

    def lacks(self, what: str, cure: str) -> InputError:
        """Return the error for a kernel that the model does not have."""
        return UnsupportedError(f"this model ({self.describe()}) has no {what}; {cure}")

    def lacks_symmetric_kernel(self) -> InputError:
        """Return the error for a use that only a symmetric kernel allows."""
        return self.lacks(
            "symmetric kernel or factor",
            "use the model itself, `learned`, with log_likelihood, sample and recommend, or fit "
            "with the solver auto",
        )

    # Storing and copying

    def arrays(self) -> dict[str, Any]:
        """Return what a file stores of the model.

        By default these are the fields that are arrays, numbers or strings. A family that needs any
        other field overrides this method and `from_arrays`.

        Returns
        -------
        dict
            Arrays, numbers and strings, by name.

        Examples
        --------
        >>> from dppbench import Kernel
        >>> Kernel.from_factor([[1.0, 2.0]]).arrays()
        {'factor': array([[1., 2.]])}
        """
        storable = {name: _storable(value) for name, value in field_values(self).items()}
        return {name: value for name, value in storable.items() if value is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Model | None:
        """Return the model that a file stores.

        Parameters
        ----------
        arrays : mapping
            What `arrays` returned.

        Returns
        -------
        Model or None
            The model. A built-in family returns None if the arrays are another family's.

        Examples
        --------
        >>> from dppbench import Kernel
        >>> Kernel.from_arrays({"matrix": np.eye(3)}).n_items
        3
        """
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
        """Return the same model with labels for its items.

        Parameters
        ----------
        labels : sequence of str or None
            The label of each item, in the order of their numbers. None removes the labels.

        Returns
        -------
        Model
            A model that shares its arrays with this one.

        Raises
        ------
        InputError
            If there is not one label for each item.

        Examples
        --------
        >>> from dppbench import Kernel
        >>> Kernel.from_matrix(np.eye(2)).with_labels(["tea", "jam"]).labels
        ['tea', 'jam']
        """
        if labels is not None and len(labels) != self.n_items:
            raise InputError(
                f"there are {len(labels):,} labels for {self.n_items:,} items; label each item"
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
        return deepcopy(_without_caches(self).with_labels(None)).with_labels(self.labels)


def field_values(model: Model) -> dict[str, Any]:
    """Return what a model is made of, by name. Its labels and its caches are left out."""
    if is_dataclass(model):
        values = {each.name: getattr(model, each.name) for each in fields(model) if each.init}
    else:
        values = vars(_without_caches(model))
    return {name: value for name, value in values.items() if name != "labels"}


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


def checked_inclusion_probabilities(model: Model, itemsets: Ints) -> Floats:
    """Return `model.inclusion_probabilities(itemsets)`, or raise `InputError` if it is amiss."""
    # The method may be a user's, and the caller's array may serve other models too.
    values = np.asarray(model.inclusion_probabilities(itemsets.copy()))
    is_numeric = values.shape == (len(itemsets),) and values.dtype.kind in "fiub"
    if not is_numeric or ((values < -_ROUNDING) | (values > 1 + _ROUNDING)).any():
        raise InputError(
            f"{type(model).__name__}.inclusion_probabilities must return a number from 0 to 1 for "
            f"each of the {len(itemsets):,} rows, not {values.tolist()!s:.60}"
        )
    return values.astype(np.float64)


def _without_caches(model: AnyModel) -> AnyModel:
    bare = copy(model)
    for name in list(vars(bare)):
        if isinstance(getattr(type(model), name, None), cached_property):
            object.__delattr__(bare, name)
    return bare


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
