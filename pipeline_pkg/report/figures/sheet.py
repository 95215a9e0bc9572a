"""What to draw of one experiment."""

from dataclasses import dataclass
from typing import Any

from pipeline_pkg.report.compare.settings import Setting
from pipeline_pkg.report.figures.canvas import Size
from pipeline_pkg.report.figures.style import Look


@dataclass(frozen=True)
class Sheet:
    stem: str  # of its files' names
    settings: list[Setting]
    looks: dict[str, Look]  # of the labels that are drawn
    size: Size | None = None  # of each figure; by default it grows with the panels
    measure: str = "test_ll"  # the column of runs.csv in final results and learning curves

    @property
    def lines(self) -> dict[str, dict[str, Any]]:
        return {label: look.line for label, look in self.looks.items()}

    def looks_in(self, setting: Setting) -> dict[int, Look]:
        """By the setting's column."""
        return {
            c: self.looks[label] for c, label in enumerate(setting.labels) if label in self.looks
        }
