"""Which nodes and which stretch of time the user asked for."""

from collections.abc import Collection
from datetime import datetime

from spraytrace.errors import SpraytraceError, did_you_mean
from spraytrace.ingest.settings import IngestSettings
from spraytrace.units import DAY_S

MAX_NODES = 1_000_000

OTHER_NODES = "not in --nodes"
OTHER_TIMES = "outside --from and --days"


def check_node_count(count: int) -> None:
    if count > MAX_NODES:
        raise SpraytraceError(
            f"The trace has more than {MAX_NODES:,} nodes, which is the limit. "
            "If a row number was taken for the node, name its column with --columns node=NAME."
        )


def select_nodes(present: Collection[str], settings: IngestSettings) -> list[str]:
    """The wanted names, in the order of their ids."""
    check_node_count(len(present))
    for name in settings.nodes or ():
        if name not in present:
            raise SpraytraceError(
                f"--nodes: the trace has no node {name!r}.{did_you_mean(name, present)}"
            )
    return sorted(settings.nodes or present)


def origin_of(settings: IngestSettings, default: float, *, absolute: bool) -> float:
    """The time in the source, Unix or relative, that becomes the study's time 0."""
    if settings.since is None:
        return default
    if not isinstance(settings.since, datetime):
        return settings.since
    if not absolute:
        raise SpraytraceError(
            "--from: this trace's times are relative, so give a duration such as 2d, not a date."
        )
    return settings.since.timestamp()


def length_of(settings: IngestSettings) -> float:
    return float("inf") if settings.days is None else settings.days * DAY_S
