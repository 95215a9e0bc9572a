"""Packing fits, or datasets, into batches, and naming each batch after what it holds."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from pipeline_pkg.sweep.config.specs import DatasetSpec, slug
from pipeline_pkg.sweep.schedule.tasks import Estimate

# A job must hold at least this much work to be worth starting.
_MIN_SECONDS_FOR_AN_IDLE_CORE = 1
_MIN_LOCAL_SECONDS = 4
_MIN_CLUSTER_SECONDS = 30
# Batches below this share of one slot's whole work cost more in starts than they save in balance.
_MIN_SHARE_OF_A_SLOT = 1 / 8

# A batch's name becomes a file name and SLURM's comment, so its parts are limited in length.
_SOLVERS_WIDTH = 64
_DISTRIBUTIONS_WIDTH = 40
_NUMBERS_WIDTH = 20


class WorkItem(NamedTuple):
    """One fit or dataset to be packed.

    Attributes
    ----------
    name : str
        The path of its file within the results folder.
    dataset : str
        The name of its dataset, or its own name if it is one.
    group : hashable
        Items of different groups never share a batch.
    estimate : Estimate
        Its cost.
    """

    name: str
    dataset: str
    group: Hashable
    estimate: Estimate


class Capacity(NamedTuple):
    """Where jobs run: the number that can run at once, and whether they run on this machine."""

    slots: int
    is_local: bool


def pack(
    items: Sequence[WorkItem], batch_seconds: float, capacity: Capacity
) -> list[list[WorkItem]]:
    """Return the items in batches of at most `batch_seconds`, except that a longer item is alone.

    This is guided self-scheduling: each batch takes a share of the work that remains, so batches
    shrink toward the end and all slots finish at about the same time. The fits of one dataset stay
    together where they fit in a batch, so that the dataset is read once.
    """
    unpacked_seconds = _seconds(items)
    min_seconds = _min_batch_seconds(unpacked_seconds, capacity)

    def next_size() -> float:
        if capacity.slots == 1:
            return batch_seconds
        return min(batch_seconds, max(unpacked_seconds / (2 * capacity.slots), min_seconds))

    batches = []
    groups: dict[Hashable, dict[str, list[WorkItem]]] = {}
    for item in items:
        if item.estimate.is_shareable:
            groups.setdefault(item.group, {}).setdefault(item.dataset, []).append(item)
        else:
            batches.append([item])

    for datasets in groups.values():
        group_seconds = sum(map(_seconds, datasets.values()))
        # The open batch has `room` left up to its size, and `slack` more up to `batch_seconds`.
        room, slack = -1.0, 0.0
        for together in sorted(datasets.values(), key=_seconds, reverse=True):
            parts = [together]
            if _seconds(together) > next_size():
                parts = sorted(([item] for item in together), key=_seconds, reverse=True)
            for part in parts:
                seconds = _seconds(part)
                is_small_remainder = group_seconds <= min(min_seconds / 2, room + slack)
                if seconds > room and not is_small_remainder:
                    batches.append([])
                    room, slack = next_size(), batch_seconds - next_size()
                batches[-1] += part
                room -= seconds
                group_seconds -= seconds
                unpacked_seconds -= seconds
    return batches


def combined_estimate(items: Iterable[WorkItem]) -> Estimate:
    """Return the cost of a batch: the time of all its items, and the memory of the largest."""
    estimates = [item.estimate for item in items]
    return Estimate(
        threads=max(each.threads for each in estimates),
        peak_mb=max(each.peak_mb for each in estimates),
        seconds=sum(each.seconds for each in estimates),
        allowed_seconds=sum(each.allowed_seconds for each in estimates),
        is_shareable=all(each.is_shareable for each in estimates),
        blas_threads=max(each.blas_threads for each in estimates),
        limit_seconds=max(each.limit_seconds for each in estimates),
        disk_mb=sum(each.disk_mb for each in estimates),
        remote_workers=max(each.remote_workers for each in estimates),
    )


def describe(datasets: Sequence[DatasetSpec], solvers: Iterable[str] = ()) -> str:
    """Return what a batch holds, in characters that are safe in a wildcard, a path and a shell.

    An example is ``48fits--em+picard--wishart--N25+50--seeds0-5``.

    Parameters
    ----------
    datasets : sequence of DatasetSpec
        The dataset of each item.
    solvers : iterable of str, optional
        The solver of each item, if the items are fits.
    """
    solver_names = sorted({slug(name) for name in set(solvers)})
    noun = "fit" if solver_names else "dataset"
    sources = [dataset.source for dataset in datasets]
    origins = {each.distribution if each.is_synthetic else each.name for each in sources}
    seeds = {dataset.seed for dataset in datasets}
    parts = [
        f"1{noun}" if len(datasets) == 1 else f"{len(datasets)}{noun}s",
        _joined(solver_names, _SOLVERS_WIDTH),
        _joined(sorted(map(slug, origins)), _DISTRIBUTIONS_WIDTH),
        "N" + _joined(_ranges({source.n_items for source in sources}), _NUMBERS_WIDTH),
        ("seed" if len(seeds) == 1 else "seeds") + _joined(_ranges(seeds), _NUMBERS_WIDTH),
    ]
    return "--".join(part for part in parts if part)


def _min_batch_seconds(total_seconds: float, capacity: Capacity) -> float:
    per_slot = total_seconds / capacity.slots
    worth_a_start: float = _MIN_CLUSTER_SECONDS
    if capacity.is_local:
        worth_a_start = min(max(per_slot, _MIN_SECONDS_FOR_AN_IDLE_CORE), _MIN_LOCAL_SECONDS)
    return max(worth_a_start, _MIN_SHARE_OF_A_SLOT * per_slot)


def _seconds(items: Iterable[WorkItem]) -> float:
    return sum(item.estimate.seconds for item in items)


def _ranges(numbers: set[int]) -> list[str]:
    """Return the numbers in order, with consecutive ones joined, as in "0-3" and "7"."""
    firsts = sorted(number for number in numbers if number - 1 not in numbers)
    lasts = sorted(number for number in numbers if number + 1 not in numbers)
    return [
        str(first) if first == last else f"{first}-{last}"
        for first, last in zip(firsts, lasts, strict=True)
    ]


def _joined(words: list[str], width: int) -> str:
    """Join as many words with "+" as fit in `width`, and count the rest."""
    shown = [word[:width] for word in words[:1]]
    for word in words[1:]:
        if len("+".join([*shown, word])) > width:
            return "+".join([*shown, f"{len(words) - len(shown)}more"])
        shown.append(word)
    return "+".join(shown)
