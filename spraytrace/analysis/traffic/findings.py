"""Says what traffic shows, and what it does not, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from spraytrace.analysis import caveats
from spraytrace.analysis.design import TAIL
from spraytrace.analysis.estimates import Interval
from spraytrace.analysis.traffic.grids import CONDITIONS, Grid, grouped, phrases
from spraytrace.analysis.traffic.outcomes import Outcome
from spraytrace.basics.units import counted, format_duration, format_scaled, listed, unit_for

_HOURS_BEFORE_DAYS = 1000

TERMS = (
    "A message is lost when its last copy is dropped, and pending if the trace ends first. The "
    "median counts failures. Overhead is the transfers for each delivery, beyond the first."
)

Finding = tuple[str, str]
"""A claim, and the sentences that back it."""


class Standing(NamedTuple):
    """Which of some settings delivers the most."""

    leader: Outcome
    leads: dict[Outcome, Interval]
    """Its lead over each other one, smallest first. The intervals hold for all pairs at once."""

    @property
    def contenders(self) -> list[Outcome]:
        """The leader, and those that cannot be told from it."""
        return [self.leader, *(other for other, lead in self.leads.items() if not lead.low > 0)]


def rank_by_delivery(outcomes: Sequence[Outcome]) -> Standing:
    """Compares settings run by run. The best of many flatters itself, so all share the risk."""
    leader, *others = sorted(outcomes, key=lambda outcome: -outcome.share().value)
    tail = TAIL / max(math.comb(len(outcomes), 2), 1)
    return Standing(leader, {o: (leader.share() - o.share()).interval(tail) for o in others})


def coding_gains(outcomes: Sequence[Outcome]) -> dict[int, Interval]:
    """What each w delivers beyond the first setting's. The intervals hold for all w at once."""
    first, *others = outcomes
    tail = TAIL / len(others)
    return {o.setting["w"]: (o.share() - first.share()).interval(tail) for o in others}


def format_share(share: Interval) -> str:
    value, low, high = (100 * part for part in share)
    return f"{value:.1f}%" + ("" if math.isnan(low) else f" ({low:.1f} to {high:.1f})")


def format_points(difference: Interval) -> str:
    digits = 1 if all(abs(part) >= 0.0005 or not part for part in difference) else 2
    value, low, high = (f"{100 * part:.{digits}f}".replace("-", "−") for part in difference)
    return f"{value} points" + ("" if math.isnan(difference.low) else f" ({low} to {high})")


def delay_unit(rows: Sequence[Mapping[str, Any]]) -> tuple[str, float]:
    """One unit for all the delays in a table."""
    delays = (row[name] or 0 for row in rows for name in ("d50", "mean_delay"))
    return unit_for(max(delays), most_hours=_HOURS_BEFORE_DAYS)


def findings(grid: Grid, alike: Sequence[Outcome]) -> Iterator[Finding]:
    """On the settings that share their conditions."""
    yield _most_delivered(grid, alike)
    for family in grouped(alike, lambda outcome: grid.contender(outcome, but="w")):
        if len(family) > 1 and family[0].has_intervals:
            family = sorted(family, key=lambda outcome: outcome.setting["w"])
            yield _coding(grid.contender(family[0], but="w"), family)


def _most_delivered(grid: Grid, alike: Sequence[Outcome]) -> Finding:
    standing = rank_by_delivery(alike)
    leader, name = standing.leader, grid.contender(standing.leader)
    share = format_share(leader.share_interval(leader.share()))
    best = f"No router could deliver more than {leader.share('deliverable').value:.1%}."
    if not leader.share().value:
        return "No message is delivered.", best
    if not standing.leads:
        return f"{name} delivers {share}.", best
    second, lead = next(iter(standing.leads.items()))
    names = [grid.contender(outcome) for outcome in standing.contenders]
    margin = f"{format_points(lead)} more than {grid.contender(second)}"
    if not leader.has_intervals:
        level = [grid.contender(o) for o in alike if o.share().value == leader.share().value]
        support = best if len(level) > 1 else f"That is {margin}. {best}"
        return f"In this one run, {listed(level)} delivered the most: {share}.", support
    if len(names) == 1:
        return f"{name} delivers the most: {share}.", f"That is {margin}. {best}"
    claim = f"{listed(names)} cannot be told apart for the share delivered."
    return claim, f"{name} delivers {share}, which is {margin}. {best}"


def _coding(name: str, family: Sequence[Outcome]) -> Finding:
    gains, least = coding_gains(family), family[0].setting["w"]
    better = [w for w, gain in gains.items() if gain.low > 0]
    worse = [w for w, gain in gains.items() if gain.high < 0]
    what = "coding" if least == 1 else "a larger w"
    effects = [
        f"{effect}{'' if len(ws) == len(gains) else f' at w = {listed(ws)}'}"
        for effect, ws in (("more", better), ("less", worse))
        if ws
    ]
    claim = f"Under {name}, {what} makes no clear difference to the share delivered."
    if effects:
        claim = f"Under {name}, {what} delivers {', and '.join(effects)}."
    each = listed(f"{format_points(gain)} at w = {w}" for w, gain in gains.items())
    return claim, f"Against w = {least}, the share delivered changes by {each}."


def evidence(outcome: Outcome) -> str:
    runs, cohorts = counted(outcome.given["runs"], "run"), outcome.given["cohorts"]
    nodes = counted(outcome.stage.facts["nodes"], "node")
    return (
        f"{runs} on each of {cohorts} cohorts of {nodes}"
        if cohorts > 1
        else f"{runs} among {nodes}"
    )


def workload(grid: Grid) -> str:
    """Describes what all of a grid's settings have in common."""
    first = grid.outcomes[0]
    given, counts = first.given, [n for o in grid.outcomes for n in o.runs["created"]]
    amount = " to ".join(dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts))))
    made = f"They come from {given['messages']}."
    if not given["messages"]:
        sizes = " to ".join(dict.fromkeys(format_scaled(size, "B") for size in given["size_bytes"]))
        spans = [" to ".join(dict.fromkeys(map(format_duration, s))) for s in given["intervals_s"]]
        pace = f"every {spans[0]}" if len(spans) == 1 else f"at {len(spans)} rates"
        source = listed(given["sources"] or ["a random node"])
        source += " that is active" if given.get("active_sources") else ""
        collector = listed(given["collectors"] or ["another"])
        made = f"They are {sizes} each, and come {pace}, from {source} to {collector}."
    if given["warm_up_s"]:
        made += f" Those of the first {format_duration(given['warm_up_s'])} are not counted."
    placed_until_s = grid.outcomes[0].stage.facts.get("placed_until_s", 0)
    if flattered := caveats.in_sample(placed_until_s, given["warm_up_s"]):
        made += f" {flattered}"
    fixed = [name for name in CONDITIONS if name not in (*grid.swept, "mean_interval")]
    sprays = {o.setting["budget"] for o in grid.outcomes} - {None}
    shared = phrases(first, fixed)
    if len(sprays) == 1:
        shared.append(f"a budget of T = {min(sprays):g}")
    throughout = f" Throughout: {listed(shared)}." if shared else ""
    noun = "message" if max(counts) == 1 else "messages"
    return f"{evidence(first)}, with {amount} {noun} a run. {made}{throughout}"


def scope(outcome: Outcome) -> str:
    """Says which choices the intervals cover, or why there are none."""
    given = outcome.given
    if not outcome.has_intervals:
        return (
            "One run gives no interval: messages that share buffers and links are not independent "
            "evidence. Give --runs 10."
        )
    chosen = ["cohorts"] if given["cohorts"] > 1 else []
    covered = listed([*chosen, *([] if given["messages"] else ["messages"]), "ties"])
    fixed = [] if chosen else ["other nodes"]
    left = listed([*(["other messages"] if given["messages"] else []), *fixed, "other days"])
    left = left.replace(" and ", " or ")
    return (
        f"The 95% intervals are Student's, from whole {'cohorts' if chosen else 'runs'}, and "
        f"comparisons are paired. They cover the choice of {covered}, not {left}."
    )
