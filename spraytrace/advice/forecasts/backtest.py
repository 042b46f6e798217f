"""Forecasts one cohort's second half from its first, and sets that beside what replay gives."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from spraytrace.advice.forecasts.activity import Activity, always
from spraytrace.advice.forecasts.models import PAST_REPLAY, Past, forecasts, with_known_schedule
from spraytrace.advice.forecasts.pair_rates import generate_contacts
from spraytrace.advice.halves import Half, draw_trials
from spraytrace.analysis.design import TAIL, Design, time_groups
from spraytrace.analysis.estimates import QUANTILES, Interval, Sample, quantiles_of
from spraytrace.basics.arrays import Floats
from spraytrace.basics.errors import SpraytraceError
from spraytrace.networks.collectors import NO_POOL, Pool
from spraytrace.networks.contacts import within
from spraytrace.networks.seeds import Stream, generator
from spraytrace.protocol.allocations import Allocation
from spraytrace.protocol.settings import LinkSettings
from spraytrace.trials.replayer import Draws

_WORLDS, _TRIALS_PER_WORLD = 6, 4000
_LAST_START = 5 / 6  # Of a half, so that long delays have time to show.

Forecasts = list[list[Interval]]
"""By allocation and by quantile."""


@dataclass(frozen=True)
class Backtest:
    seed: int
    allocations: list[Allocation]
    nodes: int
    split_s: float
    at_stations: bool = False
    """Whether stations collect. On the ideal link they act as one, numbered after the nodes."""

    @property
    def pool(self) -> Pool:
        return Pool(stations=(self.nodes,)) if self.at_stations else NO_POOL

    def rows(
        self, cohort: int, contacts: pl.DataFrame, activity: list[Activity]
    ) -> Iterator[dict[str, Any]]:
        """Compares each forecast with replay. ``activity`` is that of the two halves, if known."""
        if self.at_stations:
            contacts = contacts.with_columns(pl.col("b_id").clip(upper_bound=self.nodes))
            activity = [np.vstack([half, always(1)]) for half in activity]
        span_s, earlier = (self.split_s, 2 * self.split_s), within(contacts, 0, self.split_s)
        if self.at_stations and not (earlier["b_id"] == self.nodes).any():
            raise SpraytraceError(
                "No node of a cohort passes a station in the first half of the trace, so there is "
                "nothing to fit. Give other stations, or a longer --range."
            )
        if not (earlier["b_id"] < self.nodes).any():
            raise SpraytraceError(
                "No two nodes of a cohort meet in the first half of the trace, so there is nothing "
                "to fit. Give a larger --cohort or a longer --range."
            )
        rng = generator(self.seed, Stream.FORECASTS, cohort, 2)
        starts_s = self.split_s, self.split_s * (1 + _LAST_START)
        draws = [
            draw_trials(self.nodes, _TRIALS_PER_WORLD, starts_s, rng, pool=self.pool)
            for _ in range(_WORLDS)
        ]
        horizons_s = span_s[1] - np.array([each.starts_s for each in draws])
        delays = self._delays([within(contacts, *span_s)] * _WORLDS, draws)
        replayed = [quantiles_of(each, horizons_s, [*QUANTILES.values()]) for each in delays]

        again = earlier.with_columns(pl.col("t_start", "t_end") + self.split_s)
        repeated = self._delays([again] * _WORLDS, draws)
        drawn = "sources" if self.at_stations else "collectors"
        found = {PAST_REPLAY: _from_the_past(repeated, horizons_s, draws, drawn)}
        known = activity[0] if activity else None
        models = [*forecasts(Past(self.nodes, self.split_s, earlier, known, self.at_stations))]
        if activity:
            models.append(with_known_schedule(models[-1], activity[1]))
        for model, rates, meetings, activity_in in models:
            rng = generator(self.seed, Stream.FORECASTS, cohort, 1)
            activities = (activity_in(world / _WORLDS) for world in range(_WORLDS))
            worlds = (generate_contacts(rates, active, *span_s, rng) for active in activities)
            found[model] = _from_worlds(self._delays(worlds, draws), horizons_s, meetings)

        for model, by_allocation in found.items():
            for (_, w), truths, intervals in zip(
                self.allocations, replayed, by_allocation, strict=True
            ):
                for statistic, truth, (value, low, high) in zip(
                    QUANTILES, truths, intervals, strict=True
                ):
                    labels = {
                        "model": model,
                        "w": w,
                        "statistic": statistic,
                        "replayed": float(truth),
                    }
                    yield labels | {"predicted": value, "low": low, "high": high}

    def _delays(self, worlds: Iterable[pl.DataFrame], draws: list[Draws]) -> Floats:
        """Replays each world's trials. Gives delays by allocation, world, object and trial."""
        link, delays = LinkSettings.parse({"seed": self.seed}), []
        for contacts, own in zip(worlds, draws, strict=True):
            half = Half(contacts, self.nodes, 2 * self.split_s, own, link, self.pool)
            delays.append([half.run(each, in_parallel=True).delays for each in self.allocations])
        return np.swapaxes(delays, 0, 1)


def _from_worlds(delays: Floats, horizons_s: Floats, meetings: float) -> Forecasts:
    """Forecasts from generated worlds.

    The range is for one more world, as the future is, and allows for the error of a rate that is
    fitted to so many meetings. It does not allow for the model being wrong.
    """
    fit = special.ndtri(TAIL) / math.sqrt(meetings)
    factor = -special.stdtrit(_WORLDS - 1, TAIL) * math.sqrt(1 + 1 / _WORLDS)

    def forecast(of_worlds: Floats, probability: float) -> Interval:
        value = float(quantiles_of(of_worlds, horizons_s, probability))
        each = np.array(
            [quantiles_of(*w, probability) for w in zip(of_worlds, horizons_s, strict=True)]
        )
        if not np.isfinite(each).all():
            return Interval(value, float(min(each.min(), horizons_s.max())), math.inf)
        if not each.all():
            return Interval(value, 0.0, float(value + factor * each.std(ddof=1)))
        ratio = math.exp(math.hypot(factor * np.log(each).std(ddof=1), fit))
        return Interval(value, value / ratio, value * ratio)

    return [[forecast(each, p) for p in QUANTILES.values()] for each in delays]


def _from_the_past(delays: Floats, horizons_s: Floats, draws: list[Draws], drawn: str) -> Forecasts:
    """Forecasts from the first half itself. Both halves vary, so its interval widens by √2.

    ``drawn`` names the nodes whose trials fare alike: the collectors, or the sources.
    """
    nodes, starts_s = (np.ravel([getattr(d, n) for d in draws]) for n in (drawn, "starts_s"))
    restriction_s = float(horizons_s.min())

    def of_allocation(each: Floats) -> Iterator[Interval]:
        mean_s = float(np.minimum(each, restriction_s).mean())
        times = time_groups(starts_s, (starts_s.min(), starts_s.max()), mean_s)
        design = Design.of(np.arange(each.size), nodes=nodes, **times)
        estimates = Sample(each.ravel(), horizons_s.ravel(), restriction_s, design).estimates()
        for value, low, high in (estimates[name].interval for name in QUANTILES):
            if low and math.isfinite(value):
                low, high = (value * (end / value) ** math.sqrt(2) for end in (low, high))
            yield Interval(value, low, high)

    return [[*of_allocation(each)] for each in delays]
