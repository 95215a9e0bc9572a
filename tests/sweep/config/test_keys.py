"""An edit to the package redoes the fits that are computed with that code, and no others."""

import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from sweeps import ROOT, SOLVER

from pipeline_pkg.core import code_digests
from pipeline_pkg.core.code_digests import (
    MissingSourceError,
    code_digest,
    covered_definitions,
    file_digest,
)
from pipeline_pkg.fitting.registry import find_solver
from pipeline_pkg.fitting.run import FitTask, run_fit
from pipeline_pkg.fitting.solver import FIT_MODULES
from pipeline_pkg.measures.scores import measure
from pipeline_pkg.sweep.config import specs
from pipeline_pkg.sweep.config.datasets import real_dataset, synthetic_dataset
from pipeline_pkg.sweep.config.starts import make_start

CONFIG = """experiments:
  synthetic:
    data: {distribution: wishart, n_items: 4, n_subsets: 30}
    solvers: [picard, em, mine.py]
  real:
    data: {file: shop.csv}
    solvers: [independent]
"""
SYNTHETIC = {"picard", "em", "mine"}
ALL = SYNTHETIC | {"independent"}


def clear_caches():
    for module in (code_digests, specs):
        for value in vars(module).values():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


@pytest.fixture(scope="module")
def package_copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copy") / "pipeline_pkg"
    shutil.copytree(ROOT / "pipeline_pkg", folder, ignore=shutil.ignore_patterns("*.so", "*.pyc"))
    return folder


@pytest.fixture
def keys(plan):
    """Return a function that gives each solver's fit file, with nothing remembered."""
    Path("mine.py").write_text(SOLVER.format(action="pass"))
    Path("shop.csv").write_text("a,b\nb\nc,a\nb,c\n")

    def by_solver():
        clear_caches()
        return {row["solver"]: row["fit_file"] for row in plan(CONFIG).rows}

    yield by_solver
    clear_caches()


@pytest.fixture
def edited(package_copy, monkeypatch):
    """Make digests read the copy, and return a context in which one of its files is changed."""
    monkeypatch.setattr(code_digests, "_ROOT", package_copy.parent)
    monkeypatch.setattr(code_digests, "_C_SOURCES", package_copy / "passes" / "c_core")

    @contextmanager
    def edit(name, change):
        path = package_copy / name
        original = path.read_text(encoding="utf-8")
        try:
            path.write_text(change(original), encoding="utf-8")
            yield path
        finally:
            path.write_text(original, encoding="utf-8")

    return edit


def redefining(name):
    return lambda text: f"{text}\n{name} = None\n"


def commenting(text):
    return "# A comment.\n\n" + text.replace('"""', '"""New words. ', 1).replace(":\n", ":  # x\n")


def changed(before, after):
    return {solver for solver in before if after[solver] != before[solver]}


@pytest.mark.parametrize(
    ("file", "change", "redone"),
    [
        ("solvers/picard.py", redefining("step"), {"picard"}),
        ("models/starts.py", redefining("named_start"), ALL),
        ("measures/scores.py", redefining("measure"), ALL),
        ("fitting/run.py", redefining("run_fit"), ALL),
        ("sampling.py", redefining("sample"), SYNTHETIC),
        ("sweep/config/datasets.py", redefining("synthetic_dataset"), SYNTHETIC),
        ("sweep/config/datasets.py", redefining("real_dataset"), {"independent"}),
        ("passes/c_core/module.c", lambda text: text + "int unused;\n", ALL),
        ("passes/c_core/module.c", lambda text: "/* A */\n// comment\n" + text, set()),
        ("measures/scores.py", commenting, set()),
        ("core/linalg.py", lambda text: text + "\ndef unused():\n    return 1\n", set()),
        ("readers/reading.py", redefining("read_with_notes"), set()),
        ("version.py", redefining("__version__"), set()),
    ],
)
def test_an_edit_changes_the_keys_that_depend_on_it(keys, edited, file, change, redone):
    before = keys()
    with edited(file, change):
        assert changed(before, keys()) == redone


@pytest.mark.parametrize("file", ["models/starts.py", "sweep/config/datasets.py", "fitting/run.py"])
def test_a_missing_source_is_an_error(keys, edited, file):
    with edited(file, str) as path:
        path.unlink()
        with pytest.raises(MissingSourceError, match=Path(file).stem):
            keys()


def test_a_missing_definition_is_an_error():
    with pytest.raises(MissingSourceError, match="no_such_function"):
        code_digest("pipeline_pkg.sampling:no_such_function")


def test_a_users_solver_is_redone_for_the_package_code_that_it_calls(keys, edited):
    action = "from pipeline_pkg.solvers import picard; picard.step"
    Path("mine.py").write_text(SOLVER.format(action=action))
    before = keys()
    with edited("solvers/picard.py", redefining("step")):
        assert changed(before, keys()) == {"picard", "mine"}


def test_a_users_comments_and_the_spelling_of_a_data_file_change_no_key(keys):
    before = keys()
    Path("mine.py").write_text('"""Mine."""\n# A comment.\n' + SOLVER.format(action="pass  # x"))
    Path("shop.csv").write_bytes(b"b;a\r\nb\r\nc;a\r\nb;c\r\n")
    assert keys() == before


def test_a_digest_is_the_same_in_every_version_of_python(tmp_path):
    path = tmp_path / "code.py"
    path.write_text("def f(x, *, y=1):\n    return f'{x!r:>{y}} é', u'a'\nclass A: ...\n")
    assert file_digest(path)[:16] == "b7fb6331075649a3"


def definitions_run_by(function):
    """Return the result of a call, and the package's top-level definitions that it ran."""
    ran = set()

    def note(frame, event, _):
        module = frame.f_globals.get("__name__", "")
        if event == "call" and code_digests._is_followed(module):
            ran.add((module, frame.f_code.co_qualname.partition(".")[0]))

    sys.setprofile(note)
    try:
        result = function()
    finally:
        sys.setprofile(None)
    # The rest is code that Python generates, such as comprehensions and dataclasses' methods.
    return result, {(module, name) for module, name in ran if not name.startswith(("<", "__"))}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["picard", "auto", "mixture"])
def test_keys_cover_all_the_code_that_really_runs(keys, plan, name):
    def covered(*roots):
        return {tuple(line.split(" ")[:2]) for line in covered_definitions(*roots)}

    synthetic, real = plan(CONFIG).datasets.values()
    _, ran = definitions_run_by(lambda: real_dataset(real))
    assert ran and ran - covered(specs._REAL_DATA_CODE) == set()
    dataset, ran = definitions_run_by(lambda: synthetic_dataset(synthetic, 1))
    assert ran and ran - covered(specs._SYNTHETIC_DATA_CODE) == set()

    dataset.facts.update(seed=0, distribution="wishart")
    task = FitTask(
        solver=find_solver(name),
        params={"max_iter": 2},
        train=dataset.train,
        test=dataset.test,
        init="moments",
        make_start=lambda rank: make_start("moments", None, dataset, rank),
    )
    _, ran = definitions_run_by(lambda: measure(run_fit(task).learned, dataset))
    roots = f"pipeline_pkg.solvers.{name}", specs._START_CODE, *FIT_MODULES
    assert ran and ran - covered(*roots) == set()
