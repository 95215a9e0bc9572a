"""The jobs that follow the fits: those of the rules `aggregate`, `report` and `partial`.

Each imports what it needs only when it runs, after the number of BLAS threads has been set.
"""

import gc
from argparse import Namespace

from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.sweep.job.entry_point import job_parser, run_job
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder, plan_digest


def run_step(arguments: Namespace) -> None:
    """Write the tables, the report, or for `partial` both from the fits that exist."""
    results = ResultsFolder(arguments.results)
    if arguments.step != "report":
        _write_tables(results, allow_missing=arguments.step == "partial")
    if arguments.step != "aggregate" and not arguments.no_report:
        from pipeline_pkg.report.build import build_report

        build_report(results.folder)


def _write_tables(results: ResultsFolder, allow_missing: bool) -> None:
    from pipeline_pkg.report.terminal import closing_summary
    from pipeline_pkg.results.aggregate import aggregate

    plan = results.partial_plan if allow_missing else results.plan
    results.aggregated_digest.unlink(missing_ok=True)
    has_every_fit = aggregate(plan, results.folder, allow_missing=allow_missing)
    write_text(results.closing_summary, closing_summary(results.folder))
    if has_every_fit:
        write_text(results.aggregated_digest, plan_digest(plan.read_bytes()))


if __name__ == "__main__":
    gc.set_threshold(100_000)  # At the usual rate, collecting takes a tenth of these jobs' time.
    parser = job_parser(__doc__)
    parser.add_argument("step", choices=["aggregate", "report", "partial"])
    parser.add_argument("--no-report", action="store_true", help="write only the tables")
    run_job(run_step, parser.parse_args())
