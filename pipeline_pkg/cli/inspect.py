"""`dppbench inspect`: what a stored file holds, as facts to print and tables to export."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pipeline_pkg
from pipeline_pkg.cli.output import PATH, check_writable, csv_option, force_option, write_rows
from pipeline_pkg.core.errors import InputError, unknown_name

if TYPE_CHECKING:
    from pipeline_pkg.core.arrays import Floats
    from pipeline_pkg.core.subsets import Subsets

Rows = Iterator[Iterable[object]]
Facts = dict[str, Any]
# A table is only built if it is asked for, since a kernel may be large.
Tables = dict[str, Callable[[], Rows]]


@click.command()
@click.argument("path", type=PATH)
@click.option(
    "--csv",
    "table",
    metavar="[TABLE]",
    is_flag=False,
    flag_value="",
    help="Export a table as CSV, by default the first. The summary's last line lists the tables. "
    "Put this flag after PATH.",
)
@csv_option
@force_option
def inspect(path: Path, table: str | None, output: Path | None, force: bool) -> None:
    """Summarise a model, a dataset or results, or export a table.

    PATH is a saved model, a results folder, or any .h5 file in such a folder.

    \b
    Examples:
      dppbench inspect results
      dppbench inspect baskets.model.h5 --csv kernel -o kernel.csv
    """
    check_writable(output, force, path, path / "results.h5")
    from pipeline_pkg.storage.hdf5 import kind_of

    kind = "results" if path.is_dir() else kind_of(path)
    readers = {"results": _results_contents, "fit": _fit_contents, "dataset": _dataset_contents}
    if kind not in readers:
        raise InputError(f"{path}: this is a {kind} file, not a dataset, a fit or results")
    facts, tables = readers[kind](path)
    if table is None and output is None:  # A bare --csv gives the empty name, not None.
        for name, value in ({"kind": kind} | facts).items():
            click.echo(f"{name}: {value:.6g}" if isinstance(value, float) else f"{name}: {value}")
        click.echo(f"tables for --csv: {', '.join(tables)}")
        return
    table = table or next(iter(tables))
    if table not in tables:
        raise unknown_name("table", table, tables)
    write_rows(tables[table](), output)


def _dataset_contents(path: Path) -> tuple[Facts, Tables]:
    """Return a dataset's sizes and scores, and a table of subsets for each of its parts."""
    from pipeline_pkg.storage.datasets import read_dataset

    dataset = read_dataset(path)
    facts = dict(dataset.facts)
    for name, part in dataset.parts.items():
        sizes = part.sizes
        facts[name] = f"{len(part):,} subsets, mean size {sizes.mean():.2f}, largest {sizes.max()}"
    facts["true kernel"] = "unknown" if dataset.truth is None else dataset.truth.describe()
    tables: Tables = {name: partial(_subset_rows, part) for name, part in dataset.parts.items()}
    return facts | dataset.scores, tables


def _fit_contents(path: Path) -> tuple[Facts, Tables]:
    """Return a fit's model and scores, and as tables its trace and its model's arrays."""
    from pipeline_pkg.models.families import StoredModel

    fit = pipeline_pkg.load_model(path)
    iterations = range(len(fit.trace["seconds"]))
    tables: Tables = {"trace": partial(_column_rows, {"iteration": iterations} | fit.trace)}
    for name, make_array in fit.learned.item_tables().items():
        tables.setdefault(name, partial(_item_rows, make_array, fit.labels, name == "kernel"))
    facts: Facts = {"n_items": len(fit.labels), "kernel": fit.learned.describe()}
    if isinstance(fit.learned, StoredModel):
        arrays = fit.learned.arrays().items()
        facts["arrays"] = ", ".join(_describe_array(name, value) for name, value in arrays)
    return facts | fit.info, tables


def _results_contents(path: Path) -> tuple[Facts, Tables]:
    """Return a sweep's provenance, statuses and mean scores, and its four tables."""
    results = pipeline_pkg.load_results(path)
    counts = results.runs["status"].value_counts()
    shown = ["experiment", "dataset", "init", "label", "test_ll_mean", "seconds_mean"]
    facts = results.provenance | {
        "fits": ", ".join(f"{count} {status}" for status, count in counts.items()),
        "means over seeds": "\n" + results.summary[shown].to_string(index=False, max_rows=200),
    }
    names = ("runs", "summary", "traces", "baselines")
    return facts, {name: partial(_column_rows, getattr(results, name)) for name in names}


def _describe_array(name: str, value: object) -> str:
    """Return an array's name and shape, or a single value's name and value."""
    if shape := getattr(value, "shape", ()):
        return f"{name} ({'×'.join(map(str, shape))})"
    return f"{name} = {value}"


def _subset_rows(data: Subsets) -> Rows:
    return ([data.labels[item] for item in subset] for subset in data)


def _column_rows(columns: Mapping[str, Any]) -> Rows:
    import pandas as pd

    yield list(columns)
    for row in zip(*(columns[name] for name in columns), strict=True):
        yield ["" if pd.isna(value) else value for value in row]


def _item_rows(make_array: Callable[[], Floats], labels: list[str], is_kernel: bool) -> Rows:
    """Yield an array with a row for each item. Only a kernel's columns stand for items too."""
    array = make_array()
    has_item_columns = is_kernel and array.shape[1] == len(labels)
    yield ["item", *(labels if has_item_columns else range(array.shape[1]))]
    for label, row in zip(labels, array, strict=True):
        yield [label, *row.tolist()]
