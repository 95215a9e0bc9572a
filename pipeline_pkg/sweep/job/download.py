"""The job of the rule `download`, which fetches the public datasets that the sweep lacks."""

import json
from argparse import Namespace

from pipeline_pkg.storage.downloads import download_all
from pipeline_pkg.sweep.job.entry_point import job_parser, run_job


def download(arguments: Namespace) -> None:
    """Fetch every file that the arguments list."""
    download_all(json.loads(arguments.downloads))


if __name__ == "__main__":
    parser = job_parser(__doc__)
    parser.add_argument("--downloads", required=True, help="the plan's downloads, as JSON")
    run_job(download, parser.parse_args())
