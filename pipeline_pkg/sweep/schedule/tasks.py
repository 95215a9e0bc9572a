"""A batch's task file: a line for the batch, then one for each of its fits or datasets."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

_LAUNCHER_MB = 500  # on a cluster, two Snakemake processes share each job's memory
_LAUNCHER_SECONDS = 60


class Estimate(NamedTuple):
    """What one process is likely to use, and so what to ask of a cluster."""

    threads: int
    peak_mb: float
    seconds: float
    allowed_seconds: float  # with a margin for a wrong estimate
    is_shareable: bool

    def memory_mb(self, attempt: int) -> int:
        return math.ceil(1.25 * self.peak_mb + _LAUNCHER_MB) << (attempt - 1)

    def minutes(self, attempt: int) -> int:
        return math.ceil((self.allowed_seconds + _LAUNCHER_SECONDS) / 60) << (attempt - 1)


class Member(NamedTuple):
    stem: str
    replaces: int | None  # when the file that it is to replace was written
    seconds: float  # estimated
    work: dict[str, Any]


def task_text(estimate: Estimate, members: list[Member], plain: Any) -> str:
    """`plain` turns what JSON cannot hold into what it can."""
    lines = [estimate._asdict(), *(member._asdict() for member in members)]
    return "".join(json.dumps(line, default=plain) + "\n" for line in lines)


def read_estimate(path: Path) -> Estimate:
    with path.open(encoding="utf-8") as lines:
        return Estimate(**json.loads(next(lines)))


def read_members(path: Path) -> list[Member]:
    return [Member(**json.loads(line)) for line in path.read_bytes().splitlines()[1:]]
