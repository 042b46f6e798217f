"""Pairs each link's ``up`` with its ``down``: by the rules of the ONE, or by counting them."""

from collections import defaultdict
from dataclasses import dataclass

import polars as pl

from spraytrace.basics.units import TOUCH_S, counted, format_duration
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.settings import ReadSettings

EVENT_TEXT = pl.format(
    "{} CONN {} {} {}", "t", "a", "b", pl.when("up").then(pl.lit("up")).otherwise(pl.lit("down"))
)
_INTERVALS = pl.Schema({"a": pl.String, "b": pl.String, "t_start": pl.Float64, "t_end": pl.Float64})
_PAIR = {"a": pl.min_horizontal("a", "b"), "b": pl.max_horizontal("a", "b")}
_HOST = r"^(?P<prefix>[^0-9]*)0*(?P<address>[0-9]+?)$"


def link_intervals(
    events: pl.DataFrame, last_s: float, settings: ReadSettings, log: IngestLog
) -> pl.DataFrame:
    """Gives ``a``, ``b``, ``t_start`` and ``t_end``, which may overlap.

    A link that stays up lasts to the last event, or to ``last_s`` if that is later.
    """
    events = _one_name_a_host(events, log)
    itself = pl.col("a") == pl.col("b")
    events = log.keep_unless(events, itself, "node linked to itself", EVENT_TEXT)
    end_s = float(events["t"].to_numpy().max(initial=last_s))
    switched, idle = _as_the_one_does(events, end_s)
    if not idle:
        return switched
    by_count, unmatched = _by_counting(events, end_s)
    log.reject(unmatched, "down without an up", EVENT_TEXT)
    if settings.repeated_up == "count":
        return by_count
    log.leave_out({"event that changes no link": max(idle - len(unmatched), 0)})
    ours_s, other_s = _contact_seconds(switched), _contact_seconds(by_count)
    if not settings.repeated_up and abs(ours_s - other_s) > TOUCH_S * len(events):
        log.doubts.add(
            f"Ups and downs do not alternate: {counted(idle, 'event')} would change no link. As in "
            f"the ONE, any down ends a link, which gives {format_duration(ours_s)} of contact. If "
            f"each up needs a down of its own, it is {format_duration(other_s)}. "
            "Give --repeated-up count for that, or --repeated-up ignore to keep this."
        )
    return switched


def _one_name_a_host(events: pl.DataFrame, log: IngestLog) -> pl.DataFrame:
    """The ONE knows a host by its number, so that ``p1`` and ``1`` are one.

    It never gives two groups the same number, so ``p1`` and ``c1`` come from elsewhere and are two.
    """
    names = pl.concat([events["a"], events["b"]]).unique().sort()
    hosts = names.str.extract_groups(_HOST).struct.unnest().with_columns(name=names).drop_nulls()
    if hosts["address"].is_unique().all():
        return events
    prefixes = pl.col("prefix").filter(pl.col("prefix") != "").n_unique().over("address")
    hosts = hosts.with_columns(alone=prefixes <= 1, usual=pl.col("name").max().over("address"))
    if not hosts["alone"].all():
        first, second = hosts.filter(~pl.col("alone")).sort("address", "name")["name"][:2]
        log.assumptions.add(f"{first} and {second} are two nodes, though one host to the ONE.")
    aliases = dict(hosts.filter("alone", pl.col("name") != pl.col("usual"))["name", "usual"].rows())
    if not aliases:
        return events
    log.assumptions.add("{} and {} are one host, as in the ONE.".format(*min(aliases.items())))
    return events.with_columns(pl.col("a", "b").replace(aliases))


def _as_the_one_does(events: pl.DataFrame, end_s: float) -> tuple[pl.DataFrame, int]:
    """A link is up or down, in no direction. Also counts the events that leave it as it is."""
    link = ("a", "b", "interface")
    ordered = events.with_columns(**_PAIR).sort(*link, "t", "file", "line")
    same_link = pl.all_horizontal(pl.col(link) == pl.col(link).shift()).fill_null(False)
    changes = ordered.filter(pl.col("up") != (same_link & pl.col("up").shift()))
    t_end = pl.when(same_link.shift(-1)).then(pl.col("t").shift(-1)).otherwise(end_s)
    intervals = changes.with_columns(t_start="t", t_end=t_end).filter("up")
    return intervals.select(_INTERVALS.names()), len(events) - len(changes)


def _contact_seconds(intervals: pl.DataFrame) -> float:
    """The length of the union of each pair's intervals."""
    ordered = intervals.with_columns(**_PAIR).sort("a", "b", "t_start")
    covered_to = pl.col("t_end").cum_max().shift().over("a", "b")
    fresh = pl.col("t_end") - pl.max_horizontal("t_start", covered_to)
    return float(ordered.select(fresh.clip(0).sum()).item())


@dataclass
class _Up:
    t: float
    repeat_ended: float | None = None
    """When a later ``up`` of the same link went down, in case this one never does."""


def _by_counting(events: pl.DataFrame, end_s: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Gives each ``up`` a ``down`` of its own. Also returns the downs that are left over.

    A ``down`` ends the latest ``up`` in its own direction, else in the other. An ``up`` that is
    never ended lasts to the end of the trace, unless it was announced again and that one ended.
    """
    events = events.sort("t", ~pl.col("up"), "a", "b", "interface", "file", "line")
    open_links: dict[tuple[str, str, str], list[_Up]] = defaultdict(list)
    intervals, unmatched = [], []
    for row, (t, a, b, up, interface) in enumerate(
        events.select("t", "a", "b", "up", "interface").iter_rows()
    ):
        if up:
            open_links[a, b, interface].append(_Up(t))
        elif ups := open_links[a, b, interface] or open_links[b, a, interface]:
            latest = ups.pop()
            intervals.append((a, b, latest.t, t))
            if ups and latest.t < t:
                for earlier in reversed(ups):
                    if earlier.repeat_ended is not None:
                        break
                    earlier.repeat_ended = t
        else:
            unmatched.append(row)
    for (a, b, _), ups in open_links.items():
        intervals += [(a, b, u.t, end_s if u.repeat_ended is None else u.repeat_ended) for u in ups]
    return pl.DataFrame(intervals, schema=_INTERVALS, orient="row"), events[unmatched]
