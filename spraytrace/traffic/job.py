"""The unit of the stage's work: one run of one setting.

A job reads the study and writes its own files, so it can run on any machine, and run again.
"""

import math
import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, NodeIds, Records
from spraytrace.networks.contacts import cohort_contacts
from spraytrace.networks.seeds import Stream, generator
from spraytrace.runtime.worker import memory_share
from spraytrace.study.draft import (
    is_whole,
    part_path,
    require_visible,
    write_batches,
    write_table,
)
from spraytrace.study.folder import Study
from spraytrace.study.kinds.traffic import KIND, LOG, MESSAGES, RUNS
from spraytrace.traffic import rows
from spraytrace.traffic.best import earliest_delays
from spraytrace.traffic.engine.run import Run, Timeline, make_timeline
from spraytrace.traffic.hosting.compiled import CompiledHost
from spraytrace.traffic.hosting.interpreted import PythonHost
from spraytrace.traffic.hosting.nodes import Fleet
from spraytrace.traffic.interface import Router
from spraytrace.traffic.plan import Variant
from spraytrace.traffic.workload import Listed, Workload

_KEYS = 1 << 62
_ONE_FILE_AT_A_TIME = threading.Lock()
"""Users' modules are loaded into the one interpreter, which a worker's threads share."""


class Shared:
    """A value that several jobs need. The first makes it, and the last lets it go."""

    def __init__(self) -> None:
        self._lock, self._value, self.users = threading.Lock(), None, 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Shared, ()  # On another machine, each job makes its own.

    def take(self, make: Callable[[], Any]) -> Any:
        with self._lock:
            value = make() if self._value is None else self._value
            self.users -= 1
            self._value = value if self.users > 0 else None
            return value


@dataclass(frozen=True, kw_only=True)
class Job:
    study: Study
    folder: Path
    index: int
    setting: int
    range_m: float | None
    variant: Variant
    workload: Workload
    cohort: int
    node_ids: NodeIds
    run: int
    seed: int
    share_bytes: float = math.inf
    """The memory that it may take on this machine."""
    fixed_bytes: float = 0.0
    """What it takes apart from its buffers."""
    shared_timeline: Shared
    shared_best: Shared

    @property
    def tables(self) -> tuple[str, ...]:
        return (MESSAGES, RUNS, LOG) if self.variant.conditions.log else (MESSAGES, RUNS)

    def path(self, table: str) -> Path:
        return part_path(self.folder, table, self.index)

    def is_stored(self) -> bool:
        return all(is_whole(self.path(table)) for table in self.tables)

    @cached_property
    def key(self) -> int:
        """Breaks ties. Like the workload, it is the same for a run under every setting."""
        return int(generator(self.seed, Stream.TIES, self.run).integers(_KEYS))

    def fleet(self, router: type[Router]) -> Fleet:
        given, parameters = self.variant.conditions, self.variant.parameters
        return Fleet(router, len(self.node_ids), given.w, given.buffer_bytes, parameters, self.key)

    def timeline(self) -> Timeline:
        addresses = np.arange(len(self.node_ids))
        pool = np.searchsorted(self.node_ids, self.workload.pool.ids)
        addresses[pool] = pool[:1]
        (contacts,) = cohort_contacts(self.study, self.range_m, [self.node_ids])
        return make_timeline(contacts, addresses, self.study.trace.end_s)

    def messages(self) -> Records:
        """The workload, with nodes by their place in the cohort."""
        messages = self.workload.messages(self.node_ids, self.run).copy()
        for end in ("source", "collector"):
            messages[end] = np.searchsorted(self.node_ids, messages[end])
        return messages


def store_job(job: Job, reached: Callable[[float], None] = lambda t: None) -> None:
    """Runs a job and writes its files. ``reached`` hears how far into the trace it has come."""
    require_visible(job.folder)
    timeline: Timeline = job.shared_timeline.take(job.timeline)
    messages, code = job.messages(), job.variant.code
    names = pl.select(pl.format("M{}", pl.int_range(1, len(messages) + 1))).to_series()
    if isinstance(job.workload, Listed):
        names = pl.Series(job.workload.names)
    carriers = len(job.node_ids) - len(job.workload.pool.stations)
    labels = rows.Labels(job.setting, job.run, job.cohort, job.node_ids, carriers, names)
    with nullcontext() if code.is_built_in else _ONE_FILE_AT_A_TIME, code.loaded() as router:
        host = (CompiledHost if code.is_built_in else PythonHost)(job.fleet(router))
        run = Run(timeline, messages, job.variant.conditions, host, job.key)
        pieces = run.play((memory_share() or job.share_bytes) - job.fixed_bytes, reached)
        if job.variant.conditions.log:
            logged = (rows.log_rows(piece, run.state, labels).to_arrow() for piece in pieces)
            write_batches(job.path(LOG), LOG, KIND.tables[LOG], logged)
        else:
            list(pieces)
    best: Floats = job.shared_best.take(lambda: earliest_delays(timeline, messages))
    write_table(job.path(MESSAGES), MESSAGES, rows.message_rows(run.state, best, labels))
    write_table(job.path(RUNS), RUNS, rows.run_row(run.state, best, labels))
