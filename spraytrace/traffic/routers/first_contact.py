"""First contact (Jain, Fall and Patra, 2004): one copy walks to whoever comes next."""

from typing import Self

from spraytrace.traffic.interface import HandOver, Packet, Router


class FirstContact(Router):
    avoids_path = True

    def offer(self, peer: Self, packet: Packet) -> HandOver:
        return HandOver(packet.quota)
