"""Installing what git has committed, into new environments outside the checkout.

One environment gets the oldest versions that pyproject.toml allows. The others borrow the packages
of the one that runs the tests, which has the newest that are known to work.
"""

import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from sweeps import ROOT, TABLES, read_runs, stamps

from pipeline_pkg import __version__

pytestmark = pytest.mark.install

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIREMENTS = [
    Requirement(text)
    for text in PROJECT["dependencies"] + PROJECT["optional-dependencies"]["sklearn"]
]
IS_X86 = platform.machine() == "x86_64"
CLEAN_ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "DPP"))
}
IMPORT_BOTH_NAMES = """
import dppbench, pipeline_pkg
assert dppbench.fit is pipeline_pkg.fit
print(dppbench.__version__, dppbench.__file__, pipeline_pkg.__file__, sep="\\n")
"""


def call(*command, cwd, exit_code=0, **variables):
    environment = CLEAN_ENVIRONMENT | variables
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == exit_code, done.stdout + done.stderr
    return done.stdout + done.stderr


def clone_into(folder):
    call("git", "clone", "--quiet", ROOT, "dppbench", cwd=folder)
    return folder / "dppbench"


def install(folder, *arguments, borrows=True, **variables):
    """Run pip in a new environment, and return the folder of its programs."""
    call(sys.executable, "-m", "venv", "--without-pip", "env", cwd=folder)
    tools = folder / "env" / "bin"
    pip = [sys.executable, "-m", "pip", "--python", tools / "python", "install", "--no-compile"]
    call(*pip, *(["--no-deps"] if borrows else []), *arguments, cwd=folder, **variables)
    if borrows:
        # Python does not read the .pth files of a borrowed folder, so the checkout stays hidden.
        (site_packages,) = folder.glob("env/lib/*/site-packages")
        (site_packages / "zz-borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return tools


def assert_imports_from(home, tools, cwd):
    version, *files = call(tools / "python", "-c", IMPORT_BOTH_NAMES, cwd=cwd).splitlines()
    assert version == __version__
    assert [Path(file).is_relative_to(home) for file in files] == [True, True]


def run_the_starter(tools, folder):
    """Return what the commands printed, and the backends that the fits recorded."""
    printed = call(tools / "dppbench", "--version", cwd=folder)
    call(tools / "dppbench", "init", "my étude", cwd=folder)
    printed += call(tools / "dppbench", "run", cwd=folder / "my étude")
    results = folder / "my étude" / "results"
    runs = read_runs(results)
    assert set(runs["status"]) == {"converged"}
    assert "<table" in (results / "report.html").read_text(encoding="utf-8")
    return printed, set(runs["backend"])


def fit_a_mixture(tools, folder):
    baskets = ROOT / "examples/baskets.csv"
    fit = ["fit", baskets, "--solver=mixture", "--option=components=32", "--output=shop.h5"]
    assert "converged" in call(tools / "dppbench", *fit, cwd=folder)
    assert "mixture of 32 components" in call(tools / "dppbench", "inspect", "shop.h5", cwd=folder)


def run_the_study(tools, folder):
    """Run the commands at the top of its config, and run again after each kind of edit."""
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


def functions_with_recent_instructions(library):
    """Return the functions that use AVX or BMI, which the first x86-64 processors lack."""
    listing = call("objdump", "--disassemble", "--no-show-raw-insn", library, cwd=library.parent)
    functions = re.findall(r"(?ms)^[0-9a-f]+ <(.*?)>:$(.*?)^$", listing + "\n")
    recent = re.compile(r":\t(v[a-z]{3,}|s[ah][lr]x|andn |lzcnt|popcnt)")
    return {name for name, code in functions if recent.search(code)}


@pytest.fixture(scope="module")
def oldest(tmp_path_factory):
    """The programs of an environment with a wheel, and each dependency at its lower bound."""
    folder = tmp_path_factory.mktemp("oldest")
    build = [sys.executable, "-m", "build", "--outdir", "dist", clone_into(folder)]
    call(*build, cwd=folder, CFLAGS="-g0")  # Without debugging symbols it compiles faster.
    (wheel,) = folder.glob("dist/*.whl")
    assert {"pipeline_pkg/py.typed", "dppbench/py.typed"} <= {*zipfile.ZipFile(wheel).namelist()}
    pins = [
        f"{requirement.name}=={bound.version}"
        for requirement in REQUIREMENTS
        for bound in requirement.specifier
        if bound.operator == ">="
    ]
    assert len(pins) == len(REQUIREMENTS)
    # As constraints, the pins add no package that the wheel has failed to declare.
    (folder / "oldest.txt").write_text("\n".join(pins))
    return install(folder, "--constraint=oldest.txt", f"{wheel}[sklearn]", borrows=False)


@pytest.mark.xdist_group("oldest")
def test_a_wheel_built_from_the_sdist_with_the_oldest_dependencies(oldest, tmp_path):
    assert_imports_from(oldest.parent, oldest, tmp_path)
    _, (backend,) = run_the_starter(oldest, tmp_path)
    assert backend.startswith("c-")


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    """The programs of an install from a git URL, with compiler flags for a recent processor."""
    folder = tmp_path_factory.mktemp("git")
    flags = "-march=native -mavx2 -mbmi2" if IS_X86 else "-mcpu=native"
    return install(folder, f"git+file://{clone_into(folder)}", CFLAGS=flags)


@pytest.fixture(scope="module")
def editable(tmp_path_factory):
    """The programs of an editable install without a compiler, beside a clone named dppbench."""
    folder = tmp_path_factory.mktemp("editable")
    return install(folder, "--editable", clone_into(folder), CC=str(folder / "no-compiler"))


@pytest.mark.xdist_group("borrowing")
def test_a_git_url_gives_a_c_core_that_runs_on_old_processors(from_git, tmp_path):
    assert "(c-" in call(from_git / "dppbench", "--version", cwd=tmp_path)
    fit_a_mixture(from_git, tmp_path)
    if IS_X86:
        (core,) = from_git.parent.glob("lib/*/site-packages/pipeline_pkg/passes/_core*.so")
        recent = functions_with_recent_instructions(core)
        assert recent and all(re.search("_avx(2|512)", name) for name in recent), recent


@pytest.mark.xdist_group("borrowing")
def test_an_editable_install_works_from_the_folder_above_the_clone(editable):
    above = editable.parent.parent
    assert_imports_from(above / "dppbench", editable, above)
    assert "the C core is not built" in call(editable / "dppbench", "--version", cwd=above)


@pytest.mark.slow
@pytest.mark.xdist_group("borrowing")
def test_a_sweep_runs_from_a_git_url(from_git, tmp_path):
    _, (backend,) = run_the_starter(from_git, tmp_path)
    assert backend.startswith("c-")


@pytest.mark.slow
@pytest.mark.xdist_group("borrowing")
def test_a_sweep_runs_without_a_compiler(editable, tmp_path):
    printed, backends = run_the_starter(editable, tmp_path)
    assert backends == {"numpy"} and "the C core is not built" in printed


@pytest.mark.xdist_group("borrowing")
def test_make_names_the_python_that_it_needs_and_recovers_from_an_old_one(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    old_python = tmp_path / ".venv" / "bin" / "python"
    old_python.parent.mkdir(parents=True)
    old_python.write_text(
        f"#!{sys.executable}\nimport sys\nsys.version_info = (3, 9, 18)\n"
        "print('Python 3.9.18') if sys.argv[1] == '--version' else exec(sys.argv[2])\n"
    )
    old_python.chmod(0o755)
    old_python.with_name("pip").touch(0o755)
    complaint = call("make", "venv", f"PYTHON={old_python}", cwd=tmp_path, exit_code=2)
    assert f"needs Python {PROJECT['requires-python'].removeprefix('>=')} or newer" in complaint
    assert "Python 3.9.18" in complaint
    call("make", "venv", f"PYTHON={sys.executable}", cwd=tmp_path)
    assert platform.python_version() in call(old_python, "--version", cwd=tmp_path)


@pytest.mark.parametrize(
    "name", ["dask", "distributed", "dask-jobqueue", "snakemake-executor-plugin-slurm"]
)
def test_a_package_whose_internals_we_use_may_not_be_newer_than_the_tested_one(name):
    constraints = (ROOT / "constraints.txt").read_text(encoding="utf-8")
    tested = Version(re.search(rf"(?m)^{name}==(.*)", constraints)[1])
    (allowed,) = (each.specifier for each in REQUIREMENTS if each.name == name)
    assert tested in allowed and f"{tested.major}.{tested.minor + 1}" not in allowed


@pytest.mark.slow
@pytest.mark.xdist_group("oldest")
def test_the_example_study_runs_from_the_wheel(oldest, tmp_path):
    run_the_study(oldest, shutil.copytree(ROOT / "examples/study", tmp_path / "study"))


@pytest.mark.slow
@pytest.mark.xdist_group("oldest")
def test_the_internals_that_we_use_are_in_the_oldest_dask_and_plugin(oldest, tmp_path):
    pip = [sys.executable, "-m", "pip", "--python", oldest / "python", "install", "--no-compile"]
    call(*pip, "pytest", "hypothesis", cwd=tmp_path)
    tests = [ROOT / "tests/parallel", ROOT / "tests/sweep/snakemake/test_slurm.py"]
    call(oldest / "pytest", "-q", "-p", "no:cacheprovider", *tests, cwd=tmp_path)
