"""`dppbench merge`: several results folders as one."""

from pathlib import Path

import click

from pipeline_pkg.cli.output import PATH, check_writable, force_option, say
from pipeline_pkg.core.errors import InputError


@click.command()
@click.argument("sources", metavar="RESULTS...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The folder to write.")
@force_option
def merge(sources: tuple[Path, ...], output: Path, force: bool) -> None:
    """Merge results folders, and report on them as one.

    A folder's results.h5 alone will also do. Experiments of the same name merge. Scores are
    compared throughout, and times only within one processor. With one folder, this makes its
    report again.

    \b
    Example:
      dppbench merge results ../colleague/results -o merged
    """
    for source in sources:
        if output.resolve() == (source if source.is_dir() else source.parent).resolve():
            raise InputError(f"{output} holds the input {source}; choose another output folder")
    for name in ("results.h5", "runs.csv", "summary.csv", "baselines.csv", "report.html"):
        check_writable(output / name, force)
    # These take a second to import, which `dppbench --help` must not wait for.
    from pipeline_pkg.report.build import build_report
    from pipeline_pkg.report.terminal import closing_summary
    from pipeline_pkg.results.merge import merge as merge_results

    for note in merge_results(list(sources), output):
        say(note)
    build_report(output)
    say(f"\n{closing_summary(output)}\n\nThe report is {output / 'report.html'}")
