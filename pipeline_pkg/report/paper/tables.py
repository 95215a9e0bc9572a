"""The paper's Tables 1 to 3, with ours beside the printed values."""

from pipeline_pkg.report import definitions
from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.paper import printed
from pipeline_pkg.report.paper.pairs import SolverPair, timed_pairs_in
from pipeline_pkg.report.tables.cells import Row, Table, mean_cell, number_cell, target_cell
from pipeline_pkg.report.text import BLANK
from pipeline_pkg.results.columns import COLUMNS, TRAINING_TARGETS

# These are in the order of a pair's columns.
_SOLVERS = {"picard": "Picard", "em": "EM"}
_SCORE_FORMAT = COLUMNS["train_ll"].format
_NOTE = f"Ours are mean ± standard deviation over seeds. {printed.CREDIT}"


def paper_tables(experiments: Experiments) -> list[Table]:
    """Return those of the three tables for which the sweep has the experiments."""
    registries = timed_pairs_in(experiments, "shared", "table3")
    registries += timed_pairs_in(experiments, "published", "table3")
    tables = [
        Table(
            f"paper-table{number}",
            f"Table {number}: final training log-likelihood and time, on {distribution}",
            f"{_NOTE} The printed times are MATLAB's, on other hardware. "
            f"{definitions.TRAINING_TARGETS}",
            [
                row
                for form in ("shared", "published")
                for pair in timed_pairs_in(experiments, form, f"table{number}")
                for row in _synthetic_rows(pair)
            ],
        )
        for number, distribution in ((1, "BASIC"), (2, "WISHART"))
    ]
    tables.append(
        Table(
            "paper-table3",
            "Table 3, with the values of Figures 4 and 5: the baby registries",
            "δ = |φ_em − φ_pic| / |φ_em|. The paper does not say on which split, so both are here. "
            f"NLL is the negative log-likelihood of the test split, in nats per subset. {_NOTE}",
            [_registry_row(pair) for pair in registries],
        )
    )
    return [table for table in tables if table.rows]


def _synthetic_rows(pair: SolverPair) -> list[Row]:
    n_items, distribution = pair.setting.size("n_items"), pair.setting.per_label("distribution")[0]
    # Any other name means another n or other options, which the paper did not run.
    is_as_printed = pair.setting.dataset == f"{distribution}-N{n_items}-n{printed.N_SUBSETS}"
    in_paper = printed.SYNTHETIC.get((distribution, n_items)) if is_as_printed else None
    return [
        {
            "N": number_cell(n_items, "d"),
            "Form": pair.form,
            "Solver": name,
            "Log-likelihood": mean_cell(pair.values("train_ll")[:, side], _SCORE_FORMAT),
            "Printed log-likelihood": (
                number_cell(in_paper[solver][0], ".1f") if in_paper else BLANK
            ),
            "True kernel": mean_cell(pair.setting.per_seed("true_train_ll"), _SCORE_FORMAT),
            "Printed seconds to 99%": number_cell(in_paper[solver][1]) if in_paper else BLANK,
            **{
                COLUMNS[column].title: target_cell(pair.values(column)[:, side])
                for column in TRAINING_TARGETS
            },
        }
        for side, (solver, name) in enumerate(_SOLVERS.items())
    ]


def _registry_row(pair: SolverPair) -> Row:
    setting = pair.setting
    in_paper = printed.DELTAS.get(setting.dataset, {}).get(setting.init)
    row: Row = {
        "Category": setting.dataset,
        "Start": setting.init,
        "Form": pair.form,
        "δ (train)": mean_cell(pair.delta()),
        "δ (test)": mean_cell(pair.delta("test_ll")),
        "Printed δ": BLANK if in_paper is None else number_cell(in_paper),
    }
    for side, name in enumerate(_SOLVERS.values()):
        row[f"{name} NLL"] = mean_cell(-pair.values("test_ll")[:, side], _SCORE_FORMAT)
    for side, name in enumerate(_SOLVERS.values()):
        row[f"{name} seconds"] = mean_cell(pair.values("seconds")[:, side])
    return row
