"""Random streams that derive from names, so that adding one changes no other."""

import hashlib
import json

import numpy as np


def derive(*names: str | int) -> int:
    """A 63-bit seed from any names and numbers."""
    return int.from_bytes(hashlib.sha256(json.dumps(names).encode()).digest()[:8]) >> 1


def stream(*names: str | int) -> np.random.Generator:
    """The generator that belongs to these names."""
    return np.random.default_rng(derive(*names))
