"""Binary spray-and-wait (Spyropoulos, Psounis and Raghavendra, 2005), with coding.

The coded form is that of Leong, Dimakis and Ho, section III-A, as in replay.
"""

from typing import Self

from spraytrace.traffic.interface import HandOver, Packet, Router


class Spray(Router):
    uses_budget = True

    def offer(self, peer: Self, packet: Packet) -> HandOver | None:
        return HandOver(self.share(packet))

    def share(self, packet: Packet) -> int:
        """Half of the packets; or one, from a node with w or fewer. The last one waits."""
        return 1 if 1 < packet.quota <= self.w else packet.quota // 2
