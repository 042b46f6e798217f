"""Labels for settings and numbers, worded in the same way throughout the page."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from spraytrace.analysis.estimates import QUANTILES, Interval
from spraytrace.analysis.sweeps import Outcome, Replay, Sweep
from spraytrace.basics.units import (
    DAY_S,
    counted,
    format_duration,
    format_exact,
    format_exact_duration,
    format_interval,
    format_scaled,
    listed,
)
from spraytrace.report.parts import Cell

_MOST_COLLECTORS = 3


def percent(share: float) -> str:
    if math.isnan(share):
        return "unknown"
    return "−∞" if math.isinf(share) else f"{round(100 * share):,}%".replace("-", "−")


def percent_span(interval: Interval) -> str:
    if not math.isfinite(interval.low):
        return f"at most {percent(interval.high)}" if interval.high < 1 else "no bounds"
    if not math.isfinite(interval.high) or interval.high == 1:
        return f"at least {percent(interval.low)}"
    return f"{percent(interval.low)} to {percent(interval.high)}"


def percent_interval(interval: Interval) -> str:
    if math.isnan(interval.value):
        return f"an unknown size ({percent_span(interval)})"
    return f"{percent(interval.value)} ({percent_span(interval)})"


def duration_cell(interval: Interval) -> Cell:
    value, _, span = format_interval(*interval).partition(" (")
    return Cell(value, span.removesuffix(")"))


def cut_cell(interval: Interval) -> Cell:
    tone = "good" if interval.low > 0 else "bad" if interval.high < 0 else ""
    if math.isnan(interval.value):
        return Cell(percent_span(interval), "one w does not reach it", tone)
    return Cell(percent(interval.value), percent_span(interval), tone)


def link_label(replay: Replay) -> str:
    parameters = replay.parameters
    if parameters["link"] == "slotted":
        return f"slotted link, {format_exact(parameters['step_s'])} s step"
    if parameters["link"] == "limited":
        size = format_scaled(parameters["object_bytes"], "B")
        return f"{size} at {format_scaled(parameters['bitrate_bit_s'], 'bit/s')}"
    return "ideal link"


def replay_title(replay: Replay) -> str:
    """The replay's name, and whatever the name does not already say."""
    link, protocol = link_label(replay), replay.parameters["protocol"]
    about = link if protocol in ("spray", replay.name) else f"{protocol}, {link}"
    unnamed = replay.name in ("default", replay.parameters["link"])
    title = about if unnamed else f"{replay.name}: {about}"
    return capitalised(title)


def short_name(replay: Replay) -> str:
    name = replay.parameters["link"] if replay.name == "default" else replay.name
    return str(name).lstrip("_")  # Matplotlib hides labels that begin with an underscore.


def range_label(range_m: float | None) -> str:
    return "imported contacts" if range_m is None else f"{format_exact(range_m)} m"


def start_label(sweep: Sweep) -> str:
    if sweep.drawn:
        return f"starts {format_duration(sweep.start_s)} to {format_duration(sweep.latest_start_s)}"
    if sweep.start_s % DAY_S == 0 and sweep.start_s + sweep.horizon_s >= 2 * DAY_S:
        return f"from day {sweep.start_s / DAY_S + 1:.0f}"
    return "from " + re.sub("([a-z]+)$", r" \1", format_exact_duration(sweep.start_s))


def setting_label(sweep: Sweep) -> str:
    where = "" if sweep.range_m is None else f", {range_label(sweep.range_m)}"
    return f"T = {sweep.budget}{where}, {start_label(sweep)}"


def statistic_label(sweep: Sweep, statistic: str) -> str:
    if statistic != "mean":
        return f"d({QUANTILES[statistic]:g})"
    if any(outcome.sample.restricted for outcome in sweep.outcomes):
        return f"the mean (restricted to {format_duration(sweep.horizon_s)})"
    return "the mean"


def sample_label(sweep: Sweep) -> str:
    replay, trials = sweep.replay, len(sweep.draws)
    if replay.cohorts == 1:
        return f"{counted(trials, 'trial')} among {replay.nodes:,} nodes"
    noun = "world" if replay.parameters["worlds"] else "cohort"
    networks = f"{counted(replay.cohorts, noun)} of {replay.nodes:,} nodes"
    if trials != replay.pairs * replay.cohorts:
        return f"{counted(trials, 'trial')} over {networks}"
    return f"{counted(replay.pairs, 'trial')} in each of {networks}"


def cohort_spread(sweep: Sweep, before: Outcome, after: Outcome, statistic: str) -> str:
    """A sentence on how a cut varies between cohorts; empty if there are not several."""
    if sweep.replay.cohorts == 1 or sweep.replay.parameters["worlds"]:
        return ""
    cuts = sweep.cuts_by_cohort(before, after, statistic)
    if len(cuts := cuts[np.isfinite(cuts)]) < 2:
        return ""
    low, median, high = map(percent, np.quantile(cuts, [0, 0.5, 1]))
    return f"Single cohorts give {low} to {high}, with a median of {median}."


def highest_reached(outcomes: Iterable[Outcome]) -> str:
    """The highest quantile that some outcome reaches; empty if none does."""
    reached = {name for o in outcomes for name in QUANTILES if o.estimates[name].value < math.inf}
    return max(reached, key=QUANTILES.__getitem__, default="")


def most_recovered(sweep: Sweep) -> str:
    """A sentence on the trials that recover, at the w where the most do."""
    trials = len(sweep.outcomes[0].sample.delays)
    done = trials - min(outcome.censored for outcome in sweep.outcomes)
    if not done:
        return f"None of the {counted(trials, 'trial')} is done when the trace ends."
    at_best = "At best, only" if len(sweep.outcomes) > 1 else "Only"
    verb = "is" if done == 1 else "are"
    return f"{at_best} {done:,} of the {trials:,} trials {verb} done when the trace ends."


def coding_against_copies(sweeps: Iterable[Sweep]) -> list[Sweep]:
    """The sweeps that have w = 1 and some larger w."""
    return [sweep for sweep in sweeps if len(sweep.outcomes) > 1 and sweep.outcomes[0].w == 1]


def copies(budget: Fraction | float) -> str:
    amount = budget if isinstance(budget, Fraction) else format_exact(budget)
    return f"{amount} {'copy' if budget == 1 else 'copies'}"


def pool_name(replay: Replay) -> str:
    """Names the collectors that pool their packets; empty where each trial has its own."""

    def plain(name: str) -> str:
        if not (stations := re.fullmatch(r"stations(?::(\d+))?", name)):
            return name
        if stations[1]:
            return f"the first {counted(int(stations[1]), 'station')}".replace(" 1 ", " ")
        return "the station" if len(replay.pool.stations) == 1 else "the stations"

    return listed(map(plain, replay.parameters.get("collectors") or ()), _MOST_COLLECTORS)


def counted_things(replay: Replay) -> str:
    """What a share of the trials is a share of."""
    return "objects" if pool_name(replay) else "collectors"


def arrival(replay: Replay, share: float) -> str:
    """``99% of collectors have the data``, or ``99% of objects reach the stations``."""
    pool = pool_name(replay)
    arrive = f"reach {pool}" if pool else "have the data"
    return f"{share_name(share)} of {counted_things(replay)} {arrive}"


def so_many(count: int, total: int) -> str:
    """``none of the 4``, ``2 of the 4``, ``all 4`` or ``both``, to go before a plural."""
    if count == total:
        return "both" if total == 2 else f"all {total}"
    return f"{count or 'none'} of the {total}"


def share_name(share: float) -> str:
    return "half" if share == 0.5 else percent(share)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def stem(*parts: object) -> str:
    """A file name from parts, of which None is left out."""
    words = (format_exact(p) if isinstance(p, float) else str(p) for p in parts if p is not None)
    return "-".join(words).replace("/", "_")


def sweep_stem(sweep: Sweep) -> str:
    start = "to".join(
        map(format_exact_duration, dict.fromkeys((sweep.start_s, sweep.latest_start_s)))
    )
    return stem(sweep.range_m and f"{format_exact(sweep.range_m)}m", f"T{sweep.budget}", start)
