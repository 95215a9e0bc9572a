import json

import pytest
from sweeps import ROOT

from pipeline_pkg import InputError
from pipeline_pkg.sweep.config import specs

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
        ("results: out", "cluster: {knid: local}", "unknown option 'knid'; choose from: kind"),
        (CONFIG, "", "must be a mapping"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cure(plan, old, new, message):
    with pytest.raises(InputError, match=f"mine.yaml.*{message}"):
        plan(CONFIG.replace(old, new))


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
    (tmp_path / "shop.csv").write_text("".join(f"a{n},b{n},c\nc\n" for n in range(5000)))
    with pytest.raises(InputError, match=r"10,001 items .* 0.8 GB .*auto or mixture.*min_count"):
        plan(CONFIG.replace(DATA, "file: shop.csv"))
    assert plan(CONFIG.replace(DATA, "file: shop.csv, min_count: 2")).rows[0]["n_items"] == 1


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_plan(plan, path):
    assert plan(path.read_text()).fits
