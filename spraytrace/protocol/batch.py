"""The unit of a replay's work: all the pairs and starts of one scene, at some allocations."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.protocol.links import link_model
from spraytrace.protocol.plan import Plan
from spraytrace.protocol.rule import make_rule
from spraytrace.protocol.scenes import Scene
from spraytrace.protocol.trials import make_trials


class Batch(NamedTuple):
    scene: Scene
    allocations: Sequence[tuple[Fraction, int]]


def run_batch(batch: Batch, plan: Plan) -> pl.DataFrame:
    """The batch's rows of ``trials``, by allocation, start and pair."""
    settings, scene, link = plan.settings, batch.scene, link_model(plan.settings)
    cohort, network = plan.cohorts[scene.cohort], scene.network(plan)
    starts_s = plan.starts_of(cohort)
    created_s = starts_s if settings.created_s is None else np.array(settings.created_s)
    template = make_trials(
        cohort.sources, cohort.collectors, link.first_tick(created_s), link.first_tick(starts_s)
    )
    trials = np.tile(template, (len(batch.allocations), 1))
    for (budget, w), row in zip(batch.allocations, trials, strict=True):
        link.run(
            network, make_rule(budget, w, settings.tail, settings.protocol), settings.seed, row
        )

    trials = trials.reshape(-1, *starts_s.shape)
    delays = link.delays(trials, starts_s)
    columns = {
        "budget": np.array([float(budget) for budget, _ in batch.allocations])[:, None, None],
        "w": np.array([w for _, w in batch.allocations], np.int32)[:, None, None],
        "start_index": np.arange(len(starts_s), dtype=np.int32)[:, None],
        "created": created_s,
        "recovery_start": starts_s,
        "trial": np.arange(len(cohort.sources), dtype=np.int32),
        "source_id": cohort.node_ids[cohort.sources],
        "collector_id": cohort.node_ids[cohort.collectors],
        "delay": np.where(np.isinf(delays), np.nan, delays),
        "transmissions": trials["transmissions"],
        "packets_sent": trials["packets_sent"],
    }
    flat = {name: np.broadcast_to(c, trials.shape).flatten() for name, c in columns.items()}
    return pl.DataFrame(flat, nan_to_null=True).with_columns(
        range_m=pl.lit(scene.range_m, pl.Float64), cohort=pl.lit(scene.cohort, pl.Int32)
    )
