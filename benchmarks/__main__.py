"""Print the hardware and a Markdown table of benchmarks. Run this on an idle machine."""

import argparse
from importlib import import_module

from pipeline_pkg.core.machine import limit_blas_threads, usable_cores
from pipeline_pkg.passes import backend
from pipeline_pkg.storage.provenance import provenance

_DEFAULT_PARTS = [
    "symmetric_pass",
    "released",
    "algebra",
    "peak_memory",
    "pass_counts",
    "growing_sample",
    "the_mixture",
    "the_sampler",
    "reranking",
    "reading",
    "overheads",
    "sharding",
    "planning",
    "workflow",
]
# These take long, or need more than a plain machine, so they run only when they are named.
_OTHER_PARTS = [
    "large_kernel",
    "projection",
    "network_delay",
    "growth",
    "mixture_growth",
    "baskets",
    "stages",
]


def main() -> None:
    """Run the parts that the command line names, or else the default ones."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choices = f"by default {', '.join(_DEFAULT_PARTS)}; also {', '.join(_OTHER_PARTS)}"
    parser.add_argument("parts", nargs="*", help=choices)
    parts = parser.parse_args().parts or _DEFAULT_PARTS
    for part in parts:
        if part not in _DEFAULT_PARTS + _OTHER_PARTS:
            parser.error(f"unknown part {part!r}; the parts are {choices}")
    facts = provenance()
    print(f"{facts['cpu_model']}, {usable_cores()} cores, {backend.active()}; {facts['blas']}")
    print(f"{facts['versions']}\n\n| what | against | ratio | target | |\n|---|---|---|---|---|")
    with limit_blas_threads():
        for part in parts:
            for row in import_module(f"benchmarks.{part}").run():
                print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
