"""Each claim's verdict follows the results: change the one fact that it rests on, and it flips."""

import json

import numpy as np
import pytest
from constructed import cells_of, experiments_from, fit

from pipeline_pkg.report.compare.statistics import mean_interval
from pipeline_pkg.report.paper.claims import CLAIMS, claims_tables
from pipeline_pkg.report.paper.tables import paper_tables
from pipeline_pkg.report.paper.verdicts import SpeedClaim, by_intervals

SEEDS = range(3)
PROBES = {
    "step_bound": 1.1,
    "step_limit": 3,
    "gain_at_bound": 0.1,
    "gain_at_half_limit": 0.1,
    "gain_near_limit": 0.1,
}


def pair(experiment, picard=(), em=(), solver_name="picard", seeds=SEEDS, **shared):
    shared = {"experiment": experiment, **shared}
    return [
        fit(solver, seed, **shared | dict(own))
        for solver, own in ((solver_name, picard), ("em", em))
        for seed in seeds
    ]


def probed(**changes):
    return [fit("picard", 0, trace=PROBES | changes)]


def steps(small, large):
    return [
        fit("picard", seed, path=path, experiment="figure3", params={"step": a}, label=f"a={a}")
        for a, path in ((5, large), (1, small))
        for seed in SEEDS
    ]


def sizes(experiment, size, em_small, em_large):
    """Picard takes 10 s at both sizes."""
    return [
        each
        for value, seconds in ((50, em_small), (100, em_large))
        for each in pair(
            experiment, {"seconds": 10}, {"seconds": seconds}, dataset=f"d{value}", **{size: value}
        )
    ]


def starts(wishart, moments, **picard_moments):
    """EM's facts from each start."""
    return pair("table3", em=wishart, init="wishart") + pair(
        "table3", picard_moments, moments, init="moments"
    )


def k_ascent(**facts):
    usual = {"rank": 10, "off_diagonal": 0.3}
    return pair("k_ascent", usual | facts, usual, solver_name="k_ascent")


QUICK, SLOW = [-20, -11, -10.5, -10], [-20, -19, -18, -10]
FLIPS = {
    "never falls": ([fit("picard", 0)], [fit("picard", 0, path=[-3, -1, -2])]),
    "are feasible": (probed(), probed(step_bound=3.1)),
    "Every feasible step": (probed(), probed(gain_near_limit=-0.01)),
    "A larger a": (steps(SLOW, QUICK), steps(QUICK, SLOW)),
    "to convergence": (sizes("table1", "n_items", 1, 115), sizes("table1", "n_items", 999, 85)),
    "to the same score": (
        pair("table2", {"path": QUICK}, {"path": SLOW, "seconds": 4}),
        pair("table2", {"path": SLOW}, {"path": QUICK, "seconds": 20}),
    ),
    "An iteration of Picard": (
        pair("iterations", {"path": np.linspace(-20, -10, 41), "seconds": 2}),
        pair("iterations", {"path": QUICK, "seconds": 0.5}),
    ),
    "reaches 99%": (
        pair("table1", em={"seconds": 2}),
        pair("table1", {"end": -11, "seconds": 0.1}),
    ),
    "grows with N": (sizes("figure1", "n_items", 11, 20), sizes("figure1", "n_items", 1, 7)),
    "grows with n": (sizes("figure2", "n_subsets", 11, 20), sizes("figure2", "n_subsets", 30, 20)),
    "faster at first": (
        pair("table1", {"path": QUICK, "seconds": 2}, {"path": SLOW}),
        pair("table1", {"path": SLOW}, {"path": QUICK, "seconds": 2}),
    ),
    "shorter on the registries": (
        pair("table3", em={"seconds": 2}),
        pair("table3", {"status": "failed", "seconds": 0.1}),
    ),
    "on synthetic data": (pair("table2", {"end": -10.09}), pair("table2", {"end": -10.11})),
    "EM's on the registries": (pair("table3", {"end": -10.4}), pair("table3", {"end": -10.6})),
    "shortens EM's": (
        starts({"seconds": 4}, {"seconds": 1}, seconds=0.5),
        starts({"seconds": 4}, {"seconds": 1}, seconds=0.2),
    ),
    "two likelihoods closer": (starts({"end": -11}, {}), starts({}, {"end": -11})),
    "nearly diagonal": (k_ascent(off_diagonal=0.01), k_ascent()),
    "rank-deficient": (k_ascent(rank=9), k_ascent()),
}


def judge(words, folder, fits, form="shared"):
    (claim,) = (claim for claim in CLAIMS if words in claim.statement)
    experiments = experiments_from(folder, fits)
    return (
        claim.judge(experiments, form)
        if isinstance(claim, SpeedClaim)
        else claim.judge(experiments)
    )


def as_published(fits, solvers=("picard", "em")):
    def changed(row):
        form = "published" if row["solver"] in solvers else "shared"
        params = json.dumps(json.loads(row["params"]) | {"form": form})
        names = {"experiment": f"{row['experiment']}_published", "params": params}
        return row | names | {"fit_file": row["fit_file"].replace("/", "/p")}

    return [(changed(row), info, trace) for row, info, trace in fits]


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.statement[-40:])
def test_the_verdict_flips(tmp_path, claim):
    (words,) = (words for words in FLIPS if words in claim.statement)
    verdicts = [judge(words, tmp_path, fits).verdict for fits in FLIPS[words]]
    assert verdicts == ["holds", "does not hold"]


@pytest.mark.parametrize(
    "claim",
    [each for each in CLAIMS if isinstance(each, SpeedClaim)],
    ids=lambda c: c.statement[-40:],
)
def test_each_form_of_em_has_a_verdict_of_its_own(tmp_path, claim):
    ((holds, fails),) = (pair for words, pair in FLIPS.items() if words in claim.statement)
    (speed, _), _ = claims_tables(experiments_from(tmp_path, as_published(holds) + fails))
    (row,) = (row for row in cells_of(speed) if row["Claim"] == claim.statement)
    assert row["Against EM as published"] == "holds"
    assert row["Against EM on the shared pass"] == "does not hold"


@pytest.mark.parametrize("form", ["shared", "published"])
def test_only_like_races_like(tmp_path, form):
    fits = as_published(pair("table3", em={"seconds": 50}), solvers=["em"])
    assert judge("shorter on the", tmp_path, fits, form).verdict == "not measured"


@pytest.mark.parametrize(
    ("em", "verdict"),
    [
        ({"seconds": 1.05}, "too close to call"),
        ({"seconds": 0.95}, "too close to call"),
        ({"seconds": 1.5}, "holds"),
        ({"seconds": 1.5, "cpu_seconds": 1.0}, "too close to call"),
        ({"seconds": 1.5, "cpu_model": "another"}, "not measured"),
    ],
)
def test_timing_noise_counts_even_where_seeds_agree(tmp_path, em, verdict):
    assert judge("shorter on the", tmp_path, pair("table3", em=em)).verdict == verdict


def test_a_step_that_a_fit_took_can_refute_the_conjecture_but_not_the_theorem(tmp_path):
    long = {"params": {"step": 5}, "trace": {"step": 5}, "label": "a=5"}
    fits = [*probed(), fit("picard", 0, path=[-3, -1, -2], **long)]
    assert judge("Every feasible step", tmp_path, fits).verdict == "does not hold"
    assert judge("never falls", tmp_path, fits).verdict == "holds"


def test_a_shared_fit_counts_once(tmp_path):
    fits = [fit("picard", 0, experiment=name) for name in ("figure1", "table1")]
    assert judge("never falls", tmp_path, fits).measured == "0 of 10 steps descend, in 1 fit."


def test_a_start_that_already_meets_99_percent_is_no_evidence(tmp_path):
    found = judge("reaches 99%", tmp_path, pair("table2", em={"seconds": 9}, start=-10.05))
    assert found.verdict == "not measured"
    assert "on 3 of 3 seeds" in found.measured


@pytest.mark.parametrize(
    ("cases", "verdict"),
    [
        ([[1, 1]] * 3 + [[-1, -1]], "holds"),
        ([[1, 1]] * 2 + [[-1, -1]] * 2, "partly"),
        ([[1, 1]] + [[-1, -1]] * 3, "does not hold"),
        ([[3, -1]] * 4, "too close to call"),
        ([[-3, 1]] * 4, "too close to call"),
        ([[1, 1]] * 2 + [[3, -1], [-1, -1]], "too close to call"),
        ([[5]] * 4, "too close to call"),
        ([[np.nan]], "not measured"),
    ],
)
def test_shares_of_cases_decide(cases, verdict):
    named = {
        str(place): mean_interval(np.array(case, dtype=float)) for place, case in enumerate(cases)
    }
    assert by_intervals(named, "Lead").verdict == verdict


def test_missing_fits_measure_nothing(tmp_path):
    fits = [each for holds, _ in FLIPS.values() for each in holds]
    missing = {
        (row["experiment"], row["fit_file"]): (row, info | {"status": "missing"}, trace)
        for row, info, trace in fits
    }
    rows = cells_of(claims_tables(experiments_from(tmp_path, list(missing.values())))[1])
    assert {row["Verdict"] for row in rows} == {"not measured"}


def test_printed_values_stand_only_beside_the_same_experiment(tmp_path):
    wishart = {"distribution": "wishart", "n_items": 50}
    fits = [
        *pair("table2", {"end": -12}, dataset="wishart-N50-n5000", **wishart),
        *pair("table2", dataset="wishart-N50-n100", **wishart),
        *pair("table3", {"end": -11}, dataset="toys", init="moments"),
    ]
    table2, table3 = map(cells_of, paper_tables(experiments_from(tmp_path, fits)))
    assert [row["Printed log-likelihood"] for row in table2] == ["−33.0", "−33.1", "–", "–"]
    assert table2[0]["Log-likelihood"] == "−12.0000 ± 0.0000"
    assert table2[0]["Seconds to 99%"] == "did not reach it in 3 of 3 seeds"
    assert table3[0]["δ (train)"].startswith("0.1 ±")
    assert (table3[0]["Printed δ"], table3[0]["EM NLL"]) == ("0.0059", "11.0000 ± 0.0000")


def test_the_time_of_the_moments_start_counts_against_it(tmp_path):
    fits = starts({"seconds": 4}, {"seconds": 1, "start_seconds": 9}, seconds=0.5, start_seconds=9)
    assert judge("shortens EM's", tmp_path, fits).verdict == "does not hold"
