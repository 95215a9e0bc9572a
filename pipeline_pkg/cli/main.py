"""The entry point of the `dppbench` command, which turns errors into messages and exit codes."""

import os
import sys
import warnings

import click

from pipeline_pkg.cli.doctor import doctor
from pipeline_pkg.cli.fit_flags import fit
from pipeline_pkg.cli.inspect import inspect
from pipeline_pkg.cli.merge import merge
from pipeline_pkg.cli.preview import preview
from pipeline_pkg.cli.redraw import redraw
from pipeline_pkg.cli.use_model import recommend, sample, score
from pipeline_pkg.cli.workflow import init, run
from pipeline_pkg.core.console import print_in_utf8
from pipeline_pkg.core.errors import ClusterError, InputError
from pipeline_pkg.version import __version__

# A shell reports these exit codes for a process that SIGINT or SIGPIPE has ended.
INTERRUPTED, BROKEN_PIPE = 130, 141


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from importlib import import_module

        try:
            backend = import_module("pipeline_pkg.passes._core").paths()[-1]
        except ImportError:
            backend = "numpy: the C core is not built, so the slower NumPy code runs"
        click.echo(f"dppbench {__version__} ({backend})")
        context.exit()


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and the fastest backend here.",
)
def dppbench() -> None:
    """Learn determinantal point processes from subsets, and compare ways of learning them.

    \b
    Examples:
      dppbench fit baskets.csv
      dppbench recommend baskets.model.h5 milk bread
      dppbench init study && cd study && dppbench run

    Data goes to stdout and messages to stderr. Exit codes: 0 done, 1 failed, 2 wrong usage,
    130 interrupted.
    """


for command in (init, run, doctor, preview, fit, score, recommend, sample, inspect, redraw, merge):
    dppbench.add_command(command)


def main() -> None:
    """Run the command that the arguments name, and exit with its code."""
    print_in_utf8()
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        code = dppbench.main(prog_name="dppbench", standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        code = error.exit_code
    except (click.Abort, KeyboardInterrupt):
        code = INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout again at exit, which would print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = BROKEN_PIPE
    except (InputError, ClusterError, OSError) as error:
        click.echo(f"error: {error}", err=True)
        code = 1
    except MemoryError:
        click.echo("error: out of memory; try --min-count, or fewer subsets", err=True)
        code = 1
    sys.exit(code)
