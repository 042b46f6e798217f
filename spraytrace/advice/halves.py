"""Half of a trace, replayed as if it were the whole, on trials with many start times."""

import math

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Integers, Mask
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import format_duration
from spraytrace.networks.activity import ActiveSpans
from spraytrace.networks.collectors import NO_POOL, Pool
from spraytrace.options.replay import PAPER_PROTOCOL
from spraytrace.protocol.allocations import Allocation
from spraytrace.protocol.settings import LinkSettings
from spraytrace.trials.replayer import Draws, Replayer

OBJECTS = 400

_CREATED_BY, _STARTS_FROM = 1 / 9, 1 / 3  # Of the time from a half's beginning to its last start.


def draw_trials(
    nodes: int,
    trials: int,
    span_s: tuple[float, float],
    rng: np.random.Generator,
    *,
    from_creation: bool = False,
    objects: int = OBJECTS,
    pool: Pool = NO_POOL,
    activity: ActiveSpans | None = None,
) -> Draws:
    """Draws trials, with a row for each object: it has one source, and is created once.

    Every start lies within the span, and leaves time for spraying unless ``from_creation``.
    Given the nodes' ``activity``, objects are spread evenly over the sources' active time.
    """
    shape = objects, math.ceil(trials / objects)

    def evenly(low: float, high: float, columns: int) -> Floats:
        count = objects * columns
        shares = low + (high - low) * (rng.permutation(count) + rng.random(count)) / count
        times_s = span_s[0] + (span_s[1] - span_s[0]) * shares
        return np.broadcast_to(times_s.reshape(objects, columns), shape)

    created_by, others = 1 if from_creation else _CREATED_BY, pool.others(nodes)
    sources = np.broadcast_to(np.resize(rng.permutation(others), objects)[:, None], shape)
    offsets, created_s = rng.integers(1, max(nodes, 2), shape), evenly(0, created_by, 1)
    if activity:
        until_s = span_s[0] + (span_s[1] - span_s[0]) * created_by
        who, when_s = _while_active(activity.of(others), (span_s[0], until_s), objects, rng)
        sources = np.broadcast_to(who[:, None], shape)
        created_s = np.broadcast_to(when_s[:, None], shape)
    collectors = np.full(shape, pool.ids[0]) if pool else (sources + offsets) % nodes
    starts_s = created_s if from_creation else evenly(_STARTS_FROM, 1, shape[1])
    return Draws(sources, collectors, created_s, starts_s)


def _while_active(
    activity: ActiveSpans, span_s: tuple[float, float], count: int, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    if not (activity := activity.within(*span_s)).seconds:
        since, until = map(format_duration, span_s)
        raise SpraytraceError(
            f"--active-sources: no source is active from {since} to {until}, when objects are "
            "created. Leave it out, or ingest a stretch in which the nodes are active."
        )
    return activity.moments((np.arange(count) + rng.random(count)) / count)


class Half(Replayer):
    """Replays a stretch of a trace. A trial that has not recovered by ``end_s`` is censored."""

    def __init__(
        self,
        contacts: pl.DataFrame,
        nodes: int,
        end_s: float,
        draws: Draws,
        link: LinkSettings,
        pool: Pool = NO_POOL,
    ) -> None:
        super().__init__(contacts, nodes, draws, link, PAPER_PROTOCOL, pool)
        self.horizons_s = end_s - draws.starts_s

    def sprayed(self, allocation: Allocation) -> float:
        """The nodes that hold packets when recovery starts, as a share of ⌊wT⌋, on average."""
        holders = []
        for index, row in enumerate(self.trials):
            log = self.final_state(allocation, index * len(row)).log
            gifts = np.sort(log["until"][log["given"] > 0])
            holders.append(1 + np.searchsorted(gifts, row["start"]).mean())
        return float(np.mean(holders)) / self.rule(allocation).packets

    @property
    def drawn_ends(self) -> Integers:
        """Each trial's collector or, where all trials have the same ones, its source."""
        return self.draws.sources if self.pool else self.draws.collectors

    def isolated(self, deadline_s: float) -> Mask:
        """Marks the trials in which that node has no link at all, from its part to the deadline."""
        first, links = self.network.first, self.network.links
        since = self.trials["created" if self.pool else "start"]
        alone = np.zeros(self.trials.shape, bool)
        for node in range(self.network.carriers):
            own, mine = links[first[node] : first[node + 1]], self.drawn_ends == node
            next_link = np.searchsorted(own["latest_close"], since[mine])
            opens_s = np.append(own["opens"], np.inf)[next_link] * self.link.tick_s
            alone[mine] = opens_s > self.draws.starts_s[mine] + deadline_s
        return alone
