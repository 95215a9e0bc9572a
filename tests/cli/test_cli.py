import csv
import io
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
from sweeps import read_runs

import pipeline_pkg
from pipeline_pkg import load_model
from pipeline_pkg.cli.workflow import _take_configs

COMMAND = [sys.executable, "-m", "pipeline_pkg"]
# Tea and coffee never meet; milk goes with either.
BASKETS = 'tea,milk\ncoffee,milk\ntea\ncoffee,"rye, bread"\nmilk\ntea,007,milk\n=1+1\n' * 30


def dppbench(folder, *arguments, code=0):
    done = subprocess.run([*COMMAND, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == code and "Traceback" not in done.stderr, done.stderr
    return done


def rows(done):
    return list(csv.reader(io.StringIO(done.stdout)))


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("café shop")
    (folder / "baskets.csv").write_text(BASKETS)
    done = dppbench(folder, "fit", "baskets.csv", "-o", "m.h5")
    assert "210 subsets of 6 items" in done.stderr
    assert "as read:\n  ['milk', 'tea']\n" in done.stderr and "as read" not in done.stdout
    assert "held-out" in done.stdout and "independent floor" in done.stdout
    return folder


def test_help_loads_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "Examples" in done.stdout and "click" in done.stderr and "numpy" not in done.stderr


def test_version_and_wrong_usage(tmp_path):
    assert pipeline_pkg.__version__ in dppbench(tmp_path, "--version").stdout
    assert "Usage" in dppbench(tmp_path, "fit", code=2).stderr


def test_the_model_beats_the_floor(shop):
    info = load_model(shop / "m.h5").info
    assert info["solver"] == "auto" and info["test_ll"] > info["independent_test_ll"] + 0.2


def test_recommendations_are_conditional_probabilities(shop):
    header, *picks = rows(dppbench(shop, "recommend", "m.h5", "tea", "-k", "9"))
    assert header == ["item", "probability"] and picks[0][0] == "milk" and len(picks) == 5
    model = load_model(shop / "m.h5")
    tea, milk = model.labels.index("tea"), model.labels.index("milk")
    dets = [np.linalg.det(model.kernel[np.ix_([tea, item], [tea, item])]) for item in range(6)]
    assert float(picks[0][1]) == pytest.approx(dets[milk] / sum(dets), rel=1e-4)
    assert {"007", "rye, bread", "'=1+1"} < {label for label, _ in picks}


def test_a_diverse_set_avoids_items_that_repel(shop):
    picked = {row[0] for row in rows(dppbench(shop, "recommend", "m.h5", "--diverse", "-k", "2"))}
    assert len(picked) == 3 and not {"tea", "coffee"} <= picked


def test_samples_use_labels_and_follow_the_seed(shop):
    first, again = (dppbench(shop, "sample", "m.h5", "-n", "50", "--seed", "1") for _ in range(2))
    assert first.stdout == again.stdout and len(rows(first)) == 50 and "milk" in first.stdout


def test_score_matches_by_label_and_names_an_unknown_item(shop):
    (shop / "new.csv").write_text("milk,tea\n'=1+1\nsoap,milk\n")
    assert "'soap'" in dppbench(shop, "score", "m.h5", "new.csv", code=1).stderr
    done = dppbench(shop, "score", "m.h5", "new.csv", "--drop-unknown")
    model = load_model(shop / "m.h5")
    rows = map(model.items_of, [["milk", "tea"], ["=1+1"], ["milk"]])
    minors = [np.linalg.det(model.kernel[np.ix_(row, row)]) for row in rows]
    expected = np.log(minors).mean() - np.linalg.slogdet(model.kernel + np.eye(6))[1]
    assert done.stdout == f"log-likelihood: {expected:.4f} (3 subsets)\n"


def test_inspect_summarises_and_exports(shop):
    assert "solver: auto" in dppbench(shop, "inspect", "m.h5").stdout
    exported = rows(dppbench(shop, "inspect", "m.h5", "--csv", "kernel"))
    assert np.array_equal(
        np.float64([row[1:] for row in exported[1:]]), load_model(shop / "m.h5").kernel
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit baskets.csv -o m.h5", "m.h5 exists"),
        ("fit baskets.csv -o baskets.csv --force", "is the input"),
        ("sample m.h5 -o baskets.csv", "baskets.csv exists"),
        ("fit absent.csv", "absent.csv"),
        ("fit baskets.csv --solver low_rank --rank 2", "set rank to at least 3"),
        ("fit baskets.csv --option step=2", "unknown auto option 'step'"),
        ("recommend m.h5 cofee", "did you mean: coffee"),
        ("recommend baskets.csv", "not an HDF5 file"),
        ("inspect m.h5 --csv runs", "choose from: trace"),
        ("inspect .", "no results.h5"),
        ("run", "dppbench init"),
    ],
)
def test_errors_are_short_and_lose_nothing(shop, arguments, message):
    before = {path: path.read_bytes() for path in shop.iterdir()}
    done = dppbench(shop, *arguments.split(), code=1)
    assert message in done.stderr and not done.stdout
    assert {path: path.read_bytes() for path in shop.iterdir()} == before


def test_ctrl_c_saves_the_best_so_far(tmp_path):
    (tmp_path / "b.csv").write_text(BASKETS)
    flags = ["--solver", "picard", "--tol", "0", "--max-iter", "100000000"]
    with subprocess.Popen(
        [*COMMAND, "fit", "b.csv", *flags], cwd=tmp_path, stderr=subprocess.PIPE
    ) as fit:
        assert any(b"Ctrl-C" in line for line in fit.stderr)
        fit.send_signal(signal.SIGINT)
        assert fit.wait(60) == 130
    model = load_model(tmp_path / "b.model.h5")
    assert model.info["train_ll"] == pytest.approx(model.trace["log_likelihood"].max())


@pytest.mark.slow
def test_init_then_run_with_a_config_saved_as_utf16(tmp_path):
    dppbench(tmp_path, "init", "my study")
    study = tmp_path / "my study"
    assert (study / "profiles" / "slurm" / "config.yaml").exists()
    config = (study / "config.yaml").read_text().replace("seeds: 3 ", "seeds: 1 ")
    (study / "config.yaml").write_text(config, encoding="utf-16", newline="\r\n")
    dppbench(tmp_path, "init", "my study", code=1)
    dppbench(study, "run", "--dry-run")
    assert not (study / "results" / "runs.csv").exists()
    dppbench(study, "run", "out/runs.csv", "--config", "results=out")
    runs = read_runs(study / "out")
    assert len(runs) == 8 and len(rows(dppbench(study, "inspect", "out", "--csv"))) == 9
    dataset = f"out/{runs['dataset_file'][0]}"
    with h5py.File(study / dataset) as file:
        first = file["train/items"][: file["train/offsets"][1]]
    assert rows(dppbench(study, "inspect", dataset, "--csv", "train"))[0] == list(map(str, first))


def test_config_files_are_taken_from_among_snakemakes_flags():
    arguments = ("all", "--configfile", "a", "b", "-n", "--configfile=c", "partial")
    assert _take_configs(arguments) == (["a", "b", "c"], ["all", "-n", "partial"])


@pytest.mark.slow
def test_an_ascii_locale_changes_nothing(tmp_path, monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    (tmp_path / "b.csv").write_text("thé,milk\nmilk\nthé\n" * 9, encoding="utf-8")
    dppbench(tmp_path, "fit", "b.csv", "-o", "m.h5")
    assert rows(dppbench(tmp_path, "recommend", "m.h5", "milk"))[1][0] == "thé"

    solver = "def start(*_): raise ValueError('φ')\nstep = kernel = start\n"
    (tmp_path / "fails.py").write_text(solver, encoding="utf-8")
    config = "experiments: {a: {data: {file: b.csv}, solvers: [em, fails.py]}}"
    (tmp_path / "config.yaml").write_text(config)
    dppbench(tmp_path, "run")
    assert "φ" in read_runs(tmp_path / "results").message[1]
