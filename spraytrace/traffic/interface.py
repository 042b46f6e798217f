"""What a router is: the public interface, for users' routers and the built-in ones alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np


class Packet(NamedTuple):
    """What a node holds of a message. Without coding, that is a copy of the whole."""

    message: int
    """The message's number, from 0 in order of creation."""
    part: int
    """Tells the coded packets of one message apart. It is 0 without coding."""
    source: int
    collector: int
    created: float
    """In seconds from the start of the trace, as are all times."""
    arrived: float
    """When it came to this node."""
    size: float
    """The bytes that it takes in the buffer."""
    hops: int
    quota: int
    """How many of the ⌊wT⌋ packets it stands for if the router uses the budget, and else 1."""


@dataclass(slots=True)
class Copy:
    """An offer to copy a packet to the peer. The highest rank is sent first."""

    rank: float = 0.0


@dataclass(slots=True)
class HandOver:
    """An offer to move some of a packet's quota to the peer. A node that has none left drops it."""

    quota: int = 1
    rank: float = 0.0


class Router:
    """The base of every router. Each node has an instance of its own.

    Override only the methods that you need. A class attribute that is a number, a truth value or
    text is a parameter, which ``--set`` can sweep. ``peer`` is the router of the node at the other
    end of a link: reading its attributes stands for an exchange of tables, which is free.
    """

    uses_budget: ClassVar[bool] = False
    """Whether a message starts as one packet with a quota of ⌊wT⌋, for ``HandOver`` to share."""
    uses_acks: ClassVar[bool] = False
    """Whether news of deliveries spreads even without ``--acks``."""
    avoids_path: ClassVar[bool] = False
    """Whether a packet is kept from the nodes by which it came."""
    sends_once: ClassVar[bool] = False
    """Whether a node never sends a packet to the same peer twice."""

    id: int
    """This node's number, from 0 in order of name. Pooled collectors share one router."""
    nodes: int
    """How many numbers there are."""
    w: int
    """How many packets recover a message."""
    capacity: float
    """The size of the buffer in bytes, which may be infinite."""
    used: float
    """How much of it is in use."""
    now: float
    random: np.random.Generator
    """Seeded by the run, so that its rows can be made again."""

    def start(self) -> None:
        """Sets up this node's state, before anything happens."""

    def meet(self, peer: Self) -> None:
        """Hears that a link has opened. The node with the lower number hears first."""

    def part(self, peer: Self, carried: float) -> None:
        """Hears that a link has closed, and how many bytes it carried, both ways together."""

    def review(self, packets: Sequence[Packet]) -> None:
        """Sees the whole buffer, just before ``offer`` or ``keep`` is asked about it."""

    def offer(self, peer: Self, packet: Packet) -> Copy | HandOver | None:
        """Decides on a packet that the peer lacks. None keeps it back.

        A packet for the peer itself is delivered whatever the answer, but a ``HandOver`` still
        takes that much from this node.
        """
        return None

    def keep(self, packet: Packet) -> float:
        """Says what a packet is worth when room is needed. The lowest is dropped first.

        A router that does not override this follows ``--drop``.
        """
        return 0.0

    def sent(self, peer: Self, packet: Packet) -> None:
        """Hears that a packet, shown as this node held it, has reached the peer."""
