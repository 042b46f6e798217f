"""The models, and what each is allowed to know."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.advice.forecasts.activity import Activity, always, repeated
from spraytrace.advice.forecasts.pair_rates import first_meetings, fit_pair_rates, fit_station_rates
from spraytrace.analysis.rates import count_meetings, count_pool_meetings
from spraytrace.basics.arrays import Floats
from spraytrace.networks.collectors import Pool

KNOWN_SCHEDULE = "known schedule"
PAST_REPLAY = "past replay"
"""A control with no model: the first half, replayed as if it came again."""


class Past(NamedTuple):
    """The first half of a cohort's trace."""

    nodes: int
    length_s: float
    contacts: pl.DataFrame
    activity: Activity | None
    """None for imported contacts, which do not tell when a node is active."""
    at_stations: bool = False
    """Whether the contacts and the activity have one more node, which is all the stations."""


class Forecast(NamedTuple):
    model: str
    rates: Floats
    meetings: float
    """How many first meetings the rates were fitted to."""
    activity: Callable[[float], Activity]
    """Who is active in the second half, in each of some worlds that are numbered from 0 to 1."""


def forecasts(past: Past) -> Iterator[Forecast]:
    """The models that know the first half, and nothing else."""
    nodes, length_s, contacts, activity, at_stations = past
    everyone, fleet = always(nodes + at_stations), np.s_[:nodes, :nodes]
    from_start = count_meetings(contacts.filter(pl.col("b_id") < nodes), nodes, 0, length_s)
    met, waited_s = first_meetings(contacts, everyone, length_s)
    single = np.full(met.shape, from_start.fitted_rate)
    windowed = np.full(met.shape, met[fleet].sum() / waited_s[fleet].sum())
    meetings = met.sum() / 2
    if at_stations:  # Recovery waits for these meetings, so theirs is the error that counts.
        from_start = count_pool_meetings(contacts, nodes, Pool(stations=(nodes,)), 0, length_s)
        meetings = met[:, nodes].sum()
        single[:, nodes] = from_start.fitted_rate
        windowed[:, nodes] = meetings / waited_s[:, nodes].sum()

    def unequal(met: Floats, waited_s: Floats) -> Floats:
        rates = np.zeros(met.shape)
        rates[fleet] = fit_pair_rates(met[fleet], waited_s[fleet])
        if at_stations:
            rates[:nodes, nodes] = fit_station_rates(met[:nodes, nodes], waited_s[:nodes, nodes])
        return rates

    for model, rates, fitted_to in (
        ("Poisson", single, from_start.pairs_met),
        ("windowed rate", windowed, meetings),
        ("unequal rates", unequal(met, waited_s), meetings),
    ):
        yield Forecast(model, rates, fitted_to, lambda _: everyone)
    if activity is not None:
        rates = unequal(*first_meetings(contacts, activity, length_s))
        yield Forecast("activity", rates, meetings, partial(repeated, activity, length_s))


def with_known_schedule(model: Forecast, future: Activity) -> Forecast:
    """The activity model, told who really is active in the second half. It is no forecast."""
    return model._replace(model=KNOWN_SCHEDULE, activity=lambda _: future)
