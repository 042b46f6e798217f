"""The network on which a batch of trials runs: a cohort of the trace, or a fresh world."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from threading import Lock
from typing import Any

import numpy as np
import polars as pl

from spraytrace.analysis.rates import count_meetings
from spraytrace.mobility.waypoint import links_at_steps, waypoint_world
from spraytrace.protocol.links import link_model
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
    rates: list[dict[str, Any]] = field(default_factory=list)
    """Its rows of the ``rates`` table, once the network is built."""
    _network: Network | None = None
    _lock: Lock = field(default_factory=Lock)

    def network(self, plan: Plan) -> Network:
        with self._lock:
            if self._network is None:
                link = link_model(plan.settings)
                usable = link.usable(self.contacts())
                self._count(usable.with_columns(pl.col("t_start", "t_end") * link.tick_s), plan)
                self._network = build_network(usable, plan.nodes)
            return self._network

    def _count(self, contacts: pl.DataFrame, plan: Plan) -> None:
        for index, (start_s, _) in enumerate(plan.starts):
            where = {"range_m": self.range_m, "cohort": self.cohort, "start_index": index}
            meetings = count_meetings(contacts, plan.nodes, start_s, plan.end_s)
            self.rates.append({**where, "recovery_start": start_s, **meetings._asdict()})


def scenes(study: Study, plan: Plan, range_m: float | None, cohorts: range) -> Iterator[Scene]:
    if plan.worlds:
        for world in cohorts:
            yield Scene(range_m, world, partial(_walk, plan, plan.worlds, world, range_m or 0))
        return
    members = {index: plan.cohorts[index].node_ids for index in cohorts}
    contacts = load_contacts(study, range_m, np.unique(np.concatenate([*members.values()])))
    for index, node_ids in members.items():
        yield Scene(range_m, index, partial(among, contacts, node_ids))


def _walk(plan: Plan, worlds: Worlds, world: int, range_m: float) -> pl.DataFrame:
    tracks = waypoint_world(plan.nodes, int(plan.end_s), worlds.speed_m_s, worlds.seed, world)
    return links_at_steps(tracks, range_m, worlds.speed_m_s[1])
