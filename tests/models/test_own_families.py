"""A family of the user's own: its defaults, the checks on it, and its storage."""

from dataclasses import dataclass

import h5py
import numpy as np
import pytest
from model_cases import Coins

from pipeline_pkg import (
    InputError,
    Model,
    Subsets,
    load_model,
    log_likelihood,
    marginal_kernel,
    marginals,
    recovery_errors,
    sample,
)
from pipeline_pkg.models.families import check_normalisation, checked_model
from pipeline_pkg.storage.fits import StoredFit, write_fit

COINS = Coins(np.array([0.2, 0.5, 0.7]))
DATA = Subsets.from_lists([[0], [1, 2]], labels=["a", "b", "c"])


@dataclass(frozen=True)
class Kernel(Model):
    """Every pair is equally likely. Its name and its fields are ones that the package uses too."""

    matrix: np.ndarray
    n_items: int
    note: str = ""
    helper: object = None

    def log_probabilities(self, subsets):
        return np.where(subsets.sizes == 2, -np.log(self.n_items * (self.n_items - 1) / 2), -np.inf)


class Returning(Model):
    """A family that is no dataclass."""

    n_items = 3

    def __init__(self, values):
        self.values = values

    def log_probabilities(self, subsets):
        subsets.labels[0] = "changed"
        return self.values


def saved(model, folder):
    write_fit(folder / "model.h5", StoredFit(model, DATA.labels, None, {}, {"test_ll": -1.5}))
    return folder / "model.h5"


def test_what_a_family_cannot_do_is_a_clear_error():
    with pytest.raises(InputError, match=r"\(Coins\) cannot be sampled.*draw\(count, rng\)"):
        sample(COINS, 1)
    with pytest.raises(InputError, match=r"cannot give marginals.*inclusion_probabilities"):
        marginals(COINS)


def test_items_are_ranked_for_a_basket_that_is_itself_impossible():
    assert Kernel(np.eye(3), 3).next_item_odds(np.array([[1]])).tolist() == [[1, 0, 1]]


def test_normalisation_is_checked_up_to_16_items():
    assert check_normalisation(Coins(np.full(16, 0.3)))
    assert not check_normalisation(Coins(np.full(17, 0.3)))
    assert check_normalisation(checked_model(np.eye(17)))


@pytest.mark.parametrize("total", [1.001, 0.5])
def test_probabilities_that_do_not_sum_to_one_are_refused(total):
    with pytest.raises(InputError, match=f"Returning is not normalised.* sum to {total}"):
        check_normalisation(Returning(np.full(8, np.log(total / 8))))


def test_a_mean_that_disagrees_with_the_probabilities_is_refused():
    class Boasting(Coins):
        def log_likelihood(self, data, runner=None):
            return 0.0

    with pytest.raises(InputError, match="disagrees"):
        check_normalisation(Boasting(COINS.chances))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (-1.0, "one real number for each of the 2 subsets"),
        (None, "one real number"),
        ([-1, np.nan], r"nan for the subset \[1, 2\]"),
        ([0.5, -1], "at most 0"),
    ],
)
def test_impossible_log_probabilities_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        log_likelihood(Returning(values), DATA)


@pytest.mark.parametrize("values", [[0.5], [-1.2, -0.7, -0.4], None])
def test_impossible_marginals_are_refused(values):
    model = Returning(None)
    model.inclusion_probabilities = lambda itemsets: values
    with pytest.raises(InputError, match="from 0 to 1 for each of the 3 rows"):
        marginals(model)


def test_a_family_cannot_change_the_callers_subsets():
    assert log_likelihood(Returning([-1, -3]), DATA) == -2
    assert DATA.labels == ["a", "b", "c"]


def test_fields_are_stored_and_come_back_with_their_types(tmp_path):
    path = saved(Kernel(np.eye(3), 3, "café", helper=print), tmp_path)
    model = load_model(path, family=Kernel).learned
    assert (type(model), type(model.n_items), model.note, model.helper) == (
        Kernel,
        int,
        "café",
        None,
    )
    path = saved(Returning([-1, -3]), tmp_path)
    assert log_likelihood(load_model(path, family=Returning), DATA) == -2


def test_a_field_that_would_come_back_changed_gets_a_warning(tmp_path, caplog):
    saved(Kernel(np.eye(3), 3), tmp_path)
    assert not caplog.records
    saved(Kernel(np.eye(3), 3, helper={"a": 1}), tmp_path)
    assert "the saved Kernel lacks its fields 'helper'" in caplog.text


@pytest.mark.parametrize("error", [TypeError, ValueError, AssertionError])
def test_a_class_that_refuses_the_arrays_is_not_blamed_on_the_file(tmp_path, monkeypatch, error):
    def refuse(self, chances):
        raise error("too few")

    monkeypatch.setattr(Coins, "__init__", refuse)
    with pytest.raises(InputError, match=r"model\.h5: Coins cannot be built .*\(too few\)"):
        load_model(saved(COINS, tmp_path), family=Coins)


def test_without_its_class_a_file_shows_its_arrays_and_scores_and_can_be_saved_again(tmp_path):
    fit = load_model(saved(Kernel(np.eye(3), 3), tmp_path))
    assert np.array_equal(fit.learned.arrays()["matrix"], np.eye(3)) and fit.info["test_ll"] == -1.5
    for use in (
        lambda: log_likelihood(fit, DATA),
        lambda: sample(fit, 1),
        fit.recommend,
        lambda: marginal_kernel(fit),
        lambda: recovery_errors(fit, np.eye(3)),
    ):
        with pytest.raises(InputError, match=r"without its class, Kernel.*family="):
            use()
    fit.save(tmp_path / "again.h5")
    assert type(load_model(tmp_path / "again.h5", family=Kernel).learned) is Kernel


@pytest.mark.parametrize("name", ["named_module.Coins", "named_module:Coins", "named_module.py"])
def test_a_module_that_a_file_names_is_not_imported(name, tmp_path, monkeypatch):
    (tmp_path / "named_module.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    with h5py.File(saved(COINS, tmp_path), "r+") as file:
        file["kernel"].attrs["family"] = name
        file.attrs["solver"] = name
    assert load_model(tmp_path / "model.h5").learned.describe() == name
