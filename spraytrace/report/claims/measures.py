"""Figures that the claims about simulations turn on, with their intervals."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from spraytrace.analysis.comparison import combine, cut_of
from spraytrace.analysis.estimates import Estimate, Interval
from spraytrace.analysis.sweeps import Sweep
from spraytrace.basics.arrays import Floats
from spraytrace.basics.units import DAY_S, HOUR_S

NIGHT_H = (2, 6)
FLANK_H = 8

_WIDEST_LOGARITHM = 20


class Measure(NamedTuple):
    """A function of some estimates. Measures combine into others, and keep their intervals."""

    function: Callable[[Floats], float]
    estimates: Sequence[Estimate]

    @property
    def interval(self) -> Interval:
        return combine(self.function, self.estimates)


def apply(function: Callable[..., float], *parts: Measure) -> Measure:
    """Makes the measure ``function(*parts)``."""
    ends = np.cumsum([len(part.estimates) for part in parts])[:-1]

    def of_values(values: Floats) -> float:
        shares = zip(parts, np.split(values, ends), strict=True)
        return function(*(part.function(own) for part, own in shares))

    return Measure(of_values, [estimate for part in parts for estimate in part.estimates])


def average(parts: Iterable[Measure]) -> Measure:
    return apply(lambda *values: float(np.mean(values)), *parts)


def statistic(sweep: Sweep, end: int, name: str) -> Measure:
    """A statistic at the first w (``end`` 0) or the last (-1)."""
    return Measure(lambda values: values[0], [sweep.outcomes[end].estimates[name]])


def mean_cut(sweeps: Iterable[Sweep], name: str) -> Measure:
    """The cut from the first w to the last, averaged over sweeps."""
    ends = ((statistic(sweep, 0, name), statistic(sweep, -1, name)) for sweep in sweeps)
    return average(apply(lambda a, b: float(cut_of(a, b)), *pair) for pair in ends)


def spread(sweep: Sweep) -> Measure:
    """The gap between the medians at the two ends of w, relative to the longer, as one may be 0."""
    ends = statistic(sweep, 0, "d50"), statistic(sweep, -1, "d50")
    return apply(lambda a, b: abs(a - b) / max(a, b) if a != b else 0, *ends)


def night_ratio(sweeps: list[Sweep], origin: datetime, zone: ZoneInfo) -> Interval:
    """The rate at which waiting trials recover at night, over that in the hours around it.

    The rate falls as a trial ages, so each night is compared only with its own flanks.
    """
    events, exposure = np.zeros((2, 2, len(sweeps[0].draws)))
    for sweep in sweeps:
        starts_s, end_s = (
            sweep.draws["recovery_start"].to_numpy(),
            sweep.latest_start_s + sweep.horizon_s,
        )
        ends_s = starts_s + sweep.outcomes[0].sample.delays
        for dusk_s, dawn_s in _nights(origin, zone, end_s):
            first_s, last_s = dusk_s - FLANK_H * HOUR_S, dawn_s + FLANK_H * HOUR_S
            waiting = (starts_s < first_s) & (last_s < end_s)
            for kind, low, high in ((0, dusk_s, dawn_s), (1, first_s, dusk_s), (1, dawn_s, last_s)):
                events[kind] += waiting & (low <= ends_s) & (ends_s < high)
                exposure[kind] += waiting * (np.clip(ends_s, low, high) - low)
    if not events.sum(axis=1).all():
        return Interval(math.nan, -math.inf, math.inf)
    night, around = events.sum(axis=1) / exposure.sum(axis=1)
    # Each trial's part in the error of each rate's logarithm.
    errors = events / events.sum(axis=1)[:, None] - exposure / exposure.sum(axis=1)[:, None]
    factor = math.exp(min(sweeps[0].design.margin(errors[0] - errors[1]), _WIDEST_LOGARITHM))
    return Interval(night / around, night / around / factor, night / around * factor)


def _nights(origin: datetime, zone: ZoneInfo, end_s: float) -> Iterable[tuple[float, float]]:
    midnight = origin.astimezone(zone).replace(hour=0, minute=0, second=0, microsecond=0)
    for day in range(int(end_s // DAY_S) + 2):
        dusk, dawn = (midnight + timedelta(days=day, hours=hour) for hour in NIGHT_H)
        yield dusk.timestamp() - origin.timestamp(), dawn.timestamp() - origin.timestamp()
