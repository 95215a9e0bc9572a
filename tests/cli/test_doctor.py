"""`dppbench doctor`, on this machine and on stand-ins for SLURM. tests/cluster has a real SLURM."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from fake_slurm import SUBMIT_LIMIT, fake_slurm  # noqa: F401
from sweeps import ROOT, TINY

from pipeline_pkg import InputError, __version__
from pipeline_pkg.cli.doctor import doctor
from pipeline_pkg.cli.doctor_slurm import judge_nodes, read_profile
from pipeline_pkg.parallel import node_probe
from pipeline_pkg.passes import backend

SHIPPED = (ROOT / "profiles" / "slurm" / "config.yaml").read_text(encoding="utf-8")
FILLED = SHIPPED.replace("FILL_IN", "main").replace("latency-wait: 60", "latency-wait: 0")
HEALTHY = {
    "release": __version__,
    "processor": "Xeon",
    "backend": "c-avx2",
    "is_correct": True,
    "shares_folder": True,
    "unreachable": [],
}


@pytest.fixture(autouse=True)
def study(slurm):
    Path("config.yaml").write_text(TINY % "{picard: {time_limit: 3600}}")
    Path("profile").mkdir()
    Path("profile/config.yaml").write_text(FILLED)
    slurm.answer("scontrol partition", "PartitionName=main MaxTime=00:30:00")


def run_doctor(*arguments):
    result = CliRunner().invoke(doctor, arguments, standalone_mode=False, catch_exceptions=False)
    failures = [line for line in result.stdout.splitlines() if line.startswith("FAILED")]
    assert result.return_value == int(bool(failures))
    assert not list(Path().glob(".dppbench-*")) and not Path("results").exists()
    return result.stdout, failures


def test_this_machine_passes():
    printed, failures = run_doctor()
    assert not failures
    assert f"vector path {backend.active()}" in printed and "config.yaml plans 1 fit" in printed


def test_a_wrong_core_and_a_wrong_config_both_fail(monkeypatch):
    monkeypatch.setattr(backend, "accumulate", lambda *_: 0.0)
    Path("config.yaml").write_text(TINY % "[piccard]")
    _, (core, config) = run_doctor()
    assert "gives wrong results here; reinstall" in core and "piccard" in config


def test_the_shipped_profile_must_be_filled_in(slurm):
    _, (failure,) = run_doctor("--profile", str(ROOT / "profiles" / "slurm"))
    assert "replace FILL_IN" in failure and not slurm.calls("sbatch")


@pytest.mark.parametrize(
    ("refusal", "cure"),
    [("sbatch: error: Invalid account", "correct slurm_account"), (SUBMIT_LIMIT, "try again when")],
)
def test_a_refusal_is_quoted_with_its_cure(slurm, refusal, cure):
    slurm.refuse("sbatch", refusal)
    _, (failure,) = run_doctor("--profile=profile")
    assert refusal.splitlines()[0] in failure and cure in failure


def test_a_plan_is_held_against_the_limits(slurm):
    slurm.answer("sinfo", "4|100")
    _, failures = run_doctor("--profile=profile")
    assert "the largest node of the partition main allows 100" in failures[0]


def test_a_job_that_leaves_no_trace_means_that_the_folder_is_not_shared(slurm):
    slurm.answer("squeue", "FAILED|NonZeroExitCode")
    printed, (failure,) = run_doctor("--profile=profile")
    assert "a folder that all nodes share" in failure
    assert "30 minutes a job (the partition main)" in printed
    assert "--account=main --partition=main" in slurm.calls("sbatch")[0]


def test_a_job_that_stays_in_the_queue_is_cancelled(slurm):
    slurm.answer("squeue", "PENDING|Priority")
    _, (failure,) = run_doctor("--profile=profile", "--wait=1")
    assert "still PENDING (Priority) after 1 s" in failure and slurm.calls("scancel")


def test_resources_are_read_in_each_of_snakemakes_forms():
    Path("profile/config.yaml").write_text(
        """default_resources: ["slurm_partition='all'", qos=a, mem_mb=5]\n"""
        "set-resources: [fit:qos=long, generate:qos=short]"
    )
    assert read_profile(Path("profile")).resources == {"slurm_partition": "all", "qos": "long"}


@pytest.mark.parametrize("text", ["", "- a list", "jobs: [", "default-resources: [no value]"])
def test_a_broken_profile_is_named(text):
    Path("profile/config.yaml").write_text(text)
    with pytest.raises(InputError, match=r"profile/config\.yaml is not a Snakemake profile"):
        read_profile(Path("profile"))


@pytest.mark.parametrize(
    ("second_node", "complaints"),
    [
        (HEALTHY, []),
        (HEALTHY | {"release": "0.1.0"}, ["FAILED release"]),
        (HEALTHY | {"backend": "numpy"}, ["warning C core"]),
        (HEALTHY | {"processor": "EPYC"}, ["warning processors"]),
        (HEALTHY | {"shares_folder": False}, ["FAILED shared folder"]),
        (HEALTHY | {"unreachable": ["first at its address"]}, ["FAILED network"]),
        ({"release": __version__, "processor": "Xeon"}, ["FAILED C core"]),
        ("srun: error: second: task 1: Exited with exit code 2", ["FAILED Python"]),
        ("", ["warning network"]),
    ],
)
def test_each_fault_of_a_node_is_told_apart(second_node, complaints):
    def line(host, facts):
        return node_probe.LINE_PREFIX + json.dumps({"host": host, **facts})

    second = second_node if isinstance(second_node, str) else line("second", second_node)
    findings = judge_nodes(f"{line('first', HEALTHY)}\n{second}")
    assert [f"{f.status} {f.subject}" for f in findings if f.status != "ok"] == complaints
