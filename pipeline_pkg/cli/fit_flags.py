"""The flags of `dppbench fit`. Its work is in `fit_file.py`, which is slow to import."""

from pathlib import Path
from typing import Any

import click

from pipeline_pkg.cli.output import PATH, check_writable, force_option
from pipeline_pkg.cli.reading_flags import reading_flags


@click.command()
@click.argument("file", type=PATH)
@click.option("-o", "--output", type=PATH, help="The model file.  [default: NAME.model.h5]")
@force_option
@click.option("--solver", default="auto", help="A solver's name, or your own .py, .m or .jl file.")
@click.option("--runner", help="The interpreter for that file, such as matlab or env/bin/python.")
@click.option("--option", multiple=True, metavar="NAME=VALUE", help="An option of the solver.")
@click.option("--rank", type=int, help="Short for --option rank=N.")
@click.option("--init", help="The start: a name, such as wishart or moments, or a kernel's file.")
@click.option("--max-iter", type=int, help="Stop after this many iterations.")
@click.option("--tol", type=float, help="Stop when the relative gain is this small.")
@click.option("--time-limit", type=float, help="Stop after this many seconds.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Fixes the split and the start.")
@click.option(
    "--threads",
    type=click.IntRange(1),
    help="Cores for the linear algebra and the passes over the data.  [default: 1]",
)
@click.option(
    "--workers",
    type=click.IntRange(1),
    help="Threads for the passes alone.  [default: the same as --threads]",
)
@click.option(
    "--train-fraction",
    type=click.FloatRange(0, 1, min_open=True),
    default=0.8,
    help="The share to fit; the rest gives the held-out score. 1 fits everything.",
)
@click.option(
    "--validation-file",
    type=PATH,
    help="Subsets on which the solver chooses its settings, read with the same flags as FILE.",
)
@click.option("--features", type=PATH, help="The items' features, for picard_features.")
@reading_flags
def fit(file: Path, output: Path | None, force: bool, **flags: Any) -> int:
    """Fit a model to a file of subsets and save it.

    It prints the held-out scores beside those of simple baselines. Ctrl-C saves the best model so
    far. The default solver learns a symmetric kernel; for shopping baskets, take mixture.

    \b
    Examples:
      dppbench fit baskets.csv
      dppbench fit orders.xlsx --solver mixture -o shop.h5
      dppbench fit baskets.csv --solver picard --option step=1.3 --threads 8
      dppbench fit baskets.csv --solver theirs.py --runner envs/torch/bin/python
    """
    output = output or Path(Path(file.name.removesuffix(".gz")).stem + ".model.h5")
    for source in (file, flags["validation_file"], flags["features"]):
        check_writable(output, force, source)
    from pipeline_pkg.cli.fit_file import fit_and_save

    given = {name: value for name, value in flags.items() if value is not None}
    return fit_and_save(file, output, given)
