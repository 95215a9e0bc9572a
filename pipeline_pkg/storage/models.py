"""The fit file, which is also a saved model: a kernel, its items' labels, and how it was fitted."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.dpp.limits import check_count
from pipeline_pkg.errors import InputError
from pipeline_pkg.models import inference
from pipeline_pkg.models.kernel import Kernel
from pipeline_pkg.storage import hdf5


@dataclass(frozen=True, eq=False)
class Model:
    """`info` holds the solver, its options, the status, the scores and the provenance."""

    learned: Kernel = field(repr=False)
    labels: list[str] = field(repr=False)
    names: list[str] | None = field(repr=False)
    trace: dict[str, Floats] = field(repr=False)
    info: hdf5.Facts

    @property
    def kernel(self) -> Floats:
        """L as an array, formed only when asked for."""
        return self.learned.matrix

    @property
    def factor(self) -> Floats:
        """B with L = BBᵀ."""
        return self.learned.factor

    def recommend(
        self, basket: Iterable[str] = (), k: int = 5, *, diverse: bool = False
    ) -> list[tuple[str, float]]:
        """Up to `k` labels to add to `basket`, best first, each with a score.

        The score is the chance of being the next item, given that exactly one more is added. With
        `diverse`, each pick joins the basket before the next (greedy MAP), and the score is the
        factor by which it changes the basket's probability.
        """
        k = check_count("k", k, 1)
        items = self._items([basket] if isinstance(basket, str) else basket)
        inference.check_possible(self.factor, items)
        if diverse:
            picks = inference.greedy_map(self.factor, items, k)
        else:
            odds = inference.next_item_odds(self.factor, np.array([items], dtype=np.intp))[0]
            best = np.argsort(-odds, kind="stable")[:k]
            picks = [(item, float(odds[item] / odds.sum())) for item in best if odds[item] > 0]
        return [(self.labels[item], score) for item, score in picks]

    def _items(self, basket: Iterable[str]) -> list[int]:
        from difflib import get_close_matches

        numbers = {name: item for item, name in enumerate(self.names or ())}
        numbers |= {label: item for item, label in enumerate(self.labels)}
        wanted = [str(label) for label in basket]
        for label in wanted:
            if label not in numbers:
                close = get_close_matches(label, self.labels[:50_000])
                hint = "did you mean" if close else "its items include"
                examples = ", ".join(close or self.labels[:5])
                raise InputError(f"the model has no item {label!r}; {hint}: {examples}")
        return sorted({numbers[label] for label in wanted})


def write_model(path: Path, model: Model) -> None:
    with hdf5.writing(path, "fit") as file:
        hdf5.write_facts(file, model.info)
        hdf5.write_kernel(file.create_group("kernel"), model.learned)
        hdf5.write_columns(file.create_group("trace"), model.trace)
        hdf5.write_texts(file, "labels", model.labels)
        hdf5.write_texts(file, "names", model.names)


def read_record(path: Path) -> tuple[hdf5.Facts, dict[str, Floats]]:
    """A fit's `info` and `trace`, without its kernel."""
    with hdf5.reading(path, "fit") as file:
        info = hdf5.read_facts(file) | hdf5.read_facts(file["provenance"])
        return info, hdf5.read_columns(file["trace"])


def load_model(path: str | os.PathLike[str]) -> Model:
    """Open what `dppbench fit` saved, or any file under a results folder's fits/."""
    info, trace = read_record(Path(path))
    with hdf5.reading(Path(path), "fit") as file:
        labels = list(file["labels"].asstr()[()])
        kernel = hdf5.read_kernel(file["kernel"])
        return Model(kernel, labels, hdf5.read_texts(file, "names"), trace, info)
