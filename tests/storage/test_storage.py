import shutil
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import oracles
import pandas as pd
import pytest
from model_cases import Coins

from pipeline_pkg import (
    InputError,
    Subsets,
    load_model,
    load_results,
    log_probabilities,
    read_subsets,
)
from pipeline_pkg.storage import atomic, hdf5
from pipeline_pkg.storage.checkpoints import read_checkpoint, write_checkpoint
from pipeline_pkg.storage.csv_files import csv_text
from pipeline_pkg.storage.datasets import (
    Dataset,
    read_data_checksum,
    read_dataset,
    read_part,
    write_dataset,
)
from pipeline_pkg.storage.fits import read_test_log_probabilities

# Each was written by the release that introduced its format version. Never regenerate them.
SAMPLES = {n: Path(__file__).parents[1] / f"format_version_{n}" for n in (1, 2, 3)}
VERSION_1, VERSION_2, VERSION_3 = SAMPLES.values()


def test_version_1_files_open_whole():
    results = load_results(VERSION_1)
    assert list(results.runs["solver"]) == ["em", "auto"] and len(results.summary) == 2
    assert results.config["experiments"]["kept"]["data"]["n_items"] == 4
    dataset = read_dataset(VERSION_1 / "dataset.h5")
    assert read_subsets(VERSION_1 / "dataset.h5", part="test").to_lists() == dataset.test.to_lists()
    for run, name in enumerate(["factor_fit.h5", "matrix_fit.h5"]):
        model, row = load_model(VERSION_1 / name), results.runs.iloc[run]
        assert model.labels == ["0", "1", "2", "3"] and model.info["solver"] == row.solver
        assert oracles.phi(model.kernel, dataset.test) == pytest.approx(row.test_ll)
        assert oracles.phi(dataset.truth.matrix, dataset.test) == pytest.approx(row.true_test_ll)
        trace = results.traces[results.traces["run"] == run]
        assert list(trace["log_likelihood"]) == list(model.trace["log_likelihood"])


def test_version_2_files_open_whole():
    results, dataset = load_results(VERSION_2), read_dataset(VERSION_2 / "dataset.h5")
    assert list(results.runs["solver"]) == ["mixture", "ndpp", "auto"]
    assert list(results.baselines["baseline"]) == ["sized_independent"]
    truth = oracles.mixture_phi(dataset.test, *dataset.truth.arrays().values())
    for run, row in results.runs.iterrows():
        model = load_model(VERSION_2 / f"{row.solver}_fit.h5")
        assert oracles.phi_of(model, dataset.test) == pytest.approx(row.test_ll)
        assert truth == pytest.approx(row.true_test_ll)
        trace = results.traces[results.traces["run"] == run]
        assert list(trace["log_likelihood"]) == list(model.trace["log_likelihood"])


@pytest.mark.parametrize("run", range(4))
def test_version_3_files_open_whole(run):
    row, dataset = load_results(VERSION_3).runs.iloc[run], read_dataset(VERSION_3 / "dataset.h5")
    assert row.data_checksum == dataset.scores["data_checksum"] and len(dataset.validation) == 20
    path = VERSION_3 / f"{row.solver}_fit.h5"
    logs = log_probabilities(load_model(path, family=Coins), dataset.test)
    assert logs == pytest.approx(read_test_log_probabilities(path))
    assert logs.mean() == pytest.approx(row.test_ll)


@pytest.mark.parametrize(
    ("array", "values", "message"),
    [
        ("weights", [0.5, 0.6], "sum to 1"),
        ("A", [[1.0]], "do not match"),
        ("log_q", [[float("nan")] * 2] * 5, "finite"),
    ],
)
def test_an_edited_mixture_is_checked(tmp_path, array, values, message):
    path = Path(shutil.copy(VERSION_2 / "mixture_fit.h5", tmp_path))
    with h5py.File(path, "r+") as file:
        del file["kernel"][array]
        file["kernel"][array] = values
    with pytest.raises(InputError, match=f"mixture_fit.h5: .*{message}"):
        load_model(path)


@pytest.mark.parametrize(
    ("version", "path"),
    [(n, path) for n, kept in SAMPLES.items() for path in sorted(kept.iterdir())],
)
def test_files_hold_plain_arrays(version, path):
    with h5py.File(path) as file:
        nodes = []
        file.visititems(lambda _, node: nodes.append(node))
        types = [node.dtype for node in nodes if isinstance(node, h5py.Dataset)]
        assert types and all(t.kind in "fib" or h5py.check_string_dtype(t) for t in types)
        assert file.attrs["format_version"] == version and file["provenance"].attrs["cpu_model"]


def spoil(path, how):
    if how == "truncated":
        path.write_bytes(path.read_bytes()[:3000])
    elif how == "text":
        path.write_text("a,b\n")
    else:
        with h5py.File(path, "w" if how == "foreign" else "r+") as file:
            if how == "newer":
                file.attrs["format_version"] = hdf5.FORMAT_VERSION + 1
            elif how == "other kind":
                file.attrs["kind"] = "checkpoint"
            elif how == "gutted":
                file.clear()


@pytest.mark.parametrize(
    ("name", "read"),
    [("dataset.h5", read_dataset), ("factor_fit.h5", load_model), ("results.h5", load_results)],
)
@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("truncated", "truncated"),
        ("gutted", "damaged"),
        ("text", "not an HDF5 file"),
        ("foreign", "not written by dppbench"),
        ("newer", "upgrade dppbench"),
        ("other kind", "this is a checkpoint file"),
    ],
)
def test_a_spoilt_file_gets_a_clear_message(tmp_path, name, read, how, message):
    spoil(Path(shutil.copy(VERSION_1 / name, tmp_path)), how)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(tmp_path / name)


def point_elsewhere(file, name, how, other):
    """Replace a dataset by one of the same values that lies in the file `other`."""
    values = file.pop(name)[()]
    with h5py.File(other, "w") as elsewhere:
        elsewhere["values"] = values
    if how == "link":
        file[name] = h5py.ExternalLink(str(other), "values")
    elif how == "virtual":
        layout = h5py.VirtualLayout(values.shape, values.dtype)
        layout[:] = h5py.VirtualSource(str(other), "values", values.shape)
        file.create_virtual_dataset(name, layout)
    else:
        values.tofile(other)
        file.create_dataset(name, values.shape, values.dtype, external=[(other, 0, values.nbytes)])


@pytest.mark.parametrize("how", ["link", "virtual", "storage"])
@pytest.mark.parametrize(
    ("name", "array", "read"),
    [
        ("dataset.h5", "train/items", read_subsets),
        ("factor_fit.h5", "kernel/factor", load_model),
        ("factor_fit.h5", "trace/seconds", load_model),
        ("results.h5", "runs/test_ll", load_results),
    ],
)
def test_a_file_that_refers_to_another_is_refused(tmp_path, name, array, read, how):
    path = Path(shutil.copy(VERSION_1 / name, tmp_path))
    with h5py.File(path, "r+") as file:
        point_elsewhere(file, array, how, tmp_path / "other")
    with pytest.raises(InputError, match=f"{name}: '{array}' refers to another file"):
        read(path)


def test_the_checksum_tells_any_change_of_the_subsets(tmp_path):
    def checksum(train, test, validation=None):
        parts = [part and Subsets.from_lists(part, 3) for part in (train, test, validation)]
        write_dataset(tmp_path / "d.h5", Dataset(*parts[:2], validation=parts[2]))
        recorded = read_data_checksum(tmp_path / "d.h5")
        assert recorded == read_dataset(tmp_path / "d.h5").scores["data_checksum"]
        return recorded

    variants = [
        ([[0, 1], [2]], [[1]]),
        ([[0], [1, 2]], [[1]]),
        ([[0, 1]], [[2], [1]]),
        ([[0, 1], [2]], [[2]]),
        ([[0, 1], [2]], [[1]], [[]]),
    ]
    assert len({checksum(*parts) for parts in variants * 2}) == len(variants)
    old = VERSION_1 / "dataset.h5"
    assert read_data_checksum(old) == read_dataset(old).scores["data_checksum"]


def test_a_validation_part_is_stored(tmp_path):
    train, validation, test = (Subsets.from_lists([[item], []], 3) for item in range(3))
    write_dataset(tmp_path / "d.h5", Dataset(train, test, validation=validation))
    assert list(read_part(tmp_path / "d.h5", "validation")) == [[1], []]
    assert list(read_part(tmp_path / "d.h5", "all")) == [[0], [], [1], [], [2], []]
    with pytest.raises(InputError, match="no validation part"):
        read_part(VERSION_1 / "dataset.h5", "validation")


def test_a_checkpoint_keeps_memory_order_and_is_written_without_a_copy(tmp_path):
    array = np.random.default_rng(0).random((600, 500))
    state = {"c": array, "fortran": array.T, "rate": 0.5}
    tracemalloc.start()
    write_checkpoint(tmp_path / "c.h5", state, {"seconds": [0.0]})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes / 2
    again, _ = read_checkpoint(tmp_path / "c.h5")
    assert all(np.array_equal(again[name], state[name]) for name in state)
    assert again["c"].flags.c_contiguous and again["fortran"].flags.f_contiguous


def test_a_checkpoint_of_other_data_is_not_resumed(tmp_path):
    write_checkpoint(tmp_path / "c.h5", {"x": 1.0}, {"seconds": [0.0]}, "old")
    assert read_checkpoint(tmp_path / "c.h5", "old") == ({"x": 1.0}, {"seconds": [0.0]})
    assert read_checkpoint(tmp_path / "c.h5", "new") is None


def test_reading_needs_no_lock(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    path = Path(shutil.copy(VERSION_1 / "factor_fit.h5", tmp_path))
    with path.open("rb") as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert load_model(path).info["solver"] == "em"


def test_an_unreadable_checkpoint_means_starting_again(tmp_path):
    (tmp_path / "checkpoint.h5").write_text("lost")
    assert read_checkpoint(tmp_path / "checkpoint.h5") is None


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "table.csv"
    atomic.write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), atomic.atomic_write(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_formulas_stay_text_in_csv_and_numbers_stay_numbers():
    table = pd.DataFrame({"name": ["=A1", " @x", "-1.5", "tea"], "value": [-1.0, 2, 3, 4]})
    assert csv_text(table) == "name,value\n'=A1,-1.0\n' @x,2.0\n-1.5,3.0\ntea,4.0\n"
