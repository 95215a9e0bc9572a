"""The time of a pass on remote workers, and so the number of workers that is worth starting.

docs/clusters.md explains the formula. `make bench ARGS=projection` measures its constants, and
benchmarks/network_delay.py checks it on slow links.
"""

import math

FAN_OUT = 4  # Each process forwards a pass to at most this many others at each level.
WIRE_SECONDS_PER_ENTRY = 2 * 64 / 1e10  # A number travels there and back at 10 Gbit/s.
ROUND_TRIP_SECONDS = 2e-4  # This is usual between the nodes of one cluster.
_INITIAL_WINDOW_BYTES = 14_600  # This is Linux's default of ten segments.

# These are cautious: a fast core and a slow exchange make sharding gain less.
_OPERATIONS_PER_SECOND = 4e10
_SECONDS_PER_EXCHANGE = 1.9e-3
_SECONDS_PER_ENTRY = 140e-9  # A number is packed, encrypted and unpacked, both ways.
_MIN_SPEEDUP = 1.25


def delay_seconds(entries: float, round_trip_seconds: float = ROUND_TRIP_SECONDS) -> float:
    """Return what the network's delay adds to an exchange of so many numbers each way.

    A connection is idle while the workers compute, so TCP starts slowly again for each message: it
    sends its initial window, and doubles the window after each round trip.
    """
    windows = math.ceil(math.log2(1 + 8 * entries / _INITIAL_WINDOW_BYTES))
    return (2 * max(1, windows) - 1) * round_trip_seconds


def remote_seconds(
    pass_seconds: float, n_shards: int, workers: int, exchange: float, delay: float
) -> float:
    """Return the expected time of a pass on remote workers.

    Parameters
    ----------
    pass_seconds
        The time of the pass on one core.
    n_shards, workers
        The number of shards, and of the workers that share them.
    exchange
        The time to send the kernel to one worker and get its sums back, on a link without delay.
    delay
        What the network's delay adds to that; see `delay_seconds`.
    """
    levels = math.log(min(workers, n_shards), FAN_OUT)
    computing = pass_seconds * math.ceil(n_shards / workers) / n_shards
    # At each level, the last worker waits for the messages that are sent before its own.
    exchanges = 1 + (FAN_OUT - 1) * levels
    # Delays overlap within a level, so each level counts once.
    return computing + exchanges * exchange + max(1, math.ceil(levels)) * delay


def worthwhile_workers(cost: float, n_shards: int, entries: float, asked: int) -> int:
    """Return the fastest number of remote workers up to `asked`, or 1 if they gain too little.

    `cost` is the number of operations in a pass, and `entries` that of the numbers in its kernel.
    """
    pass_seconds = cost / _OPERATIONS_PER_SECOND
    exchange = _SECONDS_PER_EXCHANGE + entries * (_SECONDS_PER_ENTRY + WIRE_SECONDS_PER_ENTRY)
    seconds, workers = min(
        (remote_seconds(pass_seconds, n_shards, count, exchange, delay_seconds(entries)), count)
        for count in range(1, min(asked, n_shards) + 1)
    )
    return workers if pass_seconds >= _MIN_SPEEDUP * seconds else 1
