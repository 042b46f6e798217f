"""How well each model, fitted on the first half of a trace, predicts replay on the second."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self, Unpack

import numpy as np
import polars as pl
from pydantic import model_validator

from spraytrace.advice.forecasts.activity import Activity, load_activity
from spraytrace.advice.forecasts.models import KNOWN_SCHEDULE, Past, forecasts, with_known_schedule
from spraytrace.advice.forecasts.pair_rates import generate_contacts
from spraytrace.advice.halves import Half, draw_trials
from spraytrace.analysis.delays import table_of
from spraytrace.analysis.estimates import QUANTILES, Sample
from spraytrace.basics.arrays import Floats
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.basics.settings import Count, Positive, Several
from spraytrace.networks.cohorts import CohortSettings, draw_cohorts, require_cohort_size
from spraytrace.networks.contacts import cohort_contacts, within
from spraytrace.networks.seeds import Stream, generator
from spraytrace.options.advice import CompareOptions
from spraytrace.options.replay import PAPER_PROTOCOL
from spraytrace.protocol.allocations import Allocation, list_allocations
from spraytrace.protocol.settings import BudgetList, LinkSettings, WList
from spraytrace.runtime import progress
from spraytrace.study.folder import Study

_WORLDS, _TRIALS_PER_WORLD = 6, 4000
_LAST_START = 5 / 6  # Of the second half, so that long delays have time to show.


class CompareSettings(CohortSettings, options=CompareOptions):
    budgets: BudgetList
    ws: WList = None
    range_m: Several[Positive] | None = None
    cohorts: Count

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_cohort_size(self, self.cohorts)
        if len(self.budgets) > 1 or len(self.range_m or ()) > 1:
            raise ValueError("The models are compared at one --budget and one --range at a time.")
        return self


@with_options
def compare_models(study: PathLike, **options: Unpack[CompareOptions]) -> pl.DataFrame:
    """Fits each model on the first half of a trace, and compares it with replay on the second.

    Returns:
        A row per ``model``, ``w`` and ``statistic`` (``d50``, ``d90``, ``d99``), with medians over
        the ``cohorts`` in which replay reaches the statistic: ``replayed`` and ``predicted`` in
        seconds, the relative ``error`` without its sign, and the ``bias`` with it. ``worst_error``
        is the largest. ``peeks`` marks a model that is told something of the second half.
    """
    settings, opened = CompareSettings.from_keywords(options), Study.open(study)
    at_m, end_s = opened.require_ranges(settings.range_m)[0], opened.trace.end_s
    members = draw_cohorts(opened, settings, settings.cohorts)
    allocations = list_allocations(settings.budgets, settings.ws, len(members[0]), PAPER_PROTOCOL)
    if options["w"] is None:
        allocations = sorted({allocations[0], allocations[-1]})
    test = _Test(settings.seed, allocations, len(members[0]), end_s / 2)
    rows: list[dict[str, Any]] = []
    with progress.task("Fitting the models and replaying", len(members)) as advance:
        halves = [(0, test.split_s), (test.split_s, end_s)] if opened.trace.has_positions else []
        activities = [load_activity(opened, *half) for half in halves]
        for index, contacts in enumerate(cohort_contacts(opened, at_m, members)):
            rows += test.rows(index, contacts, [half[members[index]] for half in activities])
            advance(1)
    return _over_cohorts(pl.DataFrame(rows)).insert_column(
        0, pl.lit(at_m, pl.Float64).alias("range_m")
    )


@dataclass(frozen=True)
class _Test:
    seed: int
    allocations: list[Allocation]
    nodes: int
    split_s: float

    def rows(
        self, cohort: int, contacts: pl.DataFrame, activity: list[Activity]
    ) -> Iterator[dict[str, Any]]:
        """Compares each model with replay on one cohort.

        ``activity`` is that of the two halves, if it is known.
        """
        span_s, earlier = (self.split_s, 2 * self.split_s), within(contacts, 0, self.split_s)
        if earlier.is_empty():
            raise SpraytraceError(
                "No two nodes of a cohort meet in the first half of the trace, so there is nothing "
                "to fit. Give a larger --cohort or a longer --range."
            )
        models = [
            *forecasts(Past(self.nodes, self.split_s, earlier, activity[0] if activity else None))
        ]
        if activity:
            models.append(with_known_schedule(models[-1], activity[1]))
        replayed = self._quantiles([within(contacts, *span_s)] * _WORLDS, cohort)
        for model, rates, activity_in in models:
            rng = generator(self.seed, Stream.FORECASTS, cohort, 1)
            worlds = (activity_in(world / _WORLDS) for world in range(_WORLDS))
            predicted = self._quantiles(
                (generate_contacts(rates, active, *span_s, rng) for active in worlds), cohort
            )
            for (row, column), value in np.ndenumerate(predicted):
                yield {
                    "model": model,
                    "w": self.allocations[row][1],
                    "statistic": [*QUANTILES][column],
                    "replayed": float(replayed[row, column]),
                    "predicted": float(value),
                }

    def _quantiles(self, worlds: Iterable[pl.DataFrame], cohort: int) -> Floats:
        """Estimates quantiles by allocation (row), over the same trials in all the worlds."""
        rng, samples = generator(self.seed, Stream.FORECASTS, cohort, 2), []
        span_s = self.split_s, self.split_s * (1 + _LAST_START)
        for contacts in worlds:
            draws = draw_trials(self.nodes, _TRIALS_PER_WORLD, span_s, rng)
            half = Half(
                contacts,
                self.nodes,
                2 * self.split_s,
                draws,
                LinkSettings.parse({"seed": self.seed}),
            )
            samples.append(
                [half.sample(half.run(each, in_parallel=True)) for each in self.allocations]
            )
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
