"""Random streams that derive from what a thing is, never from when it is made."""

import hashlib
import json

import numpy as np

from pipeline_pkg.core.limits import check_count

Seed = int | np.random.Generator | None


def fingerprint(*identity: object) -> str:
    """A hex digest of plain values, the same in every process and release."""
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def random_stream(*identity: object) -> np.random.Generator:
    """The generator that belongs to `identity`."""
    return np.random.Generator(np.random.PCG64(int(fingerprint(*identity), 16)))


def as_seed(seed: Seed) -> int:
    """A whole number to derive streams from; a generator advances by one draw."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return check_count("seed", seed, 0)
