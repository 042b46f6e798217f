"""The network on which a batch of trials runs: a cohort of the trace, or a fresh world."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from threading import Lock

import numpy as np
import polars as pl

from spraytrace.analysis.rates import Meetings, count_meetings
from spraytrace.protocol.links import Link
from spraytrace.protocol.network import Network, build_network
from spraytrace.protocol.plan import Plan, Worlds
from spraytrace.study.contact_table import among, load_contacts
from spraytrace.study.folder import Study


@dataclass
class Scene:
    """One cohort at one range. The first thread that needs its network builds it."""

    range_m: float | None
    cohort: int
    contacts: Callable[[], pl.DataFrame]
    _built: tuple[Network, list[Meetings]] | None = None
    _lock: Lock = field(default_factory=Lock)

    def build(self, plan: Plan, link: Link) -> tuple[Network, list[Meetings]]:
        """The network, and the meetings that the link sees from each start."""
        with self._lock:
            if self._built is None:
                usable = link.usable(self.contacts())
                in_seconds = usable.with_columns(pl.col("t_start", "t_end") * link.tick_s)
                meetings = [
                    count_meetings(in_seconds, plan.nodes, start_s, plan.end_s)
                    for start_s in plan.settings.starts_s
                ]
                self._built = build_network(usable, plan.nodes), meetings
            return self._built


def scenes(study: Study, plan: Plan, ranges_m: list[float | None]) -> Iterator[Scene]:
    involved = np.unique(np.concatenate([cohort.node_ids for cohort in plan.cohorts]))
    for range_m in ranges_m:
        if plan.worlds:
            for world in range(len(plan.cohorts)):
                yield Scene(range_m, world, partial(_walk, plan, plan.worlds, world, range_m or 0))
        else:
            contacts = load_contacts(study, range_m, involved)
            for index, cohort in enumerate(plan.cohorts):
                yield Scene(range_m, index, partial(among, contacts, cohort.node_ids))


def _walk(plan: Plan, worlds: Worlds, world: int, range_m: float) -> pl.DataFrame:
    from spraytrace.mobility.waypoint import links_at_steps, waypoint_world

    tracks = waypoint_world(plan.nodes, int(plan.end_s), worlds.speed_m_s, worlds.seed, world)
    return links_at_steps(tracks, range_m, worlds.speed_m_s[1])
