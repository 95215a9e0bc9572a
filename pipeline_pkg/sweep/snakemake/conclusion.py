"""The last lines of a run."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from pipeline_pkg.sweep.schedule.results_folder import modification_time
from pipeline_pkg.sweep.schedule.schedule import Schedule
from pipeline_pkg.sweep.snakemake.messages import ERROR

_MOST_ERRORS = 3


def conclusion(schedule: Schedule, is_tabled: bool) -> str:
    layout, stems = schedule.layout, schedule.plan.fits
    if is_tabled:
        page, tables = layout.folder / "report.html", layout.folder / "results.h5"
        is_reported = (modification_time(page) or 0) >= (modification_time(tables) or 1)
        report = f": open {page}" if is_reported else ", without a report of them yet"
        where = f"Results are in {layout.folder}{report}"
        return f"\n{layout.ending.read_text(encoding='utf-8')}\n\n{where}"
    finished = len(layout.made("fit").keys() & stems.keys())
    errors = [error for error, _ in Counter(_errors(schedule)).most_common(_MOST_ERRORS)]
    kept = (
        f"{finished:,} of {len(stems):,} fits are finished and kept in {layout.folder}. Run the "
        "same command to go on, or the target `partial` for the tables so far."
    )
    return "\n".join([*errors, kept])


def _errors(schedule: Schedule) -> Iterator[str]:
    """The last words of the batches that failed, on whichever machine."""
    layout = schedule.layout
    for log in layout.folder.glob(f"logs/*/{schedule.run}-*.log"):
        if not layout.marker(log.parent.name, log.stem).exists():
            with suppress(OSError), log.open(encoding="utf-8", errors="replace") as lines:
                yield from [line.rstrip() for line in lines if line.startswith(ERROR)][-1:]
