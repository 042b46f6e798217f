"""Runs a plan's trials on all cores, and stores them."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from spraytrace import progress
from spraytrace.parallel import map_threads
from spraytrace.protocol.links import LINKS, Link
from spraytrace.protocol.network import Network, build_network
from spraytrace.protocol.plan import Cohort, Plan
from spraytrace.protocol.rule import Rule, make_rule
from spraytrace.protocol.trials import allocate_trials
from spraytrace.study.contact_table import among, load_contacts
from spraytrace.study.draft import Draft
from spraytrace.study.folder import Study

_ROWS_PER_FILE = 1 << 19


@dataclass(frozen=True)
class _Batch:
    """All the pairs and starts of one cohort, at one range, budget and w."""

    range_m: float | None
    index: int
    cohort: Cohort
    network: Network
    budget: Fraction
    w: int


def draft_replay(study: Study, plan: Plan, ranges_m: list[float | None], draft: Draft) -> None:
    settings = plan.settings
    link = LINKS[settings.link](settings)
    _warm_up(link)

    def run(batch: _Batch) -> pl.DataFrame:
        return _run_batch(batch, link, plan)

    total = len(ranges_m) * len(plan.cohorts) * len(plan.allocations)
    trials = total * len(settings.starts_s) * len(plan.cohorts[0].sources)
    with progress.task(f"Replaying {trials:,} trials on the {settings.link} link", total) as advance:
        pending: list[pl.DataFrame] = []
        part = 0
        for done, rows in enumerate(map_threads(run, _batches(study, plan, ranges_m, link)), 1):
            pending.append(rows)
            if done == total or len(pending) * len(rows) >= _ROWS_PER_FILE:
                draft.write("trials", pl.concat(pending, rechunk=True), part)
                pending, part = [], part + 1
            advance(1)
    members = [{"cohort": i, "node_id": c.node_ids.tolist()} for i, c in enumerate(plan.cohorts)]
    draft.write("cohorts", pl.DataFrame(members).explode("node_id"))
    draft.facts = {"trials": trials, "nodes": len(plan.cohorts[0].node_ids)}


def _warm_up(link: Link) -> None:
    """Compiles, or loads, the kernels before the threads need them, and says so."""
    contact = pl.DataFrame({"a_id": 0, "b_id": 1, "t_start": 0.0, "t_end": 0.0})
    trials = allocate_trials(0, np.array([0]), np.array([1]), [0.0])
    with progress.task("Preparing the kernels (compiled on first use only)"):
        link.run(build_network(contact, 2), Rule(1, 1, True), trials)


def _batches(
    study: Study, plan: Plan, ranges_m: list[float | None], link: Link
) -> Iterator[_Batch]:
    involved = np.unique(np.concatenate([cohort.node_ids for cohort in plan.cohorts]))
    for range_m in ranges_m:
        contacts = load_contacts(study, range_m, involved)
        for index, cohort in enumerate(plan.cohorts):
            network = link.network(among(contacts, cohort.node_ids), len(cohort.node_ids))
            for budget, w in plan.allocations:
                yield _Batch(range_m, index, cohort, network, budget, w)


def _run_batch(batch: _Batch, link: Link, plan: Plan) -> pl.DataFrame:
    settings, cohort = plan.settings, batch.cohort
    starts_s, pairs = settings.starts_s, len(cohort.sources)
    trials = allocate_trials(
        settings.seed, cohort.sources, cohort.collectors, [link.clock(s) for s in starts_s]
    )
    link.run(batch.network, make_rule(batch.budget, batch.w, settings.tail), trials)
    outcomes = trials.outcomes
    delays = np.concatenate(list(map(link.delays, outcomes["recovered_at"], starts_s)))
    rows = pl.DataFrame(
        {
            "recovery_start": np.repeat(starts_s, pairs),
            "trial": np.tile(np.arange(pairs, dtype=np.int32), len(starts_s)),
            "source_id": np.tile(cohort.node_ids[cohort.sources], len(starts_s)),
            "collector_id": np.tile(cohort.node_ids[cohort.collectors], len(starts_s)),
            "delay": pl.Series(np.where(np.isinf(delays), np.nan, delays), nan_to_null=True),
            "transmissions": outcomes["transmissions"].flatten(),
            "packets_sent": outcomes["packets_sent"].flatten(),
        }
    )
    return rows.with_columns(
        range_m=pl.lit(batch.range_m, pl.Float64),
        budget=float(batch.budget),
        w=pl.lit(batch.w, pl.Int32),
        cohort=pl.lit(batch.index, pl.Int32),
    )
