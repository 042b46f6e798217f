"""Epidemic routing (Vahdat and Becker, 2000): every node copies everything to every other."""

from typing import Self

from spraytrace.traffic.interface import Copy, Packet, Router


class Epidemic(Router):
    def offer(self, peer: Self, packet: Packet) -> Copy:
        return Copy()
