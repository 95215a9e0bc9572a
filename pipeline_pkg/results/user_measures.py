"""Scoring stored fits with users' measures. Scores are cached, so only new ones are computed."""

import json
import math
from collections.abc import Mapping
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.plugins import Plugin
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.result import load_model
from pipeline_pkg.fitting.solver import PythonSolver
from pipeline_pkg.measures.user_measures import (
    MeasureSpec,
    Scores,
    column_name,
    find_measure,
    measure_checksum,
    user_scores,
)
from pipeline_pkg.models.base import Model
from pipeline_pkg.models.families import families_in
from pipeline_pkg.results.columns import Direction
from pipeline_pkg.results.selection import Row
from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.storage.datasets import Dataset, read_dataset
from pipeline_pkg.sweep.config.specs import check_unchanged
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder


def add_user_measures(
    folder: Path, measures: Mapping[str, list[dict[str, Any]]], rows: list[Row]
) -> dict[str, Direction]:
    """Add each experiment's measures to the rows of its finished fits.

    A measure that fails leaves an empty cell, and its reason is added to the row's message.

    Parameters
    ----------
    folder : Path
        The results folder.
    measures : mapping
        As in `Plan`.
    rows : list of dict
        The rows of runs.csv.

    Returns
    -------
    dict
        The direction of each new column whose measure declares one.
    """
    if not measures:
        return {}
    folder = folder.absolute()
    scorers: dict[str, _CachedMeasure] = {}
    wanted: dict[str, list[tuple[MeasureSpec, _CachedMeasure]]] = {}
    solver_files: dict[str, str] = {}
    for experiment, specs in measures.items():
        for spec in (MeasureSpec(**each) for each in specs):
            key = fingerprint(spec.checksum, spec.params)[:16]
            if key not in scorers:
                cache_file = ResultsFolder(folder).state / "measures" / f"{key}.json"
                scorers[key] = _CachedMeasure(spec, cache_file)
            wanted.setdefault(experiment, []).append((spec, scorers[key]))
            solver_files |= spec.solvers

    directions: dict[str, Any] = {}
    files = _FitFiles(folder, solver_files)
    try:
        with limit_blas_threads():
            for row in (row for row in rows if row["status"] not in ("failed", "missing")):
                for spec, scorer in wanted.get(row["experiment"], ()):
                    for name, score in scorer.scores(row, files).items():
                        column = column_name(spec.name, name)
                        row[column] = score
                        if direction := spec.directions.get(name, spec.directions.get("")):
                            directions[column] = direction
    finally:  # What has been computed is kept even if the run is interrupted.
        for scorer in scorers.values():
            scorer.save()
    return directions


class _FitFiles:
    """Opens the files that a row names. Neighbouring rows and measures share the last ones."""

    def __init__(self, folder: Path, solver_files: Mapping[str, str]) -> None:
        self._folder, self._solver_files = folder, solver_files
        self._fit = lru_cache(maxsize=1)(load_model)
        self._dataset = lru_cache(maxsize=1)(read_dataset)
        self._families = cache(_families_of)

    def version(self, row: Row) -> int:
        """Return a number that changes when the fit is made again."""
        return Path(self._folder, row["fit_file"]).stat().st_mtime_ns

    def model(self, row: Row) -> Model:
        families = self._families(self._solver_files.get(row["solver"]))
        return self._fit(self._folder / row["fit_file"], families).learned

    def dataset(self, row: Row) -> Dataset:
        dataset = self._dataset(self._folder / row["dataset_file"])
        if row.get("data_checksum") not in (None, dataset.scores["data_checksum"]):
            raise InputError(f"{row['dataset_file']} no longer holds the subsets of this fit")
        return dataset


def _families_of(solver: str | None) -> tuple[type[Model], ...]:
    """Return the model families that a user's solver defines, without which a fit cannot open."""
    found = find_solver(solver) if solver else None
    return tuple(families_in(found.module)) if isinstance(found, PythonSolver) else ()


class _CachedMeasure:
    """A measure, with the scores that it has already given each fit."""

    def __init__(self, spec: MeasureSpec, cache_file: Path) -> None:
        self._spec, self._cache_file = spec, cache_file
        self._has_new_scores = False
        try:
            self._known: dict[str, Any] = json.loads(cache_file.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            self._known = {}

    def scores(self, row: Row, files: _FitFiles) -> Scores:
        """Return the scores of a row's fit, or note in the row why there are none."""
        name, version = Path(row["fit_file"]).name, files.version(row)
        known_version, known_scores = self._known.get(name, (None, None))
        if known_version == version:
            return dict(known_scores)
        plugin = self._plugin
        try:
            scores = user_scores(plugin, self._spec.params, files.model(row), files.dataset(row))
        except InputError as error:
            row["message"] += f"; measure {plugin.name} failed: {error}"
            return {"": math.nan}
        self._known[name] = version, scores
        self._has_new_scores = True
        return scores

    def save(self) -> None:
        if self._has_new_scores:
            write_text(self._cache_file, json.dumps(self._known))

    @cached_property
    def _plugin(self) -> Plugin:
        plugin = find_measure(self._spec.reference)
        check_unchanged(self._spec.reference, measure_checksum(plugin), self._spec.checksum)
        return plugin
