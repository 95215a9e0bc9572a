"""The entry point of the `dppbench` command, which turns errors into messages and exit codes."""

import os
import sys
import warnings
from importlib import import_module

import click

from pipeline_pkg.cli.doctor import doctor
from pipeline_pkg.cli.fit_flags import fit
from pipeline_pkg.cli.help_pages import OrderedGroup
from pipeline_pkg.cli.inspect import inspect
from pipeline_pkg.cli.merge import merge
from pipeline_pkg.cli.output import BROKEN_PIPE, INTERRUPTED, say
from pipeline_pkg.cli.preview import preview
from pipeline_pkg.cli.redraw import redraw
from pipeline_pkg.cli.use_model import recommend, sample, score
from pipeline_pkg.cli.workflow import init, run
from pipeline_pkg.core.console import print_in_utf8
from pipeline_pkg.core.errors import ClusterError, InputError
from pipeline_pkg.version import __version__


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    """Print the version, and the fastest code for the passes that this machine can run."""
    if asked:
        try:
            backend = import_module("pipeline_pkg.passes._core").paths()[-1]
        except ImportError:
            backend = "numpy: the C core is not built, so the slower NumPy code runs"
        click.echo(f"dppbench {__version__} ({backend})")
        context.exit()


@click.group(
    cls=OrderedGroup,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and whether the compiled C core is in use.",
)
def dppbench() -> None:
    """Learn determinantal point processes from subsets, and compare ways of learning them.

    \b
    Examples:
      dppbench fit baskets.csv --solver mixture
      dppbench recommend baskets.model.h5 milk bread
      dppbench init study && cd study && dppbench run

    Data goes to stdout, and messages go to stderr. The exit code is 0 for success, 1 for a failure,
    2 for a wrong command line or config, and 130 after Ctrl-C.
    """


for command in (preview, fit, score, recommend, sample, init, run, doctor, redraw, merge, inspect):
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
    except (InputError, ClusterError, OSError, MemoryError) as error:
        say(f"error: {_describe(error)}")
        code = 1
    sys.exit(code)


def _describe(error: Exception) -> str:
    """Return the message for an error that is no fault of the program."""
    if isinstance(error, MemoryError):
        return "out of memory; use fewer subsets, or drop rare items with --min-count"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)
