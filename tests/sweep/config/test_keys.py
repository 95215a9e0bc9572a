"""An edit to the package redoes the fits that are computed with that code, and no others."""

import json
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
from pipeline_pkg.models.distributions import DISTRIBUTIONS
from pipeline_pkg.models.starts import STARTS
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
  signed:
    data: {distribution: topics, n_items: 30, n_subsets: 30, mean_size: 3}
    init: signed_moments
    solvers: [mm]
"""
SYNTHETIC = {"picard", "em", "mine", "mm"}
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
        ("models/starts.py", redefining("moments"), set()),
        ("models/signed_moments.py", redefining("signed_marginal_kernel"), {"mm"}),
        ("models/distributions.py", redefining("Topics"), {"mm"}),
        ("models/distributions.py", redefining("Clustered"), set()),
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


def covered(*roots, choice=None):
    """Return the definitions that a key covers, if it was made with this distribution or start."""
    choices = specs._CODE_OF_CHOICE
    lines = covered_definitions(*roots, without=choices.values() if choice else ())
    if choice in choices:
        lines = lines + covered_definitions(choices[choice])
    return {tuple(line.split(" ")[:2]) for line in lines}


def drawn(plan, distribution):
    """Return a small dataset, and the definitions that drawing it ran."""
    data = f"{{distribution: {distribution}, n_items: 24, n_subsets: 30}}"
    (spec,) = plan(f"experiments: {{a: {{data: {data}, solvers: [em]}}}}").datasets.values()
    dataset, ran = definitions_run_by(lambda: synthetic_dataset(spec, 1))
    parameters = json.dumps(spec.source.parameters)
    dataset.facts.update(seed=0, distribution=distribution, parameters=parameters)
    return dataset, ran


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_datasets_key_covers_all_the_code_that_really_draws_it(plan, name):
    _, ran = drawn(plan, name)
    assert ran and ran <= covered(specs._SYNTHETIC_DATA_CODE, specs._FAMILIES_CODE, choice=name)


def test_a_datasets_key_covers_all_the_code_that_really_reads_it(keys, plan):
    (real,) = (spec for spec in plan(CONFIG).datasets.values() if not spec.source.is_synthetic)
    _, ran = definitions_run_by(lambda: real_dataset(real))
    assert ran and ran <= covered(specs._REAL_DATA_CODE, choice="file")


@pytest.mark.slow
@pytest.mark.parametrize("init", [*STARTS, "truth", "topics"])
def test_a_fits_key_covers_all_the_code_that_really_makes_its_start(plan, init):
    dataset, _ = drawn(plan, "topics" if init == "topics" else "features")
    _, ran = definitions_run_by(lambda: make_start(init, None, dataset, rank=9))
    assert ran and ran <= covered(specs._START_CODE, choice=init)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["picard", "auto", "mixture"])
def test_a_fits_key_covers_all_the_code_that_really_fits_and_scores(plan, name):
    dataset, _ = drawn(plan, "clustered")
    start = make_start("wishart", None, dataset, rank=0)
    task = FitTask(
        solver=find_solver(name),
        params={"max_iter": 2},
        train=dataset.train,
        test=dataset.test,
        init="wishart",
        make_start=lambda rank: start,
    )
    _, ran = definitions_run_by(lambda: measure(run_fit(task).learned, dataset))
    assert ran and ran <= covered(f"pipeline_pkg.solvers.{name}", *FIT_MODULES)
