"""BUBBLE Rap (Hui, Crowcroft and Yoneki, 2008), in its distributed form.

A message bubbles up through ever more central nodes until it reaches the collector's community, and
then through ever more central members. Both are learnt from past contacts: communities by the
k-clique rule, and centrality as the distinct nodes met in each window, summed over the windows.
"""

from typing import Self

import numpy as np

from spraytrace.basics.errors import SpraytraceError
from spraytrace.traffic.interface import Copy, Packet, Router


class Bubble(Router):
    familiar: float = 600.0
    """The seconds in contact, in all, that make two nodes familiar."""
    k: int = 3
    """A peer joins a community if it is familiar with k - 1 of the members."""
    window: float = 6 * 3600.0

    def start(self) -> None:
        if not (self.window > 0 and self.familiar > 0):
            raise SpraytraceError("--set: bubble.window and bubble.familiar must be positive.")
        self.met_at, self.together = np.full(self.nodes, -self.window), np.zeros(self.nodes)
        self.windows_met = np.zeros(self.nodes, np.int64)
        self.community = np.arange(self.nodes) == self.id
        self.global_rank = self.local_rank = 0

    def meet(self, peer: Self) -> None:
        if self.met_at[peer.id] // self.window < self.now // self.window:
            self.windows_met[peer.id] += 1
            self.global_rank += 1
            self.local_rank += self.community[peer.id]
        self.met_at[peer.id] = self.now
        shared = 0
        for c in range(self.nodes):
            shared += self.community[c] and peer.together[c] >= self.familiar
        if shared >= self.k - 1:
            self.admit(peer.id)

    def part(self, peer: Self, carried: float) -> None:
        self.together[peer.id] += self.now - self.met_at[peer.id]
        if self.together[peer.id] >= self.familiar:
            self.admit(peer.id)

    def admit(self, node: int) -> None:
        if not self.community[node]:
            self.community[node] = True
            self.local_rank += self.windows_met[node]

    def offer(self, peer: Self, packet: Packet) -> Copy | None:
        if self.community[packet.collector]:
            rises = peer.community[packet.collector] and peer.local_rank > self.local_rank
        else:
            rises = peer.community[packet.collector] or peer.global_rank > self.global_rank
        return Copy() if rises else None
