"""The checks of `dppbench doctor --profile`: a cluster's limits, and what one tiny job finds."""

import json
import math
import shlex
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pipeline_pkg.cli.doctor_checks import (
    Finding,
    Status,
    check_folder,
    check_machine,
    judge_backend,
    pending_batches,
    read_plan,
)
from pipeline_pkg.cli.output import say
from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import counted
from pipeline_pkg.parallel import node_probe, slurm_commands
from pipeline_pkg.parallel.cleanup import temporary_jobs
from pipeline_pkg.parallel.slurm_commands import SlurmError
from pipeline_pkg.parallel.slurm_limits import Limits, read_limits
from pipeline_pkg.sweep.config.plan import Plan
from pipeline_pkg.sweep.schedule.batches import Capacity
from pipeline_pkg.sweep.snakemake.slurm_checks import (
    Destination,
    JobRequest,
    check_requests,
    destination_of,
)
from pipeline_pkg.version import __version__

_JOB_MINUTES, _JOB_MEMORY_MB = 5, 500
_ACTIVE_STATES = ("PENDING", "CONFIGURING", "RUNNING", "COMPLETING", "SUSPENDED", "REQUEUED")
_QUOTED_LOG_LINES = 4
_PROFILE_CURE = "correct slurm_account, slurm_partition, qos or constraint in the profile"
_FOLDER_CURE = "work in a folder that all nodes share, such as your home or project folder"


class Profile(NamedTuple):
    """A Snakemake profile's flags, and the resources that it gives to the rule `fit`."""

    flags: dict[str, Any]
    resources: dict[str, Any]
    latency_seconds: float  # A new file may take this long to appear on other nodes.


def check_cluster(folder: Path, configfile: Path | None, wait_seconds: int) -> Iterator[Finding]:
    """Yield what the checks of the profile's cluster find."""
    profile = read_profile(folder)
    if profile.flags.get("executor") != "slurm":
        text = f"{folder} does not use the executor slurm, so this machine is checked"
        yield Finding(Status.WARNING, "profile", text)
        yield from check_machine(configfile)
        return
    try:
        destination = destination_of(profile.resources, profile.flags.get("slurm-qos"))
    except InputError as error:
        yield Finding(Status.FAILED, "profile", str(error))
        return
    plan, plan_finding = read_plan(configfile)
    yield plan_finding
    limits = read_limits(*destination)
    yield Finding(Status.OK, "limits", _describe_limits(limits))
    if plan:
        yield from _check_plan(plan, profile, limits)
    yield (folder_finding := check_folder())
    if folder_finding.status is Status.OK:
        options = _sbatch_options(profile, destination, limits)
        interface = plan.cluster.interface if plan else None
        yield from _run_test_job(options, wait_seconds, profile.latency_seconds, interface)


def read_profile(folder: Path) -> Profile:
    """Read a profile, given by its folder or by its name in ~/.config/snakemake."""
    places = (folder, Path.home() / ".config" / "snakemake" / folder)
    patterns = ("profile*.yaml", "config*.yaml")
    files = [path for place in places for name in patterns for path in sorted(place.glob(name))]
    path = folder if folder.is_file() else next(iter(files), None)
    if path is None:
        raise InputError(f"{folder} has no config.yaml; `dppbench init` writes profiles/slurm")
    try:
        flags = {
            key.replace("_", "-"): value for key, value in yaml.safe_load(path.read_bytes()).items()
        }
        overrides = flags.get("set-resources") or {}
        of_fit: Any
        if isinstance(overrides, list):
            of_fit = [entry.removeprefix("fit:") for entry in overrides if entry.startswith("fit:")]
        else:
            of_fit = overrides.get("fit")
        defaults = _resource_values(flags.get("default-resources"))
        for own in ("mem_mb", "runtime"):  # The rules set these, so their defaults are unused.
            defaults.pop(own, None)
        resources = defaults | _resource_values(of_fit)
        return Profile(flags, resources, float(flags.get("latency-wait", 5)))
    except (yaml.YAMLError, AttributeError, TypeError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{path} is not a Snakemake profile ({reason})") from None


def _resource_values(entries: Any) -> dict[str, Any]:
    """Return resources that are written as a mapping or as a list of NAME=VALUE."""
    if isinstance(entries, list):
        entries = dict(entry.split("=", 1) for entry in entries)
    values = {}
    for name, value in (entries or {}).items():
        text = str(value)
        is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        values[name] = text[1:-1] if is_quoted else text
    return values


def _describe_limits(limits: Limits) -> str:
    units = ("minutes a job", "MB a job", "CPUs a job", "running jobs", "submitted jobs")
    parts = [
        f"{limit.value:,} {unit} ({limit.source})"
        for limit, unit in zip(limits, units, strict=True)
        if limit.is_set
    ]
    return "; ".join(parts) or "SLURM shows none"


def _check_plan(plan: Plan, profile: Profile, limits: Limits) -> Iterator[Finding]:
    def amount(rule: str, resource: str, estimate: int) -> int:
        override = profile.resources.get(resource, "")
        return int(override) if rule == "fit" and override.isdecimal() else estimate

    jobs = str(profile.flags.get("jobs"))
    batches = pending_batches(
        plan, Capacity(int(jobs) if jobs.isdecimal() else 100, is_local=False)
    )
    requests = [
        JobRequest(
            batch.estimate.threads,
            amount(batch.rule, "mem_mb", batch.estimate.memory_mb(1)),
            amount(batch.rule, "runtime", batch.estimate.minutes(1)),
        )
        for batch in batches
    ]
    if not requests:
        yield Finding(Status.OK, "plan", "every fit is finished")
        return
    try:
        warning = check_requests(requests, limits)
    except InputError as error:
        yield Finding(Status.FAILED, "plan", str(error))
        return
    cpus, memory_mb, minutes = map(max, zip(*requests, strict=True))
    largest = f"{counted(cpus, 'core')}, {memory_mb:,} MB and {counted(minutes, 'minute')}"
    text = f"it fits the limits: {counted(len(requests), 'job')}, of at most {largest}"
    yield Finding(Status.WARNING if warning else Status.OK, "plan", warning or text)

    workers = max(batch.estimate.remote_workers for batch in batches)
    jobs_at_once = 1 + math.ceil(workers / plan.cluster.workers_per_job)
    job_limit = min(limits.running_jobs, limits.submitted_jobs)
    if plan.cluster.kind == "slurm" and workers and jobs_at_once > job_limit.value:
        text = (
            f"a sharded fit needs {jobs_at_once} jobs at once, and {job_limit.source} allows "
            f"{job_limit.value}, so it will have fewer workers; raise workers_per_job"
        )
        yield Finding(Status.WARNING, "plan", text)


def _sbatch_options(profile: Profile, destination: Destination, limits: Limits) -> list[str]:
    """Return the options of a job like the sweep's, on two nodes if two are free."""
    values = {
        **destination._asdict(),
        "constraint": profile.resources.get("constraint"),
        "reservation": profile.flags.get("slurm-reservation"),
        "time": min(_JOB_MINUTES, limits.minutes.value),
        "mem": _JOB_MEMORY_MB,
        "nodes": "1-2",  # With a number of tasks as well, SLURM would give only the minimum.
        "output": "/dev/null",  # SLURM would fail without a word if the folder is not shared.
    }
    options = [f"--{name}={value}" for name, value in values.items() if value]
    return options + shlex.split(profile.resources.get("slurm_extra", ""))


def _run_test_job(
    options: list[str], wait_seconds: int, latency_seconds: float, interface: str | None
) -> Iterator[Finding]:
    with temporary_jobs() as (name, folder):
        log = folder.absolute() / "log"
        probe = shlex.join([sys.executable, "-P", "-m", node_probe.__name__, str(log.parent)])
        script = (
            f"#!/bin/sh\nexec > {shlex.quote(str(log))} 2>&1\n"
            f'srun --kill-on-bad-exit=0 {probe} "$SLURM_JOB_NUM_NODES" {latency_seconds} '
            f"{shlex.quote(interface) if interface else ''}\n"
        )
        try:
            job_id = slurm_commands.submit_job(script, f"--job-name={name}", *options)
        except SlurmError as refusal:
            is_full = slurm_commands.submit_limit_in(str(refusal))
            cure = "try again when one of your jobs has ended" if is_full else _PROFILE_CURE
            words = " ".join(str(refusal).split())
            yield Finding(Status.FAILED, "submission", f"{words}; {cure}")
            return
        yield Finding(Status.OK, "submission", f"SLURM accepted the test job {job_id}")
        say(f"Waiting for it, for up to {wait_seconds:,} s.")
        if failure := _wait_for_job(job_id, wait_seconds):
            yield Finding(Status.FAILED, "test job", failure)
        elif node_probe.wait_until(lambda: log in log.parent.iterdir(), latency_seconds):
            yield from judge_nodes(log.read_text(encoding="utf-8", errors="replace"))
        else:
            text = f"the job wrote nothing into {Path.cwd()}; {_FOLDER_CURE}"
            yield Finding(Status.FAILED, "shared folder", text)


def _wait_for_job(job_id: str, wait_seconds: int) -> str | None:
    """Wait until the job has run, or return why it has not."""
    deadline, interval = time.monotonic() + wait_seconds, 0.5
    while jobs := slurm_commands.query_jobs("%T %r", f"--jobs={job_id}"):
        state, reason = jobs[0]
        if state not in _ACTIVE_STATES:
            break
        if state == "PENDING" and slurm_commands.is_too_large(reason):
            return f"SLURM will never start it ({reason}); {_PROFILE_CURE}"
        if time.monotonic() > deadline:
            return (
                f"it is still {state} ({reason}) after {wait_seconds:,} s; raise --wait, or choose "
                "another partition"
            )
        time.sleep(interval)
        interval = min(1.2 * interval, 10)
    return None


def judge_nodes(log: str) -> Iterator[Finding]:
    """Yield the findings in the output of `node_probe` on all nodes of the test job."""
    nodes: dict[str, dict[str, Any]] = {}
    other_lines = []
    for line in log.splitlines():
        if line.startswith(node_probe.LINE_PREFIX):
            facts = json.loads(line.removeprefix(node_probe.LINE_PREFIX))
            nodes.setdefault(facts["host"], {}).update(facts)
        else:
            other_lines.append(line)
    log_end = " / ".join(other_lines[-_QUOTED_LOG_LINES:]) or "nothing"
    has_lost_node = any(line.startswith("srun: error") for line in other_lines)
    if not nodes or (has_lost_node and all("backend" in facts for facts in nodes.values())):
        cure = f"all nodes must be able to run {sys.executable}, so install it in a shared folder"
        yield Finding(Status.FAILED, "Python", f"it failed on a node ({log_end}); {cure}")
    for host, facts in sorted(nodes.items()):
        yield from _judge_node(host, facts, log_end)
    processors = {facts["processor"] for facts in nodes.values()}
    if len(processors) > 1:
        models = " and ".join(sorted(processors))
        text = f"the nodes have {models}; set `constraint` in the profile to compare all times"
        yield Finding(Status.WARNING, "processors", text)
    if len(nodes) == 1 and not has_lost_node:
        text = "the job got one node, so it is untested; try again when two nodes are free"
        yield Finding(Status.WARNING, "network", text)


def _judge_node(host: str, facts: dict[str, Any], log_end: str) -> Iterator[Finding]:
    if facts["release"] != __version__:
        text = f"{host} has {facts['release']}, and this machine {__version__}; install the same"
        yield Finding(Status.FAILED, "release", text)
    if "backend" not in facts:
        cure = "reinstall dppbench, or set DPPBENCH_BACKEND=numpy"
        yield Finding(Status.FAILED, "C core", f"it crashed on {host} ({log_end}); {cure}")
        return
    yield judge_backend(facts["backend"], facts["is_correct"], f"on {host} ({facts['processor']})")
    if facts.get("shares_folder"):
        yield Finding(Status.OK, "shared folder", f"{host} sees it")
    else:
        yield Finding(Status.FAILED, "shared folder", f"{host} does not see it; {_FOLDER_CURE}")
    cure = "set `interface` under `cluster` in the config to a network that all nodes have"
    if "network_error" in facts:
        yield Finding(Status.FAILED, "network", f"on {host}, {facts['network_error']}; {cure}")
    elif facts.get("unreachable"):
        peers = " and ".join(facts["unreachable"])
        yield Finding(Status.FAILED, "network", f"{host} cannot reach {peers}; {cure}")
    elif "unreachable" in facts:
        yield Finding(Status.OK, "network", f"{host} reaches the other node")
