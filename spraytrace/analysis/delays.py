"""A stored replay as sweeps over w, and as a table of estimates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from spraytrace.analysis.bootstrap import resample
from spraytrace.analysis.estimates import QUANTILES, Estimate, Sample
from spraytrace.analysis.kaplan_meier import Weights
from spraytrace.analysis.rates import Meetings
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.paths import PathLike
from spraytrace.basics.units import listed
from spraytrace.networks.seeds import Stream, generator
from spraytrace.runtime import progress
from spraytrace.runtime.parallel import map_threads
from spraytrace.study.folder import Study
from spraytrace.study.kinds.replay import REPLAY, replay_stage


@dataclass(frozen=True)
class Replay:
    name: str
    parameters: dict[str, Any]
    nodes: int
    cohorts: int
    weights: Weights


@dataclass(frozen=True)
class Outcome:
    """The trials of one w, over all cohorts."""

    w: int
    sample: Sample
    estimates: dict[str, Estimate]
    transmissions: float
    objects_sent: float

    @property
    def censored(self) -> int:
        return int(np.isinf(self.sample.delays).sum())


@dataclass(frozen=True)
class Sweep:
    """Every w at one setting, on the same pairs."""

    replay: Replay
    range_m: float | None
    budget: Fraction
    start_s: float
    latest_start_s: float
    """Later than ``start_s`` if each trial draws its own start."""
    horizon_s: float
    """From the latest start to the end of the trace."""
    cohort_meetings: list[Meetings]
    outcomes: list[Outcome]

    @property
    def meetings(self) -> Meetings:
        """Pooled over cohorts."""
        return Meetings._make(map(sum, zip(*self.cohort_meetings, strict=True)))

    @property
    def rate_range(self) -> tuple[float, float]:
        rates = [meetings.fitted_rate for meetings in self.cohort_meetings]
        return min(rates), max(rates)

    def at(self, w: int) -> Outcome | None:
        return next((outcome for outcome in self.outcomes if outcome.w == w), None)

    @property
    def columns(self) -> dict[str, Any]:
        """What tells it from other sweeps in a table."""
        return {
            "replay": self.replay.name,
            "range_m": self.range_m,
            "budget": float(self.budget),
            "recovery_start": self.start_s,
            "latest_start": self.latest_start_s,
        }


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
    """The current replays, oldest first; an error if there is none."""
    names = [stage.recipe.parameters["name"] for stage in study.stages(REPLAY).values()]
    if not names:
        raise SpraytraceError(study.why_absent(REPLAY))
    return names


def load_sweeps(study: Study, name: str) -> list[Sweep]:
    stage = study.manifest.stages[replay_stage(name)]
    parameters, facts = stage.recipe.parameters, stage.facts
    trials = study.scan(replay_stage(name), "trials")
    rates = study.scan(replay_stage(name), "rates").collect()
    settings = list(product(parameters["ranges_m"], map(Fraction, parameters["budgets"])))
    sweeps = []
    with progress.task("Estimating delays", len(settings)) as advance:
        rng = generator(parameters["seed"], Stream.BOOTSTRAP)
        weights = resample(facts["cohorts"], facts["pairs"], rng)
        replay = Replay(name, parameters, facts["nodes"], facts["cohorts"], weights)
        for range_m, budget in settings:
            at_range = pl.col("range_m").eq_missing(range_m)
            for index, (start_s, latest_s) in enumerate(parameters["starts"]):
                rows = trials.filter(at_range, budget=float(budget), start_index=index)
                counts = rates.filter(at_range, start_index=index).select(Meetings._fields)
                horizon_s = study.trace.end_s - latest_s
                outcomes = list(_outcomes(rows, study.trace.end_s, horizon_s, replay))
                meetings = [Meetings(*row) for row in counts.iter_rows()]
                sweeps.append(
                    Sweep(replay, range_m, budget, start_s, latest_s, horizon_s, meetings, outcomes)
                )
            advance(1)
    return sweeps


def _outcomes(
    trials: pl.LazyFrame, end_s: float, horizon_s: float, replay: Replay
) -> Iterator[Outcome]:
    def outcome(rows: pl.DataFrame) -> Outcome:
        # Trials are stored by cohort, then by pair, which is the order of the weights.
        delays = rows["delay"].fill_null(math.inf).to_numpy().reshape(replay.cohorts, -1)
        horizons_s = end_s - rows["recovery_start"].to_numpy().reshape(delays.shape)
        sample, w = Sample(delays, horizons_s, horizon_s), rows["w"][0]
        sent = (float(rows[name].to_numpy().mean()) for name in ("transmissions", "packets_sent"))
        return Outcome(w, sample, sample.estimates(replay.weights), next(sent), next(sent) / w)

    rows = trials.select("w", "recovery_start", "delay", "transmissions", "packets_sent").collect()
    return map_threads(outcome, rows.partition_by("w"))


def tabulate(sweeps: list[Sweep]) -> pl.DataFrame:
    rows = []
    for sweep in sweeps:
        for outcome in sweep.outcomes:
            row = sweep.columns | {
                "w": outcome.w,
                "trials": outcome.sample.delays.size,
                "censored": outcome.censored,
                "horizon": sweep.horizon_s,
            }
            for name in ("mean", *QUANTILES):
                row[name], row[f"{name}_low"], row[f"{name}_high"] = outcome.estimates[
                    name
                ].interval
            cost = {"transmissions": outcome.transmissions, "objects_sent": outcome.objects_sent}
            rows.append(row | cost)
    return table_of(rows)


def table_of(rows: list[dict[str, Any]] | dict[str, Any]) -> pl.DataFrame:
    """A table in which what is infinite or undefined is null."""
    table = pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})
    reals = pl.col(pl.Float64)
    return table.with_columns(pl.when(reals.is_finite()).then(reals))
