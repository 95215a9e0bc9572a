"""The manual's examples run as written."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from sweeps import ROOT, run_sweep

import pipeline_pkg
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
# test_install.py and tests/cluster run the lines that install or need a cluster. The tutorial's
# sweep is only planned.
ELSEWHERE = re.compile(
    r"^(make|pip|git|conda|\.|source|python3? -m venv)\s|profiles/slurm|^cd dppbench|race.yaml"
)


def fences(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    shutil.copytree(ROOT / "examples", folder / "examples")
    shutil.copy(ROOT / "examples" / "baskets.csv", folder)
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
    from pipeline_pkg.results.columns import RUNS

    text = (ROOT / "docs" / "results.md").read_text()
    assert [name for name in RUNS if f"`{name.removeprefix('popularity_')}`" not in text] == []


@each_page
def test_generated_tables_are_up_to_date(page):
    refreshed = runpy.run_path(str(ROOT / "docs" / "update_tables.py"))["refreshed"]
    text = page.read_text(encoding="utf-8")
    assert refreshed(text) == text, "run docs/update_tables.py"


def test_the_api_reference_lists_every_public_name():
    listed = re.findall(r"(?m)^::: pipeline_pkg\.(\w+)$", (ROOT / "docs" / "api.md").read_text())
    assert sorted([*listed, "__version__"]) == sorted(pipeline_pkg.__all__)
