"""The paper's claims about where solvers end, and about the moments start."""

from functools import partial

import numpy as np

from pipeline_pkg.dpp.arrays import Floats
from pipeline_pkg.report.cells import count_of
from pipeline_pkg.report.paper.duels import Duel, Experiments, duels, log_speed_up
from pipeline_pkg.report.paper.verdicts import (
    NO_DATA,
    Claim,
    Finding,
    by_intervals,
    by_share,
    span,
)
from pipeline_pkg.report.statistics import difference, interval

# The round numbers just above the largest δ that the paper prints and calls close.
_CLOSE_SYNTHETIC, _CLOSE_REGISTRIES = 0.01, 0.05
_NEARLY_DIAGONAL = 0.05


def ends_close(names: tuple[str, ...], bar: float, experiments: Experiments) -> Finding:
    deltas, trivial = [], 0
    for duel in duels(experiments, *names):
        has_failed = duel.setting.failed[:, duel.columns].any(axis=1)
        if (found := interval(np.where(has_failed, np.inf, duel.delta()))).seeds:
            deltas.append(found.mean)
            start, end = duel.values("start_ll")[:, 1], duel.values("train_ll")[:, 1]
            trivial += bool(np.abs(end - start).sum() <= bar * np.abs(end).sum())
    close = sum(delta <= bar for delta in deltas)
    measured = (
        f"δ: {span(deltas)}. Close in {close} of {count_of(len(deltas), 'case')}; the start itself "
        f"is that close to EM in {trivial}."
    )
    return by_share(len(deltas), close, close, measured)


def _by_start(experiments: Experiments) -> dict[str, tuple[Duel, Duel]]:
    """Each category's duels from the Wishart start and from the moments start."""
    found = {
        (duel.setting.dataset, duel.setting.init): duel for duel in duels(experiments, "table3")
    }
    return {
        dataset: (duel, found[dataset, "moments"])
        for (dataset, init), duel in found.items()
        if init == "wishart" and (dataset, "moments") in found
    }


def moments_help_em_more(experiments: Experiments) -> Finding:
    cases = {}
    for dataset, (wishart, moments) in _by_start(experiments).items():
        times = np.stack([moments.cost("seconds"), wishart.cost("seconds")], axis=1)
        picard, em = log_speed_up(times[:, :, 0]), log_speed_up(times[:, :, 1])
        # Being slowed less than Picard is not being helped.
        cases[dataset] = difference(em, np.maximum(picard, 0))
    return by_intervals(cases, "EM's gain over Picard's", ratio_above=1)


def moments_bring_closer(experiments: Experiments) -> Finding:
    cases = {
        dataset: difference(wishart.delta(), moments.delta())
        for dataset, (wishart, moments) in _by_start(experiments).items()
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
    return by_share(len(values), count, count, measured)


def k_ascent_is_diagonal(experiments: Experiments) -> Finding:
    shares = _k_ascent_and_em(experiments, "off_diagonal")
    return _degenerate("Off-diagonal share", shares, (shares[:, 0] <= _NEARLY_DIAGONAL).tolist())


def k_ascent_loses_rank(experiments: Experiments) -> Finding:
    ranks = _k_ascent_and_em(experiments, "rank", per_item=True)
    return _degenerate("Rank over N", ranks, (ranks[:, 0] < 1).tolist())


_DELTA = "the mean δ = |φ_em − φ_pic| / |φ_em| of training scores is at most"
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
        "The moments start shortens EM's run time more than Picard's (Section 3.3)",
        "For each category, the factor by which that start cuts EM's run time, over any by which "
        "it cuts Picard's, has its interval above 1.",
        moments_help_em_more,
    ),
    Claim(
        "The moments start brings the two likelihoods closer (Table 3)",
        "For each category, δ from the Wishart start less δ from the moments start has its "
        "interval above 0.",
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
