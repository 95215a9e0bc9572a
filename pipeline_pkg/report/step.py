"""What the report rule runs: `python -m pipeline_pkg.report.step report JSON THREADS`."""

from pathlib import Path
from typing import Any

from pipeline_pkg.jobs.steps import main


def report(task: dict[str, Any], threads: int) -> None:
    from pipeline_pkg.report.build import build_report

    build_report(Path(task["results"]))


if __name__ == "__main__":
    main({"report": report})
