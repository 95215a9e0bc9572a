import json
from pathlib import Path

import pytest
from sweeps import ROOT, TINY

from pipeline_pkg import InputError
from pipeline_pkg.results import columns
from pipeline_pkg.sweep.config import specs
from pipeline_pkg.sweep.config.datasets import make_dataset

CONFIG = """results: out
experiments:
  first:
    data: {distribution: [basic, wishart], n_items: [5, 6], n_subsets: 50}
    seeds: 2
    solvers:
      picard: {step: [1, 5]}
      em: {tol: 1e-3}
"""
DATA = "distribution: [basic, wishart], n_items: [5, 6], n_subsets: 50"


def test_lists_make_a_grid_and_replace_the_default_experiments(plan):
    made = plan(CONFIG)
    assert (len(made.datasets), len(made.fits), len(made.rows)) == (8, 24, 24)
    assert {row["label"] for row in made.rows} == {"picard", "picard (step=5)", "em (tol=0.001)"}
    assert all(row["init"] == row["distribution"] for row in made.rows)
    assert json.loads(made.rows[2]["params"])["tol"] == 0.001


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("results:", "result:", r"line 1 \(result\): unknown key 'result'; choose from: results"),
        ("solvers:", "solver:", r"line 6 .*unknown key 'solver'; choose from: data, seeds"),
        ("picard:", "picrad:", r"line 7 .*unknown solver 'picrad'; choose from: auto, picard"),
        ("step:", "stpe:", r"line 7 .*unknown picard option 'stpe'; choose from: step"),
        ("basic,", "basik,", r"line 4 .*unknown distribution 'basik'; choose from: basic, wishart"),
        ("n_subsets", "n_subset", r"line 4 .*unknown key 'n_subset'; .*n_subsets, n_test, upper"),
        (DATA, "registry: toy", r"line 4 .*category 'toy'; choose from: furniture"),
        (DATA, "registry: toys, train_fraction: 1.5", r"train_fraction\): must be a number betw"),
        (DATA, "registry: toys, n_items: 3", "unknown key 'n_items'"),
        (DATA, "distribution: basic", "'n_items' is missing"),
        (DATA, "n_items: 5", "exactly one of the keys distribution, registry, file"),
        (DATA, "file: absent.csv", "absent.csv: No such file"),
        (DATA, "distribution: low_rank, n_items: 9, rank: 3", "mean_size must be below rank"),
        ("[5, 6]", "[5, 0]", r"line 4 .*n_items\): must be a whole number of at least 1"),
        (
            "n_subsets: 50",
            "n_subsets: '5,000'",
            "not '5,000'; write numbers without quotes, commas",
        ),
        ("[5, 6]", "[]", "n_items.*must be"),
        ("[1, 5]", "[1, -5]", "line 7 .*step must be above 0"),
        ("[1, 5]", "[]", "empty list"),
        ("1e-3", "fast", "line 8 .*tol must be a finite number, not 'fast'"),
        ("seeds: 2", "seeds: true", "line 5 .*must be a count"),
        ("seeds: 2", "seeds: 1e6", "12,000,000 fits, and the limit is 100,000"),
        ("seeds: 2", "init: zeros", "line 5 .*unknown init 'zeros'"),
        ("em: {tol: 1e-3}", "picard: {}", "line 8: 'picard' is given twice"),
        ("em: {tol: 1e-3}", "picard_features: {}", "has no features"),
        ("em: {tol: 1e-3}", "absent.py: {}", "no such solver file"),
        ("    seeds", "\tseeds", "line 5: this is not valid YAML"),
        ("results: out", "results: 'a{b}'", "without braces"),
        ("results: out", "results: mine.yaml", "is a file"),
        ("results: out", "results: &a [*a]", "circular"),
        ("results: out", "results: " + "[" * 40 + "]" * 40, "at most 32 levels deep"),
        ("results: out", "threads: 0", "must be a whole number from 1 to 256"),
        ("tol: 1e-3", "threads: 2", "line 8 .*move the key beside `solvers`"),
        ("tol: 1e-3", "select: test", "line 8 .*nothing is chosen on the test part"),
        ("tol: 1e-3", "runner: python", "line 8 .*em cannot take a runner"),
        ("results: out", "cluster: {knid: local}", "unknown option 'knid'; choose from: kind"),
        (CONFIG, "", "must be a mapping"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cure(plan, old, new, message):
    with pytest.raises(InputError, match=f"mine.yaml.*{message}"):
        plan(CONFIG.replace(old, new))


@pytest.mark.slow
def test_a_file_of_aliases_cannot_unfold_without_end(plan):
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 10)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="shrink the grid"):
        plan("\n".join(["k0: &k0 1", *levels]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_editors(plan, encoding):
    text = CONFIG.replace("first", "café")
    assert plan(text.replace("\n", "\r\n"), encoding).rows == plan(text).rows


def test_no_break_spaces_from_a_web_page(plan):
    assert plan(CONFIG.replace("  ", "\xa0 ").replace(": ", ":\xa0")).rows == plan(CONFIG).rows


def test_several_mappings_can_be_merged_and_the_first_wins(plan):
    solvers = "{picard: &a {max_iter: 3}, mm: &b {max_iter: 4, tol: 0.5}, em: {<<: [*a, *b]}}"
    assert plan(TINY % solvers).rows[2]["label"] == "em (max_iter=3, tol=0.5)"


def test_overrides_replace_keys_and_are_checked_too(plan):
    assert str(plan(CONFIG, results="other").results) == "other"
    with pytest.raises(InputError, match="--config reslts: unknown key"):
        plan(CONFIG, reslts="other")


def test_a_key_depends_on_meaning_and_not_on_spelling_or_place(plan):
    fits = set(plan(CONFIG).fits)
    respelt = CONFIG.replace("first", "other").replace("[1, 5]}", "[5.0, 1, 1], max_iter: 1e3}")
    assert set(plan(respelt.replace("seeds: 2", "seeds: [1, 0]")).fits) == fits
    assert set(plan(CONFIG.replace("[5, 6]", "[4, 6, 5]")).fits) > fits


def test_a_key_changes_with_the_core_version(plan, monkeypatch):
    fits = set(plan(CONFIG).fits)
    monkeypatch.setattr(specs, "CORE_VERSION", specs.CORE_VERSION + 1)
    assert not fits & set(plan(CONFIG).fits)


def test_a_key_follows_the_contents_of_a_data_file(plan, tmp_path):
    path, config = tmp_path / "shop.csv", CONFIG.replace(DATA, "file: shop.csv")
    keys = []
    for content in ("a,b,c\nb\nc,a\n", "a,b,c\nb\nc,a\n", "a,b,c\nb\nc,b\n"):
        path.write_text(content)
        keys.append(set(plan(config).fits))
    assert keys[0] == keys[1] and not keys[0] & keys[2]


def test_a_shared_fit_is_planned_once_with_a_row_in_each_experiment(plan):
    made = plan(CONFIG + CONFIG.partition("experiments:\n")[2].replace("first", "second"))
    assert (len(made.fits), len(made.rows)) == (24, 48)


def test_a_large_catalogue_is_refused_with_the_ways_out(plan, tmp_path):
    (tmp_path / "shop.csv").write_text("".join(f"a{n},b{n},c\nc\n" for n in range(10_000)))
    with pytest.raises(InputError, match=r"20,001 items .* 3.2 GB .*auto or mixture.*min_count"):
        plan(CONFIG.replace(DATA, "file: shop.csv"))
    assert plan(CONFIG.replace(DATA, "file: shop.csv, min_count: 2")).rows[0]["n_items"] == 1


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_plan(plan, path):
    assert plan(path.read_text()).fits


def test_a_config_nested_a_thousand_deep_is_refused_with_the_limit(plan):
    with pytest.raises(InputError, match=r"mine\.yaml: a config may nest at most 32 levels"):
        plan("results: " + "{a: " * 1000 + "1" + "}" * 1000)


def test_a_folder_keeps_a_name_that_looks_like_a_number(plan):
    assert str(plan(CONFIG.replace("out", "2024_01_02")).results) == "2024_01_02"
    with pytest.raises(InputError, match=r"--config results: .*results=\./2024_01_02"):
        plan(CONFIG, results=20240102)


def test_threads_are_part_of_a_key_only_above_one(plan):
    plain, one, two = (plan(f"{key}\n{CONFIG}") for key in ("", "threads: 1", "threads: 2"))
    assert plain.fits.keys() == one.fits.keys() and not one.fits.keys() & two.fits.keys()
    assert one.datasets.keys() == two.datasets.keys()
    both = plan("threads: 8\n" + CONFIG.replace("seeds: 2", "seeds: 2\n    threads: [1, 2]"))
    assert both.fits.keys() == one.fits.keys() | two.fits.keys()
    first_rows = [(row["label"], row["threads"]) for row in both.rows[:2]]
    assert first_rows == [("picard (threads=1)", 1), ("picard (threads=2)", 2)]


DISTRIBUTION = """import dataclasses, os, numpy as np
os.chdir("..")
@dataclasses.dataclass
class Options:
    step: float = 1.0
    checksum: int = 0
    suite: int = 0
    truth: bool = False
def kernel(n_items, rng, options):
    os.chdir("..")
    return options.step * np.eye(n_items)
"""


def test_each_setting_that_varies_is_a_column_of_its_own(plan):
    Path("mine.py").write_text(DISTRIBUTION)
    data = "distribution: mine.py, n_items: 3, step: [2, 3], checksum: [0, 1], suite: 5, truth: yes"
    rows = plan(CONFIG.replace(DATA, data)).rows
    varied = [{key: row[key] for key in row if key not in columns.RUNS} for row in rows]
    assert varied[1] == {"data_step": 2, "data_checksum_": 0, "solver_step": 5}
    assert varied[-1] == {"data_step": 3, "data_checksum_": 1}
    with_a_prefix = [name for name in columns.RUNS if name.startswith(("data_", "solver_"))]
    assert with_a_prefix == ["data_checksum"]


def test_a_distribution_cannot_change_the_working_directory(plan, tmp_path):
    Path("mine.py").write_text(DISTRIBUTION)
    made = plan(CONFIG.replace(DATA, "distribution: mine.py, n_items: 3, n_subsets: 5"))
    assert Path.cwd() == tmp_path
    make_dataset(next(iter(made.datasets.values())))
    assert Path.cwd() == tmp_path


def test_a_tilde_is_expanded_in_every_path(plan, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    files = {
        "train.csv": "a,b\nb\na,c\n",
        "valid.csv": "a,c\nb\n",
        "test.csv": "b,c\na\n",
        "names.csv": "a,Apple\nb,Bread\nc,Cream\n",
        "features.csv": "a,1,0\nb,0,1\nc,1,1\n",
        "kernel.csv": "1,0,0\n0,1,0\n0,0,1\n",
        "mine.py": DISTRIBUTION,
        "solver.py": "def solve(problem, initial, options, callback): pass",
        "measure.py": "def measure(model, data, options): pass",
    }
    for name, text in files.items():
        (home / name).write_text(text)
    made = plan("""results: ~/out
measures: [~/measure.py]
experiments:
  a:
    data:
      - {file: ~/train.csv, validation_file: ~/valid.csv, test_file: ~/test.csv,
         names: ~/names.csv, features: ~/features.csv, truth: ~/kernel.csv}
      - {distribution: [~/mine.py, ~/kernel.csv], n_items: 3, n_subsets: 5}
    init: ~/kernel.csv
    solvers: [~/solver.py]
""")
    assert made.results == home / "out"
    assert [make_dataset(spec).train.n_items for spec in made.datasets.values()] == [3, 3, 3]
    assert {fit.method.reference for fit in made.fits.values()} == {str(home / "solver.py")}


def test_a_missing_interpreter_is_reported_when_the_run_is_planned(plan):
    Path("mine.m").write_text("function L = mine(subsets, L0, options, callback)\nL = L0;\nend\n")
    with pytest.raises(InputError, match=r"line 8 .*needs the interpreter no-such-octave"):
        plan(CONFIG.replace("em: {tol: 1e-3}", "mine.m: {runner: no-such-octave, step: 2}"))


def test_reserved_keys_set_a_solvers_own_fields(plan):
    Path("mine.py").write_text("""import dataclasses
@dataclasses.dataclass
class Options:
    runner: int = 0
    select: str = ""
    threads: int = 1
def solve(problem, initial, options, callback): pass
""")
    own = "mine.py: {runner: [3, 4], select: best, threads: 7}"
    row = plan(CONFIG.replace("em: {tol: 1e-3}", own)).rows[3]
    assert (
        json.loads(row["params"]).items() >= {"runner": 4, "select": "best", "threads": 7}.items()
    )
    assert (row["threads"], row["search"]) == (1, "")


def test_a_search_is_apart_from_the_same_solver_with_fixed_options(plan):
    solvers = "[{}, {step: 1, select: validation}, {step: 5, select: validation}]"
    made = plan(CONFIG.replace("{step: [1, 5]}", solvers))
    assert [(row["label"], row["search"]) for row in made.rows[:3]] == [
        ("picard", ""),
        ("picard (tuned)", "picard (tuned)"),
        ("picard (tuned, step=5)", "picard (tuned)"),
    ]
    assert made.rows[0]["fit_file"] == made.rows[1]["fit_file"]


def test_clusters_of_one_item_get_a_warning(plan):
    def warnings(n_items):
        return plan(CONFIG.replace(DATA, f"distribution: clustered, n_items: {n_items}")).warnings

    assert len(warnings(8)) == 1 and "clustered-N8" in warnings(8)[0] and not warnings(16)


def test_a_search_is_refused_only_if_no_candidate_can_take_the_data(plan):
    config = "experiments: {a: {data: {suite: nltcs}, solvers: {low_rank: {%s}}}}"
    made = plan(config % "rank: [10, 30], select: validation")
    assert len(made.rows) == 2 and "(tuned, rank=10) will fail" in made.notes[0]
    for options in ("rank: [10, 12], select: validation", "rank: [10, 30]"):
        with pytest.raises(InputError, match="nltcs: rank 10 is below"):
            plan(config % options)
