"""How well each model, fitted on the first half of a trace, predicts replay on the second."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl

from spraytrace import progress
from spraytrace.advice.halves import Half, draw_trials, within
from spraytrace.analysis.bootstrap import Floats
from spraytrace.analysis.delays import table_of
from spraytrace.analysis.estimates import QUANTILES, Sample
from spraytrace.errors import SpraytraceError
from spraytrace.models.duty import Duty, load_duty
from spraytrace.models.fleet import generate_contacts
from spraytrace.models.forecasts import KNOWN_SCHEDULE, Past, forecasts, with_known_schedule
from spraytrace.protocol.plan import plan_replay
from spraytrace.protocol.settings import ReplaySettings
from spraytrace.study.contact_table import among, load_contacts
from spraytrace.study.folder import PathLike, Study

_WORLDS, _TRIALS_PER_WORLD = 6, 4000
_LAST_START = 5 / 6  # Of the second half, so that long delays have time to show.
_STREAM = 12


def compare_models(
    study: PathLike,
    *,
    budget: str | float | Fraction = 10,
    w: int | str | Sequence[int] | None = None,
    range_m: str | float | None = None,
    cohort: int | None = None,
    cohorts: int = 1,
    min_active_days: int = 0,
    seed: int = 0,
) -> pl.DataFrame:
    """Fits each model on the first half of a trace, and compares it with replay on the second.

    The arguments are those of :func:`replay`, for one budget and one range, the shortest by
    default. ``w`` is 1 and ⌊n/T⌋ by default.

    Returns:
        A row per ``model``, ``w`` and ``statistic`` (``d50``, ``d90``, ``d99``), with medians over
        the ``cohorts`` in which replay reaches the statistic: ``replayed`` and ``predicted`` in
        seconds, the relative ``error`` without its sign, and the ``bias`` with it. ``worst_error``
        is the largest. ``peeks`` marks a model that is told something of the second half.
    """
    given = {**locals(), "study": None, "range_m": None, "range": range_m, "trials": 1}
    settings, opened = ReplaySettings.parse(given), Study.open(study)
    if len(settings.budgets or ()) > 1 or len(settings.ranges_m or ()) > 1:
        raise SpraytraceError("The models are compared at one --budget and one --range at a time.")
    at_m, plan = opened.require_ranges(settings.ranges_m)[0], plan_replay(opened, settings)
    ends = sorted({plan.allocations[0], plan.allocations[-1]})
    test = _Test(settings, ends if w is None else plan.allocations, plan.nodes, plan.end_s / 2)
    members = [each.node_ids for each in plan.cohorts]
    rows: list[dict[str, Any]] = []
    with progress.task("Fitting the models and replaying", len(members)) as advance:
        contacts = load_contacts(opened, at_m, np.unique(np.concatenate(members)))
        halves = [(0, test.split_s), (test.split_s, plan.end_s)] * opened.trace.has_positions
        duties = [load_duty(opened, *half) for half in halves]
        for index, node_ids in enumerate(members):
            rows += test.rows(index, among(contacts, node_ids), [d[node_ids] for d in duties])
            advance(1)
    return _over_cohorts(pl.DataFrame(rows)).insert_column(
        0, pl.lit(at_m, pl.Float64).alias("range_m")
    )


@dataclass(frozen=True)
class _Test:
    settings: ReplaySettings
    allocations: list[tuple[Fraction, int]]
    nodes: int
    split_s: float

    def rows(
        self, cohort: int, contacts: pl.DataFrame, duty: list[Duty]
    ) -> Iterator[dict[str, Any]]:
        """``duty`` is that of the two halves, if it is known."""
        span_s, earlier = (self.split_s, 2 * self.split_s), within(contacts, 0, self.split_s)
        if earlier.is_empty():
            raise SpraytraceError(
                "No two nodes of a cohort meet in the first half of the trace, so there is nothing "
                "to fit. Give a larger --cohort or a longer --range."
            )
        models = [*forecasts(Past(self.nodes, self.split_s, earlier, duty[0] if duty else None))]
        if duty:
            models.append(with_known_schedule(models[-1], duty[1]))
        seeds = [self.settings.seed, _STREAM, cohort]
        replayed = self._quantiles([within(contacts, *span_s)] * _WORLDS, seeds)
        for model, rates, duty_in in models:
            rng = np.random.default_rng([*seeds, 1])
            worlds = (duty_in(world / _WORLDS) for world in range(_WORLDS))
            predicted = self._quantiles(
                (generate_contacts(rates, active, *span_s, rng) for active in worlds), seeds
            )
            for (row, column), value in np.ndenumerate(predicted):
                yield {
                    "model": model,
                    "w": self.allocations[row][1],
                    "statistic": [*QUANTILES][column],
                    "replayed": float(replayed[row, column]),
                    "predicted": float(value),
                }

    def _quantiles(self, worlds: Iterable[pl.DataFrame], seeds: list[int]) -> Floats:
        """By allocation (row), over the trials of all the worlds. The seeds decide the trials."""
        rng, samples = np.random.default_rng([*seeds, 2]), []
        span_s = self.split_s, self.split_s * (1 + _LAST_START)
        for contacts in worlds:
            draws = draw_trials(self.nodes, _TRIALS_PER_WORLD, span_s, rng)
            half = Half(contacts, self.nodes, 2 * self.split_s, draws, self.settings)
            samples.append([half.sample(half.run(*each)) for each in self.allocations])
        pooled = (
            Sample(np.vstack([s.delays for s in some]), np.vstack([s.horizons_s for s in some]), 0)
            for some in zip(*samples, strict=True)
        )
        return np.array([sample.quantiles([*QUANTILES.values()])[:, 0] for sample in pooled])


def _over_cohorts(rows: pl.DataFrame) -> pl.DataFrame:
    replayed, predicted = pl.col("replayed"), pl.col("predicted")
    reached = replayed < math.inf
    error = pl.when(predicted == replayed).then(0.0).otherwise(predicted / replayed - 1)
    summary = rows.group_by("model", "w", "statistic", maintain_order=True).agg(
        cohorts=reached.sum(),
        replayed=replayed.filter(reached).median(),
        predicted=predicted.filter(reached).median(),
        error=error.filter(reached).abs().median(),
        bias=error.filter(reached).median(),
        worst_error=error.filter(reached).abs().max(),
    )
    return table_of(summary.with_columns(peeks=pl.col("model") == KNOWN_SCHEDULE).to_dicts())
