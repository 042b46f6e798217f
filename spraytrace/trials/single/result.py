"""What ``run_trial`` returns."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from spraytrace.basics.display import Displayed


@dataclass(frozen=True, kw_only=True)
class Transfer:
    kind: Literal["gift", "read"]
    """A gift moves packets to an empty node. A read copies them to the collector."""
    t_start: float
    t_end: float
    """Seconds from the study's origin. They differ only on a limited link."""
    sender: str
    receiver: str
    """In a read, the collector that reads. That is the sender, if the packets are its own."""
    packets: tuple[int, ...]
    """Their numbers, from 0. A gift of more than w sends the first w, and the rest is quota."""


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """What became of a payload."""

    size_bytes: int
    packet_bytes: int
    sent_sha256: str
    decoded_sha256: str | None
    """None if the collector never has enough packets to decode."""


@dataclass(frozen=True, kw_only=True)
class Trial(Displayed):
    """One object's journey from its source to its collector.

    ``delay``, ``transmissions`` and ``packets_sent`` are those of the ``trials`` view.
    """

    source: str
    collector: str
    """As the ``trials`` view has it: a node's name, ``A,B`` or ``stations``."""
    collectors: tuple[str, ...] = ()
    """The name of each node or station that collects."""
    budget: Fraction
    w: int
    range_m: float | None
    link: str
    created: float
    recovery_start: float
    delay: float | None
    """None if the collector has not recovered the object when the trace ends."""
    transmissions: int
    packets_sent: int
    transfers: tuple[Transfer, ...]
    """In order. Spraying goes on after recovery, since the other nodes do not learn of it."""
    payload: Delivery | None = None
