"""Poisson contacts at a rate for each pair, which run only while both nodes are active."""

import numpy as np
import polars as pl

from spraytrace.advice.forecasts.activity import STEPS, Activity
from spraytrace.basics.arrays import Floats
from spraytrace.basics.errors import SpraytraceError
from spraytrace.networks.contacts import within

WINDOWS = 8

_ROUNDS = 100
_MOST_CONTACTS = 20_000_000


def fit_pair_rates(met: Floats, waited_s: Floats) -> Floats:
    """Fits λᵢⱼ = aᵢaⱼ, by maximum likelihood from the waits to first meetings.

    Each node counts one more meeting, at the fleet's mean rate, so that none has the rate 0.
    """
    typical = np.sqrt(met.sum() / waited_s.sum())
    factors = np.full(len(met), typical)
    for _ in range(_ROUNDS):
        best = (met.sum(axis=1) + 1) / (waited_s @ factors + 1 / typical)
        factors = np.sqrt(factors * best)  # Half a step, since both ends of a pair move.
    return np.outer(factors, factors)


def fit_station_rates(met: Floats, waited_s: Floats) -> Floats:
    """Fits each node's rate of meeting any station, in the same way."""
    rates: Floats = (met + 1) / (waited_s + waited_s.sum() / met.sum())
    return rates


def first_meetings(
    contacts: pl.DataFrame, activity: Activity, length_s: float
) -> tuple[Floats, Floats]:
    """Counts the windows in which each pair meets, and their active time until they do.

    Later contacts in a window are not counted, since a burst brings a collector nothing new.
    """
    met, steps = np.zeros((2, len(activity), len(activity)))
    step_s, width = length_s / STEPS, STEPS // WINDOWS
    for begin in range(0, STEPS, width):
        active = activity[:, begin : begin + width]
        window = within(contacts, begin * step_s, (begin + width) * step_s)
        first = window.group_by("a_id", "b_id").agg(pl.min("t_start"))
        a, b, t = (column.to_numpy() for column in first)
        later = np.arange(begin, begin + width) + 0.5 > t[:, None] / step_s
        waited = active.astype(np.float32) @ active.T.astype(np.float32)
        # A meeting within the first active step has still taken some time.
        waited[a, b] = np.maximum(waited[a, b] - (active[a] & active[b] & later).sum(axis=1), 0.5)
        steps += np.triu(waited, 1)
        met[a, b] += 1
    return met + met.T, (steps + steps.T) * step_s


def generate_contacts(
    rates: Floats, activity: Activity, begin_s: float, end_s: float, rng: np.random.Generator
) -> pl.DataFrame:
    """Generates instant contacts over a stretch of time that ``activity`` covers."""
    a, b = np.triu_indices(len(activity), 1)
    expected = rates[a, b] * (end_s - begin_s)
    if not expected.sum() <= _MOST_CONTACTS:
        raise SpraytraceError(
            f"These nodes meet so soon that a model would need over {_MOST_CONTACTS:,} contacts. "
            "Give a smaller --cohort or a shorter --range."
        )
    counts = rng.poisson(expected)
    a, b, shares = a.repeat(counts), b.repeat(counts), rng.random(counts.sum())
    step, t = (shares * STEPS).astype(np.intp), begin_s + shares * (end_s - begin_s)
    contacts = pl.DataFrame({"a_id": a, "b_id": b, "t_start": t, "t_end": t})
    return contacts.filter(activity[a, step] & activity[b, step])
