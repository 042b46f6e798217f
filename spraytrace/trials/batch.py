"""The unit of a replay's work: some cohorts at one range, and some allocations.

A batch reads the study and writes its own files, so it can run on any machine, and run again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from spraytrace.analysis.rates import count_meetings
from spraytrace.mobility.waypoint import links_at_steps, waypoint_world
from spraytrace.networks.contacts import cohort_contacts
from spraytrace.protocol.allocations import Allocation
from spraytrace.study.draft import is_whole, part_path, require_visible, write_table
from spraytrace.study.folder import Study
from spraytrace.trials.plan import Cohort, Plan
from spraytrace.trials.replayer import Replayer

TABLES = ("rates", "trials")


@dataclass(frozen=True)
class Batch:
    study: Study
    folder: Path
    index: int
    range_m: float | None
    plan: Plan
    """Cut down to the batch's own cohorts and allocations."""
    first_cohort: int
    counts_meetings: bool
    """True for just one of the batches that share a cohort."""

    @property
    def trials(self) -> int:
        plan = self.plan
        return len(plan.cohorts) * len(plan.allocations) * len(plan.starts) * plan.pairs

    def is_stored(self) -> bool:
        return all(is_whole(part_path(self.folder, table, self.index)) for table in self.tables)

    @property
    def tables(self) -> Sequence[str]:
        return TABLES if self.counts_meetings else ("trials",)


def split_plan(plan: Plan, trials_wanted: int) -> Iterator[tuple[Plan, int, bool]]:
    """Cuts a plan into parts: each with its first cohort, and whether that is new in it."""
    allocations = max(1, trials_wanted // (len(plan.starts) * plan.pairs))
    cohorts = max(1, allocations // len(plan.allocations))
    for first in range(0, len(plan.cohorts), cohorts):
        for offset in range(0, len(plan.allocations), allocations):
            part = replace(
                plan,
                cohorts=plan.cohorts[first : first + cohorts],
                allocations=plan.allocations[offset : offset + allocations],
            )
            yield part, first, offset == 0


def store_batch(batch: Batch) -> int:
    """Runs the batch, writes its files, and returns the number of its trials."""
    require_visible(batch.folder)
    plan, settings = batch.plan, batch.plan.settings
    trials, rates = [], []
    for number, (cohort, contacts) in enumerate(zip(plan.cohorts, _contacts(batch), strict=True)):
        replayer = Replayer(contacts, plan.nodes, plan.draws(cohort), settings, settings.protocol)
        where = {
            "range_m": pl.lit(batch.range_m, pl.Float64),
            "cohort": pl.lit(batch.first_cohort + number, pl.Int32),
        }
        trials.append(_trial_rows(replayer, plan.allocations, cohort).with_columns(**where))
        if batch.counts_meetings:
            meetings = _meetings(plan, replayer.usable_contacts)
            rates.append(pl.DataFrame(meetings).with_columns(**where))
    for table in batch.tables:
        rows = pl.concat(trials if table == "trials" else rates).rechunk()
        write_table(part_path(batch.folder, table, batch.index), table, rows)
    return batch.trials


def _contacts(batch: Batch) -> Iterator[pl.DataFrame]:
    """Yields each cohort's contacts: from the trace, or from a fresh world."""
    plan = batch.plan
    if worlds := plan.worlds:
        for world in range(batch.first_cohort, batch.first_cohort + len(plan.cohorts)):
            places = waypoint_world(
                plan.nodes, int(plan.end_s), worlds.speed_m_s, worlds.seed, world
            )
            yield links_at_steps(places, batch.range_m or 0)
    else:
        members = [cohort.node_ids for cohort in plan.cohorts]
        yield from cohort_contacts(batch.study, batch.range_m, members)


def _meetings(plan: Plan, contacts: pl.DataFrame) -> list[dict[str, Any]]:
    return [
        {"start_index": index, "recovery_start": start_s}
        | count_meetings(contacts, plan.nodes, start_s, plan.end_s)._asdict()
        for index, (start_s, _) in enumerate(plan.starts)
    ]


def _trial_rows(replayer: Replayer, allocations: list[Allocation], cohort: Cohort) -> pl.DataFrame:
    """A cohort's rows of ``trials``, by allocation, start and pair."""
    draws = replayer.draws
    delays, transmissions, packets_sent = map(
        np.array, zip(*map(replayer.run, allocations), strict=True)
    )
    columns = {
        "budget": np.array([float(budget) for budget, _ in allocations])[:, None, None],
        "w": np.array([w for _, w in allocations], np.int32)[:, None, None],
        "start_index": np.arange(len(draws.starts_s), dtype=np.int32)[:, None],
        "created": draws.created_s,
        "recovery_start": draws.starts_s,
        "trial": np.arange(len(cohort.sources), dtype=np.int32),
        "source_id": cohort.node_ids[cohort.sources],
        "collector_id": cohort.node_ids[cohort.collectors],
        "delay": np.where(np.isinf(delays), np.nan, delays),
        "transmissions": transmissions,
        "packets_sent": packets_sent,
    }
    flat = {name: np.broadcast_to(c, delays.shape).flatten() for name, c in columns.items()}
    return pl.DataFrame(flat, nan_to_null=True)
