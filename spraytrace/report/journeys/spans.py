"""Which stretches of a journey are played. Long ones in which nothing happens are skipped."""

from itertools import pairwise

from spraytrace.report.journeys.journey import Journey

Span = tuple[float, float]

_QUIET_SHARE_OF_JOURNEY = 1 / 12
_QUIET_SHARE_OF_RECOVERY = 1 / 2
_MARGIN_SHARE = 1 / 8
"""Of the shortest stretch that is skipped, this much is still played at either end."""


def played_spans(journey: Journey) -> list[Span]:
    """The journey without its long quiet stretches.

    Nothing is skipped between the start of recovery and its end, since that wait is the result.
    If it never ends, that holds until the last thing that happens.
    """
    start_s, last_s = journey.recovery_start, journey.recovered_at
    if last_s is None:
        last_s = max([start_s, *(e.t for e in journey.events if e.kind in ("gift", "read"))])
    quiet_s = max(
        _QUIET_SHARE_OF_JOURNEY * (journey.end_s - journey.created),
        _QUIET_SHARE_OF_RECOVERY * (last_s - start_s),
    )
    edges = [journey.created]
    for before, after in pairwise(event.t for event in journey.events):
        if after - before > quiet_s and (after <= start_s or before >= last_s):
            edges += [before + _MARGIN_SHARE * quiet_s, after - _MARGIN_SHARE * quiet_s]
    edges.append(journey.end_s)
    return list(zip(edges[::2], edges[1::2], strict=True))


def played_seconds(spans: list[Span]) -> float:
    return sum(end - begin for begin, end in spans)
