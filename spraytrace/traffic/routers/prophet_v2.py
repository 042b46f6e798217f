"""PRoPHETv2 (Grasic, Davies, Lindgren and Doria, 2011), as the ONE has it.

Meetings in quick succession count for less, and transitivity takes a maximum rather than a sum.
"""

from typing import Self

import numpy as np

from spraytrace.basics.errors import SpraytraceError
from spraytrace.traffic.interface import Copy, Packet
from spraytrace.traffic.routers.prophet import Prophet


class ProphetV2(Prophet):
    p_init: float = 0.5
    beta: float = 0.9
    gamma: float = 0.999885791
    typical: float = 1800.0
    """The seconds between two meetings from which the second counts in full."""

    def start(self) -> None:
        super().start()
        if not self.typical > 0:
            raise SpraytraceError("--set: prophet-v2.typical must be positive.")
        self.last_met = np.full(self.nodes, -np.inf)

    def meet(self, peer: Self) -> None:
        self.age()
        peer.age()
        p, b = self.p, peer.id
        p[b] += (1 - p[b]) * self.p_init * min(1.0, (self.now - self.last_met[b]) / self.typical)
        self.last_met[b] = self.now
        for c in range(self.nodes):
            if c != self.id:
                p[c] = max(p[c], p[b] * peer.p[c] * self.beta)

    def offer(self, peer: Self, packet: Packet) -> Copy | None:
        self.age()
        peer.age()
        theirs = peer.p[packet.collector]
        return Copy(theirs) if theirs >= self.p[packet.collector] else None
