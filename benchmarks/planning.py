"""A dry run of 100,000 fits, beside one of a bare Snakefile with 10,000 jobs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import sweeps
from benchmarks.measuring import Row, ratio

_BARE = """
rule all:
    input: expand("fits/{seed}-{number}", seed=range(1000), number=range(9))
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
        config = f"--configfile={sweeps.short_fits(folder, 100_000)}"
        bare = sweeps.usage_of(sweeps.snakemake_command(folder, "-n", snakefile=folder / "Bare"))
        ours = sweeps.usage_of(sweeps.snakemake_command(folder, "-n", config))
    what = f"a dry run of 100,000 fits ({ours.seconds:.1f} s, {ours.megabytes:.0f} MB)"
    yield ratio(what, "a bare Snakefile with 10,000 jobs", ours.seconds / bare.seconds, most=2)
