"""Running Snakemake for `dppbench run`: its log goes to a file, and the user sees what matters."""

import json
import os
import queue
import re
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from tqdm import tqdm

from pipeline_pkg.cli.output import say
from pipeline_pkg.cli.progress import Progress
from pipeline_pkg.core.bundle import CONFIG_VARIABLE, ROOT
from pipeline_pkg.storage.atomic import disk_full_error
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder
from pipeline_pkg.sweep.snakemake.messages import ERROR, EVENT, WATCHER_VARIABLE

_REFRESH_SECONDS = 0.25
_RECENT_LINES = 20
_MAX_ERRORS_SHOWN = 3
# A shell reports a process that a signal ended by this number plus the signal's.
_SIGNAL_EXIT_BASE = 128
# Snakemake ends with such a line, after its long usage, when it cannot parse its arguments.
_USAGE_ERROR = re.compile(r"(?:snakemake|__main__\.py|\S+ -m snakemake): error: (.*)")


def watch_sweep(configs: list[Path], flags: list[str], show_log: bool) -> int:
    """Run the workflow, show its progress and its ending, and return the exit code.

    Parameters
    ----------
    configs : list of Path
        The config files.
    flags : list of str
        The targets and flags for Snakemake.
    show_log : bool
        Whether to show Snakemake's log in place of the progress bar.
    """
    # Snakemake watches this pipe, which closes if this process is killed, and then stops too.
    read_end, write_end = os.pipe()
    config_paths = json.dumps([str(path) for path in configs])
    snakemake = subprocess.Popen(
        [sys.executable, "-P", "-m", "snakemake", f"--snakefile={ROOT / 'Snakefile'}", *flags],
        env=os.environ | {CONFIG_VARIABLE: config_paths, WATCHER_VARIABLE: str(read_end)},
        stderr=subprocess.PIPE,
        pass_fds=[read_end],
        start_new_session=True,  # Each signal then reaches it once, through this process.
    )
    stop_signals = _forward_signals(snakemake.pid)
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=_enqueue_lines, args=(snakemake.stderr, lines), daemon=True).start()
    display = _Display(show_log)
    while True:
        try:
            if (line := lines.get(timeout=_REFRESH_SECONDS)) is None:
                break
            display.add_line(line)
        except queue.Empty:
            if snakemake.poll() is not None:  # A process that it left behind holds the pipe open.
                break
        if lines.empty():
            display.refresh()
    code = snakemake.wait()
    os.close(write_end)
    is_interrupted = bool(stop_signals) and code != 0
    display.finish(has_failed=code != 0, is_interrupted=is_interrupted)
    if is_interrupted:
        return _SIGNAL_EXIT_BASE + stop_signals[0]
    return _SIGNAL_EXIT_BASE - code if code < 0 else code


def _enqueue_lines(stream: Iterable[bytes], lines: "queue.SimpleQueue[str | None]") -> None:
    for line in stream:
        lines.put(line.decode(errors="replace").rstrip("\n"))
    lines.put(None)


def _forward_signals(group: int) -> list[int]:
    """Pass signals on to a process group, and return a list that records the requests to stop.

    The first request interrupts Snakemake. The second is ignored, because it would cut short the
    cancelling of cluster jobs. The third kills.
    """
    stop_signals: list[int] = []

    def send(number: int) -> None:
        with suppress(ProcessLookupError):
            os.killpg(group, number)

    def stop(number: int, _: object) -> None:
        stop_signals.append(number)
        if len(stop_signals) == 1:
            send(signal.SIGINT)
        elif len(stop_signals) >= 3:
            send(signal.SIGKILL)

    def suspend(*_: object) -> None:
        send(signal.SIGSTOP)
        os.kill(os.getpid(), signal.SIGSTOP)
        send(signal.SIGCONT)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGTSTP, suspend)
    return stop_signals


class _Display:
    """What the user sees of Snakemake's log and of the events in it.

    The log is held back until a sweep starts, and then goes to a file in the results folder. If no
    sweep starts, as in a dry run, the log is shown instead.
    """

    def __init__(self, show_log: bool) -> None:
        self._show_log = show_log
        self._unwritten_lines: list[str] = []
        self._recent_lines: deque[str] = deque(maxlen=_RECENT_LINES)
        self._errors: list[str] = []
        self._conclusion = self._refusal = ""
        self._results: ResultsFolder | None = None
        self._log_descriptor: int | None = None
        self._progress: Progress | None = None

    def add_line(self, line: str) -> None:
        """Take one line of Snakemake's output."""
        line, _, event = line.partition(EVENT)
        if event:
            self._handle(json.loads(event))
            return
        if usage_error := _USAGE_ERROR.fullmatch(line):
            self._refusal = f"{usage_error[1]}; see `dppbench run --help` and `snakemake --help`"
        if self._show_log:
            say(line)
        self._recent_lines.append(line)
        self._unwritten_lines.append(line)
        if line.startswith(ERROR):
            self._errors.append(line)
        if self._results is not None:
            self._write_log()

    def refresh(self) -> None:
        """Update the progress bar."""
        if self._progress:
            self._progress.update()

    def finish(self, has_failed: bool, is_interrupted: bool) -> None:
        """Show how the run ended."""
        if self._progress:
            self._progress.close()
        if self._refusal:
            say(ERROR + self._refusal)
            return
        if is_interrupted:
            say(
                "Interrupted."
                if self._conclusion
                else "Interrupted. Run the same command to go on."
            )
        elif self._results is None:
            if not self._show_log:
                for line in self._unwritten_lines:
                    say(line)
        elif has_failed:
            self._explain_failure(self._results)
        if self._conclusion:
            print(self._conclusion)

    def _handle(self, event: dict[str, Any]) -> None:
        """Act on an event from `pipeline_pkg.sweep.snakemake.messages`."""
        match event:
            case {"event": "note", "text": text}:
                tqdm.write(text, sys.stderr)
            case {"event": "refusal", "text": text}:
                self._refusal = text
            case {"event": "started", "folder": folder}:
                self._open_log(ResultsFolder(Path(os.path.relpath(folder))))
            case {"event": "scheduled", "run": run, "total": total, "pending": pending}:
                if self._results and pending and not self._show_log:
                    progress_file = self._results.progress(run)
                    self._progress = Progress(progress_file, total, pending, event["seconds"])
            case {"event": "counted", "done": done, "failed": failed}:
                if self._progress:
                    self._progress.set_counts(done, failed)
            case {"event": "conclusion", "text": text, "errors": errors}:
                self._conclusion = text
                self._errors += errors

    def _explain_failure(self, results: ResultsFolder) -> None:
        errors = list(dict.fromkeys(self._errors))
        if disk_full := disk_full_error(results.folder, "\n".join([*errors, *self._recent_lines])):
            say(f"{ERROR}{disk_full}")  # Every job has said so, each in its own words.
            return
        for line in errors[:_MAX_ERRORS_SHOWN] or self._recent_lines:
            say(line)
        say(f"Snakemake's log is {_log_file(results)}")

    def _open_log(self, results: ResultsFolder) -> None:
        self._results, path = results, _log_file(results)
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._log_descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)

    def _write_log(self) -> None:
        if self._log_descriptor is not None:
            text = "".join(f"{line}\n" for line in self._unwritten_lines)
            with suppress(OSError):  # If the disk is full, the jobs will say so.
                os.write(self._log_descriptor, text.encode())
        self._unwritten_lines.clear()


def _log_file(results: ResultsFolder) -> Path:
    return results.folder / "logs" / "snakemake.log"
