"""The paper's claims about where solvers end, and about the moments start."""

from functools import partial

import numpy as np

from pipeline_pkg.core.arrays import Floats
from pipeline_pkg.core.wording import counted
from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.compare.statistics import difference, mean_interval
from pipeline_pkg.report.paper.pairs import SolverPair, by_start, on_shared_seeds, pairs_in
from pipeline_pkg.report.paper.verdicts import (
    NO_DATA,
    Claim,
    Judgement,
    by_intervals,
    by_share,
    median_and_range,
)

# These are the round numbers just above the largest δ that the paper prints and calls close.
_CLOSE_SYNTHETIC, _CLOSE_REGISTRIES = 0.01, 0.05
_NEARLY_DIAGONAL = 0.05


def ends_close(names: tuple[str, ...], threshold: float, experiments: Experiments) -> Judgement:
    """Judge whether δ is at most the threshold in each setting of the named experiments."""
    deltas, close_at_start = [], 0
    for pair in pairs_in(experiments, *names):
        has_failed = pair.setting.failed[:, pair.columns].any(axis=1)
        delta = mean_interval(np.where(has_failed, np.inf, pair.delta()))
        if delta.count:
            deltas.append(delta)
            start, end = pair.values("start_ll")[:, 1], pair.values("train_ll")[:, 1]
            if np.nansum(np.abs(end - start)) <= threshold * np.nansum(np.abs(end)):
                close_at_start += 1
    close = sum(delta.high <= threshold for delta in deltas)
    far = sum(delta.low > threshold for delta in deltas)
    measured = (
        f"δ: {median_and_range([delta.mean for delta in deltas])}. Of "
        f"{counted(len(deltas), 'case')}, {close} for, {far} against; the start itself is that "
        f"close to EM in {close_at_start}."
    )
    return by_share(len(deltas), close, far, measured)


def moments_bring_closer(experiments: Experiments) -> Judgement:
    """Judge whether δ is smaller from the moments start than from the Wishart start."""
    cases = {
        dataset: mean_interval(difference(*on_shared_seeds(starts, SolverPair.delta)))
        for dataset, starts in by_start(pairs_in(experiments, "table3")).items()
    }
    return by_intervals(cases, "Fall in δ")


def _k_ascent_and_em(experiments: Experiments, name: str, per_item: bool = False) -> Floats:
    """Return both solvers' values of a column, wherever K-Ascent has one."""
    parts = [
        pair.values(name) / (pair.setting.size("n_items") if per_item else 1)
        for pair in pairs_in(experiments, "k_ascent", solver="k_ascent")
    ]
    values = np.concatenate([np.empty((0, 2)), *parts])
    return np.asarray(values[~np.isnan(values[:, 0])])


def _degenerate(what: str, values: Floats, is_degenerate: list[bool]) -> Judgement:
    if not len(values):
        return NO_DATA
    count = sum(is_degenerate)
    measured = (
        f"{count} of {counted(len(values), 'fit')}. {what}: "
        f"{median_and_range(values[:, 0].tolist())}; for "
        f"EM, {median_and_range(values[:, 1].tolist())}."
    )
    return by_share(len(values), count, len(values) - count, measured)


def k_ascent_is_diagonal(experiments: Experiments) -> Judgement:
    """Judge whether K-Ascent's kernels are nearly diagonal."""
    shares = _k_ascent_and_em(experiments, "off_diagonal")
    return _degenerate("Off-diagonal share", shares, (shares[:, 0] <= _NEARLY_DIAGONAL).tolist())


def k_ascent_loses_rank(experiments: Experiments) -> Judgement:
    """Judge whether K-Ascent's kernels have less than full rank."""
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
