"""How far a sweep is: one bar on a terminal, and a plain line now and then elsewhere."""

import sys
import time
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from pipeline_pkg.sweep.job import journal
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder

_FIRST_PAUSE, _LONGEST_PAUSE = (
    10.0,
    600.0,
)  # seconds between plain lines; each is half as long again
_SHARE_OF_A_CORE = 0.01  # at most, for reading journals beside fits that are being timed


class Progress:
    """Of `total` fits, this run makes `left`, which are estimated at `seconds` in all."""

    def __init__(
        self, layout: ResultsFolder, run: str, total: int, left: int, seconds: float
    ) -> None:
        self._layout, self._run = layout, run
        self._total, self._kept, self._seconds = total, total - left, seconds
        self._offsets: dict[Path, int] = {}
        self._done: set[str] = set()
        self._failed, self._seconds_done = 0, 0.0
        self._begun = self._next_look = time.monotonic()
        self._pause, self._next_line = _FIRST_PAUSE, self._begun
        self._bar = None
        if sys.stderr.isatty():
            self._bar = tqdm(total=total, bar_format="{bar:20} {desc}", dynamic_ncols=True)

    def update(self) -> None:
        if (now := time.monotonic()) >= self._next_look:
            before = time.process_time()
            self._read_journals()
            self._next_look = now + (time.process_time() - before) / _SHARE_OF_A_CORE
        if self._bar is not None or (now >= self._next_line and not self._is_complete()):
            self._show(self._outlook())
            self._next_line = now + self._pause
            self._pause = min(1.5 * self._pause, _LONGEST_PAUSE)

    def close(self) -> None:
        self._read_journals()
        self._show(f"in {tqdm.format_interval(time.monotonic() - self._begun)}")
        if self._bar is not None:
            self._bar.close()

    def _show(self, outlook: str) -> None:
        done = self._kept + len(self._done)
        text = f"{done:,} of {self._total:,} fits done, {self._failed:,} failed, {outlook}"
        if self._bar is None:
            print(text, file=sys.stderr, flush=True)
        else:
            self._bar.n = done
            self._bar.set_description_str(text)

    def _is_complete(self) -> bool:
        return self._kept + len(self._done) == self._total

    def _outlook(self) -> str:
        if self._is_complete():
            return "gathering the results"
        if not self._seconds_done:
            return "starting"
        # The estimates weigh the fits, and the clock says how fast they really go.
        pace = (time.monotonic() - self._begun) / self._seconds_done
        return f"about {tqdm.format_interval(pace * (self._seconds - self._seconds_done))} left"

    def _read_journals(self) -> None:
        for path in self._layout.records.glob(f"{self._run}-*{journal.SUFFIX}"):
            with suppress(OSError):
                for entry, offset in journal.entries(path, self._offsets.get(path, 0)):
                    self._offsets[path] = offset
                    if entry.fit_file not in self._done:
                        self._done.add(entry.fit_file)
                        self._failed += entry.status == "failed"
                        self._seconds_done += float(entry.seconds)
