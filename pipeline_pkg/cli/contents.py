"""What a stored file holds, as facts to print and tables to export."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.fitting.result import load_model
from pipeline_pkg.storage import hdf5
from pipeline_pkg.storage.datasets import read_dataset

Rows = Iterator[Iterable[object]]
Contents = tuple[hdf5.Attributes, dict[str, Callable[[], Rows]]]


def contents_of(path: Path) -> Contents:
    kind = "results" if path.is_dir() else hdf5.kind_of(path)
    readers = {"results": _results, "fit": _fit, "dataset": _dataset}
    if kind not in readers:
        raise InputError(f"{path}: this is a {kind} file, not a dataset, a fit or results")
    facts, tables = readers[kind](path)
    return {"kind": kind} | facts, tables


def _dataset(path: Path) -> Contents:
    dataset = read_dataset(path)
    parts = {"train": dataset.train, "test": dataset.test}
    facts = dict(dataset.facts)
    for name, part in parts.items():
        sizes = part.sizes
        facts[name] = f"{len(part):,} subsets, mean size {sizes.mean():.2f}, largest {sizes.max()}"
    facts["true kernel"] = dataset.truth.describe() if dataset.truth else "unknown"
    tables: dict[str, Callable[[], Rows]] = {
        name: partial(_subset_rows, part) for name, part in parts.items()
    }
    return facts | dataset.scores, tables


def _fit(path: Path) -> Contents:
    model = load_model(path)
    iterations = range(len(model.trace["seconds"]))
    tables = {"trace": partial(_column_rows, {"iteration": iterations} | model.trace)}
    for name, array in model.learned.item_tables().items():
        tables[name] = partial(_item_rows, array, model.labels, is_square=name == "kernel")
    facts = {"n_items": len(model.labels), "kernel": model.learned.describe()}
    return facts | model.info, dict(tables)


def _results(path: Path) -> Contents:
    from pipeline_pkg.results.results_file import load_results

    results = load_results(path)
    counts = results.runs["status"].value_counts()
    shown = ["experiment", "dataset", "init", "label", "test_ll_mean", "seconds_mean"]
    facts = results.provenance | {
        "fits": ", ".join(f"{count} {status}" for status, count in counts.items()),
        "means over seeds": "\n" + results.summary[shown].to_string(index=False, max_rows=200),
    }
    names = ("runs", "summary", "traces", "baselines")
    return facts, {name: partial(_column_rows, getattr(results, name)) for name in names}


def _subset_rows(data: Subsets) -> Rows:
    return ([data.labels[item] for item in subset] for subset in data.to_lists())


def _column_rows(columns: Mapping[str, Any]) -> Rows:
    yield list(columns)
    for row in zip(*(columns[name] for name in columns), strict=True):
        yield ["" if value != value else value for value in row]  # NaN is an empty cell


def _item_rows(make: Callable[[], Floats], labels: list[str], is_square: bool) -> Rows:
    array = make()
    yield ["item", *(labels if is_square else range(array.shape[1]))]
    for label, row in zip(labels, array, strict=True):
        yield [label, *row.tolist()]
