"""`dppbench redraw`: drawing figures for a paper from stored results."""

import re
from pathlib import Path
from typing import Any

import click

from pipeline_pkg.cli.output import PATH, check_writable, force_option, say
from pipeline_pkg.storage.atomic import atomic_write

_INCHES = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
_LENGTH = r"\s*(\d+\.?\d*|\.\d+)\s*(in|cm|mm|pt)?\s*"
_FEWEST_INCHES, _MOST_INCHES = 1, 100


def _size(context: click.Context, _: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    """Return the width and the height in inches. One unit may serve for both."""
    if text is None:
        return None
    if not (match := re.fullmatch(f"{_LENGTH}[x×,]{_LENGTH}", text.lower())):
        raise click.BadParameter(f"write width x height, as in 3.3x2.5 or 84x60mm, not {text!r}")
    width, width_unit, height, height_unit = match.groups()
    size = (
        float(width) * _INCHES[width_unit or height_unit or "in"],
        float(height) * _INCHES[height_unit or width_unit or "in"],
    )
    if not _FEWEST_INCHES <= min(size) <= max(size) <= _MOST_INCHES:
        raise click.BadParameter(
            f"each side must be from {_FEWEST_INCHES} to {_MOST_INCHES} inches"
        )
    return size


def _formats(context: click.Context, _: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    """Return the suffixes, from options that may each list several."""
    return [part.strip(". ").lower() for text in texts for part in text.split(",")]


@click.command()
@click.argument("results", type=PATH)
@click.option("-o", "--output", type=PATH, default="figures", help="The folder to write.")
@click.option(
    "--experiment", "experiments", metavar="NAME", multiple=True, help="Draw only this experiment."
)
@click.option(
    "--dataset", "datasets", metavar="NAME", multiple=True, help="Draw only this dataset."
)
@click.option(
    "--solver", "solvers", metavar="NAME", multiple=True, help="Draw only this label or solver."
)
@click.option(
    "--figure",
    "kinds",
    metavar="KIND",
    multiple=True,
    help="Draw only this kind: held-out, progress, final, steps, profiles, learning-curve, "
    "scaling, iteration-cost or recovery.",
)
@click.option(
    "--measure",
    metavar="COLUMN",
    default="test_ll",
    help="The column of runs.csv that final and learning-curve show.",
)
@click.option(
    "--x",
    "x_axis",
    type=click.Choice(["N", "n", "n_items", "n_subsets"]),
    help="Put the number of items (N) or of training subsets (n) on the x axis.",
)
@click.option(
    "--log",
    "log_axes",
    type=click.Choice(["x", "y", "xy", "none"]),
    help="Which axes are logarithmic, in a figure with N or n on its x axis.",
)
@click.option(
    "--size", metavar="WxH", callback=_size, help="The size of a figure, in inches, cm, mm or pt."
)
@click.option(
    "--format",
    "formats",
    metavar="SUFFIX",
    multiple=True,
    default=["pdf"],
    callback=_formats,
    help="Any format that matplotlib writes, such as pdf, svg, png or eps.",
)
@click.option(
    "--dpi",
    metavar="DOTS",
    type=click.IntRange(20, 2400),
    default=300,
    help="The resolution of a bitmap.",
)
@click.option(
    "--style",
    "styles",
    metavar="STYLE",
    multiple=True,
    help="A matplotlib style's name, or its file.",
)
@force_option
def redraw(results: Path, output: Path, force: bool, **chosen: Any) -> None:
    """Draw a sweep's figures again, for a paper.

    RESULTS is a results folder or its results.h5. Nothing is refitted. Repeat an option to choose
    several.

    \b
    Examples:
      dppbench redraw results --figure held-out --solver em --solver auto --size 7x4
      dppbench redraw results --measure interaction_error --x n --log xy
    """
    from pipeline_pkg.report.redraw import RedrawOptions, redraw_figures
    from pipeline_pkg.results.results_file import load_results

    files, advice = redraw_figures(load_results(results), RedrawOptions(**chosen))
    for name in files:
        check_writable(output / name, force)
    for name, content in files.items():
        with atomic_write(output / name) as draft:
            draft.write_bytes(content)
        say(f"Wrote {output / name}")
    for sentence in advice:
        say(sentence)
