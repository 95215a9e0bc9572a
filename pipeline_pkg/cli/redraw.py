"""`dppbench redraw`: figures for a paper, redrawn from stored results."""

import re
from pathlib import Path
from typing import Any

import click

from pipeline_pkg.cli.output import PATH, check_writable, force_option, say
from pipeline_pkg.storage.atomic import atomic_write

_INCHES = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
_LENGTH = r"\s*(\d+\.?\d*|\.\d+)\s*(in|cm|mm|pt)?\s*"
_SMALLEST, _LARGEST = 1, 100  # inches


def _size(context: click.Context, _: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(f"{_LENGTH}[x×,]{_LENGTH}", text.lower())):
        raise click.BadParameter(f"write width x height, as in 3.3x2.5 or 84x60mm, not {text!r}")
    wide, unit, high, last_unit = match.groups()
    size = (
        float(wide) * _INCHES[unit or last_unit or "in"],
        float(high) * _INCHES[last_unit or unit or "in"],
    )
    if not _SMALLEST <= min(size) <= max(size) <= _LARGEST:
        raise click.BadParameter(f"each side must be from {_SMALLEST} to {_LARGEST} inches")
    return size


def _formats(context: click.Context, _: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    return [part.strip(". ").lower() for text in texts for part in text.split(",")]


@click.command()
@click.argument("results", type=PATH)
@click.option("-o", "--output", type=PATH, default="figures", help="The folder to write.")
@click.option("--experiment", "experiments", multiple=True, help="Draw only this experiment.")
@click.option("--dataset", "datasets", multiple=True, help="Draw only this dataset.")
@click.option("--solver", "solvers", multiple=True, help="Draw only this label or solver.")
@click.option(
    "--figure",
    "kinds",
    multiple=True,
    help="Draw only this kind: held-out, learning-curve, final, progress, steps or profiles.",
)
@click.option(
    "--measure", default="test_ll", help="The column of runs.csv in final and learning-curve."
)
@click.option("--size", metavar="WxH", callback=_size, help="Of a figure, in inches, cm, mm or pt.")
@click.option(
    "--format",
    "formats",
    multiple=True,
    default=["pdf"],
    callback=_formats,
    help="Any that matplotlib writes, such as pdf, svg, png or eps.",
)
@click.option("--dpi", type=click.IntRange(20, 2400), default=300, help="Of a bitmap.")
@click.option("--style", "styles", multiple=True, help="A matplotlib style's name, or its file.")
@force_option
def redraw(results: Path, output: Path, force: bool, **chosen: Any) -> None:
    """Redraw figures from a results folder or its results.h5. Nothing is refitted.

    Repeat an option to choose several.

    \b
    Example:
      dppbench redraw results --figure held-out --solver em --solver auto --size 7x4
    """
    from pipeline_pkg.report.redraw import Choice, redrawn
    from pipeline_pkg.results.results_file import load_results

    files = redrawn(load_results(results), Choice(**chosen))
    for name in files:
        check_writable(output / name, force)
    for name, content in files.items():
        with atomic_write(output / name) as draft:
            draft.write_bytes(content)
        say(f"Wrote {output / name}")
