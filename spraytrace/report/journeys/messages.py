"""The journey of one message of logged traffic, from its rows in the log."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import polars as pl

from spraytrace.analysis.traffic.grids import phrases, values_of
from spraytrace.analysis.traffic.outcomes import Outcome
from spraytrace.basics.units import counted, format_duration, format_scaled
from spraytrace.networks.collectors import find_pool
from spraytrace.report.journeys.journey import (
    Event,
    Journey,
    Kind,
    milestone,
    name_collectors,
    stations_among,
)
from spraytrace.study.folder import Study
from spraytrace.study.kinds.traffic import COHORTS, LOG, traffic_stage

Row = Mapping[str, Any]

_OUTCOMES = {
    "delivered": "Delivered after {}",
    "expired": "Expired after {}",
    "lost": "Lost after {}: no copy is left",
    "pending": "Not delivered when the trace ends",
}
_WORDS: dict[str, tuple[Kind, str]] = {
    "create": ("create", "{node} starts with {amount}"),
    "refuse": ("drop", "{node} has no room for {amount}"),
    "relay": ("gift", "{node} gives {amount} to {peer}"),
    "deliver": ("read", "{node} delivers {amount} to {peer}"),
    "abort": ("abort", "{node} is cut off from {peer}, which gets {amount}"),
    "evict": ("drop", "{node} drops {amount} to make room"),
    "expire": ("drop", "{node} drops {amount} at expiry"),
    "ack": ("drop", "{node} drops {amount} on news of delivery"),
}
_USUAL = {"drop_policy": "fifo", "queue": "random", "acks": False}


class Message(NamedTuple):
    """One message in one run of one setting."""

    outcome: Outcome
    row: Row
    """Its row in the table of messages."""


def message_journey(study: Study, message: Message) -> Journey:
    """Follows a message until its last event, or to the trace's end if it is still pending."""
    outcome, row = message
    stage, names = traffic_stage(outcome.given["name"]), pl.Series(study.names)
    in_file = outcome.stage.facts.get("pool")  # What a file of messages calls the stations.
    pool = find_pool(study, [in_file] if in_file else outcome.given["collectors"])
    collectors = tuple(study.names[i] for i in pool.ids or [row["collector_id"]])
    stations = stations_among(study, collectors)
    log = study.scan(stage, LOG).filter(**{key: row[key] for key in ("setting", "run", "message")})
    entries = log.sort("step").collect()
    entries = entries.with_columns(
        node=names.gather(entries["node_id"]), peer=names.gather(entries["peer_id"])
    )
    w, source, delivered = outcome.setting["w"], names[row["source_id"]], row["fate"] == "delivered"
    events = list(_events(entries.to_dicts(), collectors, w))
    words = _OUTCOMES[row["fate"]].format(format_duration(row["age"]))
    events = _with_fate(events, row, words, w)
    members = study.scan(stage, COHORTS).filter(
        pl.col("node_id") < study.trace.nodes, cohort=row["cohort"]
    )
    return Journey(
        title=f"{row['message']}, from {source} to {name_collectors(collectors, stations)}",
        setting=_setting(outcome, row),
        node_ids=members.collect()["node_id"].to_numpy(),
        range_m=outcome.setting["range_m"],
        source=source,
        collectors=collectors,
        stations=stations,
        w=w,
        recovery_start=row["created"],
        recovered_at=next(e.t for e in events if e.kind == "milestone") if delivered else None,
        outcome=words,
        events=events,
    )


class _Holdings:
    """Who holds which packets, as the log is played back."""

    def __init__(self, collectors: Sequence[str]) -> None:
        self._collectors = set(collectors)
        self._copies: dict[tuple[str, int], int] = {}
        """The size of each copy, by its node and the number of its lowest packet."""
        self.totals: Counter[str] = Counter()
        self.seen: set[int] = set()

    def apply(self, entry: Row) -> None:
        node, peer, part, quota = entry["node"], entry["peer"], entry["part"], entry["quota"]
        if peer is not None:
            above = part + self._copies[node, part]  # A transfer takes the highest packets first.
            if peer in self._collectors:
                wanted = [packet for packet in range(part, above) if packet not in self.seen]
                self.seen.update(wanted[::-1][:quota])
            elif quota:
                self._set(peer, above - quota, quota)
            self._set(node, part, entry["kept"])
        elif entry["event"] != "refuse":
            self._set(node, part, quota if entry["event"] == "create" else 0)

    def _set(self, node: str, part: int, quota: int) -> None:
        self.totals[node] += quota - self._copies.get((node, part), 0)
        self._copies[node, part] = quota


def _events(entries: Sequence[Row], collectors: Sequence[str], w: int) -> Iterator[Event]:
    """Makes one event of the entries that differ only in their packet."""
    holdings = _Holdings(collectors)
    alike = groupby(entries, lambda e: (e["event"], e["t"], e["t_start"], e["node"], e["peer"]))
    for (event, t, t_start, node, peer), group in alike:
        packets = 0
        for entry in group:
            holdings.apply(entry)
            packets += entry["quota"]
        kind, words = _WORDS[event]
        yield Event(
            kind,
            t,
            t if t_start is None else t_start,
            words.format(node=node, peer=peer, amount=_amount(packets, kind, w)),
            min(len(holdings.seen), w),
            node,
            holdings.totals[node],
            peer,
            holdings.totals[peer],
        )


def _amount(packets: int, kind: Kind, w: int) -> str:
    if not packets:
        return "nothing"
    if w > 1:
        return counted(packets, "packet")
    return "the message" if kind == "read" else counted(packets, "copy", "copies")


def _with_fate(events: list[Event], row: Row, words: str, w: int) -> list[Event]:
    """Adds the moment at which the message's fate is settled."""
    t = row["created"] + row["age"]
    if row["fate"] != "delivered":
        return [*events, milestone(max(t, events[-1].t), words, events[-1].collected)]
    # Another collector may be halfway through a transfer, whose packets the log tells of later.
    deliveries = [i for i, event in enumerate(events) if event.kind == "read"]
    last = min(deliveries, key=lambda i: (abs(events[i].t - t), -events[i].collected))
    after = [event._replace(collected=w) for event in events[last:]]
    return [*events[:last], after[0], milestone(after[0].t, words, w), *after[1:]]


def _setting(outcome: Outcome, row: Row) -> str:
    telling = [
        name
        for name, value in values_of(outcome).items()
        if value is not None and value != _USUAL.get(name) and name != "mean_interval"
    ]
    size = format_scaled(row["size"], "B")
    router = f"{size} by {outcome.setting['router']}"
    return ", ".join([router, *phrases(outcome, telling), f"run {row['run']}"])
