"""Measures allocations against the target, in one half of a trace."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spraytrace.advice.halves import Half
from spraytrace.advice.interval import Share, clustered_share, stretches
from spraytrace.advice.result import Recovery
from spraytrace.advice.search import Test
from spraytrace.advice.settings import AdviceSettings
from spraytrace.analysis.estimates import quantiles_of
from spraytrace.basics.arrays import Floats, Integers, Mask, NodeIds
from spraytrace.protocol.allocations import Allocation
from spraytrace.runtime.parallel import map_threads


class Score(NamedTuple):
    """A row of the ``advice`` table, after its allocation."""

    probability: float
    delay: float | None
    transmissions: float
    objects_sent: float


class Scorer:
    """Pools the trials of some cohorts, and replays each allocation only once."""

    def __init__(
        self, halves: Sequence[Half], members: Sequence[NodeIds], settings: AdviceSettings
    ) -> None:
        self._halves, self._members, self._settings = halves, members, settings
        self.nodes = len(members[0])
        self.tried: dict[Allocation, Score] = {}
        self._in_time: dict[Allocation, Mask] = {}

    def score(self, allocation: Allocation) -> float:
        """The share of trials that recover in time."""
        if allocation not in self.tried:
            self._replay(allocation)
        return self.tried[allocation].probability

    def reaches(self, level: float) -> Test:
        return lambda allocation: self.score(allocation) >= level

    def in_time(self, allocation: Allocation) -> Mask:
        self.score(allocation)
        return self._in_time[allocation]

    def share(self, allocation: Allocation) -> Share:
        times = stretches(self.starts_s, self._settings.deadline_s)
        others = [self._node_ids(half.draws.sources for half in self._halves)]
        if len(self._halves) > 1:
            others.append(np.repeat(np.arange(len(self._halves)), self._halves[0].trials.size))
        return clustered_share(self.in_time(allocation), self.drawn_ends, times, *others)

    def recovery(self, allocation: Allocation) -> Recovery:
        share, score = self.share(allocation).interval, self.tried[allocation]
        return Recovery(
            probability=share.value,
            low=share.low,
            high=share.high,
            delay_s=score.delay,
            transmissions=score.transmissions,
            objects_sent=score.objects_sent,
            sprayed=float(np.mean([half.sprayed(allocation) for half in self._halves])),
        )

    def each_cohort(self) -> list["Scorer"]:
        cohorts = zip(self._halves, self._members, strict=True)
        return [Scorer([half], [node_ids], self._settings) for half, node_ids in cohorts]

    @cached_property
    def drawn_ends(self) -> Integers:
        """The id of each trial's collector or, where collectors are named, of its source."""
        return self._node_ids(half.drawn_ends for half in self._halves)

    @cached_property
    def starts_s(self) -> Floats:
        return np.ravel([half.draws.starts_s for half in self._halves])

    @cached_property
    def isolated(self) -> Mask:
        """Marks the trials in which that node meets nobody before the deadline."""
        return np.ravel([half.isolated(self._settings.deadline_s) for half in self._halves])

    def _node_ids(self, places: Iterable[Integers]) -> Integers:
        cohorts = zip(places, self._members, strict=True)
        return np.ravel([ids[own] for own, ids in cohorts]).astype(np.int64)

    def _replay(self, allocation: Allocation) -> None:
        if len(self._halves) == 1:
            outcomes = [self._halves[0].run(allocation, in_parallel=True)]
        else:
            outcomes = list(map_threads(lambda half: half.run(allocation), self._halves))
        delays, transmissions, packets = map(np.ravel, zip(*outcomes, strict=True))
        horizons_s = np.ravel([half.horizons_s for half in self._halves])
        delay_s = float(quantiles_of(delays, horizons_s, self._settings.probability))
        self._in_time[allocation] = in_time = delays <= self._settings.deadline_s
        self.tried[allocation] = Score(
            float(in_time.mean()),
            delay_s if math.isfinite(delay_s) else None,
            float(transmissions.mean()),
            float(packets.mean()) / allocation.w,
        )
