"""Which figures a sweep gets. A huge one is drawn in part, and the page says so."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.compare.winners import HELD_OUT, RUN_TIME, deciding_race
from pipeline_pkg.report.figures import grids
from pipeline_pkg.report.figures.canvas import Picture
from pipeline_pkg.report.figures.learning_curves import learning_curves
from pipeline_pkg.report.figures.profiles import profile_figures
from pipeline_pkg.report.figures.sheet import Sheet
from pipeline_pkg.report.figures.style import Look

MOST_EXPERIMENTS = 16
MOST_SETTINGS = 32  # of one experiment
MOST_LABELS = 18
_SETTINGS_IN_ALL = 128


def _profiles(sheet: Sheet) -> Iterator[Picture]:
    measures = HELD_OUT, deciding_race(sheet.settings), RUN_TIME
    return profile_figures(f"{sheet.stem}--profiles", sheet.settings[0].experiment, sheet, measures)


KINDS: dict[str, Callable[[Sheet], Iterator[Picture]]] = {
    "held-out": grids.held_out_figures,
    "learning-curve": learning_curves,
    "final": grids.final_figures,
    "progress": grids.progress_figures,
    "steps": grids.step_figures,
    "profiles": _profiles,
}


class Gallery:
    def __init__(self, experiments: dict[str, list[Setting]], looks: dict[str, Look]) -> None:
        self._experiments, self._looks = experiments, looks
        self._drawn = list(experiments)[:MOST_EXPERIMENTS]
        sizes = [len(experiments[name]) for name in self._drawn]
        self._most_settings = max(
            cap
            for cap in range(1, MOST_SETTINGS + 1)
            if sum(min(size, cap) for size in sizes) <= _SETTINGS_IN_ALL
        )

    def of_experiment(self, name: str, stem: str) -> tuple[Iterable[Picture], list[str]]:
        """The figures, and notes on what they leave out."""
        if name not in self._drawn:
            return [], [f"Only the first {MOST_EXPERIMENTS} experiments have figures."]
        settings = self._experiments[name]
        looks, notes = self._shown(settings)
        shown = settings[: self._most_settings]
        if len(shown) < len(settings):
            notes.append(
                f"Panels show the first {len(shown)} of {len(settings):,} settings; the profiles "
                "and tables cover all."
            )
        whole, part = Sheet(stem, settings, looks), Sheet(stem, shown, looks)
        drawn = (draw(whole if draw is _profiles else part) for draw in KINDS.values())
        return chain.from_iterable(drawn), notes

    def of_sweep(self) -> tuple[Iterable[Picture], list[str]]:
        """Targets depend on an experiment's entrants, so time to a target is not pooled."""
        if len(self._experiments) == 1:
            return [], []
        settings = [setting for group in self._experiments.values() for setting in group]
        looks, notes = self._shown(settings)
        sheet = Sheet("", settings, looks)
        return profile_figures("profiles", "All experiments", sheet, (HELD_OUT, RUN_TIME)), notes

    def _shown(self, settings: list[Setting]) -> tuple[dict[str, Look], list[str]]:
        labels = list(dict.fromkeys(label for setting in settings for label in setting.labels))
        # Every solver is drawn once before any is drawn with further options.
        kept = sorted(labels, key=lambda label: self._looks[label].variant)[:MOST_LABELS]
        note = f"Figures show {len(kept)} of {len(labels):,} solver variants; the tables have all."
        looks = {label: self._looks[label] for label in labels if label in kept}
        return looks, [note] if len(kept) < len(labels) else []
