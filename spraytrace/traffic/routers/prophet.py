"""PRoPHET (Lindgren, Doria and Schelén, 2003): copies towards nodes likelier to deliver."""

from typing import Self

import numpy as np

from spraytrace.basics.errors import SpraytraceError
from spraytrace.traffic.interface import Copy, Packet, Router


class Prophet(Router):
    p_init: float = 0.75
    beta: float = 0.25
    gamma: float = 0.98
    unit: float = 30.0
    """The seconds in which predictabilities decay by gamma."""

    def start(self) -> None:
        if not (self.unit > 0 and all(0 <= p <= 1 for p in (self.p_init, self.beta, self.gamma))):
            raise SpraytraceError(
                "--set: prophet's unit must be positive, and the rest from 0 to 1."
            )
        self.p = np.zeros(self.nodes)
        self.aged_at = 0.0

    def age(self) -> None:
        """Equation 2."""
        if self.now > self.aged_at:
            decay = self.gamma ** ((self.now - self.aged_at) / self.unit)
            for c in range(self.nodes):
                self.p[c] *= decay
            self.aged_at = self.now

    def meet(self, peer: Self) -> None:
        """Equations 1 and 3."""
        self.age()
        peer.age()
        p, b = self.p, peer.id
        p[b] += (1 - p[b]) * self.p_init
        for c in range(self.nodes):
            if c != self.id:
                p[c] += (1 - p[c]) * p[b] * peer.p[c] * self.beta

    def offer(self, peer: Self, packet: Packet) -> Copy | None:
        self.age()
        peer.age()
        theirs = peer.p[packet.collector]
        return Copy(theirs) if theirs > self.p[packet.collector] else None
