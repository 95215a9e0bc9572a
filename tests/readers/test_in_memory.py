"""Baskets that a Python program holds, and matching them to a model by label."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from saved_forms import labelled, save
from scipy import sparse

from pipeline_pkg import InputError, Subsets, fit, load_model, log_likelihood, read_subsets

SHOP = [["bread", "milk"], ["eggs"], ["bread", "eggs", "milk"]]
LONG = pd.DataFrame({"order_id": [9, 2, 5], "product": SHOP, "price": 2.5}).explode("product")
TABLE = pd.crosstab(LONG.index.to_numpy(), LONG["product"].to_numpy())
FLAGS = np.array([[1, 0, 1, 0], [0, 0, 0, 0], [0, 1, 1, 0]])
HELD = {
    "lists": [["milk", "bread", "milk"], [" eggs", None], ("milk", "eggs", "bread", np.nan)],
    "sets": list(map(set, SHOP)),
    "by order": dict(enumerate(SHOP)),
    "quantities": [{"milk": 2, "bread": 1}, {"eggs": 6, "milk": 0}, dict.fromkeys(SHOP[2], 1)],
    "lists, padded": [["bread", "milk", "nan"], ["eggs", "nan", "nan"], SHOP[2]],
    "series": pd.Series(SHOP),
    "series, exploded": pd.Series(SHOP).explode(),
    "long": LONG,
    "long, categories": LONG.astype("category"),
    "long, indexed": LONG.set_index("order_id"),
    "a column of lists": pd.DataFrame({"when": "May", "bought": SHOP}),
    "a column of texts": pd.DataFrame({"id": [1, 2, 3], "items": list(map(", ".join, SHOP))}),
    "padded": pd.DataFrame([["bread", "milk", None], ["eggs", None, None], SHOP[2]]),
    "0/1": TABLE,
    "true and false": TABLE.astype("boolean"),
    "gaps and amounts": (TABLE * 3).replace(0, np.nan),
    "sparse columns": TABLE.astype(pd.SparseDtype(int, 0)),
    "margins": pd.crosstab(LONG.index.to_numpy(), LONG["product"].to_numpy(), margins=True),
    "totals as a column and a row": pd.crosstab(
        LONG.index.to_numpy(), LONG["product"].to_numpy(), margins=True, margins_name="Total"
    ).reset_index(),
    "long, beside lists": LONG.assign(extras=[["a", "b"]] * len(LONG)),
    "subsets": Subsets.from_lists([[0, 2], [1], [0, 1, 2]], labels=SHOP[2]),
}


@pytest.mark.parametrize("form", HELD)
def test_each_form_gives_the_same_subsets(form):
    data = Subsets.from_baskets(HELD[form])
    assert (data.labels, labelled(data)) == (SHOP[2], SHOP)


@pytest.mark.parametrize(
    "make", [np.array, np.bool_, np.ndarray.tolist, sparse.csr_matrix, sparse.coo_array]
)
def test_column_j_of_a_matrix_is_item_j(make):
    data = Subsets.from_baskets(make(FLAGS))
    assert (data.n_items, data.to_lists(), data.has_labels) == (4, [[0, 2], [], [1, 2]], False)
    named = Subsets.from_baskets(make(FLAGS), labels=list("dcba"))
    assert labelled(named) == [["d", "b"], [], ["c", "b"]]


def test_items_in_rows_are_named_by_the_index():
    by_item = TABLE.T.rename_axis("species")
    with pytest.raises(InputError, match="transpose=True"):
        Subsets.from_baskets(by_item)
    assert labelled(Subsets.from_baskets(by_item, transpose=True)) == SHOP
    assert Subsets.from_baskets(FLAGS.T, transpose=True).to_lists() == [[0, 2], [], [1, 2]]


def test_a_column_of_lineages_does_not_displace_the_index():
    by_item = TABLE.T.rename_axis("OTU").assign(taxonomy=["Plantae; Poa", "Aves", "Bovidae; Bos"])
    assert labelled(Subsets.from_baskets(by_item, transpose=True)) == SHOP


def test_a_repeated_first_item_is_no_order_if_all_items_look_alike():
    subsets = [["P5", "P8", "P9"], ["P1", "P6", "P9"], ["P5", "P7", "P8"]]
    assert labelled(Subsets.from_baskets(pd.DataFrame(subsets))) == subsets


def test_a_stored_zero_is_absent_and_the_matrix_is_left_alone():
    matrix = sparse.coo_array(([0, 1, 1, -1], ([0, 0, 0, 1], [0, 1, 1, 2])), shape=(2, 3))
    assert Subsets.from_baskets(matrix).to_lists() == [[1], []]
    assert matrix.nnz == 4


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [sparse.csr_array, pd.DataFrame.sparse.from_spmatrix])
def test_sparse_input_is_never_made_dense(wrap):
    rows = np.arange(200_000)
    baskets = wrap(sparse.csc_matrix((np.ones(len(rows), bool), (rows, rows % 500))))
    tracemalloc.start()
    data = Subsets.from_baskets(baskets)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(data.items, rows % 500) and peak < len(rows) * 500 / 4


def test_an_order_of_two_columns_is_asked_for():
    visits = pd.DataFrame({"member": [1, 1, 2, 1], "date": [5, 6, 5, 5], "item": list("acab")})
    with pytest.raises(InputError, match=r"order_column=\['member', 'date'\]"):
        Subsets.from_baskets(visits)
    data = Subsets.from_baskets(visits, order_column=["member", "date"])
    assert labelled(data) == [["a", "b"], ["c"], ["a"]]


@pytest.mark.parametrize(
    ("baskets", "options", "message"),
    [
        ("shop.csv", {}, "read_subsets"),
        (["milk", "tea"], {}, "basket 1 is 'milk'"),
        ([[["milk"]]], {}, "a name or a number"),
        (LONG.groupby("order_id"), {}, "a name or a number"),
        ([], {}, "no items"),
        (np.array([[1, 2], [3, 4]]), {}, "layout='rows'"),
        (FLAGS[0], {}, r"shape \(4,\)"),
        (FLAGS, {"labels": list("abc")}, "4 unnamed columns for 3 labels"),
        (SHOP, {"labels": ["milk", "eggs"]}, "1 unknown item: 'bread'.*drop_unknown"),
        (SHOP, {"labels": ["milk", "milk"]}, "more than once"),
        (SHOP, {"drop_unknown": True}, "needs labels"),
        (sparse.coo_array((1, 2_000_000)), {}, "limit of 1,000,000"),
    ],
)
def test_what_cannot_be_taken_is_named(baskets, options, message):
    with pytest.raises(InputError, match=message):
        Subsets.from_baskets(baskets, **options)


def test_labels_number_a_file_as_the_model_is(tmp_path):
    path = save(tmp_path, "b,c\nz,c\nz\n")
    with pytest.raises(InputError, match=r"baskets.csv.*'z'.*drop_unknown=True"):
        read_subsets(path, labels=["c", "a", "b"])
    data = read_subsets(path, labels=["c", "a", "b"], drop_unknown=True)
    assert (data.labels, data.to_lists()) == (["c", "a", "b"], [[0, 2], [0], []])


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["picard", "low_rank", "ndpp", "mixture"])
def test_every_family_is_matched_by_label(tmp_path, solver):
    result = fit([["a", "b"], ["a"], ["a", "c"], ["b"], []] * 8, solver, max_iter=3)
    result.save(tmp_path / "model.h5")
    models = [result.learned, load_model(tmp_path / "model.h5").learned]
    expected = log_likelihood(result.learned, Subsets.from_lists([[1, 2], [2]], 3))
    for model in models + ([result.kernel] if solver in ("picard", "low_rank") else []):
        for data in (
            read_subsets(save(tmp_path, "b,c\nc\n")),
            Subsets.from_lists([[0, 2], [0]], labels=["c", "unused", "b"]),
            [["b", "c"], ["c"]],
            np.array([[0, 1, 1], [0, 0, 1]]),
        ):
            assert log_likelihood(model, data) == pytest.approx(expected, rel=1e-9)
        with pytest.raises(InputError, match="'z'"):
            log_likelihood(model, read_subsets(save(tmp_path, "b,c\nz\n")))


def test_a_matrix_is_fitted_and_scored_by_position():
    result = fit(sparse.csr_array(FLAGS), "picard", max_iter=3)
    assert log_likelihood(result.learned, FLAGS) == pytest.approx(
        result.trace["log_likelihood"][-1]
    )


def test_orders_may_share_their_numbers_with_items(tmp_path):
    frame = pd.DataFrame({"a": [1, 1, 2, 2], "b": ["5", "1", "2", "7"]})
    saved = read_subsets(save(tmp_path, frame.to_csv(index=False)))
    assert labelled(Subsets.from_baskets(frame)) == labelled(saved) == [["1", "5"], ["2", "7"]]
    frame = pd.DataFrame({"a": [1, 1, 2, 2, 3, 3, 4, 4], "b": list("27787989")})
    assert Subsets.from_baskets(frame).sizes.tolist() == [2, 2, 2, 2]
