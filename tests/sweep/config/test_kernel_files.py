"""A true kernel, or a start, from a file."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from pipeline_pkg import InputError, Subsets, fit
from pipeline_pkg.readers.kernels import read_kernel
from pipeline_pkg.storage.datasets import write_dataset
from pipeline_pkg.sweep.config.datasets import make_dataset
from pipeline_pkg.sweep.config.specs import as_plain, fit_from
from pipeline_pkg.sweep.config.starts import make_start

L = np.array([[2.0, -0.5, 0.25], [-0.5, 1.0, 0.0], [0.25, 0.0, 3.0]])
LABELS = ["tea", "milk", "rye"]
FRAME = pd.DataFrame(L, LABELS, LABELS)
BASKETS = [["tea", "milk"], ["rye"], ["milk", "rye", "tea"], ["milk"]]
SORTED = FRAME.loc[sorted(LABELS), sorted(LABELS)].to_numpy()


def saved_model(path):
    data = Subsets.from_baskets(BASKETS, labels=LABELS)
    fit(data, "picard", init=L, max_iter=0).save(path)


def text(content):
    return lambda path: Path(path).write_text(content)


@pytest.fixture
def planned(plan):
    Path("data.csv").write_text("".join(",".join(basket) + "\n" for basket in BASKETS))
    return lambda keys: plan(f"experiments: {{a: {{{keys}, solvers: [em]}}}}")


def first_fit(made):
    """Return the first fit as its job gets it, and its dataset."""
    spec = fit_from(json.loads(json.dumps(next(iter(made.fits.values())), default=as_plain)))
    return spec, make_dataset(spec.dataset)


def shared_start(spec, dataset, rank):
    return make_start(spec.init, spec.start_file, dataset, rank)


@pytest.mark.parametrize(
    ("name", "save", "labels"),
    [
        ("k.npy", lambda path: np.save(path, L), None),
        ("k.npy", lambda path: np.save(path, L.astype(">f4")), None),
        ("k.npz", lambda path: np.savez(path, L=L, other=2 * L), None),
        ("k.mat", lambda path: savemat(path, {"kernel": L, "N": 3}), None),
        ("k.h5", saved_model, LABELS),
        ("k.txt", lambda path: np.savetxt(path, L, header="my kernel, v2"), None),
        ("k.csv", lambda path: np.savetxt(path, L, delimiter=","), None),
        ("k.csv", FRAME.to_csv, LABELS),
        ("k.csv.gz", lambda path: FRAME.to_csv(path, index_label="item"), LABELS),
        ("k.csv", lambda path: FRAME.to_csv(path, index_label=False), LABELS),
        ("k.csv", lambda path: FRAME.to_csv(path, index=False), LABELS),
        ("k.tsv", lambda path: FRAME.to_csv(path, header=False, sep="\t"), LABELS),
        ("k.csv", lambda path: FRAME.to_csv(path, sep=";", decimal=",", encoding="utf-16"), LABELS),
        ("k.csv", lambda path: pd.DataFrame(L).to_csv(path, index=False), ["0", "1", "2"]),
        ("k.csv", text("Title\n2,,-.5,.25\n,,,\n-.5,,1,0\n.25,,0,3,\n"), None),
        ("k.xlsx", lambda path: FRAME.to_excel(path, startrow=2, startcol=1), LABELS),
    ],
)
def test_a_kernel_reads_alike_however_it_was_saved(tmp_path, name, save, labels):
    save(tmp_path / name)
    kernel = read_kernel(tmp_path / name)
    assert kernel.matrix == pytest.approx(L, abs=1e-12) and kernel.labels == labels


def test_subsets_are_drawn_from_the_kernel_in_a_file(planned):
    FRAME.to_csv("truth.csv")
    made = planned("data: {distribution: truth.csv, n_subsets: 4000}")
    spec, data = first_fit(made)
    assert np.array_equal(data.truth.matrix, L) and data.test.labels == LABELS
    marginals = np.diag(L @ np.linalg.inv(np.eye(3) + L))
    assert data.train.counts() / 4000 == pytest.approx(marginals, abs=0.03)
    assert (spec.init, made.rows[0]["dataset"]) == ("wishart", "truth.csv-N3-n4000")
    write_dataset(Path("earlier.h5"), data)
    assert np.array_equal(first_fit(planned("data: {distribution: earlier.h5}"))[1].truth.matrix, L)


def test_a_tall_array_is_a_factor_that_serves_a_large_catalogue(plan):
    factor = np.random.default_rng(0).normal(0, 0.01, (6000, 2))
    np.save("factor.npy", factor)
    data = "{distribution: factor.npy, n_subsets: 9}"
    made = plan(f"experiments: {{a: {{data: {data}, init: factor.npy, solvers: [low_rank]}}}}")
    spec, dataset = first_fit(made)
    assert np.array_equal(dataset.truth.factor, factor)
    assert np.array_equal(shared_start(spec, dataset, 1).factor, factor)


@pytest.mark.parametrize(
    ("name", "save", "expected"),
    [
        ("k.csv", FRAME.to_csv, SORTED),
        ("k.h5", saved_model, SORTED),
        ("k.npy", lambda path: np.save(path, L), L),
        ("k.csv", pd.DataFrame(L).to_csv, L),
    ],
)
def test_a_start_is_matched_by_label_or_else_in_order(planned, name, save, expected):
    save(name)
    made = planned(f"data: {{file: data.csv}}, init: ./{name}")
    assert made.rows[0]["init"] == name
    assert shared_start(*first_fit(made), 1).matrix == pytest.approx(expected)
    result = fit(BASKETS, "picard", init=name, max_iter=0)
    assert result.kernel == pytest.approx(expected) and result.info["init"] == name


def test_an_earlier_fit_with_more_items_can_be_the_start():
    earlier = fit(Subsets.from_baskets(BASKETS, labels=LABELS), "picard", init=L, max_iter=0)
    result = fit([["tea"], ["rye", "tea"]], "picard", init=earlier.learned, max_iter=0)
    assert result.kernel == pytest.approx(np.array([[3, 0.25], [0.25, 2]]))


@pytest.mark.parametrize("keys", ["data: {distribution: %s}", "data: {file: data.csv}, init: %s"])
def test_the_key_follows_the_content_and_a_late_edit_is_noticed(planned, keys):
    Path("moved").mkdir()
    for name in ("k.npy", "moved/k.npy"):
        np.save(name, L)
    before = planned(keys % "k.npy")
    assert planned(keys % "moved/k.npy").fits.keys() == before.fits.keys()
    np.save("k.npy", 2 * L)
    assert planned(keys % "k.npy").fits.keys() != before.fits.keys()
    with pytest.raises(InputError, match=r"k\.npy changed after the run was planned"):
        shared_start(*first_fit(before), 1)


@pytest.mark.parametrize(
    ("name", "save", "message"),
    [
        ("k.npy", lambda path: None, "No such file"),
        ("k.npy", text("1,2"), "is damaged"),
        ("k.npy", lambda path: np.save(path, np.array([{}])), "save numbers with numpy.save"),
        ("k.npy", lambda path: np.save(path, np.ones(3)), "must be a square matrix"),
        ("k.npy", lambda path: np.save(path, L[:2]), "must be square.*more rows than columns"),
        ("k.npy", lambda path: np.save(path, -L), "not positive semidefinite"),
        ("k.npy", lambda path: np.save(path, np.eye(4)), "has 4 items and the data has 3"),
        ("k.npy", lambda path: np.save(path, L[:, :2]), "has rank 2, so a subset of 3"),
        ("k.npz", lambda path: np.savez(path, A=L, B=L), "holds 'A', 'B'; call the kernel L"),
        ("k.h5", text("1,2"), "HDF5"),
        ("k.csv", text("\n"), "is empty"),
        ("k.csv", text("1,0,0\n0,1\n0,0,1"), "line 2 has 2 cells"),
        ("k.csv", text("1,0,0\n0,1,x\n0,0,1"), "line 2: 'x' is not a number"),
        ("k.csv", text("1,0,0\n0,1,nan\n0,0,1"), "must be finite"),
        ("k.csv", text("1,0,0\n0,1,1\n0,0,1"), "not symmetric"),
        ("k.csv", text("1,0\n0,1\n1,1\n1,2\n"), "save a factor as .npy"),
        ("k.csv", text("a,a\n1,0\n0,1"), "repeats 'a'"),
        ("k.csv", FRAME[sorted(LABELS)].to_csv, "same order as the rows"),
        ("k.csv", FRAME.rename({"rye": "oat"}).to_csv, "lacks the data's items 'rye'"),
    ],
)
def test_a_file_that_cannot_be_the_start_is_refused_before_any_job(planned, name, save, message):
    save(name)
    with pytest.raises(InputError, match=f"experiments.a.init.*{name}.*{message}"):
        planned(f"data: {{file: data.csv}}, init: {name}")


def test_a_mixture_can_be_the_truth_but_not_a_start(planned):
    result = fit(BASKETS, "mixture", max_iter=2)
    result.save("mixture.h5")
    _, data = first_fit(planned("data: {distribution: mixture.h5, n_subsets: 9}"))
    assert data.truth.item_marginals() == pytest.approx(result.learned.item_marginals())
    with pytest.raises(InputError, match=r"mixture\.h5 holds no symmetric kernel"):
        planned("data: {file: data.csv}, init: mixture.h5")


def test_two_files_of_one_name_and_a_wrong_size_are_refused(planned):
    Path("other").mkdir()
    np.save("k.npy", L)
    np.save("other/k.npy", 2 * L)
    with pytest.raises(InputError, match=r"two different starts are both called 'k\.npy'"):
        planned("data: {file: data.csv}, init: [k.npy, other/k.npy]")
    with pytest.raises(InputError, match="has 3 items; drop n_items"):
        planned("data: {distribution: k.npy, n_items: 4}")


@pytest.mark.parametrize(
    ("save", "subsets", "labels"),
    [
        (FRAME.to_csv, "rye,tea\nmilk,tea\nrye\n", LABELS),
        (FRAME.to_csv, "rye,tea\ntea\nrye\n", LABELS),  # One item never occurs.
        (lambda path: np.savetxt(path, L), "0 2\n2\n0\n", ["0", "1", "2"]),
        (lambda path: np.savetxt(path, L), "1 3\n3\n1\n", ["1", "2", "3"]),
    ],
)
def test_a_truth_beside_a_file_numbers_the_items(planned, save, subsets, labels):
    save("truth.csv")
    Path("drawn.txt").write_text(subsets)
    Path("held.txt").write_text(subsets.splitlines()[0] + "\n" + subsets.splitlines()[2])
    keys = "data: {file: drawn.txt, test_file: held.txt, truth: truth.csv}, init: truth"
    made = planned(keys)
    spec, data = first_fit(made)
    assert data.train.labels == labels and data.train.to_lists()[0] == [0, 2]
    assert made.rows[0]["n_items"] == 3 and made.rows[0]["oracle"]
    assert np.array_equal(shared_start(spec, data, 1).matrix, L)
    first, second = (np.linalg.det(L[np.ix_(each, each)]) for each in data.test.to_lists())
    expected = np.log(first * second) / 2 - np.log(np.linalg.det(np.eye(3) + L))
    assert data.scores["true_test_ll"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("data: {file: data.csv}, init: truth", "has no true kernel to start from"),
        ("data: {distribution: attracting, n_items: 9}, init: truth", "not a symmetric kernel"),
        ("data: {file: data.csv, truth: other.csv}", "lacks the data's items 'rye'"),
        ("data: {file: data.csv, truth: four.npy}", "has 4 items and the data has 3"),
        ("data: {file: data.csv, truth: four.npy, min_count: 2}", "drop min_count"),
    ],
)
def test_a_truth_that_does_not_suit_is_refused(planned, keys, message):
    FRAME.rename(index={"rye": "oat"}, columns={"rye": "oat"}).to_csv("other.csv")
    np.save("four.npy", np.eye(4))
    with pytest.raises(InputError, match=message):
        planned(keys)


def test_the_oracle_starts_from_the_kernel_that_was_drawn(planned):
    made = planned("data: {distribution: basic, n_items: 4, n_subsets: 9}, init: [truth, basic]")
    spec, data = first_fit(made)
    assert np.array_equal(shared_start(spec, data, 1).matrix, data.truth.matrix)
    assert [row["oracle"] for row in made.rows] == [True, False]
