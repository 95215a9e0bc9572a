"""Time reading against a release, and measure how each form grows at ten times the size."""

import logging
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import io as scipy_io
from scipy import sparse

from benchmarks.measuring import Row, growth, not_run, ratio, usage
from benchmarks.released import RELEASE, build_release
from pipeline_pkg import Subsets, read_subsets
from pipeline_pkg.core.bundle import ROOT

_N_ITEMS, _SIZES = 200, (10_000, 100_000)
# This program runs in each tree, so it uses the public interface alone.
_TIMER = """
import os, sys, timeit, pipeline_pkg as dpp
assert os.path.samefile(os.path.dirname(dpp.__path__[0]), ".")
print(timeit.timeit(lambda read=dpp.read_subsets: read(sys.argv[1]), "gc.enable()", number=1))
"""

Baskets = list[list[int]]


def run() -> Iterator[Row]:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        yield _beside_release(Path(name))
        for form, prepare in _FORMS.items():
            pair = (usage(prepare(_baskets(n), Path(name, "input"))) for n in _SIZES)
            yield from growth(f"reading {form}, {_SIZES[0]:,} → {_SIZES[1]:,} subsets", pair)
    logging.disable(logging.NOTSET)


def _beside_release(folder: Path) -> Row:
    what, path = "the time to read 1,000,000 subsets from CSV", folder / "rows.csv"
    try:
        build_release(folder)
    except (OSError, subprocess.CalledProcessError) as error:
        return not_run(what, error)
    path.write_text("".join(_joined(basket) + "\n" for basket in _baskets(50_000)) * 20)
    command = [sys.executable, "-c", _TIMER, str(path)]
    turns = [
        [float(subprocess.check_output(command, cwd=tree)) for tree in (ROOT, folder)]
        for _ in range(2)
    ]
    now, then = np.min(turns, axis=0)
    return ratio(f"{what} ({now:.1f} s)", f"{RELEASE} ({then:.1f} s)", now / then, most=1)


def _baskets(count: int) -> Baskets:
    rng = np.random.default_rng(0)
    starts, sizes = rng.integers(_N_ITEMS, size=count), rng.integers(1, 10, count)
    return [
        sorted((start + 7 * k) % _N_ITEMS for k in range(size))
        for start, size in zip(starts.tolist(), sizes.tolist(), strict=True)
    ]


def _joined(values: Iterable[object], sign: str = ",") -> str:
    return sign.join(map(str, values))


def _matrix(baskets: Baskets) -> Any:
    data = Subsets.from_lists(baskets, _N_ITEMS)
    return sparse.csr_array((np.ones(len(data.items)), data.items, data.offsets))


def _long(baskets: Baskets) -> Any:
    orders, items = _matrix(baskets).nonzero()
    return pd.DataFrame({"order": orders, "item": items.astype(str)})


def _file_form(write: Callable[[Baskets, Any], object]) -> Callable[[Baskets, Path], Any]:
    def prepare(baskets: Baskets, path: Path) -> Callable[[], Subsets]:
        with path.open("wb") as file:
            write(baskets, file)
        return partial(read_subsets, path)

    return prepare


def _text_form(line: Callable[[list[int]], str], top: str = "") -> Callable[[Baskets, Path], Any]:
    return _file_form(
        lambda baskets, file: file.write((top + "\n".join(map(line, baskets))).encode())
    )


_ARFF = "@relation r\n" + "".join(f"@attribute a{k} {{t}}\n" for k in range(_N_ITEMS)) + "@data\n"
_FORMS: dict[str, Callable[[Baskets, Path], Callable[[], Subsets]]] = {
    "a subset a line": _text_form(_joined),
    "baskets in one cell": _text_form(lambda basket: f'"{basket}"', "items\n"),
    "counts and items": _text_form(lambda basket: _joined([len(basket), *basket])),
    "SPMF utilities": _text_form(lambda b: f"{_joined(b, ' ')}:{sum(b)}:{_joined(b, ' ')}"),
    "sparse ARFF": _text_form(lambda basket: "{" + _joined(f"{k} t" for k in basket) + "}", _ARFF),
    "index:value pairs": _text_form(lambda basket: "1 " + _joined((f"{k}:1" for k in basket), " ")),
    "a long CSV table": _file_form(lambda baskets, file: _long(baskets).to_csv(file, index=False)),
    "a sparse .mat": _file_form(lambda b, file: scipy_io.savemat(file, {"X": _matrix(b)})),
    "a sparse .npz": _file_form(lambda b, file: sparse.save_npz(file, _matrix(b))),
    "a long Parquet table": _file_form(lambda baskets, file: _long(baskets).to_parquet(file)),
    "Python lists": lambda baskets, _: partial(Subsets.from_baskets, baskets),
}
