import shutil
from pathlib import Path

import h5py
import oracles
import pandas as pd
import pytest

from pipeline_pkg import InputError, load_model, load_results, read_subsets
from pipeline_pkg.storage import atomic, hdf5
from pipeline_pkg.storage.checkpoints import read_checkpoint
from pipeline_pkg.storage.csv_files import csv_text
from pipeline_pkg.storage.datasets import read_dataset

# Each was written by the release that introduced its format version. Never regenerate them.
VERSION_1, VERSION_2 = (Path(__file__).parents[1] / f"format_version_{n}" for n in (1, 2))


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
    [(n, path) for n, kept in ((1, VERSION_1), (2, VERSION_2)) for path in sorted(kept.iterdir())],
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
