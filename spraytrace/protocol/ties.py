"""Seeded random order without a generator: a link's turn is a hash, whatever the thread."""

import numpy as np

from spraytrace.jit import kernel

NO_TURN = 1 << 62
"""Later than every turn."""


@kernel
def mix(key: int, value: int) -> int:
    """A new key from a key and a value: the finaliser of SplitMix64, cut to 62 bits."""
    z = np.uint64(key) + (np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(2))  # type: ignore[return-value]


@kernel
def turn(key: int, sender: int, receiver: int) -> int:
    """Of simultaneous transmissions, the one with the lowest turn goes first."""
    return mix(mix(key, sender), receiver)
