"""What a timeline shows, and that drawn in characters."""

from collections.abc import Iterator
from typing import NamedTuple

from spraytrace.basics.units import format_duration
from spraytrace.trials.single.result import Transfer, Trial

MOST_LANES = 30
LEGEND = "o receives   - holds   > gives   R is read by the collector   : recovery starts"

_WIDTH = 64
_MARKS = " -:>oR"  # Of two that fall on one place, the later one here shows.


class Timeline(NamedTuple):
    """A trial from creation to recovery; or to its last transfer, if it never recovers."""

    begin_s: float
    end_s: float
    lanes: dict[str, float | None]
    """The nodes shown, each with the time from which it holds packets."""
    transfers: list[Transfer]
    left_out: int
    """Holders that are not shown. There are none unless they are many."""


def timeline_of(trial: Trial) -> Timeline:
    if trial.delay is None:
        end_s = max([trial.recovery_start, *(transfer.t_end for transfer in trial.transfers)])
    else:
        end_s = max(transfer.t_end for transfer in trial.transfers if transfer.kind == "read")
    transfers = [transfer for transfer in trial.transfers if transfer.t_end <= end_s]
    gifts = {transfer.receiver: transfer for transfer in transfers if transfer.kind == "gift"}
    # Of many collectors, those that read nothing would only be empty lanes.
    readers = {transfer.receiver for transfer in transfers if transfer.kind == "read"}
    collectors = [name for name in trial.collectors if name in readers] or [trial.collector]
    shown = {trial.source, *collectors, *gifts}
    if len(shown) > MOST_LANES:  # Then only those through which the collector's packets came.
        shown = {trial.source, *collectors}
        for node in (transfer.sender for transfer in transfers if transfer.kind == "read"):
            while node != trial.source:
                shown.add(node)
                node = gifts[node].sender
    since = {trial.source: trial.created, **{node: gift.t_end for node, gift in gifts.items()}}
    relays = [node for node in since if node in shown and node not in collectors]
    return Timeline(
        trial.created,
        end_s if end_s > trial.created else trial.created + 1,
        {node: since.get(node) for node in (*relays, *collectors)},
        [transfer for transfer in transfers if {transfer.sender, transfer.receiver} <= shown],
        len(since.keys() - shown),
    )


def label(trial: Trial, node: str) -> str:
    if node == trial.collector or node in trial.collectors:
        return f"{node} (collector)"
    return f"{node} (source)" if node == trial.source else node


def in_characters(trial: Trial, timeline: Timeline) -> Iterator[tuple[str, str]]:
    """A label and a line for each lane, and then for the axis."""
    cells = {node: [" "] * _WIDTH for node in timeline.lanes}

    def column(t: float) -> int:
        return round((_WIDTH - 1) * (t - timeline.begin_s) / (timeline.end_s - timeline.begin_s))

    def mark(node: str, t: float, sign: str) -> None:
        cells[node][column(t)] = max(cells[node][column(t)], sign, key=_MARKS.index)

    for node, since_s in timeline.lanes.items():
        if since_s is not None:
            cells[node][column(since_s) :] = "o".ljust(_WIDTH - column(since_s), "-")
        mark(node, trial.recovery_start, ":")
    for transfer in timeline.transfers:
        mark(transfer.sender, transfer.t_end, ">" if transfer.kind == "gift" else "R")
        if transfer.kind == "read":
            mark(transfer.receiver, transfer.t_end, "R")
    for node, line in cells.items():
        yield label(trial, node), "".join(line).rstrip()
    first, last = format_duration(timeline.begin_s), format_duration(timeline.end_s)
    if (length_s := timeline.end_s - timeline.begin_s) < timeline.begin_s:
        last = f"{format_duration(length_s)} later"  # The two times might well read alike.
    yield "", first + last.rjust(_WIDTH - len(first))
