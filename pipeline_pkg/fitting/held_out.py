"""The held-out score along a fit. Only the loop holds the test part; no solver is given it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.models.base import Model
from pipeline_pkg.passes.shards import ShardRunner

COLUMN = "test_log_likelihood"
_SPACING = 1 / 8  # of the iterations so far, between two that are scored


@dataclass(frozen=True)
class HeldOut:
    test: Subsets
    n_train: int
    runner: ShardRunner

    def score(self, model: Model) -> float:
        return float(model.log_likelihood(self.test, self.runner))

    def entry(self, iteration: int, model: Callable[[], Model]) -> float:
        """The score, or NaN where it is left out to save time.

        The gaps grow with the iteration, so a time to a held-out target is late by the same share
        for every solver. They never depend on the clock, so a trace can be repeated.
        """
        spacing = min(_SPACING * max(len(self.test) / self.n_train, 1), 1)
        due = 0
        while due < iteration:
            due += 1 + int(due * spacing)
        return self.score(model()) if due == iteration else math.nan
