"""Running Snakemake for `dppbench run`: its log goes to a file, and the user sees what matters."""

import json
import os
import queue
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
_LAST_LINES = 20
_MOST_ERRORS = 3


def watch_sweep(configs: list[Path], flags: list[str], show_log: bool) -> int:
    """The exit code. Snakemake gets a session of its own, so each signal reaches it just once."""
    theirs, ours = os.pipe()  # closed only by our death, which Snakemake then follows
    names = {CONFIG_VARIABLE: os.pathsep.join(map(str, configs)), WATCHER_VARIABLE: str(theirs)}
    command = [sys.executable, "-P", "-m", "snakemake", f"--snakefile={ROOT / 'Snakefile'}", *flags]
    snakemake = subprocess.Popen(
        command,
        env=os.environ | names,
        stderr=subprocess.PIPE,
        pass_fds=[theirs],
        start_new_session=True,
    )
    stops = _pass_signals_to(snakemake.pid)
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(snakemake.stderr, lines), daemon=True).start()
    view = _View(show_log)
    while True:
        try:
            if (line := lines.get(timeout=_REFRESH_SECONDS)) is None:
                break
            view.hear(line)
        except queue.Empty:
            if snakemake.poll() is not None:  # a process that it left behind holds the pipe
                break
        if lines.empty():
            view.refresh()
    code = snakemake.wait()
    os.close(ours)
    view.finish(has_failed=code != 0, is_interrupted=bool(stops) and code != 0)
    return 128 + stops[0] if stops and code else 128 - code if code < 0 else code


def _read(stream: Iterable[bytes], lines: "queue.SimpleQueue[str | None]") -> None:
    for line in stream:
        lines.put(line.decode(errors="replace").rstrip("\n"))
    lines.put(None)


def _pass_signals_to(group: int) -> list[int]:
    """The list fills with the signals that ask to stop. The third kills."""
    stops: list[int] = []

    def send(number: int) -> None:
        with suppress(ProcessLookupError):
            os.killpg(group, number)

    def stop(number: int, _: object) -> None:
        stops.append(number)
        if len(stops) != 2:  # a second would cut short the cancelling of cluster jobs
            send(signal.SIGINT if len(stops) == 1 else signal.SIGKILL)

    def suspend(*_: object) -> None:
        send(signal.SIGSTOP)
        os.kill(os.getpid(), signal.SIGSTOP)
        send(signal.SIGCONT)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGTSTP, suspend)
    return stops


class _View:
    """Until a sweep has begun, the log is held back. If none does, as in a dry run, it is shown."""

    def __init__(self, show_log: bool) -> None:
        self._show_log = show_log
        self._held: list[str] = []
        self._recent: deque[str] = deque(maxlen=_LAST_LINES)
        self._errors: dict[str, None] = {}
        self._conclusion = self._refusal = ""
        self._layout: ResultsFolder | None = None
        self._log: int | None = None
        self._progress: Progress | None = None

    def hear(self, line: str) -> None:
        line, _, event = line.partition(EVENT)
        if event:
            self._act(**json.loads(event))
            return
        if self._show_log:
            say(line)
        self._recent.append(line)
        self._held.append(line)
        if line.startswith(ERROR):
            self._errors[line] = None
        if self._layout is not None:
            self._write_log()

    def refresh(self) -> None:
        if self._progress:
            self._progress.update()

    def finish(self, has_failed: bool, is_interrupted: bool) -> None:
        if self._progress:
            self._progress.close()
        if self._refusal:
            say(ERROR + self._refusal)
            return
        if is_interrupted:
            say("Interrupted." + " Run the same command to go on." * (not self._conclusion))
        elif self._layout is None:
            for line in self._held * (not self._show_log):
                say(line)
        elif has_failed:
            self._explain_failure(self._layout)
        if self._conclusion:
            print(self._conclusion)

    def _explain_failure(self, layout: ResultsFolder) -> None:
        lines = self._conclusion.splitlines()
        self._conclusion = "\n".join(line for line in lines if not line.startswith(ERROR))
        errors = [*self._errors | dict.fromkeys(line for line in lines if line.startswith(ERROR))]
        if no_room := disk_full_error(layout.folder, "\n".join([*errors, *self._recent])):
            say(f"{ERROR}{no_room}")  # every job says so, in its own words
            return
        for line in errors[:_MOST_ERRORS] or self._recent:
            say(line)
        say(f"Snakemake's log is {_log_file(layout)}")

    def _act(self, event: str, text: str = "", folder: str = "", **schedule: Any) -> None:
        if event == "note":
            tqdm.write(text, sys.stderr)
        elif event == "refusal":
            self._refusal = text
        elif event == "conclusion":
            self._conclusion = text
        elif event == "begun":
            self._layout = ResultsFolder(Path(os.path.relpath(folder)))
            with suppress(OSError):
                (path := _log_file(self._layout)).parent.mkdir(parents=True, exist_ok=True)
                self._log = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        elif self._layout and schedule["left"] and not self._show_log:
            self._progress = Progress(self._layout, **schedule)

    def _write_log(self) -> None:
        if self._log is not None:
            with suppress(OSError):  # on a full disk, the jobs will say so
                os.write(self._log, "".join(f"{line}\n" for line in self._held).encode())
        self._held.clear()


def _log_file(layout: ResultsFolder) -> Path:
    return layout.folder / "logs" / "snakemake.log"
