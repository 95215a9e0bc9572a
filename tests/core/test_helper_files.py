"""A solver in several files."""

import sys

import pytest
from oracles import wishart

from pipeline_pkg import InputError, fit, sample
from pipeline_pkg.fitting.registry import find_solver

DATA = sample(wishart(4, 0), 20, seed=0)
START = wishart(4, 1)
SOLVE = (
    "def solve(problem, initial, options, callback):\n    {}\n    return GAIN * initial.matrix\n"
)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / next(iter(files))


def gain(solver):
    result = fit(DATA, solver, init=START)
    assert result.status == "converged", result.message
    return round(result.kernel[0, 0] / START[0, 0])


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(
    ("statement", "helper", "others"),
    [
        ("from helper import GAIN", "helper.py", {}),
        ("import helper as h; GAIN = h.GAIN", "helper.py", {}),
        ("from .helper import GAIN", "helper.py", {}),
        ("from . import helper; GAIN = helper.GAIN", "helper.py", {}),
        ("from first import GAIN", "second.py", {"first.py": "from second import *"}),
        ("from lib import GAIN", "lib/__init__.py", {}),
        ("import lib.deep; GAIN = lib.deep.GAIN", "lib/deep.py", {}),
        ("from lib import deep; GAIN = deep.GAIN", "lib/deep.py", {"lib/__init__.py": ""}),
        ("from lib.a import GAIN", "lib/b.py", {"lib/a.py": "import mine\nfrom .b import GAIN"}),
        ("from yaml import GAIN", "yaml.py", {}),
    ],
)
def test_editing_a_helper_changes_the_fit_and_its_key(tmp_path, statement, helper, others, is_lazy):
    text = SOLVE.format(statement) if is_lazy else f"{statement}\n{SOLVE.format('pass')}"
    solver = write(tmp_path, {"mine.py": text, helper: "GAIN = 2", **others})
    key, path = find_solver(solver).checksum, list(sys.path)
    assert gain(solver) == 2 and sys.path == path
    write(tmp_path, {"unrelated.py": "raise SystemExit"})
    assert find_solver(solver).checksum == key
    write(tmp_path, {helper: "GAIN = 3"})
    assert gain(solver) == 3 and find_solver(solver).checksum != key


def test_two_solvers_each_have_their_own_helper_of_one_name(tmp_path):
    text = SOLVE.format("from utils import GAIN")
    solvers = [
        find_solver(write(tmp_path / str(k), {"mine.py": text, "utils.py": f"GAIN = {k}"}))
        for k in (2, 3)
    ]
    one = type("Start", (), {"matrix": 1})
    assert [solver.module.solve(None, one, None, None) for solver in solvers] == [2, 3]
    assert "utils" not in sys.modules


def test_neighbours_do_not_hide_the_modules_that_a_solver_means(tmp_path):
    text = "import random, numpy, yaml, h5py\nrandom.Random, numpy.eye, yaml.load, h5py.File\n"
    files = {"yaml.py": f"{text}GAIN = 2\n{SOLVE.format('pass')}", "h5py/notes.txt": ""}
    assert gain(write(tmp_path, files | dict.fromkeys(["random.py", "numpy.py"], "1 / 0"))) == 2


@pytest.mark.parametrize(
    ("helper", "reason"),
    [("\n1 / 0", r"division by zero \(helper.py, line 2\)"), ("def (", r"\(helper.py, line 1\)")],
)
def test_a_broken_helper_is_named(tmp_path, helper, reason):
    with pytest.raises(InputError, match=reason):
        find_solver(write(tmp_path, {"mine.py": "import helper", "helper.py": helper}))


def test_the_key_of_an_installed_solver_covers_its_package(tmp_path, monkeypatch):
    files = {
        "gain_package/inner.py": "GAIN = 2",
        "gain_package/main.py": f"from gain_package.inner import GAIN\n{SOLVE.format('pass')}",
        "gains-1.0.dist-info/METADATA": "Name: gains\nVersion: 1.0\n",
        "gains-1.0.dist-info/entry_points.txt": "[dppbench.solvers]\ngains = gain_package.main\n",
    }
    inner = write(tmp_path, files)
    monkeypatch.syspath_prepend(tmp_path)
    key = find_solver("gains").checksum
    inner.write_text("GAIN = 3")
    assert find_solver("gains").checksum != key
