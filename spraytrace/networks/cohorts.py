"""Draws cohorts, the seeded subsets of nodes that form a network, and pairs within them."""

from typing import Annotated

import numpy as np
from pydantic import Field

from spraytrace.basics.arrays import Integers, NodeIds
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.settings import Seed, Settings, Whole
from spraytrace.basics.units import counted
from spraytrace.networks.seeds import Stream, generator
from spraytrace.options.common import CohortOptions
from spraytrace.study.folder import Study


class CohortSettings(Settings, options=CohortOptions):
    cohort_size: Annotated[Whole, Field(ge=2)] | None = None
    min_active_days: Whole = Field(ge=0)
    seed: Seed


def draw_cohorts(study: Study, settings: CohortSettings, count: int = 1) -> list[NodeIds]:
    """The sorted ids of each cohort. The same settings give the same ones in every stage."""
    eligible = eligible_nodes(study, settings)
    size = settings.cohort_size or len(eligible)
    rngs = (generator(settings.seed, Stream.COHORTS, index) for index in range(count))
    return [np.sort(rng.choice(eligible, size, replace=False)) for rng in rngs]


def eligible_nodes(study: Study, settings: CohortSettings) -> NodeIds:
    """The nodes that are active on enough days; an error if they are too few for a cohort."""
    days = study.nodes["active_days"].to_numpy()
    eligible = np.flatnonzero(days >= settings.min_active_days).astype(np.int32)
    needed = settings.cohort_size or 2
    if len(eligible) < needed:
        wants = f"--cohort {needed}" if settings.cohort_size else "A replay"
        have = f"the trace has {counted(len(days), 'node')}"
        if len(eligible) < len(days):
            have += (
                f", {len(eligible)} of them active on {counted(settings.min_active_days, 'day')} "
                f"or more (the most is {days.max()}). Lower --min-active-days"
            )
        raise SpraytraceError(f"{wants} needs {needed} nodes, and {have}.")
    return eligible


def require_cohort_size(settings: CohortSettings, cohorts: int) -> None:
    """Refuses several cohorts of no given size, as a validator of settings does."""
    if cohorts > 1 and settings.cohort_size is None:
        raise ValueError("--cohorts needs --cohort, the number of nodes in each.")


def draw_pairs(
    nodes: int, trials: int | None, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Draws ordered pairs of distinct nodes. None comes twice until all have come once."""
    possible = nodes * (nodes - 1)
    rounds, rest = divmod(trials or possible, possible)
    codes = np.concatenate(
        [np.arange(rounds * possible) % possible, rng.choice(possible, rest, replace=False)]
    )
    sources, others = np.divmod(codes, nodes - 1)
    return sources, others + (others >= sources)
