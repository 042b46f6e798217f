"""Works out how many runs fit in memory at once, and refuses one that would not fit alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import format_scaled
from spraytrace.runtime import resources
from spraytrace.study.kinds.contacts import contacts_stage
from spraytrace.study.kinds.stations import station_contacts_stage
from spraytrace.traffic.engine.state import COPY
from spraytrace.traffic.hosting.mistakes import blaming
from spraytrace.traffic.job import Job

_BYTES_PER_CONTACT, _BYTES_PER_MESSAGE = 110, 400
_WHILE_GROWING = 2.5
"""An array and the larger one that replaces it, against the first."""
_BITS_PER_ITEM = 2


class MemoryPlan(NamedTuple):
    threads: int
    share: float
    """The bytes for each thread."""
    fixed: dict[int, float]
    """What a run of each setting takes apart from its buffers."""
    most: float
    """What the largest run may come to."""


def plan_memory(jobs: Sequence[Job]) -> MemoryPlan:
    limit, fixed, most = resources.memory_limit() - resources.BASE_BYTES, {}, 0.0
    for setting, job in {job.setting: job for job in jobs}.items():
        created = job.messages()["created"]
        with job.variant.code.loaded() as router, blaming(router):
            tables, whole = job.fleet(router).table_bytes(), router.uses_budget
        fixed[setting] = tables + _contacts(job) * _BYTES_PER_CONTACT
        fixed[setting] += len(created) * _BYTES_PER_MESSAGE
        if fixed[setting] > limit:
            raise _too_large(job, tables, fixed[setting])
        alive = np.searchsorted(created, created + job.variant.conditions.ttl_s)
        alive = (alive - np.arange(len(created))).max(initial=0)
        most = max(most, fixed[setting] + _most_buffer_bytes(job, int(alive), whole))
    threads = max(1, min(resources.thread_count(), int(limit // most)))
    return MemoryPlan(threads, limit / threads, fixed, min(most, limit))


def _contacts(job: Job) -> float:
    trace, facts = job.study.trace, job.study.manifest.stages[contacts_stage(job.range_m)].facts
    total: int = facts.get("contacts", trace.imported_contacts)
    share, at_stations = min(len(job.node_ids) / trace.nodes, 1), 0
    if job.workload.pool.stations:
        at_stations = job.study.manifest.stages[station_contacts_stage(job.range_m)].facts[
            "contacts"
        ]
    return total * share**2 + at_stations * share


def _most_buffer_bytes(job: Job, alive: int, uses_budget: bool) -> float:
    """The memory of the buffers if every one fills, with so many messages alive at once."""
    given = job.variant.conditions
    items = alive if uses_budget else alive * given.packets
    copies = min(items, given.buffer_bytes * given.w / job.workload.size_bytes[0])
    per_node = math.ceil(copies) * COPY.itemsize + items * _BITS_PER_ITEM / 8
    return _WHILE_GROWING * (len(job.node_ids) * per_node + alive * given.packets)


def _too_large(job: Job, tables: float, needed: float) -> SpraytraceError:
    nodes, total = len(job.node_ids), format_scaled(needed + resources.BASE_BYTES, "B")
    problem = f"A run among {nodes:,} nodes needs about {total}"
    if tables > needed / 2:
        problem += f", of which the tables of {job.variant.code.name} take "
        problem += format_scaled(tables, "B")
    return SpraytraceError(f"{problem}. Raise --memory-limit, or give a smaller --cohort.")
