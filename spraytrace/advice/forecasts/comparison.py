"""How well each model, fitted on the first half of a trace, predicts replay on the second."""

import math
from typing import Any, Self, Unpack

import polars as pl
from pydantic import model_validator

from spraytrace.advice.forecasts.activity import load_activity
from spraytrace.advice.forecasts.backtest import Backtest
from spraytrace.advice.forecasts.models import KNOWN_SCHEDULE
from spraytrace.analysis.delays import table_of
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.options import with_options
from spraytrace.basics.paths import PathLike
from spraytrace.basics.settings import Count, Positive, Several
from spraytrace.networks.cohorts import CohortSettings, draw_cohorts, require_cohort_size
from spraytrace.networks.collectors import Names, contact_stages, find_pool
from spraytrace.networks.contacts import cohort_contacts
from spraytrace.options.advice import CompareOptions
from spraytrace.options.replay import PAPER_PROTOCOL
from spraytrace.protocol.allocations import list_allocations
from spraytrace.protocol.settings import BudgetList, WList
from spraytrace.runtime import progress
from spraytrace.study.folder import Study


class CompareSettings(CohortSettings, options=CompareOptions):
    budgets: BudgetList
    ws: WList = None
    range_m: Several[Positive] | None = None
    cohorts: Count
    collectors: Names | None = None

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
        ``predicted_low`` and ``predicted_high`` are a forecast's 95% range, null at an open end.
        It ``held`` in so many of the cohorts ``tested``, reached or not.
    """
    settings, opened = CompareSettings.from_keywords(options), Study.open(study)
    at_m, end_s = opened.require_ranges(settings.range_m)[0], opened.trace.end_s
    members = draw_cohorts(opened, settings, settings.cohorts)
    allocations = list_allocations(settings.budgets, settings.ws, len(members[0]), PAPER_PROTOCOL)
    if options["w"] is None:
        allocations = sorted({allocations[0], allocations[-1]})
    if (pool := find_pool(opened, settings.collectors)).nodes:
        raise SpraytraceError(
            "--collector: the models know of stations only, and not of named nodes."
        )
    contact_stages(opened, [at_m], pool)
    test = Backtest(settings.seed, allocations, len(members[0]), end_s / 2, bool(pool))
    rows: list[dict[str, Any]] = []
    with progress.task("Fitting the models and replaying", len(members)) as advance:
        halves = [(0, test.split_s), (test.split_s, end_s)] if opened.trace.has_positions else []
        activities = [load_activity(opened, *half) for half in halves]
        for index, contacts in enumerate(
            cohort_contacts(opened, at_m, [*map(pool.joined_to, members)])
        ):
            rows += test.rows(index, contacts, [half[members[index]] for half in activities])
            advance(1)
    return _over_cohorts(pl.DataFrame(rows)).insert_column(
        0, pl.lit(at_m, pl.Float64).alias("range_m")
    )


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
        peeks=pl.col("model").first() == KNOWN_SCHEDULE,
        predicted_low=pl.col("low").filter(reached).quantile(0.5, "lower"),
        predicted_high=pl.col("high").filter(reached).quantile(0.5, "higher"),
        held=replayed.is_between("low", "high").sum(),
        tested=pl.len(),
    )
    return table_of(summary.to_dicts())
