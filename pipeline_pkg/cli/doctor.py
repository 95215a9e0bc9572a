"""`dppbench doctor`. Its checks are in doctor_checks.py and doctor_slurm.py."""

from pathlib import Path

import click

from pipeline_pkg.cli.output import PATH
from pipeline_pkg.core.wording import counted


@click.command()
@click.option("--profile", type=PATH, help="Check the SLURM cluster of this Snakemake profile.")
@click.option(
    "--configfile",
    type=PATH,
    help="The sweep that must fit the limits.  [default: config.yaml, if there is one]",
)
@click.option(
    "--wait",
    type=click.IntRange(min=1),
    default=600,
    metavar="SECONDS",
    help="How long to wait for the test job.",
)
def doctor(profile: Path | None, configfile: Path | None, wait: int) -> int:
    """Check this machine, or a cluster, before a long run.

    With --profile, one tiny job is submitted. It shows whether the account and the partition work,
    whether the nodes share this folder, load the C core and reach one another, and whether the
    sweep fits the cluster's limits. Each failure names its cure, and the exit code is then 1.

    \b
    Examples:
      dppbench doctor
      dppbench doctor --profile profiles/slurm
    """
    from pipeline_pkg.cli.doctor_checks import Status, check_machine
    from pipeline_pkg.cli.doctor_slurm import check_cluster

    findings = check_cluster(profile, configfile, wait) if profile else check_machine(configfile)
    failures = 0
    for finding in findings:
        click.echo(f"{finding.status:8}{finding.subject}: {finding.text}")
        if finding.status is Status.FAILED:
            failures += 1
    click.echo(f"{counted(failures, 'check')} failed." if failures else "No check failed.")
    return 1 if failures else 0
