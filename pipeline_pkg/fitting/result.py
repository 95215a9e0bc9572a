"""The result of a fit, whether it was just made or loaded from a file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from importlib import import_module
from itertools import chain
from pathlib import Path

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.registry import BUILT_IN
from pipeline_pkg.fitting.trace import Trace, as_arrays, totals
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.families import families_in
from pipeline_pkg.models.labels import item_numbers, labelled_array
from pipeline_pkg.models.recommendation import recommend
from pipeline_pkg.passes import backend
from pipeline_pkg.storage.fits import StoredFit, read_fit, write_fit


class FitResult(StoredFit):
    """What `fit` and `load_model` return.

    Attributes
    ----------
    learned : Model
        The learned model, of any family. After a failure it is the last valid one.
    labels : list of str
        The label of each item. Items without labels are called "0", "1", and so on.
    names : list of str or None
        The description of each item, if a names file gave them.
    trace : dict of ndarray
        Columns such as ``log_likelihood``, ``seconds`` and ``passes``. Each has an entry for the
        start, and one for each iteration.
    info : dict
        The solver, its options, its cost and its scores, named as the columns of the results are.
    test_log_probabilities : ndarray or None
        The log-probability of each test subset, if the fit is from a sweep that kept them.

    Examples
    --------
    >>> from dppbench import fit
    >>> result = fit([["milk", "tea"], ["milk"], ["jam", "tea"], ["jam"]] * 5, "picard")
    >>> result.status, result.kernel.shape
    ('converged', (3, 3))
    """

    @classmethod
    def of(cls, model: Model, data: Subsets, status: str, message: str, trace: Trace) -> FitResult:
        """Return the result of a fit to `data`, whose labels the model takes."""
        info = {
            "status": status,
            "message": message,
            **totals(trace),
            "backend": backend.active(),
            "has_labels": data.has_labels,
        }
        labelled = model.with_labels(data.labels if data.has_labels else None)
        return cls(labelled, data.labels, data.names, as_arrays(trace), info)

    def __repr__(self) -> str:
        return f"FitResult(status={self.status!r}, message={self.message!r})"

    def noting(self, **facts: object) -> FitResult:
        """Return the same fit, with these entries added to its `info`."""
        return replace(self, info=self.info | facts)

    @property
    def status(self) -> str:
        """How the fit ended: "converged", "max_iter", "timeout" or "failed"."""
        return str(self.info["status"])

    @property
    def message(self) -> str:
        """The reason for the status."""
        return str(self.info["message"])

    @property
    def kernel(self) -> Floats:
        """The kernel L as an N×N array. A model that has none raises an `InputError`."""
        return labelled_array(self.learned.matrix, self.learned.labels)

    @property
    def factor(self) -> Floats:
        """An array B with L = BBᵀ. A model that has none raises an `InputError`."""
        return labelled_array(self.learned.factor, self.learned.labels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file that `load_model` and the command can open.

        Parameters
        ----------
        path : str or path-like
            The file to write, usually ending in ``.h5``. An existing file is replaced.

        Raises
        ------
        InputError
            If the path is a folder.
        """
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder; name a file")
        write_fit(Path(path), self)

    def recommend(
        self, basket: Iterable[str] = (), k: int = 5, *, diverse: bool = False
    ) -> list[tuple[str, float]]:
        """Return the items that best complete a basket.

        Parameters
        ----------
        basket : iterable of str, optional
            The labels or names of the items that are in the basket already.
        k : int, default 5
            The greatest number of items to return.
        diverse : bool, default False
            Whether each pick joins the basket before the next is chosen (greedy MAP).

        Returns
        -------
        list of (str, float)
            Labels with their scores, best first. A score is the probability of being the next item,
            given that exactly one more is added. With `diverse`, it is the factor by which the item
            changes the probability of the basket.

        Raises
        ------
        InputError
            If an item is unknown, or the model gives the basket probability zero.

        Examples
        --------
        >>> from dppbench import fit
        >>> result = fit([["milk", "tea"], ["milk"], ["jam", "tea"], ["jam"]] * 5, "picard")
        >>> [label for label, score in result.recommend(["milk"], k=1)]
        ['tea']
        """
        return recommend(self.learned, basket, k, diverse=diverse, names=self.names)

    def items_of(self, basket: Iterable[str]) -> list[int]:
        """Return the numbers of some items, in rising order.

        Parameters
        ----------
        basket : iterable of str
            The labels or names of the items.

        Returns
        -------
        list of int

        Raises
        ------
        InputError
            If an item is unknown.
        """
        return sorted(set(item_numbers(self.learned, basket, self.names)))


def load_model(
    path: str | os.PathLike[str], family: type[Model] | Iterable[type[Model]] | None = None
) -> FitResult:
    """Open a saved fit.

    Parameters
    ----------
    path : str or path-like
        A file that `FitResult.save` or ``dppbench fit`` wrote, or one in a sweep's ``fits`` folder.
    family : Model subclass, or several, optional
        The class of the model, if it is of your own family. Opening a file never runs code that the
        file names. Without the class, such a model shows only its arrays, and the fit its scores.

    Returns
    -------
    FitResult

    Raises
    ------
    InputError
        If the file is missing or damaged, or holds no fit.

    Examples
    --------
    >>> import tempfile
    >>> from dppbench import fit
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit([["milk", "tea"], ["jam"]] * 5, "independent").save(f"{folder}/shop.h5")
    ...     sorted(load_model(f"{folder}/shop.h5").labels)
    ['jam', 'milk', 'tea']
    """
    given = [family] if isinstance(family, type) else list(family or ())
    if not all(isinstance(each, type) and issubclass(each, Model) for each in given):
        raise InputError(f"family must be a subclass of Model, not {family!r}")
    stored = read_fit(Path(path), chain(given, _families_of_built_in_solvers()))
    return FitResult(**{field.name: getattr(stored, field.name) for field in fields(stored)})


def _families_of_built_in_solvers() -> Iterator[type[Model]]:
    """Yield the families that solvers define in their own files, importing them only if asked."""
    for name in BUILT_IN:
        yield from families_in(import_module(f"pipeline_pkg.solvers.{name}"))
