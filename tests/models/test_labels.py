"""Labels stay with models, arrays and samples, and one rule says how an item is named."""

import copy
import pickle

import numpy as np
import pytest
from oracles import wishart

import pipeline_pkg as dppbench
from pipeline_pkg import InputError, Kernel, Subsets, log_likelihood, marginals, rerank, sample

WORDS = ["tea", "jam", "rye", "egg"]


def fitted(labels):
    return dppbench.fit(sample(Kernel(wishart(4, 0)).with_labels(labels), 200, seed=0), "em")


@pytest.fixture(scope="module")
def shop():
    return fitted(WORDS)


def test_samples_keep_the_labels(shop):
    assert shop.labels == sample(shop.kernel, 3).labels == sample(shop, 3).labels == WORDS
    assert not sample(np.eye(2), 3).has_labels


@pytest.mark.parametrize(
    "duplicate",
    [
        lambda x: x,
        lambda x: x.copy(),
        copy.copy,
        copy.deepcopy,
        lambda x: pickle.loads(pickle.dumps(x)),
    ],
)
def test_a_kernel_and_its_copies_are_matched_by_label(shop, duplicate):
    reordered = Subsets.from_lists([[0, 1]], labels=WORDS[::-1])
    kernel = duplicate(shop.kernel)
    assert isinstance(kernel, np.ndarray)
    assert log_likelihood(kernel, reordered) == log_likelihood(shop, Subsets.from_lists([[3, 2]]))


@pytest.mark.parametrize(
    "compute", [lambda x: x[::-1, ::-1], lambda x: 2 * x, lambda x: x @ x, np.linalg.inv, np.flip]
)
def test_what_is_computed_from_a_kernel_has_no_labels(shop, compute):
    computed = compute(shop.kernel)
    assert type(computed) is np.ndarray and Kernel.from_matrix(computed).labels is None


def test_a_kernel_behaves_as_a_plain_array(shop):
    kernel, plain = shop.kernel.copy(), np.array(shop.kernel)
    assert repr(kernel) == repr(plain) and type(kernel.sum()) is type(kernel[0, 0]) is np.float64
    kernel *= 2
    assert np.array_equal(kernel, 2 * plain) and np.array_equal(shop.kernel, plain)


@pytest.mark.parametrize(
    "use",
    [
        lambda model, data: log_likelihood(model, data),
        lambda model, data: list(dppbench.log_probabilities(model, data)),
        lambda model, data: dppbench.subset_statistics(model, data)[0],
        lambda model, data: list(sample(model, 5, seed=0, given=["jam"])),
        lambda model, data: marginals(model, ["jam"]).to_dict(),
        lambda model, data: dppbench.marginal_kernel(model).tolist(),
        lambda model, data: rerank(model, 2, {"tea": 1, "egg": 2}),
        lambda model, data: dppbench.recovery_errors(model, model),
        lambda model, data: dppbench.Problem(data).log_likelihood(model),
        lambda model, data: dppbench.fit(data, "picard", init=model, max_iter=1).kernel.tolist(),
    ],
)
def test_a_fit_serves_wherever_its_model_does(shop, use, tmp_path):
    shop.save(tmp_path / "shop.h5")
    loaded, data = dppbench.load_model(tmp_path / "shop.h5"), sample(shop, 20, seed=1)
    assert use(loaded, data) == use(shop, data) == use(shop.learned, data)


@pytest.mark.parametrize(
    ("labels", "integer", "label"),
    [
        (WORDS, 1, "jam"),
        (None, 1, "1"),
        (["70", "50", "90", "60"], 90, "90"),
        (["7", "5", "-1", "6"], -1, "-1"),
    ],
)
def test_every_function_reads_an_integer_alike(labels, integer, label):
    model = fitted(labels)
    assert model.recommend([integer]) == model.recommend([label])
    assert marginals(model, np.array(integer)).equals(marginals(model, [label]))
    assert rerank(model, 1, {integer: 1}) == rerank(model, 1, {label: 1})
    assert all(model.labels.index(label) in y for y in sample(model, 20, 0, given=[integer]))


def test_where_labels_are_integers_an_unknown_one_is_not_taken_for_an_item_number():
    with pytest.raises(InputError, match="no item '1'"):
        fitted(["70", "50", "90", "60"]).recommend([1])


def test_the_released_readings_of_an_ambiguous_integer_stay_and_sample_warns(caplog):
    model = fitted(["1", "2", "3", "4"])
    assert model.recommend([1]) == model.recommend(["1"])
    assert all(0 in subset for subset in sample(model.learned, 20, 0, given=["1"]))
    assert not caplog.records
    assert all(1 in subset for subset in sample(model.learned, 20, 0, given=[1]))
    assert "the item labelled '2'" in caplog.text
