"""The paper's Tables 1 to 3, with ours beside the printed values."""

from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.paper import printed
from pipeline_pkg.report.paper.duels import Duel, timed_duels
from pipeline_pkg.report.tables.cells import BLANK, Row, Table, decimals, number, spread, target
from pipeline_pkg.report.tables.measures import TARGETS, TARGETS_NOTE

_SOLVERS = {"picard": "Picard", "em": "EM"}  # in the order of a duel's columns
_NOTE = f"Ours are mean ± standard deviation over seeds. {printed.CREDIT}"


def paper_tables(experiments: Experiments) -> list[Table]:
    registries = timed_duels(experiments, "shared", "table3")
    registries += timed_duels(experiments, "published", "table3")
    tables = [
        Table(
            f"paper-table{place}",
            f"Table {place}: final training log-likelihood and time, on {distribution}",
            f"{_NOTE} The printed times are MATLAB's, on other hardware. {TARGETS_NOTE}",
            [
                row
                for form in ("shared", "published")
                for duel in timed_duels(experiments, form, f"table{place}")
                for row in _synthetic(duel)
            ],
        )
        for place, distribution in ((1, "BASIC"), (2, "WISHART"))
    ]
    tables.append(
        Table(
            "paper-table3",
            "Table 3, with the values of Figures 4 and 5: the baby registries",
            "δ = |φ_em − φ_pic| / |φ_em|. The paper does not say on which split, so both are here. "
            f"NLL is the negative log-likelihood of the test split, in nats per subset. {_NOTE}",
            [_registry(duel) for duel in registries],
        )
    )
    return [table for table in tables if table.rows]


def _synthetic(duel: Duel) -> list[Row]:
    n_items, distribution = duel.size("n_items"), duel.setting.per_label("distribution")[0]
    # Any other name means another n or other options, which the paper did not run.
    is_as_printed = duel.setting.dataset == f"{distribution}-N{n_items}-n{printed.N_SUBSETS}"
    theirs = printed.SYNTHETIC.get((distribution, n_items)) if is_as_printed else None
    return [
        {
            "N": number(n_items, str),
            "Form": duel.form,
            "Solver": name,
            "Log-likelihood": spread(duel.values("train_ll")[:, side], decimals),
            "Printed log-likelihood": (
                number(theirs[solver][0], lambda value: f"−{-value:.1f}") if theirs else BLANK
            ),
            "True kernel": spread(duel.setting.per_seed("true_train_ll"), decimals),
            "Printed seconds to 99%": number(theirs[solver][1]) if theirs else BLANK,
            **{title: target(duel.values(column)[:, side]) for column, title in TARGETS.items()},
        }
        for side, (solver, name) in enumerate(_SOLVERS.items())
    ]


def _registry(duel: Duel) -> Row:
    setting = duel.setting
    theirs = printed.DELTAS.get(setting.dataset, {}).get(setting.init)
    row: Row = {
        "Category": setting.dataset,
        "Start": setting.init,
        "Form": duel.form,
        "δ (train)": spread(duel.delta()),
        "δ (test)": spread(duel.delta("test_ll")),
        "Printed δ": BLANK if theirs is None else number(theirs),
    }
    for side, name in enumerate(_SOLVERS.values()):
        row[f"{name} NLL"] = spread(-duel.values("test_ll")[:, side], decimals)
    for side, name in enumerate(_SOLVERS.values()):
        row[f"{name} seconds"] = spread(duel.values("seconds")[:, side])
    return row
