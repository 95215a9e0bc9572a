"""`make bench`: print the hardware and a Markdown table. Run it on an idle machine."""

import argparse
from importlib import import_module

from pipeline_pkg.core.machine import limit_blas_threads, usable_cores
from pipeline_pkg.passes import backend
from pipeline_pkg.storage.provenance import provenance

_USUAL = [
    "the_pass",
    "released",
    "the_mixture",
    "the_sampler",
    "reading",
    "overheads",
    "sharding",
    "planning",
    "workflow",
]
_ALL = [*_USUAL, "projection", "growth", "mixture_growth", "baskets", "stages"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(_ALL)}; by default the first {len(_USUAL)}"
    )
    parts = parser.parse_args().parts or _USUAL
    if not set(parts) <= set(_ALL):
        parser.error(f"choose from: {', '.join(_ALL)}")
    facts = provenance()
    print(f"{facts['cpu_model']}, {usable_cores()} cores, {backend.active()}; {facts['blas']}")
    print(f"{facts['versions']}\n\n| what | against | ratio | target | |\n|---|---|---|---|---|")
    with limit_blas_threads():
        for part in parts:
            for row in import_module(f"benchmarks.{part}").run():
                print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
