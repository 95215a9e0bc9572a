"""The Chow-Liu tree (Chow and Liu 1968), a usual baseline of density estimation.

Let x be the 0/1 indicators of the items. A tree gives P(x) = P(x_root)·Π P(x_i | x_parent(i)), and
the likeliest tree is the spanning tree with the greatest sum of pairwise mutual information.

The model is not a DPP. This file holds both the family and its solver, and uses only what a user's
own file can use, so it also serves as an example of a new family.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model
from pipeline_pkg.solvers.contract import Capabilities, DataShape, Requirements
from pipeline_pkg.solvers.problem import Problem, State

# Every pair of items is weighed, so the time grows as N².
MAX_ITEMS = 20_000
_MESSAGES_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False)
class ChowLiuTree(Model):
    """A distribution of subsets in which each item depends only on its parent in a tree.

    Attributes
    ----------
    parents : numpy.ndarray
        The parent of each item. The root is its own parent.
    chances : numpy.ndarray
        ``chances[i, x]`` is the probability that item i is present if its parent is absent (x = 0)
        or present (x = 1). The two are equal for the root.
    order : numpy.ndarray
        The items, starting with the root and with each parent before its children.
    """

    parents: Ints
    chances: Floats
    order: Ints

    def __post_init__(self) -> None:
        items, position = np.arange(self.n_items), np.argsort(self.order)
        root = self.order[0]
        is_tree = (
            np.array_equal(np.sort(self.order), items)
            and np.isin(self.parents, items).all()
            and ((position[self.parents] < position) | (items == root)).all()
        )
        if not is_tree or self.chances.shape != (self.n_items, 2):
            raise InputError("the parents, chances and order of a Chow-Liu tree do not match")
        if not ((self.chances > 0) & (self.chances < 1)).all() or np.ptp(self.chances[root]):
            raise InputError("a tree's chances must lie between 0 and 1, and be equal for the root")

    @property
    def n_items(self) -> int:
        return len(self.parents)

    def describe(self) -> str:
        return f"Chow-Liu tree of {self.n_items:,} items"

    def log_probabilities(self, subsets: Subsets) -> Floats:
        empty, item_terms, edge_terms = self._log_terms
        items, owners = subsets.items, np.repeat(np.arange(len(subsets)), subsets.sizes)
        cells = owners * self.n_items + items
        has_parent = np.isin(owners * self.n_items + self.parents[items], cells)
        terms = item_terms[items] + np.where(has_parent, edge_terms[items], 0)
        return empty + np.bincount(owners, terms, minlength=len(subsets)).astype(np.float64)

    def next_item_odds(self, baskets: Ints) -> Floats:
        _, item_terms, edge_terms = self._log_terms
        rows = np.arange(len(baskets))[:, None]
        present = np.zeros((len(baskets), self.n_items), dtype=bool)
        present[rows, baskets] = True
        # A new item completes the edge to its parent, and those to its children.
        log_odds = item_terms + np.where(present[:, self.parents], edge_terms, 0)
        np.add.at(log_odds, (rows, self.parents[baskets]), edge_terms[baskets])
        return np.where(present, 0, np.exp(log_odds))

    def inclusion_probabilities(self, itemsets: Ints) -> Floats:
        probabilities, step = np.empty(len(itemsets)), max(1, _MESSAGES_AT_ONCE // self.n_items)
        for first in range(0, len(itemsets), step):
            probabilities[first : first + step] = self._eliminate(itemsets[first : first + step])
        return probabilities

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.bool_]:
        present = np.zeros((self.n_items, count), dtype=bool)
        for item in self.order:
            if_absent, if_present = self.chances[item]
            chance = np.where(present[self.parents[item]], if_present, if_absent)
            present[item] = rng.random(count) < chance
        return present.T

    def _eliminate(self, itemsets: Ints) -> Floats:
        """Return P(A ⊆ Y) for each row A, by summing out the items from the leaves to the root."""
        # evidence[i, x] is the probability of A's items in i's subtree, given that x_i = x.
        evidence = np.ones((self.n_items, 2, len(itemsets)))
        evidence[itemsets, 0, np.arange(len(itemsets))[:, None]] = 0
        transitions = np.stack([1 - self.chances, self.chances], axis=2)
        root, *others = self.order
        for item in reversed(others):
            evidence[self.parents[item]] *= transitions[item] @ evidence[item]
        return np.asarray(transitions[root, 0] @ evidence[root])

    @cached_property
    def _log_terms(self) -> tuple[float, Floats, Floats]:
        """log P(∅), what each item adds to it, and what more it adds if its parent is present."""
        log_absent = np.log1p(-self.chances)
        logits = np.log(self.chances) - log_absent
        from_children = np.bincount(self.parents, log_absent[:, 1] - log_absent[:, 0], self.n_items)
        return log_absent[:, 0].sum(), logits[:, 0] + from_children, logits[:, 1] - logits[:, 0]


@dataclass(frozen=True)
class Options:
    """The options of `chow_liu`.

    Attributes
    ----------
    pseudo_count : float, default 0.1
        What is added to each of the four counts of every pair of items.
    """

    pseudo_count: float = 0.1

    def __post_init__(self) -> None:
        if not 1e-6 <= self.pseudo_count <= 1e6:
            raise InputError(
                f"pseudo_count must be from 0.000001 to 1,000,000, not {self.pseudo_count!r}"
            )


def requirements(shape: DataShape, options: Options) -> Requirements:
    """Return the time and memory that a fit needs, or refuse too many items."""
    if shape.n_items > MAX_ITEMS:
        raise InputError(
            f"{shape.n_items:,} items are too many for chow_liu (the limit is {MAX_ITEMS:,}); use "
            "the solver mixture, or drop rare items (min_count, --min-count)"
        )
    # Counts are held only for the pairs that occur together.
    partners = min(shape.n_items, shape.n_subsets * shape.mean_size * shape.largest / shape.n_items)
    return Requirements(
        width=1,
        start="uniform",
        large_start="uniform",
        passes=10,
        ends_by_itself=True,
        arrays=40 + 2 * int(partners),
        uses_mixture_pass=True,
    )


def start(problem: Problem, initial: Model, options: Options) -> State:
    """Return an empty state, since the tree does not depend on the start."""
    return {}


def step(problem: Problem, state: State, options: Options) -> State:
    """Grow the maximum spanning tree from item 0, by Prim's algorithm."""
    data, n_items, pseudo_count = problem.data, problem.n_items, options.pseudo_count
    incidence = csr_array(
        (np.ones(len(data.items)), data.items, data.offsets), (len(data), n_items)
    )
    pair_counts, counts = (incidence.T @ incidence).tocsr(), data.counts()
    total = len(data) + 4 * pseudo_count
    # These are the margins of every pair's smoothed table, so that the tree sums to 1.
    singles = (np.stack([len(data) - counts, counts]) + 2 * pseudo_count) / total
    parents, chances = np.zeros(n_items, dtype=np.intp), np.full((n_items, 2), singles[1, 0])
    order, outside = [0], np.arange(1, n_items)
    best = np.full(n_items, -np.inf)  # Each item's mutual information with its parent so far.
    while len(outside):
        newest = order[-1]
        # The smoothed 2×2 table of the newest item and each item outside the tree.
        both = pair_counts[[newest]].toarray()[0, outside]
        only_newest, only_other = counts[newest] - both, counts[outside] - both
        neither = len(data) - both - only_newest - only_other
        joint = (np.array([[neither, only_other], [only_newest, both]]) + pseudo_count) / total
        conditional = joint / singles[:, newest, None, None]
        information = (joint * np.log(conditional / singles[:, outside])).sum(axis=(0, 1))
        # An outside item takes the newest as its parent if that tells more about it.
        is_better = information > best[outside]
        moved = outside[is_better]
        best[moved], parents[moved] = information[is_better], newest
        chances[moved] = conditional[:, 1, is_better].T
        order.append(int(outside[best[outside].argmax()]))
        outside = outside[outside != order[-1]]
    return {"parents": parents, "chances": chances, "order": np.array(order), "finished": True}


def kernel(state: State) -> ChowLiuTree:
    """Return the tree of a state."""
    return ChowLiuTree(state["parents"], state["chances"], state["order"])


CAPABILITIES = Capabilities(
    requirements=requirements,
    maximises_likelihood=False,
    finishes_steps=True,
    warms_up=True,
    raises_errors=True,
)
