"""PRoPHET in plain Python. It gives the rows of the built-in router: a start for variants."""

from typing import Self

import numpy as np

from spraytrace import Copy, Packet, Router


class PlainProphet(Router):
    p_init: float = 0.75
    beta: float = 0.25
    gamma: float = 0.98
    unit: float = 30.0

    def start(self) -> None:
        self.p, self.aged_at = np.zeros(self.nodes), 0.0

    def aged(self) -> np.ndarray:
        if self.now > self.aged_at:
            self.p *= self.gamma ** ((self.now - self.aged_at) / self.unit)
            self.aged_at = self.now
        return self.p

    def meet(self, peer: Self) -> None:
        p = self.aged()
        p[peer.id] += (1 - p[peer.id]) * self.p_init
        p += (1 - p) * p[peer.id] * peer.aged() * self.beta
        p[self.id] = 0.0

    def offer(self, peer: Self, packet: Packet) -> Copy | None:
        theirs = peer.aged()[packet.collector]
        return Copy(theirs) if theirs > self.aged()[packet.collector] else None
