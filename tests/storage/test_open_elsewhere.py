"""A file is called damaged only when it is."""

import errno

import h5py
import pytest

from pipeline_pkg import InputError, Subsets, fit, load_model


@pytest.fixture
def saved(tmp_path):
    data = Subsets.from_lists([[0], [0, 1], [1]], labels=["a", "b"])
    fit(data, "independent").save(tmp_path / "model.h5")
    return tmp_path / "model.h5"


@pytest.mark.parametrize("mode", ["r", "r+", "a"])
@pytest.mark.parametrize("locking", [None, True, False])
def test_a_model_that_is_open_in_h5py_loads(saved, mode, locking):
    with h5py.File(saved, mode, locking=locking) as file:
        assert load_model(saved).labels == ["a", "b"]
        assert file.attrs["kind"] == "fit"


def test_a_fault_of_the_system_is_not_blamed_on_the_file(saved, monkeypatch):
    def exhausted(*_, **__):
        raise OSError(errno.EMFILE, "unable to open file")

    monkeypatch.setattr(h5py, "File", exhausted)
    with pytest.raises(InputError, match="cannot be read just now: Too many open files"):
        load_model(saved)
