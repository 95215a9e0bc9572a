"""What `dppbench run` shows, and how it ends when something stops it."""

import os
import pty
import resource
import signal
import subprocess
import termios
from contextlib import contextmanager, suppress

import psutil
import pytest
from click.testing import CliRunner
from sweeps import (
    DPPBENCH_RUN,
    SOLVER,
    TABLES,
    TINY,
    has_ended,
    read_runs,
    snakemake_command,
    wait_for,
)

from pipeline_pkg import InputError
from pipeline_pkg.cli import workflow

pytestmark = pytest.mark.slow


def dppbench_run(folder, *arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([*DPPBENCH_RUN, *arguments], cwd=folder, text=True, **options)


@contextmanager
def in_mid_fit(folder, command):
    """Yield a run whose solver is waiting, and every process that the run has started."""
    action = "subprocess.Popen(['sleep', '600']); pathlib.Path('waiting').touch(); time.sleep(600)"
    (folder / "waits.py").write_text(SOLVER.format(action=action))
    (folder / "config.yaml").write_text(TINY % "[waits.py]")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with psutil.Popen(command, cwd=folder, start_new_session=True, **pipes) as run:
        started = []
        try:
            wait_for((folder / "waiting").exists, run)
            started = run.children(recursive=True)
            yield run, started
        finally:
            for process in (run, *started):
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def test_progress_then_the_answer_and_the_log_in_a_file(tmp_path):
    (tmp_path / "raises.py").write_text(SOLVER.format(action="raise RuntimeError('no luck')"))
    (tmp_path / "config.yaml").write_text(TINY % "[em, independent, raises.py]")
    done = dppbench_run(tmp_path, TABLES)
    assert done.returncode == 0 and len(done.stderr.splitlines()) < 10 and "\r" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("3 of 3 fits done, 1 failed")
    for told in ("independent", "1 of 3", "no luck", "Results are in results"):
        assert told in done.stdout
    assert "rule fit" in (tmp_path / "results" / "logs" / "snakemake.log").read_text()

    shown = dppbench_run(tmp_path, TABLES, "--show-log")
    assert "Nothing to be done" in shown.stderr and shown.stdout == done.stdout

    (tmp_path / "config.yaml").write_text(TINY % "[em, independent, raises.py, mm]")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen([*DPPBENCH_RUN, TABLES], cwd=tmp_path, stderr=terminal):
        os.close(terminal)
        drawn = b""
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:
            while chunk := file.read(4096):
                drawn += chunk
    assert drawn.count(b"\n") == 1
    assert b"3 of 4 fits done" in drawn and b"4 of 4 fits done" in drawn


def test_snakemakes_own_refusals_are_shown_whatever_the_configs_path(tmp_path):
    (tmp_path / "at 12:30.yaml").write_text(TINY % "[em]")
    done = dppbench_run(tmp_path, "no_such_target", "--configfile=at 12:30.yaml")
    assert done.returncode == 1 and "no_such_target" in done.stderr
    done = dppbench_run(tmp_path, "--dryrn", "--configfile=at 12:30.yaml")
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert done.stderr.startswith("error: unrecognized arguments: --dryrn; see")


@pytest.mark.parametrize("target", ["plan", "partial", "results/runs.csv", "results/fits/a.h5"])
def test_a_target_may_follow_the_config_files(target):
    arguments = ("all", "--configfile=a", "--configfile", "b", "c.yaml", target, "-n")
    assert workflow._take_configs(arguments) == (["a", "b", "c.yaml"], ["all", target, "-n"])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--configfile"], "--configfile needs a file"),
        (["--configfile", "-n"], "--configfile needs a file"),
        (["race.yaml"], "to run race.yaml, write --configfile race.yaml"),
        (["-n", "--config", "race.yaml"], "to run race.yaml, write --configfile race.yaml"),
    ],
)
def test_a_config_that_is_named_wrongly_is_refused_with_the_right_way(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        CliRunner().invoke(workflow.run, arguments, catch_exceptions=False)


def test_the_short_flag_for_help_works():
    assert "Run a sweep" in CliRunner().invoke(workflow.run, ["-h"]).stdout


def test_ctrl_c_gives_130_and_says_how_to_go_on(tmp_path):
    with in_mid_fit(tmp_path, DPPBENCH_RUN) as (run, started):
        os.killpg(run.pid, signal.SIGINT)
        said = run.communicate(timeout=60)[0]
        assert run.returncode == 130 and "same command to go on" in said and "Error" not in said
        wait_for(lambda: all(map(has_ended, started)))
    assert not list(tmp_path.glob("results/fits/*"))  # An interrupted fit is not a failed one.


@pytest.mark.parametrize(
    "command",
    [DPPBENCH_RUN, snakemake_command("--cores=1", "--configfile=config.yaml")],
    ids=["dppbench", "snakemake"],
)
def test_jobs_end_when_the_main_process_alone_is_killed(tmp_path, command):
    with in_mid_fit(tmp_path, command) as (run, started):
        run.kill()
        assert len(started) >= 2
        wait_for(lambda: all(map(has_ended, started)))


def test_a_write_that_finds_no_room_is_one_line_and_the_next_run_goes_on(tmp_path):
    """A limit on the size of files stands in for a full disk, which only root could mount."""
    data = "{distribution: wishart, n_items: 150, n_subsets: 20}"
    config = f"experiments: {{a: {{data: {data}, solvers: {{em: {{max_iter: 1}}}}}}}}"
    (tmp_path / "config.yaml").write_text(config)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = dppbench_run(tmp_path, TABLES, preexec_fn=limit)
    errors = [line for line in done.stderr.splitlines() if "fits done" not in line]
    assert done.returncode == 1
    assert errors == ["error: cannot write in results: File too large; make room, then run again"]
    assert not list(tmp_path.glob("results/datasets/*"))
    assert dppbench_run(tmp_path, TABLES).returncode == 0
    assert list(read_runs(tmp_path / "results")["status"]) == ["max_iter"]
