"""The models, and what each is allowed to know."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.analysis.bootstrap import Floats
from spraytrace.analysis.rates import count_meetings
from spraytrace.models.duty import Duty, always, repeated
from spraytrace.models.fleet import fit_pair_rates

KNOWN_SCHEDULE = "known schedule"


class Past(NamedTuple):
    """The first half of a cohort's trace."""

    nodes: int
    length_s: float
    contacts: pl.DataFrame
    duty: Duty | None
    """None for imported contacts, which do not tell when a node is active."""


class Forecast(NamedTuple):
    model: str
    rates: Floats
    duty: Callable[[float], Duty]
    """Who is active in the second half, in each of some worlds that are numbered from 0 to 1."""


def forecasts(past: Past) -> Iterator[Forecast]:
    """The models that know the first half, and nothing else."""
    nodes, length_s, contacts, duty = past
    everyone, rate = always(nodes), count_meetings(contacts, nodes, 0, length_s).fitted_rate
    yield Forecast("Poisson", np.full((nodes, nodes), rate), lambda _: everyone)
    yield Forecast(
        "unequal rates", fit_pair_rates(contacts, everyone, length_s), lambda _: everyone
    )
    if duty is not None:
        rates = fit_pair_rates(contacts, duty, length_s)
        yield Forecast("activity", rates, lambda world: repeated(duty, length_s, world))


def with_known_schedule(activity: Forecast, future: Duty) -> Forecast:
    """The activity model, told who really is active in the second half. It is no forecast."""
    return Forecast(KNOWN_SCHEDULE, activity.rates, lambda _: future)
