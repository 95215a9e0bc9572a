"""Drawing chosen figures again from stored results, in a chosen size, format and style."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
import pandas as pd
from matplotlib.backend_bases import FigureCanvasBase

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.report.compare.settings import Experiments, experiments_of, fits_of, names_in
from pipeline_pkg.report.compare.sizes import AXES, SCALING_RANGE, SizeAxis
from pipeline_pkg.report.figures.canvas import FigureSpec, NamedFigure, Size
from pipeline_pkg.report.figures.gallery import KINDS, SIZE_KINDS
from pipeline_pkg.report.figures.style import recoloured, report_style, solver_styles
from pipeline_pkg.report.output import file_stems
from pipeline_pkg.report.text import joined
from pipeline_pkg.results.columns import MEASURES
from pipeline_pkg.results.results_file import Results

_MOST_PIXELS = 10**8
_VECTOR_FORMATS = ("pdf", "svg", "eps")
_NEEDS = {
    "held-out": "traced held-out scores",
    "steps": "the option probe_steps",
    "learning-curve": "several sizes of the same data",
    "scaling": f"sizes that span a factor of {SCALING_RANGE}",
    "iteration-cost": f"sizes that span a factor of {SCALING_RANGE}, and the column pass_seconds",
    "recovery": "several sizes of data with a known symmetric kernel",
    "profiles": "two solvers",
}


@dataclass(frozen=True)
class RedrawOptions:
    """The options of `dppbench redraw`. An empty sequence chooses all that there are."""

    experiments: Sequence[str]
    datasets: Sequence[str]
    solvers: Sequence[str]
    kinds: Sequence[str]
    measure: str
    x_axis: str | None
    log_axes: str | None
    size: Size | None
    formats: Sequence[str]
    dpi: float
    styles: Sequence[str]


def redraw_figures(results: Results, options: RedrawOptions) -> tuple[dict[str, bytes], list[str]]:
    """Return the contents of each file by name, and advice on any font that is missing.

    Raises
    ------
    InputError
        If an option names something that the results lack, or if they have no such figure.
    """
    kinds = _kinds(options)
    _check("format", options.formats, FigureCanvasBase.get_supported_filetypes())
    experiments = experiments_of(results)
    with report_style(names_in(experiments), [_style(name) for name in options.styles]) as advice:
        files = {
            f"{figure.name}.{suffix}": _render(figure, suffix, options.dpi)
            for spec in _specs(experiments, options)
            for kind in kinds
            for figure in KINDS[kind](spec)
            for suffix in options.formats
        }
    if not files:
        needs = "; ".join(f"{kind} needs {_NEEDS[kind]}" for kind in kinds if kind in _NEEDS)
        raise InputError(f"these results have no such figure: {needs or 'no fit matches'}")
    return files, advice


def _kinds(options: RedrawOptions) -> list[str]:
    _check("figure", options.kinds, KINDS)
    if options.x_axis is None and options.log_axes is None:
        return list(dict.fromkeys(options.kinds or KINDS))
    if others := [kind for kind in options.kinds if kind not in SIZE_KINDS]:
        raise InputError(
            f"--x and --log do not apply to the figure {others[0]}; "
            f"they apply to {joined(SIZE_KINDS)}"
        )
    return list(dict.fromkeys(options.kinds or ["learning-curve"]))


def _specs(experiments: Experiments, options: RedrawOptions) -> list[FigureSpec]:
    fits = fits_of(experiments)
    runs = fits.compared
    for column, names in (("experiment", options.experiments), ("dataset", options.datasets)):
        _check(column, names, runs[column].unique())
        if names:
            runs = runs[runs[column].isin(names)]
    own = [column.name for column in fits.user_measures]
    measure = (
        f"measure_{options.measure}" if f"measure_{options.measure}" in own else options.measure
    )
    _check("measure", [measure], [*MEASURES, *own])
    log_axes = "" if options.log_axes == "none" else options.log_axes

    every = solver_styles(experiments)
    styles = recoloured({entry: every[entry] for entry in _entries(runs, options.solvers)})
    specs = []
    for name, stem in file_stems(experiments).items():
        own_runs = runs[runs["experiment"] == name]
        datasets, entries = set(own_runs["dataset"]), set(own_runs["entry"])
        settings = [setting for setting in experiments[name] if setting.dataset in datasets]
        if drawn := {entry: style for entry, style in styles.items() if entry in entries}:
            axis = _size_axis(options.x_axis)
            specs.append(FigureSpec(stem, settings, drawn, options.size, measure, axis, log_axes))
    return specs


def _entries(runs: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Return the entries that the names choose, in the order of the names."""
    _check("solver", names, [*runs["entry"], *runs["label"], *runs["solver"]])
    entries = []
    for name in names:
        # A name that is both a label and a solver, such as "em", means that label alone.
        is_chosen = (runs["entry"] == name) | (runs["label"] == name)
        entries += list(runs.loc[is_chosen if is_chosen.any() else runs["solver"] == name, "entry"])
    return list(dict.fromkeys(entries or runs["entry"]))


def _size_axis(name: str | None) -> SizeAxis | None:
    return next((axis for axis in AXES if name in (axis.symbol, axis.column)), None)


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


def _render(named: NamedFigure, suffix: str, dpi: float) -> bytes:
    figure = named.figure
    if suffix not in _VECTOR_FORMATS and figure.get_size_inches().prod() * dpi**2 > _MOST_PIXELS:
        raise InputError(f"{named.name} would pass {_MOST_PIXELS:,} pixels; lower --size or --dpi")
    # The report's fixed margins suit only its own fonts and sizes.
    figure.set_layout_engine("constrained")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "constrained_layout not applied")
            return named.render(suffix, dpi)
    except UserWarning:
        raise InputError(
            f"the {len(figure.axes)} panels of {named.name} and its legend do not fit that size; "
            "raise --size, or choose fewer with --dataset and --solver"
        ) from None
    except RuntimeError as error:
        # The style or the format needs LaTeX, which is missing or has failed.
        raise InputError(f"{named.name}.{suffix}: {str(error).splitlines()[0]}") from None
