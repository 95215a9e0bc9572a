"""Scoring stored fits with users' measures. Each score is kept, so only what is new is computed."""

import json
from contextlib import ExitStack
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.machine import limit_blas_threads
from pipeline_pkg.core.plugins import Plugin
from pipeline_pkg.core.random_streams import fingerprint
from pipeline_pkg.measures.user_measures import (
    MeasureSpec,
    Scores,
    column_name,
    find_measure,
    user_scores,
)
from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.storage.datasets import read_dataset
from pipeline_pkg.storage.fits import read_fit

Row = dict[str, Any]


def add_own_measures(
    folder: Path, measures: dict[str, list[dict[str, Any]]], rows: list[Row]
) -> list[str]:
    """Add each experiment's `measures` to its rows, and give the names of the new columns."""
    if not measures:
        return []
    columns: dict[str, None] = {}
    books: dict[str, _Book] = {}
    fit_in, dataset_in = lru_cache(1)(read_fit), lru_cache(1)(read_dataset)
    with limit_blas_threads(), ExitStack() as stack:

        def book_of(spec: MeasureSpec) -> _Book:
            key = fingerprint(spec.checksum, spec.params)[:16]
            if key not in books:
                books[key] = _Book(spec, folder / ".state" / "measures" / f"{key}.json")
                stack.callback(books[key].save)  # even if the run is interrupted
            return books[key]

        wanted = {
            experiment: [(spec["name"], book_of(MeasureSpec(**spec))) for spec in specs]
            for experiment, specs in measures.items()
        }
        for row in rows:
            if row["status"] in ("failed", "missing"):
                continue
            path = folder / row["fit_file"]
            for name, book in wanted.get(row["experiment"], ()):
                if (scores := book.known(path)) is None:
                    plugin = book.plugin
                    try:
                        model, data = fit_in(path).learned, dataset_in(folder / row["dataset_file"])
                        scores = book.enter(
                            path, user_scores(plugin, book.spec.params, model, data)
                        )
                    except InputError as error:
                        row["message"] += f"; measure {plugin.name} failed: {error}"
                        scores = {"": float("nan")}
                added = {column_name(name, part): value for part, value in scores.items()}
                row |= added
                columns |= dict.fromkeys(added)
    return list(columns)


class _Book:
    """What one measure has said of each fit. A fit that was redone has a new time, and no entry."""

    def __init__(self, spec: MeasureSpec, path: Path) -> None:
        self.spec, self._path, self._has_news = spec, path, False
        try:
            self._entries: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            self._entries = {}

    @cached_property
    def plugin(self) -> Plugin:
        plugin = find_measure(self.spec.reference)
        if plugin.digest != self.spec.checksum:
            raise InputError(f"{self.spec.reference} changed after the run was planned; run again")
        return plugin

    def known(self, fit: Path) -> Scores | None:
        written, scores = self._entries.get(fit.name, (None, None))
        return scores if written == fit.stat().st_mtime_ns else None

    def enter(self, fit: Path, scores: Scores) -> Scores:
        self._entries[fit.name], self._has_news = (fit.stat().st_mtime_ns, scores), True
        return scores

    def save(self) -> None:
        if self._has_news:
            write_text(self._path, json.dumps(self._entries))
