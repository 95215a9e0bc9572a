"""The kinds of figure, and how much of a large sweep the report draws."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pipeline_pkg.report.compare.settings import Experiments, Setting, labels_of
from pipeline_pkg.report.figures import convergence, profiles, sizes
from pipeline_pkg.report.figures.canvas import FigureSpec, NamedFigure
from pipeline_pkg.report.figures.style import SolverStyle

MOST_EXPERIMENTS = 16
MOST_SETTINGS = 32
MOST_LABELS = 18
_MOST_SETTINGS_IN_ALL = 128

Kind = Callable[[FigureSpec], Iterator[NamedFigure]]

# These kinds have N or n on the x axis.
SIZE_KINDS: dict[str, Kind] = {
    "learning-curve": sizes.learning_curves,
    "scaling": sizes.scaling_figures,
    "iteration-cost": sizes.iteration_cost_figures,
    "recovery": sizes.recovery_figures,
}
# These kinds have a panel for each setting.
_SETTING_KINDS: dict[str, Kind] = {
    "held-out": convergence.held_out_figures,
    "final": convergence.final_figures,
    "progress": convergence.progress_figures,
    "steps": convergence.step_figures,
}
KINDS: dict[str, Kind] = {**_SETTING_KINDS, **SIZE_KINDS, "profiles": profiles.experiment_profiles}


class Gallery:
    """The figures of a sweep. Each method also returns notes on what its figures leave out."""

    def __init__(self, experiments: Experiments, styles: dict[str, SolverStyle]) -> None:
        self._experiments, self._styles = experiments, styles
        self._drawn = list(experiments)[:MOST_EXPERIMENTS]
        counts = [len(experiments[name]) for name in self._drawn]
        self._most_settings = max(
            limit
            for limit in range(1, MOST_SETTINGS + 1)
            if sum(min(count, limit) for count in counts) <= _MOST_SETTINGS_IN_ALL
        )

    def of_experiment(
        self, name: str, stem: str
    ) -> tuple[dict[str, Iterator[NamedFigure]], list[str]]:
        """Return the figures of one experiment by kind. They are drawn only as they are taken."""
        if name not in self._drawn:
            return {}, [f"Only the first {MOST_EXPERIMENTS} experiments have static figures."]
        settings = self._experiments[name]
        styles, notes = self._styles_of(settings)
        whole = FigureSpec(stem, settings, styles)
        # A figure of sizes gives several settings one panel, so it can show more of them.
        of_sizes = replace(whole, settings=settings[:_MOST_SETTINGS_IN_ALL])
        of_settings = replace(whole, settings=settings[: self._most_settings])
        if len(settings) > self._most_settings:
            notes.append(
                f"The figures with a panel for each setting show the first {self._most_settings} "
                f"of {len(settings):,} settings. The command “dppbench redraw” draws the others."
            )
        specs = dict.fromkeys(SIZE_KINDS, of_sizes) | dict.fromkeys(_SETTING_KINDS, of_settings)
        return {kind: draw(specs.get(kind, whole)) for kind, draw in KINDS.items()}, notes

    def of_sweep(self) -> tuple[Iterator[NamedFigure], list[str]]:
        """Return the figures that pool several experiments."""
        if len(self._experiments) == 1:
            return iter(()), []
        settings = [setting for group in self._experiments.values() for setting in group]
        styles, notes = self._styles_of(settings)
        return profiles.sweep_profiles(FigureSpec("", settings, styles)), notes

    def _styles_of(self, settings: list[Setting]) -> tuple[dict[str, SolverStyle], list[str]]:
        labels = labels_of(settings)
        # Every solver is drawn once before any is drawn with further options.
        kept = sorted(labels, key=lambda label: self._styles[label].variant)[:MOST_LABELS]
        styles = {label: self._styles[label] for label in labels if label in kept}
        if len(kept) == len(labels):
            return styles, []
        return styles, [
            f"Figures show {len(kept)} of {len(labels):,} solver variants; the tables have all."
        ]
