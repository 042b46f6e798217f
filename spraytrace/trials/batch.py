"""The unit of a replay's work: some cohorts at one range, and some allocations.

A batch reads the study and writes its own files, so it can run on any machine, and run again.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from spraytrace.analysis.rates import Meetings, count_meetings, count_trial_waits
from spraytrace.mobility.waypoint import links_at_steps, waypoint_world
from spraytrace.networks.contacts import cohort_contacts
from spraytrace.study.draft import is_whole, part_path, require_visible, write_table
from spraytrace.study.folder import Study
from spraytrace.trials.plan import Cohort, Plan
from spraytrace.trials.replayer import Replayer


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
        return len(self.plan.allocations) * sum(cohort.trials for cohort in self.plan.cohorts)

    def is_stored(self) -> bool:
        return all(is_whole(part_path(self.folder, table, self.index)) for table in self.tables)

    @property
    def tables(self) -> Sequence[str]:
        rates = ("rates", "collector_rates") if self.plan.pool else ("rates",)
        return (*rates, "trials") if self.counts_meetings else ("trials",)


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
    rows: dict[str, list[pl.DataFrame]] = {table: [] for table in batch.tables}
    for number, (cohort, contacts) in enumerate(zip(plan.cohorts, _contacts(batch), strict=True)):
        draws, pool = plan.draws(cohort), plan.pool.within(cohort.node_ids)
        replayer = Replayer(contacts, plan.nodes, draws, settings, settings.protocol, pool)
        where = {
            "range_m": pl.lit(batch.range_m, pl.Float64),
            "cohort": pl.lit(batch.first_cohort + number, pl.Int32),
        }
        for table, parts in rows.items():
            parts.append(_ROWS[table](plan, cohort, replayer).with_columns(**where))
    for table, parts in rows.items():
        write_table(part_path(batch.folder, table, batch.index), table, pl.concat(parts).rechunk())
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
        members = [plan.pool.joined_to(cohort.node_ids) for cohort in plan.cohorts]
        yield from cohort_contacts(batch.study, batch.range_m, members)


def _rate_rows(plan: Plan, cohort: Cohort, replayer: Replayer) -> pl.DataFrame:
    contacts = replayer.usable_contacts.filter(pl.col("b_id") < plan.nodes)
    return _by_start(
        plan, [count_meetings(contacts, plan.nodes, t, plan.end_s) for t, _ in plan.starts]
    )


def _collector_rate_rows(plan: Plan, cohort: Cohort, replayer: Replayer) -> pl.DataFrame:
    """The trials' own sources and starts, since those may be chosen for being active."""
    contacts, edges = replayer.usable_contacts, np.cumsum([len(p.sources) for p in cohort.picks])
    by_start = zip(cohort.picks, np.split(replayer.draws.starts_s, edges[:-1]), strict=True)
    waits = (
        count_trial_waits(contacts, replayer.pool, p.sources, t, plan.end_s) for p, t in by_start
    )
    return _by_start(plan, waits)


def _by_start(plan: Plan, meetings: Iterable[Meetings]) -> pl.DataFrame:
    return pl.DataFrame(
        {"start_index": index, "recovery_start": start_s} | each._asdict()
        for index, ((start_s, _), each) in enumerate(zip(plan.starts, meetings, strict=True))
    )


def _trial_rows(plan: Plan, cohort: Cohort, replayer: Replayer) -> pl.DataFrame:
    """A cohort's rows of ``trials``, by allocation, start and pair."""
    draws, allocations = replayer.draws, plan.allocations
    delays, transmissions, packets_sent = map(
        np.array, zip(*map(replayer.run, allocations), strict=True)
    )
    counts, ids = [len(p.sources) for p in cohort.picks], plan.pool.joined_to(cohort.node_ids)
    columns = {
        "budget": np.array([float(budget) for budget, _ in allocations])[:, None],
        "w": np.array([w for _, w in allocations], np.int32)[:, None],
        "start_index": np.arange(len(counts), dtype=np.int32).repeat(counts),
        "created": draws.created_s,
        "recovery_start": draws.starts_s,
        "trial": np.concatenate([np.arange(count, dtype=np.int32) for count in counts]),
        "source_id": ids[draws.sources],
        "collector_id": ids[draws.collectors],
        "delay": np.where(np.isinf(delays), np.nan, delays),
        "transmissions": transmissions,
        "packets_sent": packets_sent,
    }
    flat = {name: np.broadcast_to(c, delays.shape).flatten() for name, c in columns.items()}
    return pl.DataFrame(flat, nan_to_null=True)


_ROWS = {"trials": _trial_rows, "rates": _rate_rows, "collector_rates": _collector_rate_rows}
