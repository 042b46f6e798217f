"""Tabulates the estimates of stored replays."""

from typing import Any

import polars as pl

from spraytrace.analysis.estimates import STATISTICS
from spraytrace.analysis.sweeps import Sweep, load_sweeps, replay_names
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.paths import PathLike
from spraytrace.basics.units import listed
from spraytrace.study.folder import Study


def estimate_delays(study: PathLike, *, name: str | None = None) -> pl.DataFrame:
    """Estimates the delay at each setting of one replay, or of all, pooled over cohorts.

    Returns:
        A row per ``replay``, ``range_m``, ``budget``, ``recovery_start`` and ``w``, with times in
        seconds.

        - ``mean`` counts no delay as longer than ``horizon``, and ``restricted`` is the number of
          trials that this cuts short. ``d50``, ``d90`` and ``d99`` are null where not reached.
        - Each has a 95% interval in ``*_low`` and ``*_high``, which is null at an open end.
          ``covers`` names the choices that it allows for, and ``distinct_trials`` leaves out the
          trials that repeat another.
        - ``mean_may_be_best`` and ``d99_may_be_best`` mark the values of w that cannot be told
          from the best.
    """
    opened = Study.open(study)
    names = replay_names(opened)
    if name is not None and name not in names:
        raise SpraytraceError(
            f"{opened.path} has no current replay {name!r}, only {listed(names)}."
        )
    return tabulate([s for n in ([name] if name else names) for s in load_sweeps(opened, n)])


def tabulate(sweeps: list[Sweep]) -> pl.DataFrame:
    rows = []
    for sweep in sweeps:
        for outcome in sweep.outcomes:
            row = sweep.columns | {
                "w": outcome.w,
                "trials": len(outcome.sample.delays),
                "censored": outcome.censored,
                "horizon": sweep.horizon_s,
            }
            for name in STATISTICS:
                columns = (name, f"{name}_low", f"{name}_high")
                row |= dict(zip(columns, outcome.estimates[name].interval, strict=True))
            row |= {
                "transmissions": outcome.transmissions,
                "objects_sent": outcome.objects_sent,
                "restricted": outcome.sample.restricted,
                "distinct_trials": sweep.design.distinct,
                "covers": sweep.design.covers,
            }
            for name, ranking in sweep.rankings.items():
                row[f"{name}_may_be_best"] = outcome.w in ranking.contenders
            rows.append(row)
    return table_of(rows)


def table_of(rows: list[dict[str, Any]] | dict[str, Any]) -> pl.DataFrame:
    """A table in which what is infinite or undefined is null."""
    table = pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})
    reals = pl.col(pl.Float64)
    return table.with_columns(pl.when(reals.is_finite()).then(reals))
