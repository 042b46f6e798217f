"""Learns each node's delay to each collector from its own transfers, as Q-routing does.

A single copy moves to the peer that expects to be sooner, and now and then to one at random.
"""

from typing import Self

import numpy as np

from spraytrace import HandOver, Packet, Router


class QRouting(Router):
    rate: float = 0.3
    """How far one transfer moves an estimate."""
    explore: float = 0.02
    guess: float = 6 * 3600.0
    """The delay that a node expects before it has learnt any."""

    def start(self) -> None:
        self.delay = np.full(self.nodes, self.guess)
        self.delay[self.id] = 0.0

    def offer(self, peer: Self, packet: Packet) -> HandOver | None:
        gain = self.delay[packet.collector] - peer.delay[packet.collector]
        return HandOver(rank=gain) if gain > 0 or self.random.random() < self.explore else None

    def sent(self, peer: Self, packet: Packet) -> None:
        observed = self.now - packet.arrived + peer.delay[packet.collector]
        self.delay[packet.collector] += self.rate * (observed - self.delay[packet.collector])
