"""Replays a sweep's own trials on Poisson traces, to show how far chance alone takes d(0.99).

A replay's trials share nodes and contacts, its λ is fitted, and its spray may be unfinished. So
even where contacts are truly Poisson, it differs from the formula by more than its interval.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import special

from spraytrace.analysis.estimates import QUANTILES, quantiles_of
from spraytrace.analysis.rates import Meetings, count_meetings, count_trial_waits
from spraytrace.analysis.sweeps import Sweep
from spraytrace.basics.arrays import Floats, Integers, NodeIds
from spraytrace.mobility.poisson import poisson_meetings
from spraytrace.networks.contacts import among
from spraytrace.networks.seeds import Stream, generator
from spraytrace.protocol.allocations import Allocation
from spraytrace.protocol.settings import LinkSettings
from spraytrace.runtime.parallel import map_threads
from spraytrace.trials.replayer import Draws, Replayer

TRACES = 16
FEWEST_TRIALS = 100
"""With fewer, d(0.99) is only the longest delay."""

# Limits on the work. Each can only widen the range that chance is allowed.
_MOST_NETWORKS, _MOST_TRIALS, _MOST_CONTACTS = 10, 5000, 10_000_000
# In mean waits for one pair, 1/λ. By then spraying is complete, or a trial has recovered.
_LONGEST_WAIT, _LONGEST_SPAN = 7, 20
_SHORTEST_DELAY = 0.1  # Of the mean wait for any node. It keeps a delay of 0 off the logarithm.


class Range(NamedTuple):
    low_s: float
    high_s: float


def chance_ranges(sweep: Sweep, ws: list[int], tail: float) -> dict[int, Range] | None:
    """For each w: the d(0.99) that Poisson traces like this one give, but for a ``tail`` each side.

    None if the network is too large to generate. A d(0.99) that is not reached counts as the
    longest horizon.
    """
    test = _Imitation.of(sweep, ws)
    if test.expected_contacts > _MOST_CONTACTS:
        return None
    shortest_s = _SHORTEST_DELAY / (test.rate * sweep.replay.nodes)
    logs = np.log(np.array(list(map_threads(test.tail_delays, range(TRACES)))) + shortest_s)
    margin = (
        -special.stdtrit(TRACES - 1, tail) * logs.std(axis=0, ddof=1) * math.sqrt(1 + 1 / TRACES)
    )
    lows, highs = (np.exp(logs.mean(axis=0) + side * margin) - shortest_s for side in (-1, 1))
    return {w: Range(max(low, 0.0), high) for w, low, high in zip(ws, lows, highs, strict=True)}


@dataclass(frozen=True)
class _Imitation:
    """A sweep's design, with long stretches of time shortened."""

    sweep: Sweep
    ws: list[int]
    rate: float
    """Of the meetings that recovery waits for."""
    fleet_rate: float
    """Of those between any two nodes. It differs only where collectors are named."""
    members: list[NodeIds]
    """The ids in each network. Cohorts share nodes as they do in the replay; worlds do not."""
    draws: list[Draws]
    first_start_s: float
    end_s: float

    @classmethod
    def of(cls, sweep: Sweep, ws: list[int]) -> "_Imitation":
        replay, rate = sweep.replay, sweep.meetings.fitted_rate
        created_s = replay.parameters["created_s"]
        head_start_s = 0 if created_s == "start" else sweep.start_s - created_s
        fleet_rate = sweep.fleet_meetings.fitted_rate
        first_s = min(head_start_s, _LONGEST_WAIT / (fleet_rate or rate))
        members = [replay.pool.joined_to(node_ids) for node_ids in replay.members]
        span_s = min(sweep.latest_start_s - sweep.start_s, _LONGEST_SPAN / rate)
        end_s = first_s + span_s + min(sweep.horizon_s, _LONGEST_WAIT / rate)

        rows = sweep.draws.gather_every(math.ceil(len(sweep.draws) / _MOST_TRIALS))
        cohorts, *pairs = rows["cohort", "source_id", "collector_id"].to_numpy().T
        ranks = [
            np.array([np.searchsorted(members[c], i) for c, i in zip(cohorts, ids, strict=True)])
            for ids in pairs
        ]
        lateness = (rows["recovery_start"].to_numpy() - sweep.start_s) / (
            sweep.latest_start_s - sweep.start_s or 1
        )
        starts_s = first_s + span_s * lateness
        created = starts_s if created_s == "start" else np.zeros(len(rows))
        count = min(replay.cohorts, _MOST_NETWORKS)
        draws = [
            Draws(*(column[cohorts % count == index] for column in (*ranks, created, starts_s)))
            for index in range(count)
        ]
        return cls(sweep, ws, rate, fleet_rate, members[:count], draws, first_s, end_s)

    @property
    def expected_contacts(self) -> float:
        nodes = len(np.unique(self.members))
        with_pool = self.rate if self.sweep.replay.pool else 0
        return nodes * ((nodes - 1) / 2 * self.fleet_rate + with_pool) * self.end_s

    def tail_delays(self, index: int) -> Floats:
        """Replays one Poisson trace. Its d(0.99) is scaled as if its fitted λ were the sweep's."""
        given, nodes = self.sweep.replay.parameters, self.sweep.replay.nodes
        keys = {"link": "link", "step": "step_s", "tail": "tail", "seed": "seed"}
        link = LinkSettings.parse({key: given[field] for key, field in keys.items()})
        allocations = [Allocation(self.sweep.budget, w) for w in self.ws]
        delays, meetings = [], []
        for contacts, ids, draws in zip(
            self._contacts(index), self.members, self.draws, strict=True
        ):
            pool = self.sweep.replay.pool.within(ids[:nodes])
            replayer = Replayer(contacts, nodes, draws, link, given["protocol"], pool)
            delays.append([replayer.run(allocation).delays for allocation in allocations])
            meetings.append(
                count_trial_waits(contacts, pool, draws.sources, draws.starts_s, self.end_s)
                if pool
                else count_meetings(contacts, nodes, self.first_start_s, self.end_s)
            )
        horizons_s = self.end_s - np.concatenate([draws.starts_s for draws in self.draws])
        found = [quantiles_of(each, horizons_s, QUANTILES["d99"]) for each in np.hstack(delays)]
        fitted = Meetings(*np.sum(meetings, axis=0)).fitted_rate
        scale = fitted / self.rate if 0 < fitted < math.inf else 1
        return np.array([min(delay_s * scale, horizons_s.max()) for delay_s in found])

    def _contacts(self, index: int) -> Iterator[pl.DataFrame]:
        given = self.sweep.replay.parameters
        rng = generator(given["seed"], Stream.POISSON_TRACES, index)
        everyone, contacts = np.unique(self.members), None
        for node_ids in self.members:
            if contacts is None or given["worlds"]:
                a, b, t = self._meetings(everyone, rng)
                if step_s := given["step_s"]:  # A slotted link sees only what lies on a slot.
                    t = np.ceil(t / step_s) * step_s
                ids = {"a_id": np.minimum(a, b), "b_id": np.maximum(a, b)}
                contacts = pl.DataFrame({**ids, "t_start": t, "t_end": t})
            yield among(contacts, np.searchsorted(everyone, node_ids).astype(np.int32))

    def _meetings(
        self, everyone: NodeIds, rng: np.random.Generator
    ) -> tuple[Integers, Integers, Floats]:
        """Sources meet each other at the fleet's rate, and some named collector at their own."""
        collects = np.isin(everyone, self.sweep.replay.pool.ids)
        sources, collectors = np.flatnonzero(~collects), np.flatnonzero(collects)
        a, b, t = poisson_meetings(len(sources), self.end_s, self.fleet_rate, rng)
        if not len(collectors):
            return a, b, t
        visits = rng.poisson(self.rate * self.end_s * len(sources))
        return (
            np.append(sources[a], rng.choice(sources, visits)),
            np.append(sources[b], rng.choice(collectors, visits)),
            np.append(t, rng.uniform(0, self.end_s, visits)),
        )
