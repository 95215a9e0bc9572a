"""What a pass takes on remote workers, and so how many are worth starting.

`make bench ARGS=projection` measures the constants; those of an exchange are from its slowest run.
docs/clusters.md explains the formula.
"""

import math

FAN_OUT = 4  # of the tree along which a pass travels
WIRE_SECONDS_AN_ENTRY = 2 * 64 / 1e10  # there and back; assumes 10 Gbit/s

_OPERATIONS_A_SECOND = 4e10  # at best: the faster a core, the less sharding gains
_SECONDS_AN_EXCHANGE = 1.9e-3
_SECONDS_AN_ENTRY = 140e-9  # to pack, encrypt and unpack it, both ways
_LEAST_GAIN = 1.25


def remote_seconds(a_pass: float, n_shards: int, workers: int, exchange: float) -> float:
    """The last worker waits for every message sent before its own, at each level of the tree."""
    waited_for = 1 + (FAN_OUT - 1) * math.log(min(workers, n_shards), FAN_OUT)
    return a_pass * math.ceil(n_shards / workers) / n_shards + waited_for * exchange


def worthwhile_workers(cost: float, n_shards: int, entries: float, asked: int) -> int:
    """The fastest count for a pass of so many operations that sends so many numbers, or else 1."""
    a_pass = cost / _OPERATIONS_A_SECOND
    exchange = _SECONDS_AN_EXCHANGE + entries * (_SECONDS_AN_ENTRY + WIRE_SECONDS_AN_ENTRY)
    seconds, workers = min(
        (remote_seconds(a_pass, n_shards, count, exchange), count)
        for count in range(1, min(asked, n_shards) + 1)
    )
    return workers if a_pass >= _LEAST_GAIN * seconds else 1
