"""Random streams that depend on the seed and on what they are for, never on the order of jobs."""

import hashlib

import numpy as np


def stream(seed: int, *identity: object) -> np.random.Generator:
    digest = hashlib.sha256("/".join(map(str, identity)).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])
