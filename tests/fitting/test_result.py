"""A fresh result and a loaded one are the same thing."""

import numpy as np
import pytest

from pipeline_pkg import InputError, Subsets, fit, load_model

LISTS = [[0, 1], [1], [2, 1], [0], []] * 6


@pytest.mark.parametrize("labels", [None, ["tea", "milk", "=jam"], ["0", "1", "2"]])
def test_a_saved_result_loads_as_it_was(tmp_path, labels):
    fresh = fit(Subsets.from_lists(LISTS, labels=labels), "picard", step=1.3, seed=2**70)
    fresh.save(str(tmp_path / "first.h5"))
    load_model(tmp_path / "first.h5").save(tmp_path / "second.h5")
    loaded = load_model(tmp_path / "second.h5")
    assert type(loaded) is type(fresh) and np.array_equal(loaded.kernel, fresh.kernel)
    assert loaded.labels == fresh.labels == (labels or ["0", "1", "2"])
    assert loaded.learned.labels == fresh.learned.labels == labels
    assert (loaded.status, loaded.message, loaded.names) == (fresh.status, fresh.message, None)
    assert fresh.info.items() <= loaded.info.items() and '"step": 1.3' in loaded.info["params"]
    assert loaded.recommend([fresh.labels[0]]) == fresh.recommend([fresh.labels[0]]) != []
    assert all(np.array_equal(loaded.trace[name], fresh.trace[name]) for name in fresh.trace)


def test_unlabelled_items_go_by_their_numbers():
    assert fit(Subsets.from_lists(LISTS), "em").recommend([0], k=1)[0][0] == "1"


def test_a_folder_is_not_saved_over(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        fit(Subsets.from_lists(LISTS), "independent").save(tmp_path)
