"""The answer of traffic: which router delivers the most, and how sure that is."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from spraytrace.analysis.traffic import findings
from spraytrace.analysis.traffic.grids import CONDITIONS, Grid, grouped, phrases
from spraytrace.analysis.traffic.outcomes import Outcome
from spraytrace.basics.units import listed
from spraytrace.report import labels
from spraytrace.report.answers import bars
from spraytrace.report.parts import Answer, Figure
from spraytrace.report.traffic import lines

_MOST_BARS, _MOST_NAMES = 10, 2
_MARGINS_IN, _BAR_IN = 1.0, 0.25


def answer(grid: Grid, alike: Sequence[Outcome], stem: str) -> Answer:
    """The answer under one set of conditions, with a word on how the others compare."""
    standing = findings.rank_by_delivery(alike)
    leader = standing.leader
    best = f"No router could deliver more than {leader.share('deliverable').value:.1%}."
    support = [
        "A router decides which of many messages a node passes to those it meets.",
        " ".join([*_margin(grid, standing), best]),
        " ".join([*_elsewhere(grid), *_coding(grid)]),
    ]
    doubt = "Brackets hold 95% intervals." if leader.has_intervals else "One run gives no interval."
    unnamed = [name for name in CONDITIONS if name not in grid.swept]
    where = ", ".join([findings.evidence(leader), *phrases(leader, unnamed)])
    return Answer(
        _claim(grid, standing),
        list(filter(None, support)),
        _figure(grid, [leader, *standing.leads], stem),
        f"Here: {where}. {doubt}",
        topic="Delivery when messages compete",
    )


def _claim(grid: Grid, standing: findings.Standing) -> str:
    leader, share = standing.leader, standing.leader.share().value
    name, when = grid.contender(leader), grid.conditions(leader)
    opening = f"With {when}, " if when else ""
    if not leader.has_intervals:
        opening = f"In one run with {when}, " if when else "In one run, "
    if not share:
        return f"{opening}no message is delivered." if opening else "No message is delivered."
    delivers = f"{opening or 'The router '}{name} delivers"
    level = [other for other in standing.leads if other.share().value == share]
    rivals = standing.contenders[1:] if leader.has_intervals else level
    if standing.leads and not rivals:
        return f"{delivers} the most messages: {share:.1%}."
    found = f"{delivers} {share:.1%} of the messages"
    if not rivals:
        return f"{found}."
    names = listed(map(grid.contender, rivals))
    others = names if len(rivals) <= _MOST_NAMES else f"{len(rivals)} others"
    return f"{found}, {'not clearly more than' if leader.has_intervals else 'level with'} {others}."


def _margin(grid: Grid, standing: findings.Standing) -> Iterator[str]:
    leader = standing.leader
    if not leader.share().value:
        return
    share = findings.format_share(leader.share_interval(leader.share()))
    share = f"The share of {grid.contender(leader)} is {share}"
    if not standing.leads:
        yield f"{share}."
        return
    second, lead = next(iter(standing.leads.items()))
    yield f"{share}, which is {findings.format_points(lead)} above {grid.contender(second)}."


def _elsewhere(grid: Grid) -> Iterator[str]:
    """Who clearly leads under each set of conditions."""
    standings = [findings.rank_by_delivery(alike) for alike in grid.alike() if len(alike) > 1]
    if len(standings) < 2 or not grid.outcomes[0].has_intervals:
        return
    leads = Counter(grid.contender(s.leader) for s in standings if len(s.contenders) == 1)
    if not leads:
        yield f"None of the {len(standings)} conditions tried has a clear leader."
        return
    (name, count), *_ = leads.most_common(1)
    found = f"In {labels.so_many(count, len(standings))} conditions tried, {name} clearly leads"
    others = leads.total() - count
    yield f"{found}, and in {others} another does." if others else f"{found}."


def _coding(grid: Grid) -> Iterator[str]:
    """How often some w > 1 clearly beats w = 1, and how often all are clearly behind it."""
    families = (
        sorted(family, key=lambda outcome: outcome.setting["w"])
        for alike in grid.alike()
        for family in grouped(alike, lambda outcome: grid.contender(outcome, but="w"))
        if len(family) > 1 and family[0].has_intervals
    )
    gains = [findings.coding_gains(f).values() for f in families if f[0].setting["w"] == 1]
    if not gains:
        if "w" in grid.swept:
            yield "With coding, any w small packets rebuild a message."
        return
    helps = sum(any(gain.low > 0 for gain in own) for own in gains)
    harms = sum(all(gain.high < 0 for gain in own) for own in gains)
    effect = "clearly helps" if helps else "clearly harms" if harms else "has no clear effect"
    if len(gains) > 1:
        cases = labels.so_many(helps, len(gains))
        effect = f"clearly helps in {cases} cases, and harms in {harms or 'none'}"
    yield f"Coding, where any w small packets rebuild a message, {effect}."


def _figure(grid: Grid, ranked: Sequence[Outcome], stem: str) -> Figure:
    numbers = lines.as_numbers(
        [
            {"router": grid.contender(outcome)}
            | outcome.share_interval(outcome.share())._asdict()
            | {"best_possible": outcome.share("deliverable").value}
            for outcome in ranked
        ]
    )
    shown = numbers.head(_MOST_BARS)
    caption = "The share of messages delivered"
    if len(shown) < len(numbers):
        caption += f" by the best {len(shown)} of {len(numbers)}"
    caption += ", with 95% intervals." if ranked[0].has_intervals else "."
    size_in = (bars.SIZE_IN[0], _MARGINS_IN + _BAR_IN * len(shown))
    return Figure(f"{stem}-routers", caption, partial(_draw, shown), numbers, size_in)


def _draw(numbers: pl.DataFrame, axes: Axes) -> None:
    shares = 100 * numbers.select("value", "low", "high").to_numpy()
    rows = np.arange(len(shares))
    bars.draw_bars(axes, rows, shares, 100, height=0.62, color=bars.STRONG)
    axes.axvline(100 * numbers["best_possible"][0], label="Best possible", **lines.BEST_STYLE)
    values = {float(row): f"{share:.1f}%" for row, share in enumerate(shares[:, 0])}
    bars.label_rows(axes, numbers["router"].to_list(), values)
    axes.set(xlabel="Messages delivered (%)")
    bars.legend_above(axes)
