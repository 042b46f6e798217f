"""Tracks which packets the collector has read. One that it meets again counts once.

A trial's collector is an address: that of one node, or the one that pooled collectors share.
"""

import numpy as np

from spraytrace.protocol.spray import Spray
from spraytrace.runtime.jit import kernel


@kernel
def forget_packets(spray: Spray) -> None:
    for sighting in spray.seen:
        sighting.t = np.inf


@kernel
def read(spray: Spray, reader: int, holder: int, held: int, most: int, t: float) -> int:
    """Takes up to ``most`` new packets out of a node's lowest ``held``. Returns how many."""
    new, low = 0, spray.nodes[holder].low
    for packet in range(low, low + held):
        sighting = spray.seen[packet]
        if new == most:
            break
        if sighting.t == np.inf:
            sighting.t, sighting.holder, sighting.reader = t, holder, reader
            new += 1
    return new


@kernel
def count_unseen(spray: Spray, holder: int, most: int) -> int:
    """Counts the packets of a node that the collector lacks, up to ``most``."""
    new, node = 0, spray.nodes[holder]
    for packet in range(node.low, node.low + node.held):
        new += spray.seen[packet].t == np.inf
        if new == most:
            break
    return new
