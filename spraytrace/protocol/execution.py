"""Runs a plan's trials on all cores, and stores them."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import polars as pl

from spraytrace import progress
from spraytrace.parallel import map_threads
from spraytrace.protocol.batch import Batch, run_batch
from spraytrace.protocol.links import Link, link_model
from spraytrace.protocol.network import build_network
from spraytrace.protocol.plan import Plan
from spraytrace.protocol.rule import make_rule
from spraytrace.protocol.scenes import scenes
from spraytrace.protocol.trials import make_trials
from spraytrace.study.draft import Draft
from spraytrace.study.folder import Study

_TRIALS_PER_BATCH = 20_000
_TRIALS_PER_FILE = 1 << 19


def draft_replay(study: Study, plan: Plan, ranges_m: list[float | None], draft: Draft) -> None:
    settings = plan.settings
    warm_up(link_model(settings))
    each = len(plan.starts) * len(plan.cohorts[0].sources)
    total = each * len(ranges_m) * len(plan.cohorts) * len(plan.allocations)
    size = max(1, _TRIALS_PER_BATCH // each)
    rates: list[list[dict[str, Any]]] = []

    def batches() -> Iterator[Batch]:
        for range_m in ranges_m:
            for scene in scenes(study, plan, range_m, range(len(plan.cohorts))):
                rates.append(scene.rates)
                for first in range(0, len(plan.allocations), size):
                    yield Batch(scene, plan.allocations[first : first + size])

    pending: list[pl.DataFrame] = []
    done = stored = part = 0
    with progress.task(f"Replaying {total:,} trials on the {settings.link} link", total) as advance:
        for rows in map_threads(lambda batch: run_batch(batch, plan), batches()):
            pending.append(rows)
            done += len(rows)
            if done == total or done - stored >= _TRIALS_PER_FILE:
                draft.write("trials", pl.concat(pending).rechunk(), part)
                pending, stored, part = [], done, part + 1
            advance(len(rows))
    members = [{"cohort": i, "node_id": c.node_ids.tolist()} for i, c in enumerate(plan.cohorts)]
    draft.write("cohorts", pl.DataFrame(members).explode("node_id"))
    draft.write("rates", pl.DataFrame([row for rows in rates for row in rows]))
    draft.facts = {
        "trials": total,
        "nodes": plan.nodes,
        "cohorts": len(plan.cohorts),
        "pairs": len(plan.cohorts[0].sources),
    }


def warm_up(link: Link) -> None:
    """Compiles, or loads, the kernels before the threads need them, and says so."""
    contact = pl.DataFrame({"a_id": 0, "b_id": 1, "t_start": 0.0, "t_end": 0.0})
    with progress.task("Preparing the kernels (compiled on first use only)"):
        link.run(build_network(contact, 2), make_rule(Fraction(1), 1), 0, make_trials(0, 1, 0, 0))
