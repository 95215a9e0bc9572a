"""Running SLURM's commands, and telling from its words whether waiting will help a job."""

import os
import re
import subprocess

from pipeline_pkg.core.errors import ClusterError

_TIMEOUT_SECONDS = 120

# sbatch gives these reasons when the user, the account or a group has too many jobs in the queue.
_SUBMIT_LIMIT = re.compile(r"\w*(MaxSubmitJob|GrpSubmitJob)\w*")
# squeue gives reasons like these for a job that waits until other jobs of the same user, account
# or group have ended. Examples are QOSMaxJobsPerUserLimit, AssocMaxJobsLimit and AssocGrpCpuLimit.
_RUNNING_LIMIT = re.compile(r"MaxJobs|PerUser|PerAccount|Grp|(JobLimit|ResourceLimit)$")
# A job that is pending for one of these reasons asks for more than it may ever have.
_REQUEST_TOO_LARGE = re.compile(r"PerJob|PerNode|^Partition(Time|Node)Limit")


class SlurmError(ClusterError):
    """A SLURM command failed. The message is SLURM's own."""


def run_slurm(*command: str, script: str = "") -> str:
    """Run one of SLURM's commands and return its output, or raise `SlurmError`.

    A user's defaults for squeue and sinfo are ignored, since they would hide jobs and nodes.
    `script` is the command's standard input.
    """
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("SQUEUE_", "SINFO_"))
    }
    environment["SLURM_TIME_FORMAT"] = "%s"
    try:
        process = subprocess.run(
            command,
            input=script,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment,
            timeout=_TIMEOUT_SECONDS,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(f"{command[0]} could not be run: {error}") from None
    if process.returncode != 0:
        words = process.stderr.strip() or process.stdout.strip()
        raise SlurmError(words or f"{command[0]} exited with status {process.returncode}")
    return process.stdout


def submit_job(script: str, *options: str) -> str:
    """Submit a batch script and return its job id, or raise `SlurmError`."""
    output = run_slurm("sbatch", "--parsable", *options, script=script)
    # Some sites print a notice before the id.
    job_ids: list[str] = re.findall(r"(?m)^(?:Submitted batch job )?(\d+)(?:;\S+)?\s*$", output)
    if not job_ids:
        raise SlurmError(f"sbatch printed no job id: {output.strip()}")
    return job_ids[-1]


def query_jobs(fields: str, *filters: str) -> list[list[str]]:
    """Return a row for each job that passes squeue's `filters`, recently ended jobs included.

    `fields` lists squeue's format codes, such as "%i %T". Only the last may contain a "|".
    """
    codes = fields.split()
    options = ["--all", "--noheader", "--states=all", f"--format={'|'.join(codes)}"]
    lines = run_slurm("squeue", *options, *filters).splitlines()
    rows = [line.strip().split("|", len(codes) - 1) for line in lines]
    return [row for row in rows if len(row) == len(codes)]


def submit_limit_in(refusal: str) -> str | None:
    """Return the name of the submit limit that sbatch's refusal gives, if it gives one."""
    match = _SUBMIT_LIMIT.search(refusal)
    return match[0] if match else None


def is_running_limit(reason: str) -> bool:
    """Say whether a job that is pending for this reason waits behind the user's own jobs."""
    return bool(_RUNNING_LIMIT.search(reason)) and not is_too_large(reason)


def is_too_large(reason: str) -> bool:
    """Say whether a job that is pending for this reason can never start."""
    return bool(_REQUEST_TOO_LARGE.search(reason))
