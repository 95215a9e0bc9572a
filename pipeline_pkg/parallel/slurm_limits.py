"""The limits that SLURM puts on a user's jobs, read with commands that any user may run.

A limit can be set on a partition, on a quality of service (QOS), or on the user's association with
an account. SLURM often accepts a job that is over a limit, and leaves it pending for ever.
"""

import getpass
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from pipeline_pkg.parallel.slurm_commands import SlurmError, run_slurm

Record = dict[str, str]

_MEGABYTES = {"K": 1 / 1024, "": 1, "M": 1, "G": 1024, "T": 1024**2, "P": 1024**3}


class Limit(NamedTuple):
    """A limit, and what sets it, such as "the partition main"."""

    value: float
    source: str

    @property
    def is_set(self) -> bool:
        """Whether there is such a limit at all."""
        return self.value < math.inf


UNLIMITED = Limit(math.inf, "")


class Limits(NamedTuple):
    """The limits on one job's time, memory and CPUs, and on the number of a user's jobs."""

    minutes: Limit = UNLIMITED
    memory_mb: Limit = UNLIMITED
    cpus: Limit = UNLIMITED
    running_jobs: Limit = UNLIMITED
    submitted_jobs: Limit = UNLIMITED


def read_limits(account: str | None, partition: str | None, qos: str | None) -> Limits:
    """Return the limits on this user's jobs. A limit that cannot be read counts as absent.

    Parameters
    ----------
    account, partition, qos
        As they would be given to sbatch, or None for the user's default. Of several partitions,
        separated by commas, the most generous counts, since the job may run in any.
    """
    try:
        lines = run_slurm("scontrol", "--all", "--oneliner", "show", "partition").splitlines()
    except SlurmError:
        return Limits()
    records = [dict(re.findall(r"(\w+)=(\S*)", line)) for line in lines]
    if partition:
        chosen = [each for each in records if each.get("PartitionName") in partition.split(",")]
    else:
        chosen = [each for each in records if each.get("Default") == "YES"]
    by_partition = [_limits_in(record, account, qos) for record in chosen]
    return Limits(*map(max, zip(*by_partition, strict=True)))


def cluster_setting(name: str) -> str:
    """Return a setting of slurm.conf, such as ClusterName, or "" if it cannot be read."""
    with suppress(SlurmError):
        if match := re.search(rf"(?m)^{name}\s*= *(.*)", run_slurm("scontrol", "show", "config")):
            return match[1].strip()
    return ""


def parse_minutes(text: str) -> float:
    """Return the whole minutes in a time like "2-12:00:00" or "30:00", or else infinity."""
    match = re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d+", text)
    if not match:
        return math.inf
    days, hours, minutes = (int(part or 0) for part in match.groups())
    return (24 * days + hours) * 60 + minutes


def _limits_in(partition: Record, account: str | None, qos_name: str | None) -> Limits:
    """Combine the limits in one partition, by SLURM's rules of precedence."""
    name = partition["PartitionName"]
    associations = _associations(account, name)
    default_qos = _default_qos(associations[0]) if associations else "normal"
    job_qos = _qos(qos_name or default_qos)
    flags = job_qos[0]["Flags"] if job_qos else ""
    partition_qos = _qos(partition.get("QoS", "N/A"))
    qos_records = job_qos + partition_qos if "OverPartQOS" in flags else partition_qos + job_qos

    # Of the accounting records, the first that sets a limit decides it.
    accounting = [_accounting_limits(qos, f"the QOS {qos['Name']}") for qos in qos_records]
    accounting += [
        _accounting_limits(each, f"the account {each['Account']}") for each in associations
    ]
    if accounting and "limits" not in cluster_setting("AccountingStorageEnforce"):
        accounting = []
    first_set = Limits(*map(_first_set, zip(*accounting, strict=True)))

    source = f"the partition {name}"
    max_time = "" if "PartitionTimeLimit" in flags else partition.get("MaxTime", "")
    of_partition = Limits(
        minutes=Limit(parse_minutes(max_time), source),
        memory_mb=Limit(_parse_megabytes(partition.get("MaxMemPerNode", "")), source),
        cpus=Limit(_parse_count(partition.get("MaxCPUsPerNode", "")), source),
    )
    return Limits(*map(min, first_set, of_partition, _largest_node(name)))


def _first_set(limits: Iterable[Limit]) -> Limit:
    return next((limit for limit in limits if limit.is_set), UNLIMITED)


def _accounting_limits(record: Record, source: str) -> Limits:
    """Return the limits in a record of a QOS or of an association."""
    resources = dict(re.findall(r"(\w+)=([^,]+)", record["MaxTRES"]))
    running = record.get("MaxJobsPU") or record.get("MaxJobs", "")
    submitted = record.get("MaxSubmitPU") or record.get("MaxSubmit", "")
    return Limits(
        minutes=Limit(parse_minutes(record["MaxWall"]), source),
        memory_mb=Limit(_parse_megabytes(resources.get("mem", "")), source),
        cpus=Limit(_parse_count(resources.get("cpu", "")), source),
        running_jobs=Limit(_parse_count(running), source),
        submitted_jobs=Limit(_parse_count(submitted), source),
    )


def _largest_node(partition: str) -> Limits:
    options = ["--noheader", "--exact", f"--partition={partition}", "--format=%c|%m"]
    try:
        nodes = re.findall(r"(?m)^(\d+)\|(\d+)$", run_slurm("sinfo", *options))
    except SlurmError:
        nodes = []
    source = f"the largest node of the partition {partition}"
    # A node whose memory was never configured reports 1 MB, and SLURM then does not count memory.
    memories = [int(memory) for _, memory in nodes if int(memory) > 1]
    return Limits(
        memory_mb=Limit(max(memories, default=math.inf), source),
        cpus=Limit(max((int(cpus) for cpus, _ in nodes), default=math.inf), source),
    )


def _associations(account: str | None, partition: str) -> list[Record]:
    """Return the association that a job would use, in a list that is empty if there is none."""
    user = getpass.getuser()
    if not account:
        users = _show("user", "DefaultAccount", f"name={user}")
        account = users[0]["DefaultAccount"] if users else ""
    fields = "Cluster,Account,Partition,DefaultQOS,QOS,MaxWall,MaxTRES,MaxJobs,MaxSubmit"
    records = _show("assoc", fields, f"user={user}")
    cluster = cluster_setting("ClusterName") if records else ""
    matching = [
        record
        for record in records
        if (record["Cluster"], record["Account"]) == (cluster, account.lower())
        and record["Partition"] in (partition, "")
    ]
    # An association with the partition itself takes the place of the general one.
    return sorted(matching, key=lambda record: record["Partition"], reverse=True)[:1]


def _default_qos(association: Record) -> str:
    allowed = association["QOS"].split(",")
    return association["DefaultQOS"] or (allowed[0] if len(allowed) == 1 else "normal")


def _qos(name: str) -> list[Record]:
    """Return the QOS of this name, in a list that is empty if there is none."""
    if name in ("", "N/A"):
        return []
    records = _show("qos", "Name,Flags,MaxWall,MaxTRES,MaxJobsPU,MaxSubmitPU")
    return [record for record in records if record["Name"] == name.lower()]


def _show(entity: str, fields: str, *conditions: str) -> list[Record]:
    """Return sacctmgr's records, of which a cluster without accounting has none."""
    where = ["where", *conditions] if conditions else []
    try:
        output = run_slurm("sacctmgr", "-nP", "show", entity, *where, f"format={fields}")
    except SlurmError:
        return []
    names = fields.split(",")
    rows = [line.split("|") for line in output.splitlines()]
    return [dict(zip(names, row, strict=True)) for row in rows if len(row) == len(names)]


def _parse_count(text: str) -> float:
    return int(text) if text.isdecimal() else math.inf


def _parse_megabytes(text: str) -> float:
    match = re.fullmatch(r"([\d.]+)([KMGTP]?)", text)
    return math.floor(float(match[1]) * _MEGABYTES[match[2]]) if match else math.inf
