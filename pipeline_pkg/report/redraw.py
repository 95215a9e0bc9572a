"""Chosen figures from a results file, in a chosen size and style. Nothing is refitted."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
from matplotlib.backend_bases import FigureCanvasBase

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.report.compare.settings import experiments_of
from pipeline_pkg.report.figures.canvas import Picture, Size
from pipeline_pkg.report.figures.gallery import KINDS
from pipeline_pkg.report.figures.sheet import Sheet
from pipeline_pkg.report.figures.style import house_style, looks_of, recoloured
from pipeline_pkg.report.output import file_stems
from pipeline_pkg.results.columns import MEASURES
from pipeline_pkg.results.results_file import Results

_MOST_PIXELS = 10**8


@dataclass(frozen=True)
class Choice:
    """An empty sequence chooses all that there are."""

    experiments: Sequence[str]
    datasets: Sequence[str]
    solvers: Sequence[str]  # labels, or solvers' names
    kinds: Sequence[str]
    measure: str
    size: Size | None
    formats: Sequence[str]
    dpi: float
    styles: Sequence[str]


def redrawn(results: Results, choice: Choice) -> dict[str, bytes]:
    """The contents of each file, by name."""
    _check("figure", choice.kinds, KINDS)
    _check("format", choice.formats, FigureCanvasBase.get_supported_filetypes())
    with house_style([_style(name) for name in choice.styles]):
        files = {
            f"{picture.name}.{suffix}": _render(picture, suffix, choice.dpi)
            for sheet in _sheets(results, choice)
            for kind in dict.fromkeys(choice.kinds or KINDS)
            for picture in KINDS[kind](sheet)
            for suffix in choice.formats
        }
    if not files:
        raise InputError(
            "these results have no such figure: held-out needs traced held-out scores, "
            "learning-curve several n_subsets, steps probe_steps, and profiles two solvers"
        )
    return files


def _sheets(results: Results, choice: Choice) -> list[Sheet]:
    experiments, runs = experiments_of(results), results.runs
    for what, column, names in (
        ("experiment", "experiment", choice.experiments),
        ("dataset", "dataset", choice.datasets),
    ):
        _check(what, names, runs[column].unique())
        runs = runs[runs[column].isin(names)] if names else runs
    _check("solver", choice.solvers, [*runs["label"].unique(), *runs["solver"].unique()])
    own = next(iter(experiments.values()))[0].fits.own_measures
    measure = next((name for name in own if name == f"measure_{choice.measure}"), choice.measure)
    _check("measure", [measure], [*MEASURES, *own])
    labels = [
        label
        for name in choice.solvers or runs["label"].unique()
        for label in runs["label"][(runs["label"] == name) | (runs["solver"] == name)].unique()
        # A name that is both a label and a solver's, such as "em", means that label alone.
        if label == name or name not in set(runs["label"])
    ]
    every = looks_of(results.runs)
    looks = recoloured({label: every[label] for label in labels})
    sheets = []
    for name, stem in file_stems(experiments).items():
        own_runs = runs[runs["experiment"] == name]
        datasets, present = set(own_runs["dataset"]), set(own_runs["label"])
        settings = [each for each in experiments[name] if each.dataset in datasets]
        if shown := {label: look for label, look in looks.items() if label in present}:
            sheets.append(Sheet(stem, settings, shown, choice.size, measure))
    return sheets


def _check(what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in list(known):
            raise unknown_name(what, name, dict.fromkeys(known))


def _style(name: str) -> str | mpl.RcParams:
    if name == "default" or name in mpl.style.available:
        return name
    if not Path(name).is_file():
        names = (each for each in mpl.style.available if not each.startswith("_"))
        raise unknown_name("style", name, ["a .mplstyle file", "default", *names])
    try:
        return mpl.rc_params_from_file(name, fail_on_error=True, use_default_template=False)
    except ValueError as error:
        raise InputError(f"{name}: this is not a matplotlib style: {error}") from None


def _render(picture: Picture, suffix: str, dpi: float) -> bytes:
    figure = picture.figure
    if (
        suffix not in ("pdf", "svg", "eps")
        and figure.get_size_inches().prod() * dpi**2 > _MOST_PIXELS
    ):
        raise InputError(
            f"{picture.name} would pass {_MOST_PIXELS:,} pixels; lower --size or --dpi"
        )
    figure.set_layout_engine("constrained")  # the report's fixed margins suit its fonts alone
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "constrained_layout not applied")
            return picture.render(suffix, dpi)
    except UserWarning:
        raise InputError(
            f"the {len(figure.axes)} panels of {picture.name} and its legend do not fit that size; "
            "raise --size, or choose fewer with --dataset and --solver"
        ) from None
    except RuntimeError as error:  # a style or format that needs LaTeX
        raise InputError(f"{picture.name}.{suffix}: {str(error).splitlines()[0]}") from None
