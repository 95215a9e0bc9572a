"""Reading limits from what SLURM's commands print."""

import math

import pytest
from fake_slurm import fake_slurm  # noqa: F401

from pipeline_pkg.parallel import slurm_commands
from pipeline_pkg.parallel.slurm_limits import Limits, parse_minutes, read_limits

PARTITIONS = """\
PartitionName=main Default=YES QoS=N/A MaxTime=2-00:00:00 MaxMemPerNode=UNLIMITED TRES=cpu=8
PartitionName=short Default=NO QoS=N/A MaxTime=00:30:00 MaxMemPerNode=4000 MaxCPUsPerNode=4
PartitionName=debug Default=NO QoS=debug MaxTime=UNLIMITED"""
QOS = """\
normal|||||
limited|DenyOnLimit|01:00:00|cpu=16,mem=1.50G|2|4
long|PartitionTimeLimit,OverPartQOS|7-00:00:00|||
debug||00:10:00||1|"""
ASSOCIATIONS = """\
elsewhere|lab||normal|normal|00:01:00|||
here|lab||normal|normal,limited,long|1-00:00:00||50|100
here|class|||limited||||
here|lab|short|normal|normal|00:20:00|||"""


@pytest.fixture(autouse=True)
def university_cluster(slurm):
    slurm.answer("scontrol partition", PARTITIONS)
    slurm.answer("sacctmgr qos", QOS)
    slurm.answer("sacctmgr assoc", ASSOCIATIONS)
    slurm.answer("sacctmgr user", "lab")
    slurm.answer("sinfo", "32|128000\n64|64000")


@pytest.mark.parametrize(
    ("destination", "minutes", "source"),
    [
        ((None, None, None), 1440, "the account lab"),
        (("lab", "main", "limited"), 60, "the QOS limited"),
        (("class", "main", None), 60, "the QOS limited"),
        (("lab", "short", None), 20, "the account lab"),
        (("lab", "short", "limited"), 30, "the partition short"),
        (("lab", "short,main", "limited"), 60, "the QOS limited"),
        (("lab", "short", "long"), 7 * 1440, "the QOS long"),
        (("lab", "debug", "limited"), 10, "the QOS debug"),
        (("lab", "debug", "long"), 7 * 1440, "the QOS long"),
    ],
)
def test_the_time_limit_follows_slurms_precedence(destination, minutes, source):
    assert read_limits(*destination).minutes == (minutes, source)


@pytest.mark.parametrize(
    ("destination", "values"),
    [
        ((None, None, None), [1440, 128_000, 64, 50, 100]),
        (("lab", "main", "limited"), [60, 1536, 16, 2, 4]),
        (("lab", "short", None), [20, 4000, 4, math.inf, math.inf]),
    ],
)
def test_every_kind_of_limit_is_read(destination, values):
    assert [limit.value for limit in read_limits(*destination)] == values


@pytest.mark.parametrize("lack", ["a database", "enforcement"])
def test_without_accounting_the_partition_decides(slurm, lack):
    if lack == "a database":
        for entity in ("qos", "assoc", "user"):
            slurm.refuse(f"sacctmgr {entity}", "You are not running a supported plugin")
    else:
        slurm.answer("scontrol config", "ClusterName = here\nAccountingStorageEnforce = none")
    assert read_limits("lab", "main", "limited").minutes == (2880, "the partition main")


def test_what_cannot_be_read_is_no_limit(slurm):
    assert read_limits("lab", "absent", None) == Limits()
    slurm.refuse("scontrol partition", "Unable to contact slurm controller")
    assert read_limits("lab", "main", None) == Limits()


@pytest.mark.parametrize(
    ("text", "minutes"),
    [("5:00", 5), ("1:00:00", 60), ("2-03:04:59", 3064), ("UNLIMITED", math.inf), ("", math.inf)],
)
def test_times_are_read_in_each_of_slurms_forms(text, minutes):
    assert parse_minutes(text) == minutes


@pytest.mark.parametrize(
    ("reasons", "is_running_limit", "is_too_large"),
    [
        ("QOSMaxJobsPerUserLimit AssocMaxJobsLimit QOSMaxCpuPerUserLimit", True, False),
        ("AssocGrpCpuLimit QOSGrpJobsLimit MaxJobsPerAccount QOSJobLimit", True, False),
        ("PartitionTimeLimit QOSMaxWallDurationPerJobLimit QOSMaxMemoryPerJob", False, True),
        ("None Priority Resources PartitionDown BeginTime", False, False),
    ],
)
def test_reasons_for_pending_are_told_apart(reasons, is_running_limit, is_too_large):
    for reason in reasons.split():
        assert slurm_commands.is_running_limit(reason) == is_running_limit, reason
        assert slurm_commands.is_too_large(reason) == is_too_large, reason
