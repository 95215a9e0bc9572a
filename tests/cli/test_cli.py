import csv
import io
import re
import shutil
import signal
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pytest
from click.testing import CliRunner
from sweeps import ROOT, read_runs

import pipeline_pkg
from pipeline_pkg import load_model
from pipeline_pkg.cli.main import dppbench as group
from pipeline_pkg.cli.main import main
from pipeline_pkg.fitting.registry import BUILT_IN

COMMAND = [sys.executable, "-m", "pipeline_pkg"]
# Tea and coffee never meet; milk goes with either.
BASKETS = 'tea,milk\ncoffee,milk\ntea\ncoffee,"rye, bread"\nmilk\ntea,007,milk\n=1+1\n' * 30


def dppbench(folder, *arguments, code=0):
    done = subprocess.run([*COMMAND, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == code and "Traceback" not in done.stderr, done.stderr
    return done


@pytest.fixture
def in_shop(shop, monkeypatch, capsys):
    """Run a command line in this process, which saves starting Python. It must change no file."""
    monkeypatch.chdir(shop)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # `main` replaces it.

    def run(line, code=0):
        before = {path: path.read_bytes() for path in shop.iterdir()}
        monkeypatch.setattr(sys, "argv", ["dppbench", *line.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        assert (ending.value.code or 0) == code, err
        assert {path: path.read_bytes() for path in shop.iterdir()} == before
        return subprocess.CompletedProcess(line, code, out, err)

    return run


def rows(done):
    return list(csv.reader(io.StringIO(done.stdout)))


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("café shop")
    (folder / "baskets.csv").write_text(BASKETS)
    (folder / "names.csv").write_text("tea,Green tea\n")
    shutil.copy(ROOT / "examples" / "gradient_ascent.py", folder / "mine.py")
    shutil.copy(ROOT / "tests/promises/e959e68/results/results.h5", folder)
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


def test_the_version_is_shown():
    assert pipeline_pkg.__version__ in CliRunner().invoke(group, ["--version"]).stdout


def test_the_help_of_fit_names_every_solver_and_lists_the_reading_flags_apart():
    own, reading = CliRunner().invoke(group, ["fit", "--help"]).stdout.split("Options for reading")
    assert set(re.findall(r"\w+", own)) >= set(BUILT_IN)
    assert "--layout" in reading and "--layout" not in own and "--solver" not in reading


def test_the_model_beats_the_floor(shop):
    info = load_model(shop / "m.h5").info
    assert info["solver"] == "auto" and info["test_ll"] > info["independent_test_ll"] + 0.2


def test_recommendations_are_conditional_probabilities(shop, in_shop):
    header, *picks = rows(in_shop("recommend m.h5 tea -k 9"))
    assert header == ["item", "probability"] and picks[0][0] == "milk" and len(picks) == 5
    model = load_model(shop / "m.h5")
    tea, milk = model.labels.index("tea"), model.labels.index("milk")
    dets = [np.linalg.det(model.kernel[np.ix_([tea, item], [tea, item])]) for item in range(6)]
    assert float(picks[0][1]) == pytest.approx(dets[milk] / sum(dets), rel=1e-4)
    assert {"007", "rye, bread", "'=1+1"} < {label for label, _ in picks}


def test_a_diverse_set_avoids_items_that_repel(in_shop):
    picked = {row[0] for row in rows(in_shop("recommend m.h5 --diverse -k 2"))}
    assert len(picked) == 3 and not {"tea", "coffee"} <= picked


def test_samples_use_labels_and_follow_the_seed(in_shop):
    first, again = (in_shop("sample m.h5 -n 50 --seed 1") for _ in range(2))
    assert first.stdout == again.stdout and len(rows(first)) == 50 and "milk" in first.stdout


def test_score_matches_by_label_and_names_an_unknown_item(shop, in_shop):
    (shop / "new.csv").write_text("milk,tea\n'=1+1\nsoap,milk\n")
    assert "'soap'" in in_shop("score m.h5 new.csv", code=1).stderr
    done = in_shop("score m.h5 new.csv --drop-unknown")
    model = load_model(shop / "m.h5")
    rows = map(model.items_of, [["milk", "tea"], ["=1+1"], ["milk"]])
    minors = [np.linalg.det(model.kernel[np.ix_(row, row)]) for row in rows]
    expected = np.log(minors).mean() - np.linalg.slogdet(model.kernel + np.eye(6))[1]
    assert done.stdout == f"log-likelihood: {expected:.4f} (3 subsets)\n"


def test_inspect_summarises_and_exports(shop, in_shop):
    assert "solver: auto" in in_shop("inspect m.h5").stdout
    exported = rows(in_shop("inspect m.h5 --csv kernel"))
    assert np.array_equal(
        np.float64([row[1:] for row in exported[1:]]), load_model(shop / "m.h5").kernel
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit baskets.csv -o m.h5", "m.h5 exists"),
        ("fit baskets.csv -o baskets.csv --force", "is an input"),
        ("fit baskets.csv --solver mine.py -o mine.py --force", "is an input"),
        ("fit baskets.csv --names names.csv -o names.csv", "is an input"),
        ("score m.h5 baskets.csv --each --family mine.py -o mine.py --force", "is an input"),
        ("sample m.h5 --family mine.py -o mine.py --force", "is an input"),
        ("inspect . -o results.h5 --force", "is an input"),
        ("sample m.h5 -o baskets.csv", "baskets.csv exists"),
        ("fit absent.csv", "absent.csv"),
        ("fit baskets.csv --solver low_rank --rank 2", "set rank to at least 3"),
        ("fit baskets.csv --option step=2", "unknown auto option 'step'"),
        ("recommend m.h5 cofee", "did you mean: coffee"),
        ("recommend m.h5 milk,tea", "with spaces, not commas"),
        ("recommend milk", "milk: there is no such file; the first argument is"),
        ("score baskets.csv m.h5", "baskets.csv: this is not a saved model; the first argument"),
        ("inspect m.h5 --csv runs", "choose from: trace"),
        ("inspect ..", "no results.h5"),
        ("run", "dppbench init"),
    ],
)
def test_errors_are_short_and_lose_nothing(in_shop, arguments, message):
    done = in_shop(arguments, code=1)
    assert message in done.stderr.splitlines()[-1] and not done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit", "Usage"),
        ("fit baskets.csv --solver picard --step 2", "write --option step=VALUE"),
        ("fit baskets.csv --option =2", "write NAME=VALUE"),
        ("fit baskets.csv --train-fraction 80", "such as 0.8, not 80"),
        ("fit baskets.csv --train-fraction nan", "such as 0.8, not nan"),
    ],
)
def test_wrong_usage_names_the_cure(in_shop, arguments, message):
    assert message in in_shop(arguments, code=2).stderr


def test_an_error_of_the_system_names_its_file(in_shop):
    name = "x" * 300
    done = in_shop(f"sample m.h5 -o {name}", code=1)
    assert done.stderr == f"error: {name}: File name too long\n"


@pytest.mark.slow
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
