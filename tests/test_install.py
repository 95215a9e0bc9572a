"""Installs into clean environments outside the checkout, from what git has committed."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import pytest
from sweeps import ROOT, TABLES, read_runs, stamps

pytestmark = pytest.mark.install
CLEAN = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "DPP"))
}


def call(*command, cwd, **variables):
    done = subprocess.run(command, cwd=cwd, env=CLEAN | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    call("git", "clone", "--quiet", ROOT, ".", cwd=folder)
    return folder


def install_and_run(folder, source, **variables):
    """Gives what the commands said, and the backends that the fits recorded."""
    call(sys.executable, "-m", "venv", "env", cwd=folder)
    tools = folder / "env" / "bin"
    pins = ["--constraint", ROOT / "constraints.txt"]
    call(tools / "pip", "install", "--no-compile", *pins, source, cwd=folder, **variables)
    said = call(tools / "dppbench", "--version", cwd=folder)
    call(tools / "dppbench", "init", "my étude", cwd=folder)
    said += call(tools / "dppbench", "run", cwd=folder / "my étude")
    results = folder / "my étude" / "results"
    runs = read_runs(results)
    assert (
        set(runs["status"]) == {"converged"} and "<table" in (results / "report.html").read_text()
    )
    fit = ["fit", ROOT / "examples/baskets.csv", "--solver=mixture", "--output=shop.h5"]
    assert "converged" in call(tools / "dppbench", *fit, cwd=folder)
    assert "mixture of 32 components" in call(tools / "dppbench", "inspect", "shop.h5", cwd=folder)
    return said, set(runs["backend"])


def run_the_study(tools, folder):
    """By the commands at the top of its config, and then again after each kind of edit."""
    config = folder / "config.yaml"
    commands = re.findall(r"(?m)^# +dppbench (.*)", config.read_text())
    said = "".join(call(tools / "dppbench", *shlex.split(each), cwd=folder) for each in commands)
    assert "'saffron'" in said
    assert (folder / "figures" / "shop--learning-curve.pdf").read_bytes().startswith(b"%PDF")
    results = folder / "results"
    means = read_runs(results).groupby(["n_subsets", "label"])["measure_pair_error"].mean()
    assert means[700, "Adam (ours)"] < min(
        means[100, "Adam (ours)"], means[700, "Independent items"]
    )

    def redone(*edits):
        before = stamps(results)
        for name, old, new in edits:
            (folder / name).write_text((folder / name).read_text().replace(old, new))
        call(tools / "dppbench", "run", TABLES, cwd=folder)
        return {name.split("--")[1] for name, _ in stamps(results).items() - before.items()}

    assert not redone(("config.yaml", "(ours)", "1"), ("pair_error.py", "return ", "return 2 * "))
    doubled = read_runs(results).groupby(["n_subsets", "label"])["measure_pair_error"].mean()
    assert doubled[700, "Adam 1"] == pytest.approx(2 * means[700, "Adam (ours)"])
    assert redone(("moments.py", "0.9, ", "0.8, ")) == {"adam-rate0.05"}


def test_a_wheel_built_from_the_sdist(clone, tmp_path):
    call(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", clone, cwd=tmp_path)
    (wheel,) = tmp_path.glob("dist/*.whl")
    assert "pipeline_pkg/py.typed" in zipfile.ZipFile(wheel).namelist()
    _, (backend,) = install_and_run(tmp_path, wheel)
    assert backend.startswith("c-")
    run_the_study(
        tmp_path / "env" / "bin", shutil.copytree(clone / "examples/study", tmp_path / "study")
    )


def test_a_git_url(clone, tmp_path):
    _, (backend,) = install_and_run(tmp_path, f"git+file://{clone}")
    assert backend.startswith("c-")


def test_a_path_with_no_compiler(clone, tmp_path):
    said, backends = install_and_run(tmp_path, clone, CC=str(tmp_path / "no-compiler"))
    assert backends == {"numpy"} and "the C core is not built" in said
