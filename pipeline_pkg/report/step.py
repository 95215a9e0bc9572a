"""The steps that follow the fits. Their arguments are those of `pipeline_pkg.sweep.job.steps`."""

import gc
from pathlib import Path

from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.sweep.job.steps import Task, main
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder, plan_digest


def aggregate(task: Task, threads: int, is_partial: bool = False) -> None:
    from pipeline_pkg.report.ending import ending
    from pipeline_pkg.results.aggregate import aggregate

    layout = ResultsFolder(Path(task["results"]))
    plan = layout.partial_plan if is_partial else layout.plan
    layout.receipt.unlink(missing_ok=True)
    is_whole = aggregate(plan, layout.folder, allow_missing=is_partial)
    write_text(layout.ending, ending(layout.folder))
    if is_whole:
        write_text(layout.receipt, plan_digest(plan.read_bytes()))


def report(task: Task, threads: int) -> None:
    from pipeline_pkg.report.build import build_report

    build_report(Path(task["results"]))


def partial(task: Task, threads: int) -> None:
    aggregate(task, threads, is_partial=True)
    report(task, threads)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # at the usual rate, collecting takes a tenth of these steps
    main({"aggregate": aggregate, "report": report, "partial": partial})
