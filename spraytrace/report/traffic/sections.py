"""The sections on traffic: which router delivers most, each sweep, and every setting's figures."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from spraytrace.analysis.traffic import findings
from spraytrace.analysis.traffic.grids import Grid, dimension
from spraytrace.analysis.traffic.outcomes import FAILURES, Outcome, tabulate_traffic
from spraytrace.basics.units import format_figure, format_scaled, listed
from spraytrace.report.data import ReportData
from spraytrace.report.parts import Block, Card, Cards, Cell, Gallery, Listing, Section, Table
from spraytrace.report.traffic.deadline_figure import deadline_figure
from spraytrace.report.traffic.fate_figure import fate_figure
from spraytrace.report.traffic.sweep_figures import (
    BYTES,
    DELAY,
    DELIVERED,
    OVERHEAD,
    places_of,
    sweep_figure,
)

Item = TypeVar("Item")

_MOST_CONDITIONS = 6
_HEADER = ("Router", "Delivered", "Expired", "Lost", "Pending", "Median delay")
_HEADER_OF_COSTS = ("Mean delay*", "Hops*", "Overhead", "Data per delivery", "Buffer use")


def answer(data: ReportData) -> Section | None:
    return _section("Routers under load", data, _answer)


def sweeps(data: ReportData) -> Section | None:
    return _section("Traffic, setting by setting", data, _sweeps)


def every_setting(data: ReportData) -> Section | None:
    return _section("Traffic in figures", data, _every_setting)


def _section(
    title: str, data: ReportData, build: Callable[[Grid, str], Iterator[Block]]
) -> Section | None:
    blocks: list[Block] = []
    for grid in data.traffic:
        own = list(build(grid, f"traffic-{grid.names[0]}"))
        if own and len(data.traffic) > 1:
            blocks.append(Gallery([], f"Traffic named {listed(grid.names)}"))
        blocks += own
    return Section(title, blocks) if blocks else None


def _some(items: Sequence[Item]) -> list[Item]:
    """A few that are evenly spread, chosen without a look at their results."""
    if len(items) <= _MOST_CONDITIONS:
        return list(items)
    step = (len(items) - 1) / (_MOST_CONDITIONS - 1)
    return [items[round(step * index)] for index in range(_MOST_CONDITIONS)]


def _title(grid: Grid, outcome: Outcome) -> str:
    conditions = grid.conditions(outcome) or "Traffic"
    return conditions[0].upper() + conditions[1:]


def _answer(grid: Grid, stem: str) -> Iterator[Block]:
    shown = _some(grid.alike())
    yield findings.workload(grid)
    about = findings.evidence(grid.outcomes[0])
    yield Cards([Card(_title(grid, a[0]), about, list(findings.findings(grid, a))) for a in shown])
    if len(shown) < len(grid.alike()):
        yield f"These are {len(shown)} of {len(grid.alike())} conditions. A table below has all."
    yield (
        f"{findings.scope(grid.outcomes[0])} The share delivered is of all messages, even those "
        "still pending when the trace ends. In the plots, a message that expires or is lost is a "
        "failure, and a pending one is censored. The best possible is each message's earliest "
        "arrival, with no limit on buffers or links."
    )
    yield Gallery(
        [deadline_figure(grid, a, f"{stem}-deadlines-{i}") for i, a in enumerate(shown, 1)]
    )


def _sweeps(grid: Grid, stem: str) -> Iterator[Block]:
    if grid.swept:
        yield (
            "Whiskers are 95% intervals for each point alone. The values along an axis are evenly "
            "spaced, whatever their size. A router that delivers fewer messages may well show a "
            "shorter mean delay, since it loses the slow ones."
        )
    cost = BYTES if "w" in grid.swept else OVERHEAD  # Transfers are smaller with coding.
    for across in grid.swept:
        groups = _some(
            [group for group in grid.alike(but=across) if len(places_of(group, across)) > 1]
        )
        wanted = [(group, DELIVERED) for group in groups]
        middle = groups[(len(groups) - 1) // 2 :][:1]
        wanted += [(group, measure) for group in middle for measure in (DELAY, cost)]
        by = re.sub(r"\W|_", "-", across)
        figures = [
            sweep_figure(grid, group, across, measure, f"{stem}-{measure.name}-by-{by}-{number}")
            for number, (group, measure) in enumerate(wanted, 1)
        ]
        if figures:
            yield Gallery(figures, dimension(across).title)


def _every_setting(grid: Grid, stem: str) -> Iterator[Block]:
    yield (
        f"{findings.TERMS} Buffer use is the mean over nodes and time, with the peak below it. "
        "* Of the delivered messages only."
    )
    shown = _some(grid.alike())
    yield Gallery([fate_figure(grid, a, f"{stem}-fates-{i}") for i, a in enumerate(shown, 1)])
    ordered = [outcome for alike in grid.alike() for outcome in alike]
    numbers = tabulate_traffic(ordered)
    unit = findings.delay_unit(numbers.to_dicts())
    rows = [
        [Cell(grid.contender(outcome), grid.conditions(outcome)), *_cells(row, *unit)]
        for outcome, row in zip(ordered, numbers.iter_rows(named=True), strict=True)
    ]
    yield Table((*_HEADER, *_HEADER_OF_COSTS), rows, stem, numbers)
    sources = {n: text for o in grid.outcomes for n, text in o.given["router_sources"].items()}
    yield from (Listing(text, f"The source of {name}") for name, text in sources.items())


def _cells(row: dict[str, Any], unit: str, size: float) -> Iterator[Cell | str]:
    yield _estimate(row, "delivered_share", "%", 0.01)
    yield from (f"{row[f'{fate}_share']:.1%}" for fate in FAILURES)
    for name, absent in (("d50", "not reached"), ("mean_delay", "")):
        yield absent if row[name] is None else _estimate(row, name, f" {unit}", size)
    yield from ("" if row[n] is None else _estimate(row, n) for n in ("mean_hops", "overhead"))
    yield format_scaled(row["bytes_per_delivery"], "B") if row["bytes_per_delivery"] else ""
    yield Cell(*(format_scaled(row[name], "B") for name in ("mean_buffer", "peak_buffer")))


def _estimate(row: dict[str, Any], name: str, unit: str = "", size: float = 1.0) -> Cell:
    value, low, high = (
        None if (part := row[name + suffix]) is None else _figure(part / size, unit)
        for suffix in ("", "_low", "_high")
    )
    return Cell(f"{value}{unit}", f"{low} {f'to {high}' if high else 'or more'}" if low else "")


def _figure(value: float, unit: str) -> str:
    return f"{value:.1f}" if unit == "%" else format_figure(value)
