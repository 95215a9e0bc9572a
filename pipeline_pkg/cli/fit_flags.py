"""The flags of `dppbench fit`. Its work is in `fit_file.py`, which is slow to import."""

from pathlib import Path
from typing import Any

import click

from pipeline_pkg.cli.help_pages import ReadingCommand
from pipeline_pkg.cli.output import PATH, check_writable, force_option
from pipeline_pkg.cli.reading_flags import reading_flags

# The model must not replace the files that these flags name. It may replace its own start.
_INPUT_FLAGS = ("validation_file", "features", "names", "solver")


class _FitCommand(ReadingCommand):
    """The command `fit`, whose users often type a solver's option as if it were a flag."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if not error.option_name.startswith("--"):
                raise
            name = error.option_name.removeprefix("--").replace("-", "_")
            advice = f"If it is an option of the solver, write --option {name}=VALUE."
            raise click.UsageError(f"{error.format_message()}\n{advice}", ctx) from None


def _check_share(context: click.Context, _: click.Parameter, share: float) -> float:
    """Refuse what is not a share. Click's own `FloatRange` lets NaN through."""
    if not 0 < share <= 1:
        raise click.BadParameter(f"give a number above 0 and at most 1, such as 0.8, not {share:g}")
    return share


@click.command(cls=_FitCommand)
@click.argument("file", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    help="The HDF5 file to save the model in.  [default: NAME.model.h5, in this folder]",
)
@force_option
@click.option(
    "--solver",
    metavar="NAME",
    default="auto",
    help="One of auto, picard, em, k_ascent, mm, lbfgs, balanced, low_rank, independent, "
    "picard_features, ndpp, mixture and chow_liu, or your own .py, .m or .jl file.",
)
@click.option(
    "--runner",
    metavar="PROGRAM",
    help="The interpreter that runs your solver's file, such as matlab or env/bin/python.",
)
@click.option(
    "--option",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option of the solver, such as step=1.3. Repeat the flag for more.",
)
@click.option("--rank", type=int, metavar="N", help="Short for --option rank=N.")
@click.option(
    "--init",
    metavar="START",
    help="The kernel to start from: a name, such as wishart or signed_moments, or a file.",
)
@click.option("--max-iter", type=int, metavar="N", help="Stop after this many iterations.")
@click.option(
    "--tol",
    type=float,
    metavar="SHARE",
    help="Stop when an iteration improves the log-likelihood by no more than this share.",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this many seconds.")
@click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    default=0,
    help="The seed of the split and of the start.",
)
@click.option(
    "--threads",
    type=click.IntRange(1),
    metavar="N",
    help="The cores for the linear algebra and for the passes over the data.  [default: 1]",
)
@click.option(
    "--workers",
    type=click.IntRange(1),
    metavar="N",
    help="The cores for the passes alone.  [default: the same as --threads]",
)
@click.option(
    "--train-fraction",
    type=float,
    metavar="SHARE",
    default=0.8,
    callback=_check_share,
    help="The share of the subsets to fit. The rest are held out for scoring, so 1 fits them all.",
)
@click.option(
    "--validation-file",
    type=PATH,
    help="Subsets on which the solver chooses its settings, read with the same flags as FILE.",
)
@click.option("--features", type=PATH, help="A table of the items' features, for picard_features.")
@reading_flags
def fit(file: Path, output: Path | None, force: bool, **flags: Any) -> int:
    """Fit a model to a file of subsets, and save it.

    The default solver learns a symmetric kernel, in which items can only repel. For shopping
    baskets, whose items mostly attract, use --solver mixture. Ctrl-C saves the best model so far.

    Some subsets are held out, and the model's scores on them are printed beside those of simple
    baselines. Higher is better for every score. The "independent floor" is the log-likelihood of a
    model in which items do not interact. The percentile rank and the precision at 5 say how well
    the model guesses an item that was hidden from a subset.

    \b
    Examples:
      dppbench fit baskets.csv
      dppbench fit orders.xlsx --solver mixture -o shop.h5
      dppbench fit baskets.csv --solver picard --option step=1.3 --threads 8
      dppbench fit baskets.csv --solver theirs.py --runner env/bin/python
    """
    given = {name: value for name, value in flags.items() if value is not None}
    output = output or Path(Path(file.name.removesuffix(".gz")).stem + ".model.h5")
    check_writable(output, force, file, *(given.get(name) for name in _INPUT_FLAGS))
    from pipeline_pkg.cli.fit_file import fit_and_save

    return fit_and_save(file, output, given)
