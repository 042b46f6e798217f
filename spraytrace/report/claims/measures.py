"""Figures that the claims about simulations turn on, each with its value in every resample."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from spraytrace.analysis.comparison import cut_of
from spraytrace.analysis.delays import Sweep
from spraytrace.analysis.estimates import Interval
from spraytrace.basics.arrays import Floats
from spraytrace.basics.units import DAY_S, HOUR_S

NIGHT_H = (2, 6)
FLANK_H = 8

Series = Floats
"""The value in the sample, then its value in each resample, so that arithmetic carries both."""


def interval_of(series: Series) -> Interval:
    return Interval.around(series[0], series[1:])


def statistic(sweep: Sweep, end: int, name: str) -> Series:
    """A statistic at the first w (``end`` 0) or the last (-1); NaN where not reached."""
    estimate = sweep.outcomes[end].estimates[name]
    series = np.append(
        estimate.value, estimate.draws if estimate.bounded else estimate.draws * np.nan
    )
    return np.where(np.isfinite(series), series, np.nan)


def mean_cut(sweeps: Iterable[Sweep], name: str) -> Series:
    """The cut from the first w to the last, averaged over sweeps."""
    return average(cut_of(statistic(s, 0, name), statistic(s, -1, name)) for s in sweeps)


def spread(sweep: Sweep) -> Series:
    """The gap between the medians at the two ends of w, relative to the longer, as one may be 0."""
    first, last = statistic(sweep, 0, "d50"), statistic(sweep, -1, "d50")
    share: Series = abs(last - first) / np.maximum(np.maximum(first, last), np.finfo(float).tiny)
    return share


def average(series: Iterable[Series]) -> Series:
    mean: Series = np.mean(list(series), axis=0)
    return mean


def night_ratio(sweeps: list[Sweep], origin: datetime, zone: ZoneInfo) -> Series:
    """The rate at which waiting trials recover at night, over that in the hours around it.

    The rate falls as a trial ages, so each night is compared only with its own flanks.
    """
    events, exposure = np.zeros((2, 2, len(sweeps[0].replay.weights)))
    for sweep in sweeps:
        sample = sweep.outcomes[0].sample
        ends_s = sweep.start_s + sample.delays.ravel()
        end_s = sweep.start_s + sweep.horizon_s
        for dusk_s, dawn_s in _nights(origin, zone, end_s):
            first_s, last_s = dusk_s - FLANK_H * HOUR_S, dawn_s + FLANK_H * HOUR_S
            if sweep.start_s < first_s and last_s < end_s:
                for kind, low, high in (
                    (0, dusk_s, dawn_s),
                    (1, first_s, dusk_s),
                    (1, dawn_s, last_s),
                ):
                    events[kind] += (low <= ends_s) & (ends_s < high)
                    exposure[kind] += np.clip(ends_s, low, high) - low
    weights = np.column_stack([np.ones(events.shape[1]), sweeps[0].replay.weights])
    with np.errstate(divide="ignore", invalid="ignore"):
        night, around = (events @ weights) / (exposure @ weights)
        ratio: Series = night / around
    return ratio


def _nights(origin: datetime, zone: ZoneInfo, end_s: float) -> Iterable[tuple[float, float]]:
    midnight = origin.astimezone(zone).replace(hour=0, minute=0, second=0, microsecond=0)
    for day in range(int(end_s // DAY_S) + 2):
        dusk, dawn = (midnight + timedelta(days=day, hours=hour) for hour in NIGHT_H)
        yield dusk.timestamp() - origin.timestamp(), dawn.timestamp() - origin.timestamp()
