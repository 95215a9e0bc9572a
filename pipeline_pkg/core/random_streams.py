"""Random streams that depend on what they are for, and never on when or where they are made."""

import hashlib
import json

import numpy as np

from pipeline_pkg.core.limits import check_count

Seed = int | np.random.Generator | None


def fingerprint(*identity: object) -> str:
    """Return a hexadecimal digest of plain values. It is the same in every process and release."""
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def random_stream(*identity: object) -> np.random.Generator:
    """Return a generator that is seeded by plain values, such as a purpose and a seed."""
    return np.random.Generator(np.random.PCG64(int(fingerprint(*identity), 16)))


def as_seed(seed: Seed) -> int:
    """Return a whole number to derive streams from. A generator advances by one draw."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return check_count("seed", seed, 0)
