"""The commands `dppbench init` and `dppbench run`."""

import shutil
from itertools import pairwise
from pathlib import Path

import click

from pipeline_pkg.cli.output import PATH, check_writable, force_option, say
from pipeline_pkg.core.bundle import ROOT
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.sweep.snakemake.host import check_platform

USUAL_CONFIGS = ("config.yaml", "config/config.yaml")

# An argument is a target, and no config, if it is one of these rules or has one of these suffixes.
_TARGET_RULES = ("all", "plan", "partial", "aggregate", "report")
_TARGET_SUFFIXES = (".csv", ".h5", ".html")


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@force_option
def init(folder: Path, force: bool) -> None:
    """Write a commented config.yaml, and Snakemake's profiles for this machine and for SLURM.

    \b
    Example:
      dppbench init study && cd study && dppbench run
    """
    files = {folder / "config.yaml": Path(__file__).with_name("starter.yaml")}
    # The default profile is not copied, because Snakemake finds it beside the Snakefile.
    profiles = (path for path in ROOT.glob("profiles/*/*.yaml") if path.parent.name != "default")
    files |= {folder / path.relative_to(ROOT): path for path in profiles}
    for target in files:
        check_writable(target, force)
    for target, source in sorted(files.items()):
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
        say(f"wrote {target}")
    say("Edit config.yaml, then type `dppbench run` in that folder.")


# Click is not told of -h, because it would find that letter inside Snakemake's flags, as in -dpath.
@click.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("arguments", metavar="[SNAKEMAKE FLAGS]...", nargs=-1, type=click.UNPROCESSED)
@click.option("--show-log", is_flag=True, help="Show Snakemake's log in place of the progress bar.")
def run(arguments: tuple[str, ...], show_log: bool) -> int:
    """Run a sweep: every fit that a config asks for, then the tables and the report.

    The config is config.yaml in the current folder, unless --configfile FILE names another. All
    cores are used, unless --cores N or --profile DIR is given. Every other flag goes to Snakemake.

    \b
    Examples:
      dppbench run
      dppbench run --dry-run     # show the jobs and their estimated cost
      dppbench run plan          # list every fit in results/plan.csv
      dppbench run partial       # make tables from the fits that exist so far
      dppbench run --configfile other.yaml --profile profiles/slurm
    """
    from pipeline_pkg.cli.watcher import watch_sweep

    if "-h" in arguments:
        click.echo(click.get_current_context().get_help())
        return 0
    check_platform()
    configs, rest = _take_configs(arguments)
    _check_for_stray_configs(rest)
    configs = configs or [name for name in USUAL_CONFIGS if Path(name).is_file()][:1]
    if not configs:
        raise InputError(
            "this folder has no config.yaml; write one with `dppbench init .`, or pass --configfile"
        )
    if not any(flag.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for flag in rest):
        rest = ["--cores=all", *rest]
    paths = [Path(name).expanduser().absolute() for name in configs]
    return watch_sweep(paths, rest, show_log)


def _take_configs(arguments: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """Return the files that follow --configfile, and all the other arguments.

    Snakemake is not given the files, because it can read them only in UTF-8.
    """
    configs: list[str] = []
    rest: list[str] = []
    is_after_flag = False
    for argument, following in pairwise([*arguments, "--"]):
        flag, _, value = argument.partition("=")
        if flag in ("--configfile", "--configfiles"):
            is_after_flag = not value
            if value:
                configs.append(value)
            elif not _may_be_config(following):
                raise InputError(f"{flag} needs a file, as in {flag} mine.yaml")
        elif is_after_flag and _may_be_config(argument):
            configs.append(argument)
        else:
            is_after_flag = False
            rest.append(argument)
    return configs, rest


def _may_be_config(argument: str) -> bool:
    is_target = argument in _TARGET_RULES or argument.endswith(_TARGET_SUFFIXES)
    return not is_target and not argument.startswith("-")


def _check_for_stray_configs(arguments: list[str]) -> None:
    """Refuse a YAML file that Snakemake would take for a target or for a value of --config."""
    for previous, argument in pairwise(["", *arguments]):
        is_flags_value = previous.startswith("--") and previous not in ("--config", "--dry-run")
        if argument.endswith((".yaml", ".yml")) and "=" not in argument and not is_flags_value:
            raise InputError(f"to run {argument}, write --configfile {argument}")
