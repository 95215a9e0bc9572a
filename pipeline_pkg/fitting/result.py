"""A fit, whether just made or loaded from a file."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.limits import check_count
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.trace import Status, Trace, as_arrays, totals
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.labelled_arrays import labelled_array
from pipeline_pkg.models.recommendation import greedy_map, item_numbers, most_likely_next
from pipeline_pkg.passes import backend
from pipeline_pkg.storage.fits import StoredFit, read_fit, write_fit


class FitResult(StoredFit):
    """`learned` is the model, of any family. After a failure it is the last valid one.

    `labels` and `names` are those of the items. `trace` has one entry an iteration in each column,
    and entry 0 is the start. `info` holds the solver, its options, its cost and any scores.
    """

    @classmethod
    def of(
        cls, model: Model, data: Subsets, status: Status, message: str, trace: Trace
    ) -> FitResult:
        info = {"status": status, "message": message, **totals(trace)}
        info |= {"backend": backend.active(), "has_labels": data.has_labels}
        labelled = model.with_labels(data.labels if data.has_labels else None)
        return cls(labelled, data.labels, data.names, as_arrays(trace), info)

    def __repr__(self) -> str:
        return f"FitResult(status={self.status!r}, message={self.message!r})"

    def noting(self, **facts: object) -> FitResult:
        """The same fit, with more in its `info`."""
        return replace(self, info=self.info | facts)

    @property
    def status(self) -> str:
        """One of converged, max_iter, timeout and failed."""
        return str(self.info["status"])

    @property
    def message(self) -> str:
        return str(self.info["message"])

    @property
    def kernel(self) -> Floats:
        """The symmetric L as an array, formed only when asked for."""
        return labelled_array(self.learned.matrix, self.learned.labels)

    @property
    def factor(self) -> Floats:
        """B with L = BBᵀ."""
        return labelled_array(self.learned.factor, self.learned.labels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for `load_model` and the command. One that is there is replaced."""
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder; name a file")
        write_fit(Path(path), self)

    def recommend(
        self, basket: Iterable[str] = (), k: int = 5, *, diverse: bool = False
    ) -> list[tuple[str, float]]:
        """Up to `k` labels to add to `basket`, best first, each with a score.

        The score is the chance of being the next item, given that exactly one more is added. With
        `diverse`, each pick joins the basket before the next (greedy MAP), and the score is the
        factor by which it changes the basket's probability.
        """
        k = check_count("k", k, 1)
        items = self.items_of([basket] if isinstance(basket, str) else basket)
        self.learned.check_possible(items)
        picks = (greedy_map if diverse else most_likely_next)(self.learned, items, k)
        return [(self.labels[item], score) for item, score in picks]

    def items_of(self, basket: Iterable[str]) -> list[int]:
        """The numbers of the items with these labels or names."""
        return item_numbers(basket, self.labels, self.names)


def load_model(path: str | os.PathLike[str]) -> FitResult:
    """Open what `save` or `dppbench fit` wrote, or any file under a results folder's fits/."""
    return FitResult(**vars(read_fit(Path(path))))
