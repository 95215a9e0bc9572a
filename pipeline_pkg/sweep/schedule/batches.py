"""Packing fits, or datasets, into jobs."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from pipeline_pkg.sweep.schedule.tasks import Estimate

# The work below which one more job is not worth its start.
_LEAST_SECONDS_TO_FILL_A_CORE = 1
_LEAST_SECONDS_HERE = 4
_LEAST_SECONDS_ON_A_CLUSTER = 30
_LEAST_SHARE_OF_A_SLOT = 1 / 8  # of all its work: finer batches cost more starts than they save


class Piece(NamedTuple):
    stem: str
    dataset: str
    kind: Hashable  # pieces of different kinds never share a process
    estimate: Estimate


class Capacity(NamedTuple):
    slots: int  # jobs that can run at once
    is_local: bool


def pack(pieces: Sequence[Piece], batch_seconds: float, capacity: Capacity) -> list[list[Piece]]:
    """Batches shrink as the work runs out, so that all slots finish at about the same time."""
    left = _seconds(pieces)
    least: float = _LEAST_SECONDS_ON_A_CLUSTER
    if capacity.is_local:
        least = min(max(left / capacity.slots, _LEAST_SECONDS_TO_FILL_A_CORE), _LEAST_SECONDS_HERE)
    least = max(least, _LEAST_SHARE_OF_A_SLOT * left / capacity.slots)

    def size() -> float:
        share = left / (2 * capacity.slots) if capacity.slots > 1 else batch_seconds
        return min(batch_seconds, max(share, least))

    batches = [[piece] for piece in pieces if not piece.estimate.is_shareable]
    kinds: dict[Hashable, dict[str, list[Piece]]] = {}
    for piece in pieces:
        if piece.estimate.is_shareable:
            kinds.setdefault(piece.kind, {}).setdefault(piece.dataset, []).append(piece)
    for datasets in kinds.values():
        room, spare, rest = -1.0, 0.0, sum(map(_seconds, datasets.values()))
        for together in sorted(datasets.values(), key=_seconds, reverse=True):
            parts = [together]
            if _seconds(together) > size():
                parts = sorted(([piece] for piece in together), key=_seconds, reverse=True)
            for part in parts:
                seconds = _seconds(part)
                is_last_scrap = rest <= min(least / 2, room + spare)
                if seconds > room and not is_last_scrap:
                    batches.append([])
                    room, spare = size(), batch_seconds - size()
                batches[-1] += part
                room, left, rest = room - seconds, left - seconds, rest - seconds
    return batches


def covering(pieces: Iterable[Piece]) -> Estimate:
    """A batch takes the time of all its members, and the room of its largest."""
    threads, peaks, seconds, allowed, shareable = zip(*(p.estimate for p in pieces), strict=True)
    return Estimate(max(threads), max(peaks), sum(seconds), sum(allowed), all(shareable))


def _seconds(pieces: Iterable[Piece]) -> float:
    return sum(piece.estimate.seconds for piece in pieces)
