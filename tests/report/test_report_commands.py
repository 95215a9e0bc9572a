"""`dppbench redraw` and `dppbench merge`."""

import json
import math
import re
import shutil

import matplotlib.image
import pandas as pd
import pytest
from click.testing import CliRunner
from constructed import cells_of, fit, fits_of_size, write_sweep
from sweeps import ROOT

from pipeline_pkg import load_model, load_results
from pipeline_pkg.cli.main import dppbench
from pipeline_pkg.report.compare.measures import RUN_TIME
from pipeline_pkg.report.compare.ranking import Ranking
from pipeline_pkg.report.compare.settings import experiments_of
from pipeline_pkg.report.figures.canvas import NamedFigure
from pipeline_pkg.report.findings.overall import overall_findings
from pipeline_pkg.report.tables.comparisons import paired_tables, winners_tables
from pipeline_pkg.results.merge import merge

RELEASED = ROOT / "tests" / "promises" / "a0de4a0" / "results"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    """Return the error's message, or nothing if there was none."""
    done = CliRunner().invoke(dppbench, list(map(str, words)))
    return "" if done.exit_code == 0 else f"{done.output}{done.exception}"


def entrant(solver, *given, seeds=range(3), **facts):
    return [fit(solver, seed, *given, **facts) for seed in seeds]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    fits = [
        each
        for size in (100, 400)
        for solver, label in (("em", "em"), ("picard", "Picard $a=5$"), ("mm", "mm"))
        for each in entrant(
            solver,
            -10 - 100 / size,
            label=label,
            dataset=f"shop (n_subsets={size})",
            n_subsets=size,
        )
    ]
    return write_sweep(tmp_path_factory.mktemp("sweep"), fits)


@pytest.mark.slow
def test_a_figure_has_the_chosen_solvers_size_format_and_style(sweep, tmp_path):
    style = "svg.fonttype: none\naxes.prop_cycle: cycler(color=['123456', 'abcdef'])\n"
    (tmp_path / "mine.mplstyle").write_text(style)
    choice = "--figure learning-curve --solver em --solver picard --format svg,PNG --dpi 100"
    arguments = "redraw", sweep / "results.h5", *choice.split(), "--size", "127x76.2mm"
    assert not command(*arguments, "--style", "mine.mplstyle")
    made = sorted(path.name for path in tmp_path.glob("figures/*"))
    assert made == ["sweep--learning-curve.png", "sweep--learning-curve.svg"]
    assert matplotlib.image.imread(f"figures/{made[0]}").shape[:2] == (300, 500)
    drawing = (tmp_path / "figures" / made[1]).read_text(encoding="utf-8")
    texts = set(re.findall(r">([^<]+)</text>", drawing))
    assert {"em", "Picard $a=5$", "shop, basic start"} <= texts
    assert "mm" not in texts
    assert "#123456" in drawing and "#abcdef" in drawing
    assert "pass --force" in command(*arguments)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--solver nope", "choose from: em, Picard $a=5$, mm, picard"),
        ("--experiment nope", "choose from: sweep"),
        ("--dataset nope", "unknown dataset"),
        ("--figure nope", "choose from: held-out"),
        ("--measure nope", "unknown measure"),
        ("--format docx", "unknown format"),
        ("--style nope", "ggplot"),
        ("--style bad.mplstyle", "not a matplotlib style"),
        ("--size big", "width x height"),
        ("--size 0x3", "from 1 to 100 inches"),
        ("--size 1x1 --figure profiles", "do not fit"),
        ("--size 99x99 --format png --figure final", "lower --size or --dpi"),
        ("--figure steps", "no such figure"),
        ("--x N", "learning-curve needs several sizes"),
        ("--x time", "is not one of"),
        ("--log xy", "test_ll has no positive values"),
        ("--log y --figure final", "do not apply to the figure final"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(sweep, tmp_path, flags, said):
    (tmp_path / "bad.mplstyle").write_text("font.size: huge\n")
    assert said in command("redraw", sweep, *flags.split())
    assert not (tmp_path / "figures").exists()


@pytest.mark.parametrize(
    ("flags", "name", "scales", "x"),
    [
        ("--x N --log xy", "learning-curve-items", ("log", "log"), [8, 64]),
        ("--x n --log none", "learning-curve", ("linear", "linear"), [100, 900]),
        ("--x n_subsets", "learning-curve", ("log", "linear"), [100, 900]),
        ("--x N --figure recovery", "recovery-items", ("log", "log"), [8, 64]),
    ],
)
def test_either_size_can_be_the_x_axis(tmp_path, monkeypatch, flags, name, scales, x):
    fits = [
        each
        for n_items in (8, 64)
        for n_subsets in (100, 900)
        for each in fits_of_size(
            "em", n_items, n_subsets, [0], interaction_error=n_items / n_subsets
        )
    ]
    drawn = []
    monkeypatch.setattr(NamedFigure, "render", lambda self, *_: drawn.append(self) or b"")
    folder = write_sweep(tmp_path / "sizes", fits)
    assert not command("redraw", folder, "--measure", "interaction_error", *flags.split())
    (figure,) = drawn
    axes = figure.figure.axes[0]
    assert (figure.name, axes.get_xscale(), axes.get_yscale()) == (f"sweep--{name}", *scales)
    assert list(axes.lines[0].get_xdata()) == x
    assert axes.lines[0].get_ydata()[0] == 0.08


def merged(folder, *sweeps):
    sources = [write_sweep(folder / name, fits) for name, fits in zip("abc", sweeps, strict=False)]
    merge([source.relative_to(folder) for source in sources], folder / "all")
    return load_results(folder / "all")


def test_merging_parts_gives_the_sweep_run_whole(tmp_path):
    baselines = json.dumps([{"baseline": "sized_independent", "params": "{}", "test_ll": -13}])
    slow, quick = (
        entrant("em", -12, 5, baselines=baselines),
        entrant("mm", -10, baselines=baselines),
    )
    whole = load_results(write_sweep(tmp_path / "whole", slow + quick))
    unfinished = [(row, info | {"status": "missing"}, trace) for row, info, trace in slow[1:]]
    parts = merged(tmp_path, slow[:1] + unfinished, slow[1:] + quick[:2], quick[1:])
    for name in ("runs", "traces", "summary", "baselines"):
        table = getattr(whole, name)
        pd.testing.assert_frame_equal(getattr(parts, name)[list(table)], table, check_dtype=False)
    assert parts.runs["seconds_to_test_gap_90"][0] == math.inf  # alone, em had set its own target


def test_scores_merge_and_times_race_only_on_one_processor(tmp_path):
    ours = entrant("em", -10.1, 4) + entrant("mm", -10.2, 2)
    theirs = entrant("mine", -10, 0.01, cpu_model="fast") + entrant(
        "em", -10.1, seeds=[3], cpu_model="fast"
    )
    results = merged(tmp_path, ours, theirs)
    experiments = experiments_of(results)
    quality, speed = overall_findings(experiments["sweep"])
    assert quality.answer.startswith("Use mine: it has the highest held-out log-likelihood")
    assert speed.answer.startswith("Use mm: it reaches the held-out target fastest")
    rows = cells_of(winners_tables(experiments)[1])
    assert [(row["Processor"], row["Winner"]) for row in rows] == [
        ("some processor", "mm"),
        ("fast", "tie"),
    ]
    (table,) = paired_tables("x", experiments["sweep"])
    raced = [row for row in cells_of(table) if row["Speed-up in run time"] != "–"]
    assert [(row["Solver"], row["Rival"]) for row in raced] == [("em", "mm")]
    assert list(Ranking(experiments["sweep"], RUN_TIME).merits) == ["em", "mm"]
    assert results.summary["seconds_mean"].isna().tolist() == [True, False, False]


def test_of_a_repeated_fit_the_copy_with_most_rivals_stays(tmp_path):
    theirs = entrant("em", cpu_model="fast") + entrant("mine", cpu_model="fast")
    assert list(merged(tmp_path, entrant("em"), theirs).runs["cpu_model"]) == ["fast"] * 6


def rekeyed(fits, **row_changes):
    return [
        (row | {"fit_file": row["fit_file"].replace("/", "/2")} | row_changes, info, trace)
        for row, info, trace in fits
    ]


@pytest.mark.parametrize(
    ("theirs", "names"),
    [
        (rekeyed(entrant("em")), {("toy", "em")}),
        ([(row | {"label": "EM"}, *rest) for row, *rest in entrant("em")], {("toy", "em")}),
        (rekeyed(entrant("em", -11)), {("toy", "em"), ("toy", "em (from b)")}),
        (entrant("em", seeds=[7], params={"step": 2}), {("toy", "em"), ("toy", "em (from b)")}),
        (entrant("em", dataset_file="datasets/x.h5"), {("toy", "em"), ("toy (from b)", "em")}),
    ],
    ids=["another release", "another label", "other code", "other options", "other data"],
)
def test_one_name_means_one_thing(tmp_path, theirs, names):
    runs = merged(tmp_path, entrant("em"), theirs).runs
    assert set(zip(runs["dataset"], runs["label"], strict=True)) == names
    assert len(runs) == 3 + len(theirs) * (len(names) - 1)


def test_a_results_file_cannot_send_files_elsewhere(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "secret.h5").write_text("mine")
    merge(
        [write_sweep(tmp_path / "a", rekeyed(entrant("em", seeds=[0]), fit_file="../secret.h5"))],
        tmp_path / "deep" / "all",
    )
    assert not (tmp_path / "deep" / "secret.h5").exists()


@pytest.mark.slow
def test_a_released_folder_merges_with_its_files_and_redraws(tmp_path):
    shutil.copytree(RELEASED, "old")
    assert not command("merge", "old", RELEASED / "results.h5", "-o", "all")
    runs = load_results("all").runs
    assert runs["test_ll"].tolist() == load_results("old").runs["test_ll"].tolist()
    assert load_model(f"all/{runs['fit_file'][0]}").info["test_ll"] == runs["test_ll"][0]
    assert "fastest on training data" in (tmp_path / "all" / "report.html").read_text("utf-8")
    assert "pass --force" in command("merge", "old", "-o", "all")
    assert "holds the input" in command("merge", "old", "all", "-o", "all", "--force")
    assert "no such file" in command("merge", "old", "nowhere", "-o", "new")
    assert not command("redraw", "old", "--figure", "final", "--solver", "em")
