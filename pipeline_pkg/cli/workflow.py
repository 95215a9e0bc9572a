"""The commands `dppbench init` and `dppbench run`."""

import shutil
from pathlib import Path

import click

from pipeline_pkg.cli.output import PATH, check_writable, force_option, say
from pipeline_pkg.core.bundle import ROOT
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.sweep.snakemake.host import check_platform

USUAL_CONFIGS = ("config.yaml", "config/config.yaml")


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@force_option
def init(folder: Path, force: bool) -> None:
    """Write a commented config and profiles to start from.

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


@click.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("arguments", metavar="[SNAKEMAKE FLAGS]...", nargs=-1, type=click.UNPROCESSED)
@click.option("--show-log", is_flag=True, help="Show Snakemake's log in place of the progress bar.")
def run(arguments: tuple[str, ...], show_log: bool) -> int:
    """Run the workflow on config.yaml in the current folder.

    Every other flag goes to Snakemake. Without --cores or a profile, all cores are used.

    \b
    Examples:
      dppbench run
      dppbench run --dry-run     # show the jobs and their estimated cost
      dppbench run plan          # list every fit in results/plan.csv
      dppbench run partial       # make tables from the fits that exist so far
      dppbench run --configfile other.yaml --profile profiles/slurm
    """
    from pipeline_pkg.cli.watcher import watch_sweep

    check_platform()
    configs, rest = _take_configs(arguments)
    configs = configs or [name for name in USUAL_CONFIGS if Path(name).is_file()][:1]
    if not configs:
        raise InputError(
            "this folder has no config.yaml; write one with `dppbench init .`, or pass --configfile"
        )
    if not any(flag.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for flag in rest):
        rest = ["--cores=all", *rest]
    return watch_sweep([Path(name).absolute() for name in configs], rest, show_log)


def _take_configs(arguments: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """Return the files that follow --configfile, and all the other arguments.

    Snakemake is not given the files, because it can read them only in UTF-8.
    """
    configs: list[str] = []
    rest: list[str] = []
    target = rest
    for argument in arguments:
        flag, _, value = argument.partition("=")
        if flag in ("--configfile", "--configfiles"):
            if value:
                configs.append(value)
            target = rest if value else configs
            continue
        if argument.startswith("-"):
            target = rest
        target.append(argument)
    return configs, rest
