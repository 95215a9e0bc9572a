"""What the figures draw."""

from pathlib import Path

import numpy as np
import pytest
from constructed import experiments_from, fit
from matplotlib import get_data_path, rcParams
from matplotlib.figure import Figure

from pipeline_pkg.fitting.registry import BUILT_IN
from pipeline_pkg.report.figures import canvas, convergence, fonts, gallery
from pipeline_pkg.report.figures.style import BUILT_IN_COLOURS, report_style, solver_styles

LINES = [{"color": "red"}, {"color": "blue"}]


def drawn(draw, folder, fits):
    axes = Figure().add_subplot()
    (setting,) = experiments_from(folder, fits)["sweep"]
    draw(axes, setting, dict(enumerate(LINES[: len(setting.labels)])))
    return axes


def test_a_solver_keeps_its_colour_and_its_options_differ_otherwise(tmp_path):
    def styles(*pairs):
        fits = [fit(solver, 0, label=label) for solver, label in pairs]
        return solver_styles(experiments_from(tmp_path, fits))

    assert len({BUILT_IN_COLOURS[solver] for solver in BUILT_IN}) == len(BUILT_IN)
    variants = [("picard", f"picard {step}") for step in range(gallery.MOST_LABELS)]
    crowd = styles(("mine", "mine"), *variants, ("em", "em"))
    assert crowd["em"] == styles(("em", "em"))["em"]
    assert crowd["mine"].colour not in BUILT_IN_COLOURS.values()
    assert {crowd[label].colour for _, label in variants} == {BUILT_IN_COLOURS["picard"]}
    assert len({str(style.line) for style in crowd.values()}) == len(crowd)


def test_offsets_between_seeds_do_not_widen_the_bands(tmp_path):
    fits = [
        fit(solver, seed, end + shift, start=shift - 12, true_train_ll=shift - 9)
        for solver, end in (("a", -10.0), ("b", -10.1))
        for seed, shift in enumerate([-50, 10, 40])
    ]
    axes = drawn(convergence.draw_progress, tmp_path, fits)
    assert [line.get_ydata()[-1] for line in axes.lines] == pytest.approx([-10, -10.1, -9])
    assert len(axes.collections) == 2
    for band in axes.collections:
        x, y = band.get_paths()[0].vertices.T
        assert np.ptp(y[x == x.max()]) < 1e-9


def test_a_lone_solver_keeps_its_spread(tmp_path):
    axes = drawn(
        convergence.draw_final, tmp_path, [fit("a", seed, -10 - seed) for seed in range(3)]
    )
    assert list(axes.lines[0].get_ydata()) == [-11, -12, -13]


@pytest.mark.parametrize("start", [-1e6, -np.inf])
def test_a_far_off_start_does_not_flatten_the_rest(tmp_path, start):
    path = [start, -12, -11, -10.5, -10.2, -10.1, -10]
    low, high = drawn(convergence.draw_progress, tmp_path, [fit("a", 0, path=path)]).get_ylim()
    assert -15 < low < -11
    assert -10 < high < -9


def test_nothing_is_drawn_before_the_first_iteration(tmp_path):
    fits = [fit("at once", 0, -12, 0.5, path=[-20, -12]), fit("gradual", 0, -10, 10)]
    at_once, gradual = drawn(convergence.draw_progress, tmp_path, fits).lines
    np.testing.assert_allclose(at_once.get_xydata() - [0.5, -12], 0, atol=1e-12)
    assert gradual.get_xydata()[0] == pytest.approx([1, -19])


@pytest.mark.parametrize(
    ("name", "first_title"),
    [
        ("topics-N{} (n_topics=24, spread=0.1, n_test=4000), a start", "topics-N1, a start"),
        ("wishart-N{}-n200000, signed_moments start", "wishart-N1-n200000\nsigned_moments start"),
        (
            "a {}" + "0123456789" * 9,
            "a 10123456789012345678901234567890123\n456789012345678901…3456",
        ),
    ],
    ids=["shared options", "two clauses", "endless"],
)
def test_a_long_title_stays_over_its_panel(name, first_title):
    with report_style([]):
        grid = canvas.PanelGrid(3, {"em": LINES[0]})
        grid.label([(name.format(number), "x", "y") for number in (1, 2, 3)])
        assert grid.panels[0].get_title().startswith(first_title)
        assert grid.panels[-1].title.get_window_extent().x1 <= grid.figure.bbox.x1


def test_the_step_bound_is_drawn_beside_the_limit(tmp_path):
    fits = [fit("picard", seed, trace={"step_bound": 1.5, "step_limit": 8}) for seed in range(2)]
    axes = drawn(convergence.draw_steps, tmp_path, fits)
    assert [set(line.get_ydata()) for line in axes.lines] == [{1.5}, {8}]


@pytest.mark.slow
def test_a_large_sweep_is_paged_and_capped_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(canvas.PanelGrid, "named", lambda grid, name, _: (name, len(grid.panels)))
    monkeypatch.setattr(canvas, "PANELS_PER_FIGURE", 2)
    for cap, value in (("MOST_SETTINGS", 3), ("MOST_LABELS", 2), ("MOST_EXPERIMENTS", 1)):
        monkeypatch.setattr(gallery, cap, value)
    pairs = [("picard", "picard 1"), ("picard", "picard 2"), ("em", "em")]
    fits = [
        fit(solver, 0, label=label, dataset=dataset, experiment=experiment)
        for experiment in ("first", "second")
        for dataset in "abcd"
        for solver, label in pairs
    ]
    experiments = experiments_from(tmp_path, fits)
    made = gallery.Gallery(experiments, solver_styles(experiments))
    figures, notes = made.of_experiment("first", "x")
    pages = {"x--profiles": 3}
    for kind in ("held-out", "progress", "final"):
        pages |= {f"x--{kind}": 2, f"x--{kind}-2": 1}
    assert dict(each for of_kind in figures.values() for each in of_kind) == pages
    assert "2 of 3 solver variants" in notes[0]
    assert "3 of 4 settings" in notes[1]
    assert made.of_experiment("second", "y") == (
        {},
        ["Only the first 1 experiments have static figures."],
    )


@pytest.mark.parametrize("is_installed", [True, False])
def test_a_font_with_the_characters_is_used_or_asked_for(tmp_path, monkeypatch, is_installed):
    """Matplotlib's STIX font stands in for one installed later. DejaVu Sans lacks its hiragana."""
    (tmp_path / "broken.ttf").write_text("not a font")
    stix = Path(get_data_path()) / "fonts" / "ttf" / "STIXGeneral.ttf"
    installed = [tmp_path / "broken.ttf", stix] if is_installed else [tmp_path / "broken.ttf"]
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", lambda: list(map(str, installed)))
    with report_style(["em", "の"]) as advice:
        assert ("STIXGeneral" in rcParams["font.family"]) == is_installed
    assert ["の" in each and "fonts-noto-cjk" in each for each in advice] == (
        [] if is_installed else [True]
    )
