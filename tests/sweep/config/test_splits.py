"""Test and validation parts, and training sizes against one test part."""

from collections import Counter
from pathlib import Path

import pytest

from pipeline_pkg import InputError
from pipeline_pkg.sweep.config.datasets import make_dataset

TRAIN = "milk,tea\nmilk,rye\ntea\nmilk,tea,zest\nrye,tea\n"
TEST = "tea,rye\napple,milk\nzest,tea\n"
PAIR = "file: train.csv, test_file: test.csv"


@pytest.fixture
def planned(plan):
    Path("train.csv").write_text(TRAIN)
    Path("test.csv").write_text(TEST)
    Path("many.csv").write_text(
        "".join(f"a{k % 7},b{k // 7}" + ",c,d" * (k % 2) + "\n" for k in range(49))
    )
    return lambda data, seeds=1: plan(
        f"experiments: {{a: {{data: {{{data}}}, seeds: {seeds}, solvers: [em]}}}}"
    )


def datasets(made):
    for spec in made.datasets.values():
        data, source = make_dataset(spec), spec.source
        assert source.n_validation == (0 if data.validation is None else len(data.validation))
        sizes = data.train.n_items, len(data.train), len(data.test)
        assert sizes == (source.n_items, source.n_subsets, source.n_test)
        yield data


def spelt(data):
    return [" ".join(sorted(data.labels[item] for item in each)) for each in data.to_lists()]


@pytest.mark.parametrize(
    ("options", "items", "test", "note"),
    [
        ("", "milk rye tea zest apple", ["rye tea", "apple milk", "tea zest"], "join the catal"),
        ("unseen: drop_items", "milk rye tea zest", ["rye tea", "milk", "tea zest"], "taken out"),
        ("unseen: drop_subsets", "milk rye tea zest", ["rye tea", "tea zest"], "are left out"),
        ("min_count: 2", "milk rye tea", ["rye tea", "milk", "tea"], "taken out"),
        ("min_count: 2, unseen: drop_subsets", "milk rye tea", ["rye tea", "tea"], "are left out"),
    ],
)
def test_an_item_of_the_test_file_alone_follows_the_rule_and_is_named(
    planned, options, items, test, note
):
    made = planned(f"{PAIR}, {options}")
    (data,) = datasets(made)
    assert data.train.labels == items.split() and spelt(data.test) == test
    assert spelt(data.train)[:3] == ["milk tea", "milk rye", "tea"] and len(data.train) == 5
    (said,) = (each for each in made.notes if "never seen" in each)
    assert said.startswith("test.csv: 1 item in 1 subset") and "'apple'" in said and note in said


def test_the_files_are_matched_by_label_whatever_their_form(planned):
    Path("wide.csv").write_text("zest,tea,milk,rye,salt\n0,1,0,1,0\n1,0,1,0,0\n1,1,0,0,0\n")
    Path("names.csv").write_text("milk,Whole milk\napple,Apple\n")
    (data,) = datasets(planned("file: train.csv, test_file: wide.csv"))
    assert spelt(data.test) == ["rye tea", "milk zest", "tea zest"] and data.test.n_items == 4
    (data,) = datasets(planned(f"{PAIR}, names: names.csv"))
    assert data.test.names == ["Whole milk", "rye", "tea", "zest", "Apple"]


def test_editing_the_test_file_or_the_rule_changes_the_key(planned):
    def key(options=""):
        (stem,) = planned(f"{PAIR}, {options}").datasets
        return stem.rpartition("-")[2]

    before = key(), key("unseen: keep"), key("unseen: drop_items")
    Path("test.csv").write_text(TEST + "rye\n")
    assert before[0] == before[1] and len({*before, key()}) == 3


@pytest.mark.parametrize("split", ["train_fraction: 0.8", "test_file: few.csv"])
def test_a_learning_curve_has_nested_training_parts_and_one_test_part(planned, split):
    Path("few.csv").write_text("a0,b1,c\na2\n")
    made = planned(f"file: many.csv, {split}, n_subsets: [5, 20, all]", seeds=2)
    small, other_seed, middle, _, whole, _ = datasets(made)
    assert spelt(small.test) == spelt(middle.test) == spelt(whole.test)
    assert Counter(spelt(small.train)) < Counter(spelt(middle.train)) < Counter(spelt(whole.train))
    assert spelt(small.train) != spelt(other_seed.train)
    assert set(planned(f"file: many.csv, {split}", seeds=2).fits) < set(made.fits)


def test_a_validation_file_shares_the_catalogue_and_is_not_trained_on(planned):
    Path("valid.csv").write_text("rye,zest\nsalt,tea\n")
    (data,) = datasets(planned(f"{PAIR}, validation_file: valid.csv"))
    assert spelt(data.validation) == ["rye zest", "salt tea"] and len(data.train) == 5
    assert data.train.labels == data.validation.labels == data.test.labels

    (data,) = datasets(planned("file: train.csv, validation_file: valid.csv, unseen: drop_items"))
    assert spelt(data.validation) == ["rye zest", "tea"]
    assert len(data.train) + len(data.test) == 5


@pytest.mark.parametrize(
    "data", ["file: many.csv", "distribution: wishart, n_items: 6, n_subsets: 35"]
)
def test_a_search_holds_out_training_subsets_from_every_solver(plan, planned, data):
    (whole,) = datasets(planned(data))
    solvers = "{em: {}, picard: {step: [1, 2], select: validation}}"
    made = plan(f"experiments: {{a: {{data: {{{data}}}, solvers: {solvers}}}}}")
    (held,) = datasets(made)
    assert spelt(held.test) == spelt(whole.test) and len(held.validation) == 7
    assert Counter(spelt(held.train) + spelt(held.validation)) == Counter(spelt(whole.train))
    assert "20% of the training subsets are held out" in made.notes[-1]


def test_an_inner_list_of_order_columns_is_one_choice(planned):
    rows = [f"c{k % 2},d{k % 3},item{k % 5}" for k in range(12)]
    Path("long.csv").write_text("\n".join(["who,day,item", *rows]))
    made = planned("file: long.csv, item_column: item, order_column: [who, day, [who, day]]")
    assert [len(data.train) + len(data.test) for data in datasets(made)] == [2, 3, 6]


def test_a_registry_has_a_learning_curve_too(planned):
    sources = [
        spec.source for spec in planned("registry: toys, n_subsets: [9, all]").datasets.values()
    ]
    assert [source.name for source in sources] == ["toys (n_subsets=9)", "toys"]
    assert sources[0].n_subsets == 9 and sources[0].n_test == sources[1].n_test


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (f"{PAIR}, train_fraction: 0.5", "test_file fixes the split"),
        (f"{PAIR}, unseen: drop", "'drop'; choose from: keep, drop_items, drop_subsets"),
        (f"{PAIR}, n_subsets: [2, 6]", "has 5 training subsets.*`all` in place of 6"),
        (f"{PAIR}, n_subsets: half", "must be a whole number of at least 1, `all`"),
        (f"{PAIR}, min_count: 9", "train.csv: no item is in 9 subsets"),
        ("file: train.csv, unseen: keep", "unseen is the rule for a test_file"),
        ("file: train.csv, test_file: absent.csv", "absent.csv: No such file"),
        ("file: train.csv, test_file: train.csv", "hold the same"),
        ("file: train.csv, test_file: many.csv", "many.csv shares no item with train.csv"),
        ("file: train.csv, test_file: new.csv, unseen: drop_subsets", "every subset holds"),
        ("file: [train.csv, many.csv], test_file: [test.csv, new.csv]", "to pair them"),
        (f"{PAIR}, validation_file: test.csv", "test_file and validation_file hold the same"),
        ("file: train.csv, validation_file: train.csv", "file and validation_file hold the same"),
        ("suite: nltcs, train_fraction: 0.5", "unknown key 'train_fraction'"),
        ("suite: nltc", "unknown suite 'nltc'; choose from: twenty, registries, nltcs"),
        ("registry: toys, test_file: test.csv", "unknown key 'test_file'"),
        ("distribution: basic, n_items: 3, n_subsets: all", "give a number"),
    ],
)
def test_a_mistake_is_refused_when_the_run_is_planned(planned, data, message):
    Path("new.csv").write_text("tea,salt\nmilk,salt\n")
    with pytest.raises(InputError, match=f"line 1 .experiments.a.data.*{message}"):
        planned(data)
