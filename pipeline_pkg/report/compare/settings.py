"""A sweep as experiments, each a list of settings.

A setting is one dataset and one start. Within it every solver is fitted on the same seeds, so its
fits form a table with a row for each seed and a column for each solver, and comparisons are paired.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline_pkg.core.arrays import Floats, Ints
from pipeline_pkg.core.wording import counted
from pipeline_pkg.measures.baselines import TITLES
from pipeline_pkg.report.compare.fit_table import FitTable
from pipeline_pkg.results.columns import COSTS, PREDICTION, TARGETS
from pipeline_pkg.results.results_file import Results

ALL_STARTS = "all"
_ORACLE_START = "truth"
_REAL_DATA = ("registry", "suite", "file")
_COSTS = {*COSTS, "pass_seconds_per_iteration", "algebra_seconds_per_iteration"}


@dataclass(frozen=True, eq=False)
class Setting:
    """The fits of one experiment on one dataset from one start.

    Attributes
    ----------
    fits : FitTable
        All the fits of the sweep.
    rows : ndarray of int
        The row in `fits` for each seed (down) and each label (across).
    experiment, dataset, init : str
        The names of the experiment, the dataset and the start. See also `across_starts`.
    labels : list of str
        The entries that are compared.
    seeds : ndarray of int
        The seeds, in ascending order.
    processor : str
    threads : int
        What this part of a setting ran on. Each is empty unless it differs between the parts.
    """

    fits: FitTable
    rows: Ints
    experiment: str
    dataset: str
    init: str
    labels: list[str]
    seeds: Ints
    processor: str = ""
    threads: int = 0

    @property
    def is_oracle(self) -> bool:
        """Whether the fits start from the true kernel, which no real user has."""
        return self.init == _ORACLE_START

    @property
    def is_synthetic(self) -> bool:
        """Whether each seed draws new data from a distribution."""
        return self.per_label("distribution")[0] not in _REAL_DATA

    @property
    def start(self) -> str:
        """The name of the start, as tables show it."""
        return start_name(self.init)

    @property
    def title(self) -> str:
        """The dataset and the conditions of its fits."""
        return f"{self.dataset}, {self.conditions}"

    @property
    def conditions(self) -> str:
        """The start, with the processor and the threads where those tell parts apart."""
        parts = [f"{self.init} start (oracle)" if self.is_oracle else f"{self.init} start"]
        if self.processor:
            parts.append(f"on {self.processor}")
        if self.threads:
            parts.append(counted(self.threads, "thread"))
        return ", ".join(parts)

    def column(self, name: str) -> NDArray[Any]:
        """Return a column of runs.csv as it is stored, by seed and label."""
        return np.asarray(self.fits.columns[name][self.rows])

    def values(self, name: str) -> Floats:
        """Return a numeric column by seed and label, in a form that can be averaged.

        A failed fit has no cost, since stopping early is no achievement, and it reaches no target.
        """
        values = self.column(name).astype(float)
        if name in TARGETS:
            values[self.failed] = np.inf
        elif name in _COSTS:
            values[self.failed] = np.nan
        return values

    def seconds_with_start(self) -> Floats:
        """Return the time of each fit plus that of making its start, for comparing starts."""
        return self.values("seconds") + np.nan_to_num(self.values("start_seconds"))

    def per_label(self, name: str) -> list[Any]:
        """Return, for each label, a column that is the same on every seed."""
        return list(self.fits.columns[name][self.rows.min(axis=0)])

    def per_seed(self, name: str) -> Floats:
        """Return, for each seed, a column that describes its dataset and so is the same for all."""
        return np.asarray(np.fmax.reduce(self.values(name), axis=1))

    def size(self, name: str) -> int:
        """Return the dataset's `n_items` or `n_subsets`."""
        return int(np.nan_to_num(np.fmax.reduce(self.per_seed(name))))

    @cached_property
    def planned(self) -> NDArray[np.bool_]:
        """Which fits the sweep includes. After a merge, a label may lack some seeds."""
        return np.asarray(self.rows != self.fits.no_run)

    @cached_property
    def failed(self) -> NDArray[np.bool_]:
        """Which fits failed."""
        return np.asarray(self.column("status") == "failed")

    @cached_property
    def finished(self) -> NDArray[np.bool_]:
        """Which fits ended with a model."""
        return np.asarray(~self.failed & (self.column("status") != "missing"))

    @cached_property
    def unfinished(self) -> NDArray[np.bool_]:
        """Which fits are planned but have no result yet."""
        return self.planned & ~self.failed & ~self.finished

    def traces(self, column: int, name: str) -> list[Floats]:
        """Return a column of the trace of each finished fit of one label."""
        return [self.fits.trace(row, name) for row in self.rows[self.finished[:, column], column]]

    def baselines(self, score: str) -> dict[str, Floats]:
        """Return the score on each seed of every baseline that has that score."""
        if score not in ("test_ll", *PREDICTION):
            return {}
        scores = {
            TITLES.get(name, name): np.array(
                [rows[seed][score] if seed in rows else np.nan for seed in self.seeds.tolist()]
            )
            for name, rows in self.fits.baselines.get((self.experiment, self.dataset), {}).items()
        }
        if score in PREDICTION:
            scores["popularity"] = self.per_seed(f"popularity_{score}")
        return {name: values for name, values in scores.items() if not np.isnan(values).all()}

    @cached_property
    def delays(self) -> Floats:
        """For each label, the mean log of wall time over CPU time: what a busy machine added."""
        delays = self.values("delay")
        return np.asarray(np.nansum(delays, axis=0) / np.maximum((delays >= 0).sum(axis=0), 1))

    @cached_property
    def has_one_test_part(self) -> bool:
        """Whether every seed is scored on the same test subsets, as in a suite."""
        checksums = set(self.column("data_checksum")[self.finished])
        return len(self.seeds) == 1 or (len(checksums) == 1 and checksums != {""})

    @cached_property
    def test_errors(self) -> Floats:
        """For each pair of labels, the paired standard error of their held-out difference.

        It is the error that one seed's finite test part leaves. Where the seeds share that part it
        enters the intervals, and is a root mean square over them. Elsewhere it is only shown, and
        is that of the first seed, which spares opening every fit's file. It is NaN where the
        files do not give the score of each test subset.
        """
        shape = len(self.labels), len(self.labels)
        total, seeds = np.zeros(shape), np.zeros(shape)
        for rows in self.rows if self.has_one_test_part else self.rows[:1]:
            read = enumerate(map(self.fits.test_log_probabilities, rows))
            scores = {column: values for column, values in read if values is not None}
            lengths = {len(values) for values in scores.values()}
            if len(scores) < 2 or len(lengths) > 1 or min(lengths) < 2:
                continue
            covariance = np.cov(np.array(list(scores.values()), dtype=float))
            variance = np.diag(covariance)
            pairs = np.ix_(list(scores), list(scores))
            total[pairs] += (variance[:, None] + variance - 2 * covariance) / min(lengths)
            seeds[pairs] += 1
        return np.asarray(np.sqrt(np.maximum(total, 0) / np.where(seeds, seeds, np.nan)))

    @cached_property
    def hardware(self) -> Counter[int]:
        """How many fits ran on each kind of hardware, by its number in `FitTable.hardware`."""
        return Counter(self.column("hardware")[self.failed | self.finished].astype(int).tolist())

    @cached_property
    def parts_by_hardware(self) -> dict[int, "Setting"]:
        """The parts within which times may be compared, the largest first.

        An unfinished fit has not run anywhere yet, so it stays with the largest part.
        """
        if len(self.hardware) <= 1:
            return {next(iter(self.hardware), -1): self}
        kinds = {number: self.fits.hardware[number] for number, _ in self.hardware.most_common()}
        processors, threads = map(set, zip(*kinds.values(), strict=True))
        numbers = np.where(self.unfinished, next(iter(kinds)), self.column("hardware"))
        return {
            number: replace(
                self.restricted_to(numbers == number),
                processor=kind.processor if len(processors) > 1 else "",
                threads=kind.threads if len(threads) > 1 else 0,
            )
            for number, kind in kinds.items()
        }

    def restricted_to(self, is_kept: NDArray[np.bool_]) -> "Setting":
        """Return the setting with only some fits, without the seeds and labels that have none."""
        seeds, columns = np.flatnonzero(is_kept.any(axis=1)), np.flatnonzero(is_kept.any(axis=0))
        rows = np.where(is_kept, self.rows, self.fits.no_run)[np.ix_(seeds, columns)]
        labels = [self.labels[column] for column in columns]
        return replace(self, rows=rows, labels=labels, seeds=self.seeds[seeds])


Experiments = dict[str, list[Setting]]


def start_name(init: str) -> str:
    """Return the name of a start, marked if it is an oracle."""
    return f"{init} (oracle)" if init == _ORACLE_START else init


def experiments_of(results: Results, folder: Path | None = None) -> Experiments:
    """Return each experiment's settings, in the config's order but grouped by start."""
    fits = FitTable(results, folder)
    runs = fits.compared
    all_seeds, all_rows = runs["seed"].to_numpy(), runs.index.to_numpy()
    experiments: Experiments = {name: [] for name in runs["experiment"].unique()}
    groups = runs.groupby(["experiment", "dataset", "init"], sort=False).indices
    for (name, dataset, init), members in sorted(groups.items(), key=lambda group: group[1][0]):
        across, labels = pd.factorize(fits.columns["entry"][all_rows[members]])
        seeds, down = np.unique(all_seeds[members], return_inverse=True)
        rows = np.full((len(seeds), len(labels)), fits.no_run)
        rows[down, across] = all_rows[members]
        experiments[name].append(Setting(fits, rows, name, dataset, init, list(labels), seeds))
    for settings in experiments.values():
        starts = list(dict.fromkeys(setting.init for setting in settings))
        settings[:] = [setting for start in starts for setting in settings if setting.init == start]
    return experiments


def fits_of(experiments: Experiments) -> FitTable:
    """Return the table of fits that all the settings share."""
    return next(iter(experiments.values()))[0].fits


def names_in(experiments: Experiments) -> set[str]:
    """Return every name that a user chose and that a figure may show."""
    fits = fits_of(experiments)
    measures = [column.name for column in fits.user_measures]
    return {*fits.compared["dataset"], *fits.compared["init"], *fits.compared["entry"], *measures}


def labels_of(settings: Sequence[Setting]) -> list[str]:
    """Return the labels of any of the settings, in order of appearance."""
    return list(dict.fromkeys(label for setting in settings for label in setting.labels))


def without_oracles(settings: Sequence[Setting]) -> list[Setting]:
    """Return the settings in which a solver can win."""
    return [setting for setting in settings if not setting.is_oracle]


def by_hardware(settings: Sequence[Setting]) -> list[Setting]:
    """Return the parts within which times may be compared. Whatever shows seconds uses this."""
    return [part for setting in settings for part in setting.parts_by_hardware.values()]


def on_main_hardware(settings: Sequence[Setting]) -> list[Setting]:
    """Return the parts that ran on the commonest hardware, whose times may be pooled."""
    counts: Counter[int] = Counter()
    for setting in settings:
        counts.update(setting.hardware)
    return [
        setting.parts_by_hardware[main]
        for main, _ in counts.most_common(1)
        for setting in settings
        if main in setting.hardware
    ]


def has_several_starts(settings: Sequence[Setting]) -> bool:
    """Return whether one dataset is fitted from several starts, so that they can be compared."""
    return len({setting.dataset for setting in settings}) < len(settings)


def across_starts(settings: Sequence[Setting]) -> list[Setting]:
    """Return one setting for each dataset, whose entries are a solver and a start together.

    Oracles are left out. If no dataset has several starts, the settings stay as they are.
    """
    settings = without_oracles(settings)
    if not has_several_starts(settings):
        return settings
    return [
        _side_by_side(
            group, [f"{label} from {each.init}" for each in group for label in each.labels]
        )
        for group in _by_dataset(settings)
    ]


def starts_of(settings: Sequence[Setting], label: str) -> list[Setting]:
    """Return one setting for each dataset, whose entries are the starts of one label."""
    own_fits = [
        setting.restricted_to(setting.planned & (np.array(setting.labels) == label))
        for setting in without_oracles(settings)
        if label in setting.labels
    ]
    return [_side_by_side(group, [each.init for each in group]) for group in _by_dataset(own_fits)]


def pooled(
    settings: Sequence[Setting], values_of: Callable[[Setting], Floats], baseline_score: str = ""
) -> pd.DataFrame:
    """Return a row for each seed of each setting, and a column of `values_of` for each label.

    With `baseline_score`, each baseline that has that score also gets a column.
    """
    rows = []
    for setting in settings:
        baselines = setting.baselines(baseline_score)
        names = [*setting.labels, *(f"({name} baseline)" for name in baselines)]
        table = np.column_stack([values_of(setting), *baselines.values()])
        rows += [dict(zip(names, row, strict=True)) for row in table.tolist()]
    return pd.DataFrame(rows)


def _by_dataset(settings: Sequence[Setting]) -> list[list[Setting]]:
    groups: dict[str, list[Setting]] = {}
    for setting in settings:
        groups.setdefault(setting.dataset, []).append(setting)
    return list(groups.values())


def _side_by_side(settings: list[Setting], labels: list[str]) -> Setting:
    """Return the fits of several settings of one dataset as one setting, under new labels."""
    seeds = np.unique(np.concatenate([setting.seeds for setting in settings]))
    blocks = []
    for setting in settings:
        block = np.full((len(seeds), len(setting.labels)), setting.fits.no_run)
        block[np.searchsorted(seeds, setting.seeds)] = setting.rows
        blocks.append(block)
    return replace(settings[0], rows=np.hstack(blocks), init=ALL_STARTS, labels=labels, seeds=seeds)
