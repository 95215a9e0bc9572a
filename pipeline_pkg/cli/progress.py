"""How far a sweep has come: one bar on a terminal, and a plain line now and then elsewhere."""

import sys
import time
from pathlib import Path

from tqdm import tqdm

from pipeline_pkg.sweep.schedule.journal import BatchProgress, read_progress

# All jobs report in one file, which is opened this often however large the sweep is.
_POLL_SECONDS = 1.0
# The pause between plain lines grows, so that a long run does not fill its log.
_FIRST_PAUSE, _PAUSE_GROWTH, _LONGEST_PAUSE = 10.0, 1.5, 600.0

# The first fits say too little about the pace, so no time is shown before this share of the work.
_MIN_SHARE_DONE = 0.03
# The predicted end follows new evidence with a lag of this share of the time left.
_LAG_SHARE = 0.25
_MIN_LAG_SECONDS = 2.0


class TimeLeft:
    """A steady estimate of the time that a run still needs.

    The schedule's estimates weigh the work, and the clock shows how fast it really goes. Between
    reports the predicted end stays fixed, so the time left counts down evenly. Each report moves
    that end only part of the way, so one slow or quick fit does not make it jump.

    Parameters
    ----------
    total_work : float
        The estimated seconds of all the run's jobs.
    """

    def __init__(self, total_work: float) -> None:
        self._total_work = total_work
        self._work_done = self._reported_at = 0.0
        self._end: float | None = None

    def report(self, elapsed: float, work_done: float) -> None:
        """Record that `work_done` of the work was finished after `elapsed` seconds."""
        if work_done <= max(self._work_done, _MIN_SHARE_DONE * self._total_work):
            return
        end = elapsed * self._total_work / work_done
        if self._end is None:
            self._end = end
        else:
            lag = max(_LAG_SHARE * (self._end - elapsed), _MIN_LAG_SECONDS)
            self._end += min((elapsed - self._reported_at) / lag, 1) * (end - self._end)
        self._work_done, self._reported_at = work_done, elapsed

    def seconds(self, elapsed: float) -> float | None:
        """Return the seconds left, or None if there is no estimate or it has run out."""
        if self._end is None or self._end <= elapsed:
            return None
        return self._end - elapsed


class Progress:
    """The display of a run's progress.

    Parameters
    ----------
    progress_file : Path
        The file in which the jobs report.
    total, pending : int
        The number of fits in the sweep, and the number of them that this run makes.
    seconds : float
        The estimated seconds of all the run's jobs.
    """

    def __init__(self, progress_file: Path, total: int, pending: int, seconds: float) -> None:
        self._file, self._offset = progress_file, 0
        self._total, self._done_earlier = total, total - pending
        self._batches: dict[str, BatchProgress] = {}
        self._done, self._failed = self._done_earlier, 0
        self._time_left = TimeLeft(seconds)
        self._started = self._next_poll = self._next_line = time.monotonic()
        self._pause = _FIRST_PAUSE
        self._bar = None
        if sys.stderr.isatty():
            self._bar = tqdm(total=total, bar_format="{bar:20} {desc}", dynamic_ncols=True)
            self._show("starting")

    def update(self) -> None:
        """Read the jobs' reports and redraw, if it is time to."""
        now = time.monotonic()
        if now < self._next_poll:
            return
        self._next_poll = now + _POLL_SECONDS
        self._read_reports()
        if self._bar is not None or (now >= self._next_line and self._done < self._total):
            self._show(self._outlook(now - self._started))
            self._next_line = now + self._pause
            self._pause = min(_PAUSE_GROWTH * self._pause, _LONGEST_PAUSE)

    def set_counts(self, done: int, failed: int) -> None:
        """Take the final counts among the fits that this run was to make."""
        self._done, self._failed = self._done_earlier + done, failed

    def close(self) -> None:
        """Show the last state, with the time that the run took."""
        self._show(f"in {tqdm.format_interval(time.monotonic() - self._started)}")
        if self._bar is not None:
            self._bar.close()

    def _read_reports(self) -> None:
        reports, self._offset = read_progress(self._file, self._offset)
        if not reports:
            return
        for report in reports:
            # A retry counts from the start of its batch again, which must not turn the bar back.
            earlier = self._batches.get(report.batch, report)
            self._batches[report.batch] = max(report, earlier, key=lambda each: each.done)
        batches = self._batches.values()
        self._done = self._done_earlier + sum(batch.done for batch in batches)
        self._failed = sum(batch.failed for batch in batches)
        work_done = sum(batch.seconds for batch in batches)
        self._time_left.report(time.monotonic() - self._started, work_done)

    def _outlook(self, elapsed: float) -> str:
        if self._done >= self._total:
            return "gathering the results"
        if not self._batches:
            return "starting"
        seconds = self._time_left.seconds(elapsed)
        return "running" if seconds is None else f"about {rough_duration(seconds)} left"

    def _show(self, outlook: str) -> None:
        text = f"{self._done:,} of {self._total:,} fits done, {self._failed:,} failed, {outlook}"
        if self._bar is None:
            print(text, file=sys.stderr, flush=True)
        else:
            self._bar.n = min(self._done, self._total)
            self._bar.set_description_str(text)


def rough_duration(seconds: float) -> str:
    """Return a duration no more precisely than an estimate deserves, such as "40 s" or "3 min"."""
    if seconds < 95:
        return f"{max(10 * round(seconds / 10), 5)} s"
    minutes = round(seconds / 60)
    if minutes < 20:
        return f"{minutes} min"
    if minutes < 95:
        return f"{5 * round(minutes / 5)} min"
    return f"{round(minutes / 30) / 2:g} h"
