"""The protocols. Each says what a node hands to one that has no packet, for every link model.

A protocol is plain Python. It is tabulated once per budget and w, and the kernels read the table.
To add one, write its function and list it in ``PROTOCOLS``.
"""

import hashlib
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Holder(NamedTuple):
    """What a node knows when it meets an empty one."""

    held: int
    is_source: bool
    w: int
    tail: str


class Protocol(NamedTuple):
    gift: Callable[[Holder], int]
    """How many packets the holder hands over."""
    coded: bool = True
    """Whether the source starts with ⌊wT⌋ packets, rather than with the w of the bare object."""
    copies: bool = False
    """Whether the holder also keeps what it hands over."""


def spray(holder: Holder) -> int:
    """Gives half of the packets; or one, from a node with w or fewer (section III-A)."""
    if holder.tail == "direct" and 1 < holder.held <= holder.w:
        return 1
    return holder.held // 2


def source_spray(holder: Holder) -> int:
    """Gives a packet at a time, and only from the source."""
    return 1 if holder.is_source and holder.held > 1 else 0


PROTOCOLS = {
    "spray": Protocol(spray),
    "source-spray": Protocol(source_spray),
    "direct": Protocol(lambda holder: 0, coded=False),
    "epidemic": Protocol(lambda holder: holder.held, coded=False, copies=True),
}


class Rule(NamedTuple):
    packets: int
    """The distinct packets with which the source starts."""
    w: int
    """The packets that recover the object."""
    copies: bool
    gifts: NDArray[np.int32]
    """By whether the holder is the source, and by how many packets it holds."""


def make_rule(budget: Fraction, w: int, tail: str, name: str) -> Rule:
    """Tabulates a protocol for one allocation."""
    return _tabulate(budget, w, tail, name, PROTOCOLS[name])


def protocol_hash(allocations: Iterable[tuple[Fraction, int]], tail: str, name: str) -> str:
    """Hashes what a protocol does at some allocations, so that a recipe changes with its code."""
    digest = hashlib.sha256()
    for budget, w in allocations:
        rule = make_rule(budget, w, tail, name)
        digest.update(f"{rule.packets} {rule.copies}".encode() + rule.gifts.astype("<i4").tobytes())
    return digest.hexdigest()[:16]


@lru_cache(maxsize=1024)
def _tabulate(budget: Fraction, w: int, tail: str, name: str, protocol: Protocol) -> Rule:
    packets = math.floor(w * budget) if protocol.coded else w
    gifts = np.zeros((2, packets + 1), np.int32)
    for is_source in (False, True):
        for held in range(1, packets + 1):
            gifts[int(is_source), held] = given = protocol.gift(Holder(held, is_source, w, tail))
            if not 0 <= given <= held - (not protocol.copies):
                raise ValueError(f"{name} gives {given} of {held} packets, and must keep one.")
    return Rule(packets, w, protocol.copies, gifts)
