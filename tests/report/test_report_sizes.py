"""Exponents, who wins where, and the subsets that recovery needs."""

import numpy as np
import pytest
from constructed import cells_of, experiments_from, fits_of_size
from scipy import stats

from pipeline_pkg.report.compare.statistics import fit_power_law
from pipeline_pkg.report.figures import sizes
from pipeline_pkg.report.figures.canvas import FigureSpec
from pipeline_pkg.report.figures.style import solver_styles
from pipeline_pkg.report.findings.sizes import scaling_findings
from pipeline_pkg.report.tables.sizes import recovery_table, scaling_tables


def race(folder, seeds=(0, 1), items=(100, 200, 400, 800)):
    """Return a race in which the cubic solver starts ahead, and misses the target at N = 400."""
    fits = []
    for n_items in items:
        scale, end = n_items / 100, -15 if n_items == 400 else -10
        # An option that changes with N must not split the series.
        name = {"dataset": f"basic-N{n_items}-n500 (reach={1 / scale})"}
        times = {"seconds": scale**3, "pass_seconds": scale**3 / 4}
        fits += fits_of_size("cubic", n_items, 500, seeds, end, **times, **name)
        fits += fits_of_size("linear", n_items, 500, seeds, seconds=8 * scale, **name)
    return experiments_from(folder, fits)


def spec_of(experiments):
    return FigureSpec("x", experiments["sweep"], solver_styles(experiments))


def test_a_power_law_agrees_with_scipy():
    x = np.repeat([250.0, 500, 2000], 2)
    y = x**2.5 * np.random.default_rng(0).lognormal(0, 0.2, 6)
    law, expected = fit_power_law(x, y), stats.linregress(np.log(x), np.log(y))
    half_width = stats.t.ppf(0.975, 4) * expected.stderr
    assert (law.low, law.exponent, law.high) == pytest.approx(
        expected.slope + np.array([-1, 0, 1]) * half_width
    )


def test_exponents_leave_out_the_sizes_that_were_missed(tmp_path):
    exponents, costs = map(cells_of, scaling_tables("x", race(tmp_path)["sweep"]))
    assert [row["Exponent of time to target"] for row in exponents] == [
        "3.00 [3.00, 3.00]",
        "1.00 [1.00, 1.00]",
    ]
    assert [row["Target not reached at"] for row in exponents] == ["400", "–"]
    assert [row["Exponent of algebra"] for row in exponents] == ["3.00 [3.00, 3.00]", "–"]
    first = costs[0]
    assert (first["Seconds in the pass"], first["Share of algebra"]) == ("0.025 ± 0", "75%")


@pytest.mark.parametrize(
    ("seeds", "certainty"),
    [
        ([0, 1], "Its lead is significant at every size."),
        ([0], "One seed gives no confidence interval."),
    ],
)
def test_the_sentences_say_who_wins_where(tmp_path, seeds, certainty):
    (finding,) = scaling_findings(race(tmp_path, seeds)["sweep"])
    assert finding.answer == "cubic is fastest at N = 100 and 200; linear at N = 400 and 800."
    assert "2.00 to 8.00 times as fast" in finding.evidence
    assert finding.evidence.endswith(certainty)
    assert finding.detail == (
        "The exponent of N in the time to the target is from 1.00 for linear to 3.00 for cubic (on "
        "3 of the sizes). The target is missed on at least one seed by cubic at N = 400. At "
        "N = 800 an iteration takes 51.2 s for cubic (75% of it algebra)."
    )


def test_a_lone_solver_gets_its_exponent_and_no_race(tmp_path):
    fits = [each for n in (10, 40) for each in fits_of_size("a", n, 500, [0], seconds=n**2)]
    (finding,) = scaling_findings(experiments_from(tmp_path, fits)["sweep"])
    assert finding.answer == "The exponent of N in the time to the target is 2.00 for a."


def test_a_narrow_range_of_sizes_gets_no_exponent(tmp_path):
    assert scaling_findings(race(tmp_path, items=(100, 200, 300))["sweep"]) == []


def test_a_missed_target_is_marked_and_not_bridged(tmp_path):
    (figure,) = sizes.scaling_figures(spec_of(race(tmp_path)))
    axes, _ = figure.figure.axes
    np.testing.assert_allclose(axes.lines[0].get_ydata().astype(float), [0.9, 7.2, np.nan, 460.8])
    ((size, height),) = axes.lines[-1].get_xydata()
    *ticks, _ = axes.get_yticks()
    (band,) = axes.patches
    assert size == 400
    assert max(460.8, *ticks) < band.get_y() < height < axes.get_ylim()[1]
    assert axes.get_yticklabels()[-1].get_text() == "not\nreached"
    assert list(axes.get_xticks()) == [100, 200, 400, 800]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["3.00", "1.00"]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")


def test_the_subsets_needed_are_where_the_error_stays_low(tmp_path):
    errors = {
        "wishart": [1.0, 0.2, 0.9],
        "signed_moments": [1.0, 0.6, 0.15],
        "truth": [0.3, 0.1, 0.03],
    }
    fits = [
        each
        for init, by_size in errors.items()
        for n_subsets, error in zip([100, 1000, 9000], by_size, strict=True)
        for each in fits_of_size("lbfgs", 16, n_subsets, [0], init=init, interaction_error=error)
    ]
    experiments = experiments_from(tmp_path, fits)
    rows = cells_of(recovery_table("x", experiments["sweep"]))
    assert [(row["Start"], row["Subsets needed"], row["Interpolated"]) for row in rows] == [
        ("wishart", "not reached by 9,000", "–"),
        ("signed_moments", "9,000", "3,000"),
        ("truth (oracle)", "at most 100", "–"),
    ]
    (figure,) = sizes.recovery_figures(spec_of(experiments))
    assert [list(line.get_ydata()) for line in figure.figure.axes[0].lines[:3]] == list(
        errors.values()
    )
    assert "from truth (oracle)" in [text.get_text() for text in figure.figure.legends[0].texts]


def test_an_oracle_that_stays_at_the_truth_does_not_squeeze_the_recovery_figure(tmp_path):
    errors = {("em", "basic"): 1, ("lbfgs", "truth"): 0.1, ("em", "truth"): 1e-5}
    fits = [
        each
        for (solver, init), error in errors.items()
        for size in (100, 900)
        for each in fits_of_size(solver, 16, size, [0], init=init, interaction_error=error)
    ]
    (figure,) = sizes.recovery_figures(spec_of(experiments_from(tmp_path, fits)))
    assert 0.05 < figure.figure.axes[0].get_ylim()[0] < 0.1


def test_offsets_between_seeds_do_not_lengthen_the_bars_of_a_learning_curve(tmp_path):
    fits = [
        each
        for solver, end in (("a", -100), ("b", -101))
        for size in (100, 900)
        for seed, shift in enumerate([-30, 30])
        for each in fits_of_size(solver, 16, size, [seed], test_ll=end + shift)
    ]
    (figure,) = sizes.learning_curves(spec_of(experiments_from(tmp_path, fits)))
    assert figure.figure.axes[0].dataLim.intervaly == pytest.approx([-101, -100])
