"""The models, and what each is allowed to know."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.advice.forecasts.activity import Activity, always, repeated
from spraytrace.advice.forecasts.pair_rates import first_meetings, fit_pair_rates
from spraytrace.analysis.rates import count_meetings
from spraytrace.basics.arrays import Floats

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


class Forecast(NamedTuple):
    model: str
    rates: Floats
    meetings: float
    """How many first meetings the rates were fitted to."""
    activity: Callable[[float], Activity]
    """Who is active in the second half, in each of some worlds that are numbered from 0 to 1."""


def forecasts(past: Past) -> Iterator[Forecast]:
    """The models that know the first half, and nothing else."""
    nodes, length_s, contacts, activity = past
    everyone, from_start = always(nodes), count_meetings(contacts, nodes, 0, length_s)
    met, waited_s = first_meetings(contacts, everyone, length_s)
    meetings = met.sum() / 2
    for model, rates, fitted_to in (
        ("Poisson", np.full((nodes, nodes), from_start.fitted_rate), from_start.pairs_met),
        ("windowed rate", np.full((nodes, nodes), met.sum() / waited_s.sum()), meetings),
        ("unequal rates", fit_pair_rates(contacts, everyone, length_s), meetings),
    ):
        yield Forecast(model, rates, fitted_to, lambda _: everyone)
    if activity is not None:
        rates = fit_pair_rates(contacts, activity, length_s)
        yield Forecast("activity", rates, meetings, partial(repeated, activity, length_s))


def with_known_schedule(model: Forecast, future: Activity) -> Forecast:
    """The activity model, told who really is active in the second half. It is no forecast."""
    return model._replace(model=KNOWN_SCHEDULE, activity=lambda _: future)
