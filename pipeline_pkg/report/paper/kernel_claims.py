"""The paper's claims about where solvers end, and about the moments start."""

from functools import partial

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.compare.statistics import difference, interval
from pipeline_pkg.report.paper.duels import Duel, by_start, duels, on_shared_seeds
from pipeline_pkg.report.paper.verdicts import (
    NO_DATA,
    Claim,
    Finding,
    by_intervals,
    by_share,
    span,
)
from pipeline_pkg.report.tables.cells import count_of

# The round numbers just above the largest δ that the paper prints and calls close.
_CLOSE_SYNTHETIC, _CLOSE_REGISTRIES = 0.01, 0.05
_NEARLY_DIAGONAL = 0.05


def ends_close(names: tuple[str, ...], bar: float, experiments: Experiments) -> Finding:
    deltas, trivial = [], 0
    for duel in duels(experiments, *names):
        has_failed = duel.setting.failed[:, duel.columns].any(axis=1)
        if (found := interval(np.where(has_failed, np.inf, duel.delta()))).seeds:
            deltas.append(found)
            start, end = duel.values("start_ll")[:, 1], duel.values("train_ll")[:, 1]
            trivial += bool(np.nansum(np.abs(end - start)) <= bar * np.nansum(np.abs(end)))
    close, far = sum(each.high <= bar for each in deltas), sum(each.low > bar for each in deltas)
    measured = (
        f"δ: {span([each.mean for each in deltas])}. Of {count_of(len(deltas), 'case')}, {close} "
        f"for, {far} against; the start itself is that close to EM in {trivial}."
    )
    return by_share(len(deltas), close, far, measured)


def moments_bring_closer(experiments: Experiments) -> Finding:
    cases = {
        dataset: interval(difference(*on_shared_seeds(pair, Duel.delta)))
        for dataset, pair in by_start(duels(experiments, "table3")).items()
    }
    return by_intervals(cases, "Fall in δ")


def _k_ascent_and_em(experiments: Experiments, name: str, per_item: bool = False) -> Floats:
    """A row for each seed and category on which K-Ascent finished."""
    parts = [
        duel.values(name) / (duel.size("n_items") if per_item else 1)
        for duel in duels(experiments, "k_ascent", challenger="k_ascent")
    ]
    values = np.concatenate([np.empty((0, 2)), *parts])
    return np.asarray(values[~np.isnan(values[:, 0])])


def _degenerate(what: str, values: Floats, is_degenerate: list[bool]) -> Finding:
    if not len(values):
        return NO_DATA
    count = sum(is_degenerate)
    measured = (
        f"{count} of {count_of(len(values), 'fit')}. {what}: {span(values[:, 0].tolist())}; for "
        f"EM, {span(values[:, 1].tolist())}."
    )
    return by_share(len(values), count, len(values) - count, measured)


def k_ascent_is_diagonal(experiments: Experiments) -> Finding:
    shares = _k_ascent_and_em(experiments, "off_diagonal")
    return _degenerate("Off-diagonal share", shares, (shares[:, 0] <= _NEARLY_DIAGONAL).tolist())


def k_ascent_loses_rank(experiments: Experiments) -> Finding:
    ranks = _k_ascent_and_em(experiments, "rank", per_item=True)
    return _degenerate("Rank over N", ranks, (ranks[:, 0] < 1).tolist())


_DELTA = "δ = |φ_em − φ_pic| / |φ_em| of training scores is at most"
CLAIMS = [
    Claim(
        "Picard's likelihoods are close to EM's on synthetic data (Tables 1 and 2)",
        f"For each row, {_DELTA} {_CLOSE_SYNTHETIC}, as in every printed row.",
        partial(ends_close, ("table1", "table2"), _CLOSE_SYNTHETIC),
    ),
    Claim(
        "Picard's likelihoods are close to EM's on the registries (Table 3)",
        f"For each category and start, {_DELTA} {_CLOSE_REGISTRIES}, as in every printed row.",
        partial(ends_close, ("table3",), _CLOSE_REGISTRIES),
    ),
    Claim(
        "The moments start brings the two likelihoods closer (Table 3)",
        "For each category, δ from the Wishart start less δ from the moments start is above 0.",
        moments_bring_closer,
    ),
    Claim(
        "K-Ascent's kernels are degenerate (Sections 1 and 2.2): nearly diagonal",
        f"For each registry fit, at most {_NEARLY_DIAGONAL:.0%} of the squared Frobenius norm of K "
        "lies off the diagonal.",
        k_ascent_is_diagonal,
    ),
    Claim(
        "K-Ascent's kernels are degenerate (Sections 1 and 2.2): rank-deficient",
        "For each registry fit, the numerical rank of K is below N.",
        k_ascent_loses_rank,
    ),
]
