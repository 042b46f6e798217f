"""Estimates of the recovery delay, with censoring and intervals.

Inside this package a censored delay, and a d(Ps) that is not reached, are infinite.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl

from spraytrace import progress
from spraytrace.analysis.bootstrap import Floats, Resampler, rank_of
from spraytrace.errors import SpraytraceError
from spraytrace.parallel import map_threads
from spraytrace.study.folder import PathLike, Study, replay_stage
from spraytrace.units import listed

QUANTILES = {"d50": Fraction(1, 2), "d90": Fraction(9, 10), "d99": Fraction(99, 100)}
TAIL = 0.025
"""What a 95% interval leaves on each side."""

_BOOTSTRAP_STREAM = 2


@dataclass(frozen=True)
class Estimate:
    value: float
    draws: Floats
    """The value in each resample."""
    by_cohort: Floats
    bounded: bool = True
    """False if there are too few trials to bound a quantile from above."""

    @property
    def interval(self) -> tuple[float, float]:
        low, high = np.quantile(self.draws, [TAIL, 1 - TAIL], method="inverted_cdf")
        return float(low), float(high) if self.bounded else math.inf


@dataclass(frozen=True)
class Outcome:
    """The trials of one w, over all cohorts."""

    w: int
    delays: Floats
    """Sorted."""
    estimates: dict[str, Estimate]
    """``mean``, ``censored_share`` and each of ``QUANTILES``."""
    transmissions: float
    objects_sent: float

    @property
    def censored(self) -> int:
        return int(np.isinf(self.delays).sum())


@dataclass(frozen=True)
class Sweep:
    """Every w at one setting, on the same pairs."""

    replay: str
    range_m: float | None
    budget: Fraction
    start_s: float
    horizon_s: float
    outcomes: list[Outcome]


def estimate_delays(study: PathLike, *, name: str | None = None) -> pl.DataFrame:
    """The delay at each setting of one replay, or of all, pooled over cohorts.

    Returns:
        A row per ``replay``, ``range_m``, ``budget``, ``recovery_start`` and ``w``. ``mean`` is
        restricted to ``horizon``; ``d50``, ``d90`` and ``d99`` are null where not reached. Each
        has a 95% bootstrap interval in ``*_low`` and ``*_high`` (null if unbounded), which covers
        the choice of pairs and, if there are several, of cohorts. Times are in seconds.
    """
    opened = Study.open(study)
    names = replay_names(opened)
    if name is not None and name not in names:
        raise SpraytraceError(
            f"{opened.path} has no current replay {name!r}, only {listed(names)}."
        )
    return tabulate([s for n in ([name] if name else names) for s in load_sweeps(opened, n)])


def replay_names(study: Study) -> list[str]:
    """The current replays; an error if there is none."""
    names = [stage.recipe.parameters["name"] for stage in study.stages("replay").values()]
    if not names:
        raise SpraytraceError(study.why_absent("replay"))
    return sorted(names)


def load_sweeps(study: Study, name: str) -> list[Sweep]:
    stage = study.manifest.stages[replay_stage(name)]
    parameters, trials = stage.recipe.parameters, study.scan(replay_stage(name), "trials")
    cohorts, pairs = stage.facts["cohorts"], trials.select(pl.max("trial")).collect().item() + 1
    starts_s = parameters["starts_s"]
    settings = [(r, Fraction(b)) for r in parameters["ranges_m"] for b in parameters["budgets"]]
    sweeps = []
    with progress.task("Estimating delays", len(settings) * len(starts_s)) as advance:
        rng = np.random.default_rng([parameters["seed"], _BOOTSTRAP_STREAM])
        resampler = Resampler.over(cohorts, pairs, rng)
        for range_m, budget in settings:
            for start_s in starts_s:
                rows = trials.filter(
                    pl.col("range_m").eq_missing(range_m),
                    budget=float(budget),
                    recovery_start=start_s,
                )
                horizon_s = study.trace.end_s - start_s
                outcomes = list(_outcomes(rows, horizon_s, cohorts, resampler))
                sweeps.append(Sweep(name, range_m, budget, start_s, horizon_s, outcomes))
                advance(1)
    return sweeps


def _outcomes(
    trials: pl.LazyFrame, horizon_s: float, cohorts: int, resampler: Resampler
) -> Iterator[Outcome]:
    def outcome(rows: pl.DataFrame) -> Outcome:
        # Trials are stored by cohort, then by pair, which is the order of the weights.
        delays = rows["delay"].fill_null(math.inf).to_numpy()
        w = rows["w"][0]
        return Outcome(
            w,
            np.sort(delays),
            estimate(delays.reshape(cohorts, -1), horizon_s, resampler),
            float(rows["transmissions"].to_numpy().mean()),
            float(rows["packets_sent"].to_numpy().mean()) / w,
        )

    rows = trials.select("w", "delay", "transmissions", "packets_sent").collect()
    return map_threads(outcome, rows.partition_by("w"))


def estimate(delays: Floats, horizon_s: float, resampler: Resampler) -> dict[str, Estimate]:
    """``delays`` has a row for each cohort."""
    pooled = delays.flatten()
    means, shares, quantiles = resampler.draw(pooled, horizon_s, list(QUANTILES.values()))
    restricted, censored = np.minimum(delays, horizon_s), np.isinf(delays)
    estimates = {
        "mean": Estimate(float(restricted.mean()), means, restricted.mean(axis=1)),
        "censored_share": Estimate(float(censored.mean()), shares, censored.mean(axis=1)),
    }
    pooled, by_cohort = np.sort(pooled), np.sort(delays, axis=1)
    for (name, probability), draws in zip(QUANTILES.items(), quantiles, strict=True):
        estimates[name] = Estimate(
            float(pooled[rank_of(probability, len(pooled)) - 1]),
            draws,
            by_cohort[:, rank_of(probability, delays.shape[1]) - 1],
            # With few trials, even the longest delay may well lie below the true quantile.
            bounded=float(probability) ** len(pooled) <= TAIL,
        )
    return estimates


def tabulate(sweeps: list[Sweep]) -> pl.DataFrame:
    rows = []
    for sweep in sweeps:
        for outcome in sweep.outcomes:
            row: dict[str, Any] = {
                **setting_columns(sweep),
                "w": outcome.w,
                "trials": len(outcome.delays),
                "censored": outcome.censored,
                "horizon": sweep.horizon_s,
            }
            for name in ("mean", *QUANTILES):
                found = outcome.estimates[name]
                row[name], row[f"{name}_low"], row[f"{name}_high"] = found.value, *found.interval
            cost = {"transmissions": outcome.transmissions, "objects_sent": outcome.objects_sent}
            rows.append(row | cost)
    return finite_or_null(pl.DataFrame(rows, infer_schema_length=None))


def setting_columns(sweep: Sweep) -> dict[str, Any]:
    return {
        "replay": sweep.replay,
        "range_m": sweep.range_m,
        "budget": float(sweep.budget),
        "recovery_start": sweep.start_s,
    }


def finite_or_null(table: pl.DataFrame) -> pl.DataFrame:
    reals = pl.col(pl.Float64)
    return table.cast({pl.Null: pl.Float64}).with_columns(pl.when(reals.is_finite()).then(reals))
