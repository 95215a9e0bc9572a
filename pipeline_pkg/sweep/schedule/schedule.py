"""What one run has to do: the plan, less what the results folder holds, in batches."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pipeline_pkg.fitting.registry import BUILT_IN
from pipeline_pkg.sweep.config.plan import Plan
from pipeline_pkg.sweep.config.specs import as_plain
from pipeline_pkg.sweep.schedule import resources
from pipeline_pkg.sweep.schedule.batches import Capacity, Piece, covering, pack
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder, modification_time, plan_digest
from pipeline_pkg.sweep.schedule.tasks import Estimate, Member, task_text
from pipeline_pkg.version import __version__


@dataclass(frozen=True)
class Batch:
    rule: str
    name: str
    pieces: list[Piece]

    @cached_property
    def estimate(self) -> Estimate:
        return covering(self.pieces)


class Schedule:
    """`redo` names the rules, of plan, generate and fit, whose finished work is wanted again."""

    def __init__(
        self,
        plan: Plan,
        layout: ResultsFolder,
        run: str,
        capacity: Capacity,
        redo: Collection[str] = (),
    ) -> None:
        self.plan, self.layout, self.run = plan, layout, run
        self._capacity, self._redo = capacity, redo
        self._made = {rule: layout.made(rule) for rule in ("generate", "fit")}
        self._estimates: dict[tuple[int, int, str, int], Estimate] = {}
        self.fits = [s for s in plan.fits if "fit" in redo or s not in self._made["fit"]]

    @cached_property
    def plan_text(self) -> str:
        plan = self.plan
        values = {"config": plan.config, "rows": plan.rows, "measures": plan.measures}
        return json.dumps({"version": __version__} | values)

    @cached_property
    def has_stale_tables(self) -> bool:
        made, aggregated = self._made["fit"], modification_time(self.layout.receipt)
        if self.fits or self._redo or aggregated is None or not self.layout.ending.exists():
            return True
        if any(made[stem] > aggregated for stem in self.plan.fits):
            return True
        return self.layout.receipt.read_text() != plan_digest(self.plan_text.encode())

    @cached_property
    def batches(self) -> dict[str, Batch]:
        """By name."""
        packed = [
            (rule, pieces)
            for rule, stems in (("generate", self._wanted_datasets()), ("fit", self.fits))
            for pieces in pack(self._pieces(rule, stems), self.plan.batch_seconds, self._capacity)
        ]
        named = (Batch(rule, f"{self.run}-{n}", pieces) for n, (rule, pieces) in enumerate(packed))
        return {batch.name: batch for batch in named}

    def alone(self, rule: str, stem: str) -> Batch:
        """For a file that is asked for by name. Such a fit makes its dataset if it must."""
        (piece,) = self._pieces(rule, [stem])
        if rule == "fit":
            estimate = covering([piece, *self._pieces("generate", [piece.dataset])])
            piece = piece._replace(estimate=estimate._replace(threads=piece.estimate.threads))
        return Batch(rule, stem, [piece])

    def awaited(self, batch: Batch) -> list[str]:
        """The batches that make the datasets of this one."""
        if batch.rule != "fit" or not batch.name.startswith(self.run):
            return []
        return sorted({self._makers[p.dataset] for p in batch.pieces if p.dataset in self._makers})

    def needs_download(self, batch: Batch) -> bool:
        stems = {piece.dataset for piece in batch.pieces} if self.plan.downloads else set()
        if batch.rule == "fit":
            stems -= self._made["generate"].keys()
        sources = (self.plan.datasets[stem].source for stem in stems)
        return any(source.parameters.get("category") in self.plan.downloads for source in sources)

    def task_text(self, batch: Batch) -> str:
        made = self._made[batch.rule]
        members = [
            Member(p.stem, made.get(p.stem), p.estimate.seconds, self._work(batch.rule, p.stem))
            for p in batch.pieces
        ]
        return task_text(batch.estimate, members, as_plain)

    def _work(self, rule: str, stem: str) -> dict[str, Any]:
        plan = self.plan
        work = {"registry_dir": str(plan.registry_dir)}
        if rule == "generate":
            return {**work, "spec": plan.datasets[stem]}
        return {
            **work,
            "spec": plan.fits[stem],
            "checkpoint_seconds": plan.checkpoint_seconds,
            "workers": resources.planned_workers(plan.fits[stem], plan.cluster),
            "cluster": plan.cluster,
        }

    def _wanted_datasets(self) -> list[str]:
        """A finished fit does not need its dataset, which may have been deleted to save room."""
        plan, fits = self.plan, list(self.fits)
        if "generate" in self._redo:
            return list(plan.datasets)
        if plan.measures and self.has_stale_tables:  # a user's measures are given the data
            files = (row["fit_file"] for row in plan.rows if plan.measures.get(row["experiment"]))
            fits += (name.removeprefix("fits/").removesuffix(".h5") for name in files)
        stems = dict.fromkeys(plan.fits[stem].dataset.stem for stem in fits)
        return [stem for stem in stems if stem not in self._made["generate"]]

    def _pieces(self, rule: str, stems: Iterable[str]) -> list[Piece]:
        return list(map(self._fit_piece if rule == "fit" else self._dataset_piece, stems))

    def _fit_piece(self, stem: str) -> Piece:
        fit = self.plan.fits[stem]
        source, reference = fit.dataset.source, fit.method.reference
        alike = id(source), id(fit.method), fit.init, fit.workers  # all seeds share these objects
        if alike not in self._estimates:
            self._estimates[alike] = resources.estimate_fit(fit, self.plan.cluster)
        # A user's code or file can hold up or spoil only the fits that use it.
        kind = reference not in BUILT_IN and reference, *source.locations.values()
        return Piece(stem, fit.dataset.stem, kind, self._estimates[alike])

    def _dataset_piece(self, stem: str) -> Piece:
        source, workers = self.plan.datasets[stem].source, self._most_workers.get(stem, 1)
        alike = id(source), 0, "", workers
        if alike not in self._estimates:
            self._estimates[alike] = resources.estimate_dataset(source, workers)
        return Piece(stem, stem, tuple(source.locations.values()), self._estimates[alike])

    @cached_property
    def _most_workers(self) -> dict[str, int]:
        most: dict[str, int] = {}
        for fit in self.plan.fits.values():
            if fit.workers > most.get(fit.dataset.stem, 1):
                most[fit.dataset.stem] = fit.workers
        return most

    @cached_property
    def _makers(self) -> dict[str, str]:
        batches = (batch for batch in self.batches.values() if batch.rule == "generate")
        return {piece.stem: batch.name for batch in batches for piece in batch.pieces}
