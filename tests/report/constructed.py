"""Results with chosen numbers, put through the real aggregation."""

import json
import os
import shutil

import numpy as np
import pytest

from pipeline_pkg import load_results
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.report.compare.settings import experiments_of
from pipeline_pkg.results.aggregate import tabulate
from pipeline_pkg.results.results_file import write_results

MISSING = {"status": "missing", "message": "not fitted yet"}
AWKWARD = [
    "</td></table><script>window.injected = 1</script>",
    '"><img src=x onerror="window.injected = 2">',
    r"$\notacommand{ & 50% #1 ^ ~ _x_ \\ }} $",
    "=1+1",
    "_a|b *c* [d](e) `f` <b> ~~g~~ &amp;",
    "[2em] café 商品 🙂\nsecond\r\x07line",
    "{{ 7 * 7 }} ../../up",
]


def fit(solver, seed, end=-10.0, seconds=1.0, *, start=-20.0, path=None, trace=(), **facts):
    """Return one fit, which climbs evenly from `start` to `end` unless `path` is given."""
    path = np.linspace(start, end, 11) if path is None else np.array(path, dtype=float)
    params = facts.pop("params", {"step": 1.0})
    row = {
        "experiment": "sweep",
        "dataset": "toy",
        "distribution": "file",
        "n_items": 10,
        "n_subsets": 100,
        "seed": seed,
        "init": "basic",
        "solver": solver,
        "params": json.dumps(params),
        "label": solver,
        "threads": 1,
        "search": "",
        "suite": "",
    }
    row |= {name: facts.pop(name) for name in list(facts) if name in row}
    data = fingerprint(row["dataset"], seed)
    row["fit_file"] = f"fits/{fingerprint(data, row['init'], row['label'])}.h5"
    times = np.linspace(0, seconds, len(path))
    columns = {
        "log_likelihood": path,
        "test_log_likelihood": np.array(facts.pop("held_out", path - 1), dtype=float),
        "seconds": times,
        "cpu_seconds": times,
        "passes": np.arange(len(path), dtype=float),
        "descent": np.append(0.0, path[1:] < path[:-1]),
        **{name: np.full(len(path), value, dtype=float) for name, value in dict(trace).items()},
    }
    info = {
        "status": "converged",
        "dataset_file": f"datasets/{data}.h5",
        "iterations": len(path) - 1,
        "passes": len(path) - 1,
        "seconds": seconds,
        "cpu_seconds": seconds,
        "start_ll": path[0],
        "workers": 1,
        "cluster": "local",
        "backend": "numpy",
        "cpu_model": "some processor",
        "blas": "some BLAS",
    }
    if facts.get("status") != "failed":
        info |= {"train_ll": path[-1], "test_ll": columns["test_log_likelihood"][-1]}
    return row, info | facts, columns


def fits_of_size(solver, n_items, n_subsets, seeds, *given, **facts):
    """Return a solver's fits on synthetic data of that size."""
    size = {"n_items": n_items, "n_subsets": n_subsets, "distribution": "basic"}
    dataset = f"basic-N{n_items}-n{n_subsets}"
    return [fit(solver, seed, *given, **{"dataset": dataset} | size | facts) for seed in seeds]


def on_three_seeds(solver, *given, **facts):
    return [fit(solver, seed, *given, **facts) for seed in range(3)]


def write_sweep(folder, fits, config=None, directions=None):
    """Write the results of some fits. A missing one has only what the plan knows."""
    folder.mkdir(exist_ok=True)
    rows, traces = [], []
    for row, info, trace in fits:
        is_missing = info["status"] == "missing"
        rows.append(row | (MISSING if is_missing else info))
        traces.append({} if is_missing else trace)
    write_results(folder, tabulate(rows, traces, config or {}, directions))
    return folder


def experiments_from(folder, fits, **options):
    return experiments_of(load_results(write_sweep(folder, fits, **options)), folder)


def cells_of(table):
    return [
        {heading: cell.text for heading, cell in zip(table.headings, row, strict=True)}
        for row in table.rows
    ]


def program(*names):
    """Return the first program that is installed. Only outside CI may a test go without."""
    for name in names:
        if path := shutil.which(name):
            return path
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
