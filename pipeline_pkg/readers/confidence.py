"""How sure a reader is that some data is in its form."""

from enum import IntEnum


class Sure(IntEnum):
    NO = 0
    POSSIBLE = 1
    LIKELY = 2
    CERTAIN = 3


def certain_if(holds: object) -> Sure:
    return Sure.CERTAIN if holds else Sure.NO
