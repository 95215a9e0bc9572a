"""The arguments of `fit`, and the flags of the command that stand for them."""

import logging
from textwrap import dedent

import numpy as np
import oracles
import pytest
from click.testing import CliRunner
from oracles import wishart
from threadpoolctl import threadpool_info

from pipeline_pkg import InputError, Subsets, fit, load_model, sample
from pipeline_pkg.cli.fit_flags import fit as fit_command
from pipeline_pkg.fitting import run

DATA = sample(wishart(5, 0), 80, seed=0)
VALIDATION = sample(wishart(5, 0), 30, seed=1)
BASKETS = [["milk", "tea"], ["milk"], ["jam", "tea"], ["jam"], []] * 6


@pytest.fixture
def telling(tmp_path):
    """Return a function that writes a solver with these fields, which fails with its options."""

    def write(*fields):
        source = f"""
            from dataclasses import dataclass
            @dataclass
            class Options:
                {"; ".join(fields)}
            def solve(problem, initial, options, callback):
                raise ValueError(options, problem.has_validation)
        """
        (tmp_path / "telling.py").write_text(dedent(source))
        return tmp_path / "telling.py"

    return write


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.txt").write_text("".join(" ".join(each) + "\n" for each in BASKETS if each))

    def invoke(*arguments):
        arguments = ["shop.txt", "--force", *map(str, arguments)]
        return CliRunner().invoke(fit_command, arguments, catch_exceptions=False)

    return invoke


def test_threads_go_to_blas_and_to_the_passes_unless_workers_are_given(monkeypatch, many_shards):
    for module in ("fitting.fit", "parallel.placement"):
        monkeypatch.setattr(f"pipeline_pkg.{module}.usable_cores", lambda: 2)
    seen = set()

    def look(*_):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    data = sample(wishart(12, 0), 400, seed=0)
    info = fit(data, "picard", max_iter=1, threads=2, callback=look).info
    assert (seen, info["threads"], info["workers"]) == ({2}, 2, 2)
    info = fit(data, "picard", max_iter=1, threads=64, workers=1).info
    assert (info["threads"], info["workers"]) == (2, 1)
    assert fit(data, "picard", max_iter=1).info["threads"] == 1


@pytest.mark.parametrize(
    ("name", "value"), [("callback", 3), ("features", [[1, 2], [3]]), ("features", np.eye(4))]
)
def test_an_unusable_argument_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"{name} must be"):
        fit(DATA, "picard", **{name: value})


@pytest.mark.parametrize("threads", [0, 1.5, True, "2"])
def test_threads_must_be_a_count(threads):
    with pytest.raises(InputError, match="threads must be a whole number"):
        fit(DATA, "picard", threads=threads)


@pytest.mark.parametrize(
    ("field", "settings", "received"),
    [
        ("threads: int = 5", {}, "threads=5), False"),
        ("threads: int = 5", {"threads": 7}, "threads=7), False"),
        ("runner: str = 'a'", {"runner": "b"}, "runner='b'), False"),
        ("validation: float = 0.2", {"validation": 0.4}, "validation=0.4), False"),
        ("validation: float = 0.2", {"validation": None}, "validation=0.2), False"),
        ("validation: float = 0.2", {"validation": VALIDATION}, "validation=0.2), True"),
        ("validation: float | None = 0.2", {"validation": None}, "validation=None), False"),
        ("validation: tuple = ()", {"validation": (1, 2)}, "validation=(1, 2)), False"),
        ("tol: float = 0.5", {}, "tol=0.5)"),
        ("tol: float = 0.5", {"tol": 0.25}, "tol=0.25)"),
        ("max_iter: int = 3", {}, "max_iter=3)"),
        ("max_iter: int", {}, "max_iter=1000)"),
        ("time_limit: float | None = None", {"time_limit": 9}, "time_limit=9.0)"),
    ],
)
def test_a_field_with_the_name_of_an_argument_takes_it(telling, field, settings, received):
    result = fit(DATA, telling(field), **settings)
    assert received in result.message and result.info["threads"] == 1


def test_the_default_of_a_field_max_iter_stops_the_fit(telling):
    assert fit(DATA, telling("max_iter: int = 0")).status == "max_iter"


@pytest.mark.parametrize(
    "validation",
    [
        [["tea", "jam"], ["jam"]],
        Subsets.from_baskets([["tea", "jam"], ["jam"]]),
        Subsets.from_lists([[0, 1], [1]], labels=["tea", "jam", "never bought"]),
    ],
)
def test_validation_subsets_are_matched_by_label(validation):
    result = fit(BASKETS, "picard", validation=validation)
    jam, tea = map(result.labels.index, ("jam", "tea"))
    expected = oracles.phi(np.array(result.kernel), Subsets.from_lists([[jam, tea], [jam]], 3))
    assert result.info["validation_ll"] == pytest.approx(expected)


@pytest.mark.parametrize("validation", [[[0, 3], [1]], Subsets.from_lists([[0, 3], [1]])])
def test_validation_subsets_without_labels_are_matched_by_number(validation):
    result = fit(DATA, "picard", validation=validation)
    expected = oracles.phi(result.kernel, Subsets.from_lists([[0, 3], [1]], 5))
    assert result.info["validation_ll"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("data", "validation", "reason"),
    [
        (BASKETS, [["tea", "saffron"]], "validation: .*saffron.*drop_unknown"),
        (DATA, Subsets.from_lists([[7]]), "validation has 8 items and the data has 5"),
        (DATA, "valid.csv", "read_subsets"),
        (DATA, 0.2, "unknown picard option 'validation'"),
    ],
)
def test_unusable_validation_is_refused(data, validation, reason):
    with pytest.raises(InputError, match=reason):
        fit(data, "picard", validation=validation)


def test_only_a_start_made_from_the_data_has_a_time():
    assert fit(DATA, "picard", init="moments").info["start_seconds"] > 0
    assert fit(DATA, "picard", init="wishart").info["start_seconds"] == 0


def test_the_truth_is_no_start_outside_a_sweep():
    with pytest.raises(InputError, match=r"only in a sweep.*the true kernel itself"):
        fit(DATA, "picard", init="truth")


def test_an_earlier_fit_is_a_start():
    first = fit(BASKETS, "picard")
    again = fit(BASKETS[::-1], "picard", init=first, max_iter=0)
    assert again.info["start_ll"] == pytest.approx(first.info["train_ll"])


def test_a_fit_without_enough_memory_is_refused_before_its_start_is_made(monkeypatch):
    def refuse(*_):
        raise InputError("too little memory")

    monkeypatch.setattr(run, "check_memory", refuse)
    monkeypatch.setattr(run.FitTask, "build_start", None)
    with pytest.raises(InputError, match="too little memory"):
        fit(DATA, "picard")


@pytest.mark.parametrize(
    ("lists", "warns"), [([[0, 1], [1, 2]], True), ([[0, 1], [2]], False), ([[0, 1]], False)]
)
def test_subsets_of_one_size_give_a_warning(lists, warns, caplog):
    with caplog.at_level(logging.WARNING):
        fit(Subsets.from_lists(lists), "picard", max_iter=1)
    assert ("cannot be held to one size" in caplog.text) == warns


def test_the_command_scores_a_validation_file_and_drops_its_unknown_items(command, tmp_path):
    (tmp_path / "valid.txt").write_text("tea jam\njam saffron\n")
    done = command("--solver", "picard", "--validation-file", "valid.txt", "--threads", 1)
    model = load_model("shop.model.h5")
    jam, tea = map(model.labels.index, ("jam", "tea"))
    expected = oracles.phi(np.array(model.kernel), Subsets.from_lists([[jam, tea], [jam]], 3))
    assert f"validation log-likelihood: {expected:.4f} (2 subsets)" in done.stdout
    assert "saffron" in done.stderr


def test_the_command_gives_an_option_called_seed_to_a_solver_that_has_one(command, telling):
    with pytest.raises(InputError, match=r"seed=5, threads=3\)"):
        solver = telling("seed: int = 0", "threads: int = 0")
        command("--solver", solver, "--option", "seed=5", "--threads", 3)
    with pytest.raises(InputError, match="seed is not an option of picard; write --seed 5"):
        command("--solver", "picard", "--option", "seed=5")
