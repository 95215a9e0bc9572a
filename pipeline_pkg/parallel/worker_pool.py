"""Which of a scheduler's workers a fit uses, as they come, go, and pause for memory."""

import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from pipeline_pkg.core.errors import ClusterError

PAUSE_SECONDS = 60.0  # at most so long is a paused worker waited for, while others could go on
_POLL_SECONDS = 0.1
_MEMORY_CURE = "give the workers more memory (memory_mb on SLURM, or Dask's memory limit)"


class _Census(NamedTuple):
    running: dict[str, int]  # threads, by address
    paused: set[str]


class Team:
    def __init__(self, client: Any, wait_seconds: float) -> None:
        self._client, self._wait_seconds = client, wait_seconds
        self.size = 0
        self.threads: dict[str, int] = {}  # those in use, by their worker's address
        self._short_of_memory: set[str] = set()  # taken back only if no other worker is left

    def recruit(self, wanted: int, waits_for: int) -> None:
        self.size = wanted
        self._choose(self._await(lambda census: sum(census.running.values()) >= waits_for))
        self.size = sum(self.threads.values())

    def review(self, *, may_grow: bool) -> bool:
        """Replace members that are gone, and say whether the team has changed."""
        before, census = self.threads, self._census()
        if census.paused & before.keys():
            census = self._outwait_pause(census)
        if not before.keys() <= census.running.keys():
            self._choose(census if census.running else self._await(lambda now: bool(now.running)))
        elif may_grow and sum(before.values()) < self.size:
            self._choose(census)
        return self.threads != before

    def _outwait_pause(self, census: _Census) -> _Census:
        """Moving its shards at once would only fill the others' memory too."""
        seconds = min(PAUSE_SECONDS, self._wait_seconds)
        names = ", ".join(sorted(census.paused & self.threads.keys()))
        _warn(f"short of memory, {names} paused; waiting for up to {seconds:g} s")
        census = self._await(lambda now: not now.paused & self.threads.keys(), seconds)
        if stuck := census.paused & self.threads.keys():
            self._short_of_memory |= stuck
            _warn(f"leaving out {', '.join(sorted(stuck))}, still paused; {_MEMORY_CURE}")
        return census

    def _choose(self, census: _Census) -> None:
        if not census.running:
            raise self._nobody(census)
        places = census.running.keys() - self._short_of_memory or census.running.keys()
        # Every worker's first thread comes before any worker's second.
        turns = sorted((turn, place) for place in places for turn in range(census.running[place]))
        self.threads = Counter(place for _, place in turns[: self.size])

    def _nobody(self, census: _Census) -> ClusterError:
        within = f"within {self._wait_seconds:g} s"
        if census.paused:
            return ClusterError(
                f"every worker has paused for lack of memory, and none went on {within}; "
                + _MEMORY_CURE
            )
        what = "all workers were lost, and none came" if self.threads else "no worker arrived"
        return ClusterError(f"{what} {within}; start some, or raise wait_seconds")

    def _await(self, holds: Callable[[_Census], bool], seconds: float | None = None) -> _Census:
        """The first census of which it holds, or else the one taken when the wait is over."""
        deadline = time.monotonic() + (seconds or self._wait_seconds)
        while not holds(census := self._census()) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        return census

    def _census(self) -> _Census:
        running = self._ask("ncores_running")
        if running and self.threads.keys() <= running.keys():
            return _Census(running, set())
        workers = self._ask("identity")["workers"]  # far longer, so asked only when needed
        running = {at: one["nthreads"] for at, one in workers.items() if one["status"] == "running"}
        return _Census(running, {at for at, one in workers.items() if one["status"] == "paused"})

    def _ask(self, question: str) -> Any:
        """Not by the client's own methods, which wait for ever on a frozen scheduler."""
        client = self._client
        try:
            asking = getattr(client.scheduler, question)
            return client.sync(asking, callback_timeout=self._wait_seconds)
        except Exception as error:
            raise ClusterError("the scheduler has gone, or does not answer") from error


def _warn(message: str) -> None:
    warnings.warn(f"Dask workers: {message}", RuntimeWarning, stacklevel=1)
