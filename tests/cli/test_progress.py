"""The progress display: what it counts, how often it reads, and how steady its estimate is."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from pipeline_pkg.cli import progress
from pipeline_pkg.cli.progress import Progress, TimeLeft, rough_duration
from pipeline_pkg.sweep.schedule.journal import BatchProgress, read_progress, report_progress


def test_the_time_left_is_steady_and_right_though_fits_vary_tenfold():
    rng = np.random.default_rng(0)
    finishes = np.cumsum(10 ** rng.uniform(-0.5, 0.5, size=400))
    estimate, ends = TimeLeft(total_work=400), []
    for second in range(1, int(0.95 * finishes[-1])):
        estimate.report(second, np.searchsorted(finishes, second))
        if (left := estimate.seconds(second)) is not None:
            ends.append(second + left)
    assert len(ends) > 0.85 * finishes[-1]
    assert max(abs(later - earlier) for earlier, later in pairwise(ends)) < 0.01 * finishes[-1]
    assert ends[len(ends) // 2 :] == pytest.approx([finishes[-1]] * ((len(ends) + 1) // 2), rel=0.1)


def test_the_time_left_counts_down_during_a_long_fit():
    estimate = TimeLeft(total_work=4)
    assert estimate.seconds(50) is None
    estimate.report(100, 1)
    assert [estimate.seconds(now) for now in (100, 150, 190)] == [300, 250, 210]


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(1, "5 s"), (43, "40 s"), (170, "3 min"), (2000, "35 min"), (9000, "2.5 h")],
)
def test_durations_are_rounded(seconds, text):
    assert rough_duration(seconds) == text


def test_a_garbled_or_unfinished_report_is_skipped_or_awaited(tmp_path):
    path = tmp_path / "progress"
    path.write_bytes(b"a\t1\t0\t0.5\n\0\0\t2\nb\t2\t1")
    reports, offset = read_progress(path, 0)
    assert reports == [BatchProgress("a", 1, 0, 0.5)]
    with path.open("ab") as file:
        file.write(b"\t3.0\n")
    assert read_progress(path, offset)[0] == [BatchProgress("b", 2, 1, 3.0)]


def test_one_file_is_read_once_a_second_however_many_batches_there_are(
    tmp_path, monkeypatch, capsys
):
    path, now, reads = tmp_path / "progress", 0.0, []
    for batch in range(300):
        for done in (1, 2, 1):  # The last report is that of a retry.
            report_progress(path, BatchProgress(str(batch), done, 1, done))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now))
    monkeypatch.setattr(
        progress, "read_progress", lambda *where: reads.append(where) or read_progress(*where)
    )
    display = Progress(path, total=1000, pending=900, seconds=900)
    for tick in range(40):
        now = tick / 4
        display.update()
    assert len(reads) == 10
    assert capsys.readouterr().err.startswith("700 of 1,000 fits done, 300 failed")
