"""Published test log-likelihoods on the standard suites. They are quoted, and never run here."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pipeline_pkg.report.compare.measures import HELD_OUT
from pipeline_pkg.report.compare.settings import Setting

METHOD = "HCLT"
SOURCE = (
    "HCLT is the hidden Chow-Liu tree of Liu and Van den Broeck (2021). Each figure is the mean of "
    "the five runs in the logs of UCLA-StarAI/Tractable-PC-Regularization at commit 05743c7. It is "
    "a strong published result, but not necessarily the best."
)
# The figures are quoted to three decimals and vary from run to run, so a smaller lead is a tie.
TIE = 0.005

_TEST_LOG_LIKELIHOODS = {
    "accidents": -26.744,
    "ad": -16.072,
    "baudio": -39.774,
    "bbc": -251.049,
    "bnetflix": -56.278,
    "book": -33.833,
    "c20ng": -153.402,
    "cr52": -86.260,
    "cwebkb": -152.774,
    "dna": -79.056,
    "jester": -52.463,
    "kdd": -2.183,
    "kosarek": -10.665,
    "msnbc": -6.058,
    "msweb": -9.988,
    "nltcs": -5.999,
    "plants": -14.263,
    "pumsb_star": -23.648,
    "tmovie": -50.820,
    "tretail": -10.874,
}


def suite_settings(settings: Sequence[Setting]) -> list[Setting]:
    """Return the settings whose data is a set of a standard suite."""
    return [setting for setting in settings if setting.per_label("suite")[0]]


def published_score(setting: Setting) -> float:
    """Return the published figure for the setting's dataset, or NaN if there is none."""
    return _TEST_LOG_LIKELIHOODS.get(setting.per_label("suite")[0], math.nan)


def outcomes(setting: Setting) -> dict[str, str]:
    """Return "win", "tie" or "loss" for each label, by its mean score against the published one.

    A solver that failed, or that has no result yet, has a loss.
    """
    published = published_score(setting)
    if math.isnan(published):
        return {}
    found = {}
    for label, scores in zip(setting.labels, HELD_OUT.merits(setting).T, strict=True):
        known = scores[~np.isnan(scores)]
        lead = known.mean() - published if len(known) else -math.inf
        if abs(lead) < TIE:
            found[label] = "tie"
        else:
            found[label] = "win" if lead > 0 else "loss"
    return found


def records(settings: Sequence[Setting]) -> dict[str, Counter[str]]:
    """Return each label's wins, ties and losses over the settings, the best record first."""
    counts: dict[str, Counter[str]] = {}
    for setting in settings:
        for label, outcome in outcomes(setting).items():
            counts.setdefault(label, Counter())[outcome] += 1
    return dict(sorted(counts.items(), key=lambda item: (-item[1]["win"], item[1]["loss"])))
