"""Runs a plan's trials on all cores, and stores them."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from spraytrace import progress
from spraytrace.parallel import map_threads
from spraytrace.protocol.links import Link, link_model
from spraytrace.protocol.network import build_network
from spraytrace.protocol.plan import Plan
from spraytrace.protocol.rule import Rule, make_rule
from spraytrace.protocol.scenes import Scene, scenes
from spraytrace.protocol.trials import allocate_trials
from spraytrace.study.draft import Draft
from spraytrace.study.folder import Study

_TRIALS_PER_BATCH = 20_000
_TRIALS_PER_FILE = 1 << 19


class _Batch(NamedTuple):
    """All the pairs and starts of one scene, at some of the allocations."""

    scene: Scene
    allocations: Sequence[tuple[Fraction, int]]


def draft_replay(study: Study, plan: Plan, ranges_m: list[float | None], draft: Draft) -> None:
    settings = plan.settings
    link = link_model(settings)
    _warm_up(link)
    each = len(settings.starts_s) * len(plan.cohorts[0].sources)
    total = each * len(ranges_m) * len(plan.cohorts) * len(plan.allocations)
    size = max(1, _TRIALS_PER_BATCH // each)
    batches = (
        _Batch(scene, plan.allocations[first : first + size])
        for scene in scenes(study, plan, ranges_m)
        for first in range(0, len(plan.allocations), size)
    )
    rates: list[dict[str, Any]] = []
    pending: list[pl.DataFrame] = []
    done = stored = part = 0
    with progress.task(f"Replaying {total:,} trials on the {settings.link} link", total) as advance:
        for rows, new_rates in map_threads(lambda batch: _run_batch(batch, link, plan), batches):
            pending.append(rows)
            rates += new_rates
            done += len(rows)
            if done == total or done - stored >= _TRIALS_PER_FILE:
                draft.write("trials", pl.concat(pending).rechunk(), part)
                pending, stored, part = [], done, part + 1
            advance(len(rows))
    members = [{"cohort": i, "node_id": c.node_ids.tolist()} for i, c in enumerate(plan.cohorts)]
    draft.write("cohorts", pl.DataFrame(members).explode("node_id"))
    draft.write("rates", pl.DataFrame(rates))
    draft.facts = {"trials": total, "nodes": plan.nodes, "cohorts": len(plan.cohorts)}


def _warm_up(link: Link) -> None:
    """Compiles, or loads, the kernels before the threads need them, and says so."""
    contact = pl.DataFrame({"a_id": 0, "b_id": 1, "t_start": 0.0, "t_end": 0.0})
    trials = allocate_trials(0, np.array([0]), np.array([1]), [0.0])
    with progress.task("Preparing the kernels (compiled on first use only)"):
        link.run(build_network(contact, 2), Rule(1, 1, True), trials)


def _run_batch(batch: _Batch, link: Link, plan: Plan) -> tuple[pl.DataFrame, list[dict[str, Any]]]:
    """The batch's rows of ``trials`` and, if it is its scene's first, those of ``rates``."""
    settings, scene = plan.settings, batch.scene
    cohort = plan.cohorts[scene.cohort]
    network, meetings = scene.build(plan, link)
    first_ticks = [link.first_tick(start_s) for start_s in settings.starts_s]
    results = []
    for budget, w in batch.allocations:
        trials = allocate_trials(settings.seed, cohort.sources, cohort.collectors, first_ticks)
        link.run(network, make_rule(budget, w, settings.tail), trials)
        results.append(trials.outcomes)

    outcomes = np.stack(results)  # By allocation, start and pair.
    starts_s = np.array(settings.starts_s)[:, None]
    delays = np.maximum(outcomes["recovered_at"] * link.tick_s - starts_s, 0)
    columns = {
        "budget": np.array([float(budget) for budget, _ in batch.allocations])[:, None, None],
        "w": np.array([w for _, w in batch.allocations], np.int32)[:, None, None],
        "recovery_start": starts_s,
        "trial": np.arange(len(cohort.sources), dtype=np.int32),
        "source_id": cohort.node_ids[cohort.sources],
        "collector_id": cohort.node_ids[cohort.collectors],
        "delay": np.where(np.isinf(delays), np.nan, delays),
        "transmissions": outcomes["transmissions"],
        "packets_sent": outcomes["packets_sent"],
    }
    flat = {name: np.broadcast_to(c, outcomes.shape).flatten() for name, c in columns.items()}
    rows = pl.DataFrame(flat, nan_to_null=True).with_columns(
        range_m=pl.lit(scene.range_m, pl.Float64), cohort=pl.lit(scene.cohort, pl.Int32)
    )
    rates = [
        {"range_m": scene.range_m, "cohort": scene.cohort, "recovery_start": s, **found._asdict()}
        for s, found in zip(settings.starts_s, meetings, strict=True)
    ]
    return rows, rates if batch.allocations[0] == plan.allocations[0] else []
