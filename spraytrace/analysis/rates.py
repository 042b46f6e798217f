"""The Poisson model's contact rate λ, fitted to a trace.

Real contacts come in bursts, so contacts ÷ time overstates how soon a given node is met. What
recovery depends on is the wait for the *first* meeting, and λ is fitted to that.
"""

from typing import NamedTuple, Unpack

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Integers
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.basics.settings import Positive, Seconds, Settings, Several
from spraytrace.basics.units import format_duration
from spraytrace.networks.collectors import Pool
from spraytrace.networks.contacts import load_contacts
from spraytrace.options.advice import FitOptions
from spraytrace.study.folder import Study


class Meetings(NamedTuple):
    """The counts to which λ is fitted. Those of several cohorts add up."""

    pairs: int
    pairs_met: int
    wait_seconds: float
    """Summed over pairs. One that never meets counts the whole horizon."""
    contacts: int = 0

    @property
    def fitted_rate(self) -> float:
        """The maximum-likelihood rate of exponential waits with censoring."""
        return self.pairs_met / self.wait_seconds if self.wait_seconds else float("inf")

    def counted_rate(self, horizon_s: float) -> float:
        return self.contacts / (self.pairs * horizon_s)


class _FitSettings(Settings, options=FitOptions):
    ranges_m: Several[Positive] | None = None
    starts_s: Several[Seconds]


def first_waits(contacts: pl.DataFrame, start_s: float) -> Floats:
    """The wait from the start to each pair's first meeting, for the pairs that meet."""
    first = contacts.filter(pl.col("t_end") >= start_s).group_by("a_id", "b_id").min()
    return np.sort(np.maximum(first["t_start"].to_numpy() - start_s, 0))


def count_meetings(contacts: pl.DataFrame, nodes: int, start_s: float, end_s: float) -> Meetings:
    return _count(contacts, nodes * (nodes - 1) // 2, start_s, end_s)


def count_pool_meetings(
    contacts: pl.DataFrame, nodes: int, pool: Pool, start_s: float, end_s: float
) -> Meetings:
    """The same, where each "pair" is a source and all the collectors together."""
    return _count(pool.meetings(contacts), nodes - len(pool.nodes), start_s, end_s)


def count_trial_waits(
    contacts: pl.DataFrame, pool: Pool, sources: Integers, starts_s: Floats, end_s: float
) -> Meetings:
    """The same, where each "pair" is a trial: its source waits from its start for any collector."""
    soonest = pl.col("t_start").cum_min(reverse=True).over("a_id")
    meetings = pool.meetings(contacts).sort("t_end").select("a_id", "t_end", soonest)
    trials = pl.DataFrame({"a_id": sources, "t_end": starts_s}).cast(
        {"a_id": contacts["a_id"].dtype}
    )
    found = trials.sort("t_end").join_asof(
        meetings, on="t_end", by="a_id", strategy="forward", check_sortedness=False
    )
    waits_s = (found["t_start"].fill_null(end_s) - found["t_end"]).clip(0).to_numpy()
    return Meetings(len(found), found["t_start"].count(), float(waits_s.sum()))


def _count(contacts: pl.DataFrame, pairs: int, start_s: float, end_s: float) -> Meetings:
    waits = first_waits(contacts, start_s)
    wait_s = float(waits.sum()) + (pairs - len(waits)) * (end_s - start_s)
    return Meetings(pairs, len(waits), wait_s, int((contacts["t_end"] >= start_s).sum()))


def require_start(study: Study, start_s: float, flag: str = "--start") -> None:
    end_s = study.trace.end_s
    if not 0 <= start_s < end_s:
        where = "before the origin" if start_s < 0 else "at or past the end"
        raise SpraytraceError(
            f"{flag}: {format_duration(start_s)} is {where} of the trace, which lasts "
            f"{format_duration(end_s)} ({end_s:,.0f} s). Give a time within it."
        )


@with_options
def fit_rates(study: PathLike, **options: Unpack[FitOptions]) -> pl.DataFrame:
    """Fits λ, per second, to the contacts among all of a study's nodes.

    Returns:
        A row per ``range_m`` and ``recovery_start``: ``pairs``, ``pairs_met``, the ``fitted_rate``
        from the waits to first meetings, its 95% interval under the Poisson model
        (``fitted_rate_low``, ``fitted_rate_high``), and the ``counted_rate``, contacts ÷ time.
    """
    from scipy.special import gammaincinv

    settings = _FitSettings.from_keywords(options)
    opened, rows = Study.open(study), []
    nodes, end_s = opened.trace.nodes, opened.trace.end_s
    if nodes < 2:
        raise SpraytraceError(f"A contact rate needs 2 nodes, and {opened.path} has 1.")
    for each_m in opened.require_ranges(settings.ranges_m):
        contacts = load_contacts(opened, each_m, np.arange(nodes, dtype=np.int32))
        for start_s in settings.starts_s:
            require_start(opened, start_s)
            found = count_meetings(contacts, nodes, start_s, end_s)
            with np.errstate(divide="ignore", invalid="ignore"):
                counts = np.nan_to_num(gammaincinv(found.pairs_met + np.arange(2), [0.025, 0.975]))
                low, high = counts / found.wait_seconds
            rows.append(
                {
                    "range_m": each_m,
                    "recovery_start": start_s,
                    "pairs": found.pairs,
                    "pairs_met": found.pairs_met,
                    "fitted_rate": found.fitted_rate,
                    "fitted_rate_low": float(low),
                    "fitted_rate_high": float(high),
                    "counted_rate": found.counted_rate(end_s - start_s),
                }
            )
    return pl.DataFrame(rows, schema_overrides={"range_m": pl.Float64})
