"""A distribution that returns a factor."""

from dataclasses import dataclass

from pipeline_pkg import Kernel

LOW_RANK = True


@dataclass(frozen=True)
class Options:
    rank: int = 3


def kernel(n_items, rng, options):
    return Kernel.from_factor(rng.standard_normal((n_items, options.rank)) / 2)
