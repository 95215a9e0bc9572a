"""The columns of the result tables, each declared once.

The CSV files, the results file, the report and the manual's table all derive from `RUN_COLUMNS`.
To add a column, declare it there and put its value in the fit's `info`.

Two kinds of column depend on the config and so are not declared. A setting that varies is called
`data_OPTION` or `solver_OPTION`, and a user's measure is called `measure_NAME`.
"""

import math
from dataclasses import dataclass
from typing import Literal

import pandas as pd

Direction = Literal["higher", "lower"]
Role = Literal["setting", "measure", "fact"]


@dataclass(frozen=True)
class Column:
    """A column of runs.csv.

    Attributes
    ----------
    name : str
        The column's name in CSV and HDF5 files.
    kind : type
        The type of its values: `str`, `int`, `float` or `bool`.
    role : {"setting", "measure", "fact"}
        A setting is known before the fit runs. A measure is averaged over seeds in summary.csv.
        A fact is anything else that the fit records.
    title : str
        The heading of a table's column, or the label of an axis.
    meaning : str
        The explanation in the manual, as Markdown.
    format : str
        The format specification with which a table prints a number.
    direction : {"higher", "lower"}, optional
        Which values are better. A column without a direction cannot decide a comparison.
    default : object
        The value of a row that lacks one. Without a default the cell is empty: "" for text and
        NaN otherwise. A flag that may be empty is therefore held as 1.0, 0.0 or NaN.
    """

    name: str
    kind: type
    role: Role
    title: str
    meaning: str
    format: str = ".3g"
    direction: Direction | None = None
    default: object = None


def _setting(name: str, kind: type, title: str, meaning: str, default: object = None) -> Column:
    return Column(name, kind, "setting", title, meaning, ".0f", default=default)


def _fact(name: str, kind: type, title: str, meaning: str, default: object = None) -> Column:
    return Column(name, kind, "fact", title, meaning, ".0f", default=default)


def _count(name: str, title: str, meaning: str, direction: Direction | None = None) -> Column:
    return Column(name, int, "measure", title, meaning, ".0f", direction)


def _cost(name: str, title: str, meaning: str) -> Column:
    return Column(name, float, "measure", title, meaning, ".3g", "lower")


def _score(name: str, title: str, meaning: str, direction: Direction | None = "higher") -> Column:
    return Column(name, float, "measure", title, meaning, ".4f", direction)


def _error(name: str, title: str, meaning: str) -> Column:
    return Column(name, float, "measure", title, meaning, ".3g", "lower")


_SETTINGS = (
    _setting("experiment", str, "Experiment", "The experiment's name in the config."),
    _setting("dataset", str, "Dataset", "The data's `label`, or a name made from its keys."),
    _setting(
        "distribution",
        str,
        "Distribution",
        "The distribution of synthetic data, or else `registry`, `suite` or `file`.",
    ),
    _setting("suite", str, "Suite dataset", "The dataset's name in a standard suite."),
    _setting("n_items", int, "Items", "N, the number of items."),
    _setting("n_subsets", int, "Training subsets", "n, the number of training subsets."),
    _setting("seed", int, "Seed", "The seed of the kernel, the sample or split, and the start."),
    _setting("init", str, "Start", "The name of the start: how the first kernel was made."),
    _setting("oracle", bool, "Oracle", "Whether the fit started from the true kernel.", False),
    _setting("threads", int, "Threads", "The cores that the fit was given for its algebra.", 1),
    _setting("solver", str, "Solver", "The solver's name."),
    _setting("params", str, "Options", "All of the solver's options, as JSON."),
    _setting("label", str, "Solver", "The solver's `label`, or its name and changed options."),
    _setting("search", str, "Search", "With `select: validation`, the name of the whole grid."),
)

_OUTCOME = (
    _fact("status", str, "Status", "`converged`, `max_iter`, `timeout`, `failed` or `missing`."),
    _fact("message", str, "Message", "The reason for the status."),
    _fact(
        "stuck",
        bool,
        "Stuck",
        "Whether the fit ended below the training score of independent items or of the truth, "
        "although its family holds that better point. It is empty for `independent` and for "
        "solvers that penalise or stop early on purpose.",
    ),
    _fact(
        "selected", bool, "Selected", "Whether this fit of a search has its best `validation_ll`."
    ),
    _fact(
        "self_reported",
        bool,
        "Self-reported",
        "Whether the scores come from a user's model whose normalisation could not be checked.",
        False,
    ),
)

_COSTS = (
    _count("iterations", "Iterations", "The number of iterations.", "lower"),
    _cost(
        "passes",
        "Passes",
        "Passes over the data. A minibatch counts as its share of one. It is empty for a solver in "
        "another interpreter, whose passes cannot be counted.",
    ),
    _cost("seconds", "Seconds", "The wall time of the solver's own work."),
    _cost("cpu_seconds", "CPU seconds", "The processor time of the solver's own work."),
    _cost("pass_seconds", "Seconds in passes", "The part of `seconds` that was spent in passes."),
    _cost(
        "start_seconds",
        "Seconds for the start",
        "The time taken to compute a start from the data. It is not part of `seconds`, so add the "
        "two to compare different starts.",
    ),
    _cost(
        "search_seconds",
        "Seconds of the search",
        "For a selected fit, the sum of `seconds` over its whole search.",
    ),
)

_LIKELIHOODS = (
    _score("start_ll", "Log-likelihood of the start", "The start's training score.", None),
    _score("train_ll", "Training log-likelihood", "The learned model's training score."),
    _score(
        "validation_ll",
        "Validation log-likelihood",
        "The learned model's score on the validation part.",
    ),
    _score("test_ll", "Held-out log-likelihood", "The learned model's score on the test part."),
    _score("true_train_ll", "Truth's training score", "The true kernel's training score.", None),
    _score("true_test_ll", "Truth's held-out score", "The true kernel's test score.", None),
    _score("test_gap", "Gap to the truth", "`true_test_ll` minus `test_ll`.", "lower"),
)

_TRAINING_TARGETS = (
    _cost("seconds_to_99", "Seconds to 99%", "Time to come within 1% of the best training score."),
    _cost("seconds_to_gap_90", "Seconds to 90% of gap", "Time to close 90% of the training gap."),
    _cost("seconds_to_gap_99", "Seconds to 99% of gap", "Time to close 99% of the training gap."),
    _cost("passes_to_gap_90", "Passes to 90% of gap", "Passes to close 90% of the training gap."),
    _cost("passes_to_gap_99", "Passes to 99% of gap", "Passes to close 99% of the training gap."),
)

_HELD_OUT_TARGETS = (
    _cost("seconds_to_test_gap_90", "Seconds to held-out target", "Time to the held-out target."),
    _cost("passes_to_test_gap_90", "Passes to held-out target", "Passes to the held-out target."),
)

_MARGINAL_ERRORS = (
    _error("item_marginal_error", "Item marginal error", "The mean absolute error of P(i ∈ Y)."),
    _error(
        "pair_marginal_error",
        "Pair marginal error",
        "The mean absolute error of P(i, j ∈ Y), on 200,000 sampled pairs where there are more.",
    ),
)

_RECOVERY_ERRORS = (
    _error(
        "interaction_error",
        "Interaction error",
        "The relative error off the diagonal of K = L(I+L)⁻¹, after the best flips of items' "
        "signs. 0 is perfect, and 1 is no better than independent items. Symmetric kernels only.",
    ),
    _error("kernel_error", "Kernel error", "`interaction_error`, but over the whole of K."),
    _error(
        "triple_error",
        "Triple error",
        "The mean absolute error of P(i, j, k ∈ Y), for any model that gives it exactly.",
    ),
)

_PREDICTION = (
    Column(
        "mpr",
        float,
        "measure",
        "Mean percentile rank",
        "The mean percentile rank of a hidden item: 100 is perfect, and 50 is chance. One item is "
        "hidden in each of up to 5,000 test subsets of two or more items. Real data only.",
        ".2f",
        "higher",
    ),
    *(
        _score(
            f"precision_at_{k}", f"Precision at {k}", f"How often a hidden item is in the top {k}."
        )
        for k in (1, 5, 10)
    ),
)

_POPULARITY = tuple(
    Column(
        f"popularity_{column.name}",
        float,
        "measure",
        f"{column.title} of popularity",
        f"`{column.name}` when items are ranked by their frequency.",
        column.format,
    )
    for column in _PREDICTION
)

_DIAGNOSTICS = (
    _count("rank", "Rank", "The number of eigenvalues of K above 1e-6."),
    _score("off_diagonal", "Off-diagonal share", "The share of ‖K‖² off the diagonal.", None),
    _count("halvings", "Halvings", "The number of times that a step was halved."),
    _count("descents", "Descents", "The number of iterations that lowered the training score."),
)

_EXECUTION = (
    _fact("workers", int, "Workers", "The number of workers that shared each pass."),
    _fact("cluster", str, "Cluster", "Where the fit's workers ran."),
    _fact("contended", bool, "Contended", "Whether a busy machine slowed the fit.", False),
    _fact("peak_memory_mb", float, "Peak memory (MB)", "The job's peak memory during the fit."),
    _fact("resumed_at", int, "Resumed at", "The iteration from which the fit resumed, or 0."),
)

_PROVENANCE = (
    _fact(
        "backend",
        str,
        "Backend",
        "The code that made the passes: `c-avx512`, `c-avx2`, `c-portable` or `numpy`.",
    ),
    _fact(
        "interpreter",
        str,
        "Interpreter",
        "The name and version of the interpreter, for a solver that runs outside our process.",
    ),
    _fact("cpu_model", str, "Processor", "The model of the processor."),
    _fact("blas", str, "BLAS", "The BLAS library that the solver used."),
    _fact("versions", str, "Versions", "The versions of dppbench, Python and its libraries."),
    _fact("host", str, "Host", "The name of the machine."),
    _fact("slurm_job", str, "SLURM job", "The number of the SLURM job."),
    _fact("created", str, "Created", "When the fit ended, in UTC."),
)

_FILES = (
    _fact("data_checksum", str, "Data checksum", "A checksum of the dataset's subsets."),
    _fact("fit_file", str, "Fit file", "The fit's file, as a path from the results folder."),
    _fact("dataset_file", str, "Dataset file", "The dataset's file, from the results folder."),
    _fact("log_file", str, "Log file", "The log of the fit's job, from the results folder."),
)

RUN_COLUMNS = (
    *_SETTINGS,
    *_OUTCOME,
    *_COSTS,
    *_LIKELIHOODS,
    *_TRAINING_TARGETS,
    *_HELD_OUT_TARGETS,
    *_MARGINAL_ERRORS,
    *_RECOVERY_ERRORS,
    *_PREDICTION,
    *_POPULARITY,
    *_DIAGNOSTICS,
    *_EXECUTION,
    *_PROVENANCE,
    *_FILES,
)
COLUMNS = {column.name: column for column in RUN_COLUMNS}


def _names(columns: tuple[Column, ...]) -> list[str]:
    return [column.name for column in columns]


RUNS = _names(RUN_COLUMNS)
SETTINGS = _names(_SETTINGS)
MEASURES = [column.name for column in RUN_COLUMNS if column.role == "measure"]
COSTS = _names(_COSTS)
TRAINING_TARGETS = _names(_TRAINING_TARGETS)
HELD_OUT_TARGETS = _names(_HELD_OUT_TARGETS)
TARGETS = [*TRAINING_TARGETS, *HELD_OUT_TARGETS]
TIMES = [name for name in MEASURES if "seconds" in name]
RECOVERY = _names(_RECOVERY_ERRORS)
PREDICTION = _names(_PREDICTION)

# Fits that agree in these columns race each other.
CONTEST = ["experiment", "dataset", "init", "threads", "seed"]
# A row of summary.csv averages the fits that agree in these columns.
SUMMARY_KEYS = [name for name in SETTINGS if name not in ("seed", "search")]

DATASET = ["experiment", "dataset", "distribution", "n_items", "n_subsets", "seed"]
BASELINES = [*DATASET, "baseline", "params", "test_ll", *PREDICTION]
TRACE = ["log_likelihood", "seconds", "cpu_seconds", "passes", "descent"]
HELD_OUT_TRACE = "test_log_likelihood"


def is_user_measure(name: str) -> bool:
    """Return whether the column `name` holds a user's measure."""
    return name.startswith("measure_")


def is_varied_setting(name: str) -> bool:
    """Return whether the column `name` holds an option of the data or of a solver."""
    return name.startswith(("data_", "solver_")) and name not in COLUMNS


def with_all_columns(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a table of fits with every declared column, in order, and with defaults filled in.

    Results of earlier releases lack the newer columns. Varied settings follow the declared
    settings, users' measures come last, and any other column is dropped.
    """
    varied = [name for name in runs if is_varied_setting(name)]
    own = [name for name in runs if is_user_measure(name)]
    table = runs.reindex(columns=[*SETTINGS, *varied, *RUNS[len(SETTINGS) :], *own])
    for column in RUN_COLUMNS:
        values = table[column.name]
        if column.kind is str:
            table[column.name] = values.astype(object).where(values.notna(), "")
        elif column.default is not None:
            table[column.name] = values.where(values.notna(), column.default).astype(column.kind)
        elif column.kind is bool or not pd.api.types.is_numeric_dtype(values):
            table[column.name] = values.where(values.notna(), math.nan).astype(float)
    return table


def markdown_table() -> str:
    """Return the manual's table of the columns of runs.csv."""
    kinds = {str: "text", int: "integer", float: "number", bool: "true or false"}
    lines = ["| column | type | better | meaning |", "|---|---|---|---|"]
    for column in RUN_COLUMNS:
        cells = f"`{column.name}`", kinds[column.kind], column.direction or "", column.meaning
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
