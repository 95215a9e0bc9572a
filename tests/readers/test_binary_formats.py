"""Binary formats: nothing is unpickled, and a small file cannot claim a large memory."""

import gzip
import io
import pickle
import struct
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from foreign_forms import as_mat, as_mat_7_3, cell_array, written
from saved_forms import labelled, save
from scipy import sparse

from pipeline_pkg import InputError, read_subsets
from pipeline_pkg.readers import entries, files
from pipeline_pkg.readers.kernels import read_kernel

ZEROS = np.zeros((2000, 1000))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("write", [np.save, np.savez, lambda f, value: pickle.dump(value, f)])
def test_nothing_is_unpickled(tmp_path, write):
    content = written(lambda file: write(file, np.array([Trap(tmp_path / "sprung")])))
    with pytest.raises(InputError, match=r"pickle.*never loaded"):
        read_subsets(save(tmp_path, content))
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    "make",
    [
        lambda: written(lambda file: np.savez_compressed(file, ZEROS)),
        lambda: gzip.compress(written(lambda file: np.save(file, ZEROS)), 1),
        lambda: as_mat(True, X=ZEROS),
        lambda: pd.DataFrame(ZEROS.reshape(-1, 2), columns=["order", "item"]).to_parquet(),
    ],
    ids=["npz", "npy.gz", "mat", "parquet"],
)
def test_a_packed_file_past_the_limit_is_not_unpacked(tmp_path, monkeypatch, make):
    monkeypatch.setattr(files, "MAX_BYTES", 1_000_000)
    path = save(tmp_path, make())
    assert path.stat().st_size < 1_000_000
    tracemalloc.start()
    with pytest.raises(InputError, match="limit of 1,000,000 bytes"):
        read_subsets(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < ZEROS.nbytes


@pytest.mark.parametrize(
    "make",
    [
        lambda: written(lambda file: np.save(file, np.eye(101, 3))),
        lambda: written(lambda file: sparse.save_npz(file, sparse.coo_array(np.eye(101, 3)))),
        lambda: as_mat(X=sparse.csc_array(np.eye(101, 3))),
        lambda: as_mat(X=cell_array([[1, 2]] * 101)),
        lambda: as_mat_7_3(X=sparse.csc_array(np.eye(101, 3))),
        lambda: pd.DataFrame({"items": [["a"]] * 101}).to_parquet(),
        lambda: "@relation r\n@attribute a {t}\n@data\n" + "{}\n" * 101,
        lambda: "1:5:5\n" * 101,
    ],
)
def test_the_limit_on_subsets_holds_in_every_format(tmp_path, monkeypatch, make):
    monkeypatch.setattr(entries, "MAX_SUBSETS", 100)
    with pytest.raises(InputError, match="more subsets than the limit of 100"):
        read_subsets(save(tmp_path, make()))


def with_wild_index():
    source = zipfile.ZipFile(
        io.BytesIO(written(lambda f: sparse.save_npz(f, sparse.eye(3).tocsc())))
    )
    arrays = {name[:-4]: np.load(source.open(name)) for name in source.namelist()}
    return written(lambda file: np.savez(file, **arrays | {"indices": [0, 10**9, 1]}))


def with_false_shape():
    whole = written(lambda file: np.save(file, np.eye(3)))
    return whole.replace(b"(3, 3), }" + b" " * 10, b"(999999, 999999), }")


def with_false_cells():
    whole = as_mat(X=cell_array([[1.0], [2.0], [3.0]]))
    return whole.replace(struct.pack("<ii", 1, 3), struct.pack("<ii", 99_999, 99_999), 1)


def with_wrong_tag():
    return as_mat(X=np.eye(3)).replace(struct.pack("<II", 9, 72), struct.pack("<II", 14, 72))


@pytest.mark.parametrize(
    "make", [with_wild_index, with_false_shape, with_false_cells, with_wrong_tag]
)
def test_false_claims_are_damage(tmp_path, make):
    with pytest.raises(InputError, match="damaged"):
        read_subsets(save(tmp_path, make()))


@pytest.mark.parametrize(
    "make", [with_false_cells, with_wrong_tag, lambda: as_mat(L=ZEROS[:9])[:-9]]
)
def test_a_damaged_kernel_file_is_named(tmp_path, make):
    with pytest.raises(InputError, match=r"start\.mat is damaged"):
        read_kernel(save(tmp_path, make(), "start.mat"))


@pytest.mark.parametrize("write", [as_mat, as_mat_7_3])
def test_a_kernel_may_be_sparse_and_nonsymmetric(tmp_path, write):
    kernel = np.array([[1.0, 2.0], [-2.0, 1.0]])
    path = save(tmp_path, write(K=sparse.csc_array(kernel)), "truth.mat")
    assert np.array_equal(read_kernel(path).matrix, kernel)


@pytest.mark.parametrize(
    "pieces",
    [
        [np.array([[1, 0, 1], [0, 1, 0]]), np.array([[0, 1, 1]])],
        [np.array([1, 0, 1]), np.array([0, 1, 0]), np.array([0, 1, 1])],
        [cell_array([np.array([1, 3]), np.array([2])]), cell_array([np.array([2, 3])])],
    ],
    ids=["matrices", "rows of flags", "cells of lists"],
)
def test_a_cell_may_hold_several_subsets(tmp_path, pieces):
    data = read_subsets(save(tmp_path, as_mat(pieces=cell_array(pieces))))
    assert labelled(data) == [["1", "3"], ["2"], ["2", "3"]]


@pytest.mark.parametrize("write", [as_mat, as_mat_7_3])
def test_an_empty_cell_is_an_empty_subset(tmp_path, write):
    content = write(Y=cell_array([np.array([3.0, 10.0]), np.array([]), np.array([3.0])]))
    assert labelled(read_subsets(save(tmp_path, content))) == [["3", "10"], [], ["3"]]


def test_an_array_can_be_a_long_table(tmp_path):
    path = save(tmp_path, written(lambda f: np.save(f, np.array([[1, 5], [1, 6], [2, 5]], ">i2"))))
    assert labelled(read_subsets(path, layout="long")) == [["5", "6"], ["5"]]
