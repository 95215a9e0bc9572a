"""Ordinary mistakes in a user's `Options` get a short error with the cure."""

from dataclasses import dataclass

import pytest

from pipeline_pkg import InputError
from pipeline_pkg.core.options import build_options


@dataclass
class Options:
    gain: int
    rate = 1.0

    def __post_init__(self):
        assert self.gain > 0, "too low"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({}, "gain has no default"),
        ({"gain": 0}, "'gain': 0.* refused: AssertionError.*too low"),
        ({"gain": 1, "rate": 2}, "write `rate: float = 1.0`"),
        ({"gain": 1, "speed": 2}, "unknown option 'speed'; choose from: gain"),
    ],
)
def test_the_mistake_is_named(values, cause):
    with pytest.raises(InputError, match=cause):
        build_options(Options, values)
