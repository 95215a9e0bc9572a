"""What plan.csv and runs.csv say of a fit before it has run: its settings and its files.

`results/columns.py` declares the columns that every sweep has. A setting of the data or of a solver
that takes several values gets a column as well, which is named here.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from pipeline_pkg.sweep.config.methods import Entrant
from pipeline_pkg.sweep.config.specs import ORACLE_START, FitSpec

Row = dict[str, Any]


def planned_row(experiment: str, dataset: str, fit: FitSpec, entrant: Entrant, varied: Row) -> Row:
    """Return the row of a fit, with the cells of its `varied` settings after the others."""
    source, method = fit.dataset.source, fit.method
    return {
        "experiment": experiment,
        "dataset": dataset,
        "distribution": source.distribution,
        "suite": source.parameters["name"] if source.kind == "suite" else "",
        "n_items": source.n_items,
        "n_subsets": source.n_subsets,
        "seed": fit.dataset.seed,
        "init": fit.init,
        "oracle": fit.init == ORACLE_START,
        "threads": fit.threads,
        "solver": method.solver,
        "params": method.params_text,
        "label": entrant.label,
        "search": entrant.search,
        **varied,
        "workers": fit.workers or fit.threads,
        "fit_file": f"fits/{fit.stem}.h5",
        "log_file": f"logs/fits/{fit.stem}.log",
    }


def varied_columns(prefix: str, settings: Iterable[tuple[str, Row]]) -> dict[str, str]:
    """Return a column's name for each setting that takes several values.

    `prefix` is "data" or "solver", and begins each name. `settings` pairs a solver's or a
    distribution's name with its settings. That two solvers have different defaults does not make
    an option vary.
    """
    values = defaultdict(set)
    for owner, mapping in settings:
        for name, value in mapping.items():
            values[owner, name].add(repr(value))
    columns: dict[str, str] = {}
    for (_, name), taken in values.items():
        if len(taken) > 1 and name not in columns:
            column = re.sub(r"\W", "_", f"{prefix}_{name}")
            # Of the declared columns, data_checksum alone begins with "data_" or "solver_".
            while column == "data_checksum" or column in columns.values():
                column += "_"
            columns[name] = column
    return columns


def varied_cells(columns: Mapping[str, str], settings: Row) -> Row:
    """Return the values of the varied settings by column, each as a number or as text."""
    cells = {}
    for name, column in columns.items():
        value = settings.get(name)
        if isinstance(value, bool | list | tuple | dict):
            value = json.dumps(value, ensure_ascii=False)
        if value is not None:
            cells[column] = value
    return cells
