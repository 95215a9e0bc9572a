"""`dppbench inspect`: its flags. What it shows is in contents.py, which is slow to import."""

from pathlib import Path

import click

from pipeline_pkg.cli.output import PATH, check_writable, csv_option, force_option, write_rows
from pipeline_pkg.core.errors import unknown_name


@click.command()
@click.argument("path", type=PATH)
@click.option(
    "--csv",
    "table",
    metavar="[TABLE]",
    is_flag=False,
    flag_value="",
    help="Export a table, by default the first. Results: runs, summary, traces, baselines. "
    "A fit: trace, and kernel and factor, or log_q, V, A and B. A dataset: train, test.",
)
@csv_option
@force_option
def inspect(path: Path, table: str | None, output: Path | None, force: bool) -> None:
    """Summarise a dataset, a fit or results, or export CSV.

    \b
    Examples:
      dppbench inspect results
      dppbench inspect baskets.model.h5 --csv kernel -o kernel.csv
    """
    check_writable(output, force, path)
    from pipeline_pkg.cli.contents import contents_of

    facts, tables = contents_of(path)
    if table is None and output is None:
        for name, value in facts.items():
            click.echo(f"{name}: {value:.6g}" if isinstance(value, float) else f"{name}: {value}")
        click.echo(f"tables for --csv: {', '.join(tables)}")
        return
    table = table or next(iter(tables))
    if table not in tables:
        raise unknown_name("table", table, tables)
    write_rows(tables[table](), output)
