"""The manual's examples run as written."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from sweeps import ROOT, run_sweep

import pipeline_pkg
from pipeline_pkg.cli.main import dppbench
from pipeline_pkg.results.columns import RUNS
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan

BASKETS = ROOT / "examples" / "baskets.csv"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
# test_install.py runs the lines that install. The tutorial's sweep is only planned.
ELSEWHERE = re.compile(r"^(make|source)\s|race\.yaml")


def fences(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    shutil.copytree(ROOT / "examples", folder / "examples")
    shutil.copy(BASKETS, folder)
    data = "{distribution: wishart, n_items: 5, n_subsets: 50}"
    run_sweep(folder, f"experiments: {{a: {{data: {data}, solvers: [em]}}}}", "results/runs.csv")
    return folder


@pytest.fixture
def folder(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "here"))
    return Path.cwd()


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if fences(p, "python")], ids=lambda p: p.name)
def test_python_examples(page, folder):
    program = "\n".join(fences(page, "python"))
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["README.md", "docs/own-data.md", "docs/tutorial.md"])
def test_shell_examples(name, folder):
    lines = "".join(fences(ROOT / name, "sh")).splitlines()
    script = "\n".join(line for line in lines if not ELSEWHERE.search(line))
    assert "dppbench fit" in script
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euc", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_tutorial_shows_the_table_that_fit_prints(tmp_path):
    (shown,) = fences(ROOT / "docs" / "tutorial.md", "text")
    printed = CliRunner().invoke(dppbench, ["fit", str(BASKETS), "-o", str(tmp_path / "m.h5")])
    table = printed.stdout[printed.stdout.index("held out   ") :]
    number = re.compile(r"-?\d+\.\d+")
    assert number.sub("0", table) == number.sub("0", shown)
    # Another processor may round differently, which can move one hidden item in a ranking.
    expected = pytest.approx(list(map(float, number.findall(shown))), rel=0.02)
    assert list(map(float, number.findall(table))) == expected


def own_code(*needles):
    """Return the examples of users' files that hold any of these texts."""
    pages = (ROOT / "docs" / name for name in ("own-code.md", "plugins.md"))
    examples = [text for page in pages for text in fences(page, "python")]
    found = [text for text in examples if any(needle in text for needle in needles)]
    assert found
    return found


@pytest.mark.parametrize("index", range(len(own_code("def step(", "def solve("))))
def test_a_solver_of_the_manual_works_as_a_file_of_its_own(index, tmp_path):
    (tmp_path / "mine.py").write_text(own_code("def step(", "def solve(")[index], encoding="utf-8")
    result = pipeline_pkg.fit(pipeline_pkg.read_subsets(BASKETS), tmp_path / "mine.py", max_iter=5)
    assert result.status != "failed", result.message
    assert result.info["train_ll"] > result.info["start_ll"]


def test_the_distribution_and_the_measure_of_the_manual_work():
    functions = {}
    exec("\n".join(own_code("def kernel(n_items", "def measure(")), functions)
    truth = functions["kernel"](6, np.random.default_rng(0), None)
    data = SimpleNamespace(test=pipeline_pkg.sample(truth, 2000, seed=0))
    assert functions["measure"](pipeline_pkg.Kernel.from_matrix(truth), data, None) < 0.1


@pytest.mark.slow
def test_config_examples(folder):
    configs = [text for page in PAGES for text in fences(page, "yaml") if "experiments:" in text]
    assert configs
    for text in configs:
        (folder / "example.yaml").write_text(text)
        assert make_plan(Config([folder / "example.yaml"])).fits


@each_page
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}, name
    targets = " ".join(re.findall(r"\.PHONY:(.*)", (ROOT / "Makefile").read_text())).split()
    assert set(re.findall(r"(?m)(?:^|`)make ([a-z-]+)", text)) <= set(targets)


def test_every_column_of_runs_csv_is_explained():
    text = (ROOT / "docs" / "results.md").read_text()
    assert [name for name in RUNS if f"`{name}`" not in text] == []


def test_the_command_reference_has_every_command_and_its_help():
    page = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^\| `(\w+)", page) == list(dppbench.commands)
    built = runpy.run_path(str(ROOT / "docs" / "command_help.py"))["on_page_markdown"](page)
    for name in dppbench.commands:
        assert f"```text\nUsage: dppbench {name} " in built


@each_page
def test_generated_tables_are_up_to_date(page):
    refreshed = runpy.run_path(str(ROOT / "docs" / "update_tables.py"))["refreshed"]
    text = page.read_text(encoding="utf-8")
    assert refreshed(text) == text, "run docs/update_tables.py"


def test_the_rules_for_solvers_list_every_capability():
    page = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    table = page.split("| Capability |")[1].split("\n\n")[0]
    listed = re.findall(r"(?m)^\| `(\w+)`", table)
    assert sorted(listed) == sorted(field.name for field in fields(pipeline_pkg.Capabilities))


def test_the_api_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    entries = re.findall(r"(?m)^::: pipeline_pkg\.(\w+)$", page)
    overview = re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\|.*", page)))
    assert sorted(entries) == sorted(overview) == sorted({*pipeline_pkg.__all__} - {"__version__"})
