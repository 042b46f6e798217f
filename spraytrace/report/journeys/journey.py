"""A journey: the events of one object or message, with what everyone holds after each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from spraytrace.basics.arrays import NodeIds
from spraytrace.basics.units import counted, listed
from spraytrace.study.folder import Study

Kind = Literal["create", "gift", "read", "abort", "drop", "milestone"]
SHORTEST_S = 1.0
"""A journey that is over at once is still shown for this long."""

_MOST_NAMES = 3


class Event(NamedTuple):
    kind: Kind
    t: float
    """When it takes effect, which for a transfer is its end."""
    t_start: float
    text: str
    collected: int
    """The distinct packets that the collectors have read by then."""
    node: str | None = None
    """The sender, or the node that creates or drops. A milestone has none."""
    node_holds: int = 0
    """Its packets afterwards."""
    peer: str | None = None
    peer_holds: int = 0


@dataclass(frozen=True, kw_only=True)
class Journey:
    title: str
    setting: str
    """The budget, the link and their like, in a line."""
    node_ids: NodeIds
    """The nodes of its network, without stations."""
    range_m: float | None
    source: str
    collectors: tuple[str, ...]
    stations: tuple[str, ...] = ()
    """Those of the collectors that are stations, rather than nodes."""
    w: int
    recovery_start: float
    recovered_at: float | None
    outcome: str
    """How it ends, in a few words."""
    events: Sequence[Event]
    """In order of time. The first is the creation, and the last ends the journey."""
    note: str = ""
    """What is not among the events."""

    @property
    def created(self) -> float:
        return self.events[0].t

    @property
    def end_s(self) -> float:
        return max(self.events[-1].t, self.created + SHORTEST_S)

    @property
    def collecting_nodes(self) -> list[str]:
        return [name for name in self.collectors if name not in self.stations]

    @property
    def participants(self) -> list[str]:
        """The source, the collectors, and all that send or receive, in that order."""
        named = (name for event in self.events for name in (event.node, event.peer))
        others = (name for name in named if name is not None)
        return list(dict.fromkeys([self.source, *self.collectors, *others]))


def stations_among(study: Study, collectors: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for name in collectors if name not in study.nodes["node"])


def name_collectors(collectors: Sequence[str], stations: Sequence[str]) -> str:
    """As in ``A and B`` or ``20 stations``."""
    if len(collectors) <= _MOST_NAMES:
        return listed(collectors)
    return counted(len(collectors), "station" if len(stations) == len(collectors) else "collector")


def milestone(t: float, text: str, collected: int) -> Event:
    return Event("milestone", t, t, text, collected)
