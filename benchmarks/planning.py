"""Planning 10,000 fits beside a bare Snakefile, and how aggregation grows."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

from benchmarks import sweeps
from benchmarks.measuring import Row, ratio
from pipeline_pkg.planning.config import Config
from pipeline_pkg.planning.plan import make_plan
from pipeline_pkg.planning.sweep import Sweep

_BARE = """
rule all:
    input: expand("fits/{seed}-{number}", seed=range(1000), number=range(10))
rule generate:
    output: "datasets/{seed}"
    shell: "touch {output}"
rule fit:
    input: "datasets/{seed}"
    output: "fits/{seed}-{number}"
    shell: "touch {output}"
"""


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "Bare").write_text(_BARE)
        config = f"--configfile={sweeps.grid_of(folder, 10_000)}"
        bare = sweeps.usage_of(sweeps.snakemake_command(folder, "-n", snakefile=folder / "Bare"))
        ours = sweeps.usage_of(sweeps.snakemake_command(folder, "-n", config))
    what = f"planning 10,000 fits ({ours.seconds:.1f} s)"
    yield ratio(what, "a bare Snakefile", ours.seconds / bare.seconds, most=2)
    few, many = _aggregation(1000), _aggregation(10_000)
    what = f"aggregating 10,000 fits ({many.seconds:.0f} s, {many.megabytes:.0f} MB)"
    yield ratio(what, "1,000 fits", many.seconds / few.seconds, most=10)


def _aggregation(n_fits: int) -> sweeps.Usage:
    """Over copies of one real fit file: what is timed is reading them."""
    with tempfile.TemporaryDirectory() as name:
        sweep = Sweep(make_plan(Config([sweeps.grid_of(Path(name), n_fits)])))
        stem, first = next(iter(sweep.plan.fits.items()))
        for step, task in (
            ("generate", sweep.generate_task(SimpleNamespace(stem=first.dataset.stem))),
            ("fit", sweep.fit_task(SimpleNamespace(stem=stem))),
        ):
            subprocess.run(sweeps.job_command(step, task), check=True, capture_output=True)
        for path in sweep.fit_files[1:]:
            shutil.copy(sweep.fit_files[0], path)
        sweep.write_plan()
        return sweeps.usage_of(sweeps.job_command("aggregate", sweep.aggregate_task(None)))
