"""What a study knows about its trace as a whole."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter

from spraytrace.basics.display import Displayed

IMPOSSIBLE_SPEED_M_S = 60.0
GEOGRAPHIC, PLANAR = ("lat", "lon"), ("x", "y")


@dataclass(frozen=True, kw_only=True)
class Trace(Displayed):
    """What ingest read, what it made of it, and what it set aside."""

    format: str
    synthetic: bool
    """Whether the logs were generated rather than recorded."""
    axes: tuple[str, ...]
    """``("lat", "lon")``, ``("x", "y")`` for a plane in metres, or none for ready contacts."""
    origin: datetime | None
    """The instant that is time 0, or None where the source's times are relative."""
    end_s: float
    """The time of the last reading. A trial that has not recovered by then is censored."""
    files: int
    nodes: int
    fixes: int = 0
    segments: int = 0
    gaps: int = 0
    active_seconds: float = 0.0
    impossible_legs: int = 0
    """Legs within the gap limit that are faster than 60 m/s."""
    imported_contacts: int = 0
    rejected: Mapping[str, int]
    """Rows set aside as faulty, by reason. The ``rejects`` view has each one."""
    left_out: Mapping[str, int]
    """Sound rows that were not wanted, by reason."""
    skipped_files: Mapping[str, str]
    """Files that hold no trace, with the reason."""
    timezone: str | None = None
    """The zone in which times with no offset were read, or None if there were none."""
    assumptions: tuple[str, ...] = ()
    """What else ingest had to decide, such as which column names the nodes."""

    @property
    def has_positions(self) -> bool:
        return bool(self.axes)


_ADAPTER = TypeAdapter(Trace)


def trace_to_facts(trace: Trace) -> dict[str, Any]:
    facts: dict[str, Any] = _ADAPTER.dump_python(trace, mode="json")
    return facts


def trace_from_facts(facts: Mapping[str, Any]) -> Trace:
    return _ADAPTER.validate_python(facts)
