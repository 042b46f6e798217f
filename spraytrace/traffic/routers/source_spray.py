"""Source spray-and-wait (Spyropoulos, Psounis and Raghavendra, 2005): only the source gives."""

from typing import Self

from spraytrace.traffic.interface import HandOver, Packet, Router


class SourceSpray(Router):
    uses_budget = True

    def offer(self, peer: Self, packet: Packet) -> HandOver | None:
        return HandOver(1) if packet.quota > 1 else None
