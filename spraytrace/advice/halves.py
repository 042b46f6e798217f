"""Half of a trace, replayed as if it were the whole, on trials with many start times."""

import math

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Mask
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
) -> Draws:
    """Draws trials, with a row for each object: it has one source, and is created once.

    Every start lies within the span, and leaves time for spraying unless ``from_creation``.
    """
    shape = objects, math.ceil(trials / objects)

    def evenly(low: float, high: float, columns: int) -> Floats:
        count = objects * columns
        shares = low + (high - low) * (rng.permutation(count) + rng.random(count)) / count
        times_s = span_s[0] + (span_s[1] - span_s[0]) * shares
        return np.broadcast_to(times_s.reshape(objects, columns), shape)

    sources = np.broadcast_to(np.resize(rng.permutation(nodes), objects)[:, None], shape)
    collectors = (sources + rng.integers(1, nodes, shape)) % nodes
    created_s = evenly(0, 1 if from_creation else _CREATED_BY, 1)
    starts_s = created_s if from_creation else evenly(_STARTS_FROM, 1, shape[1])
    return Draws(sources, collectors, created_s, starts_s)


class Half(Replayer):
    """Replays a stretch of a trace. A trial that has not recovered by ``end_s`` is censored."""

    def __init__(
        self, contacts: pl.DataFrame, nodes: int, end_s: float, draws: Draws, link: LinkSettings
    ) -> None:
        super().__init__(contacts, nodes, draws, link, PAPER_PROTOCOL)
        self.horizons_s = end_s - draws.starts_s

    def sprayed(self, allocation: Allocation) -> float:
        """The nodes that hold packets when recovery starts, as a share of ⌊wT⌋, on average."""
        holders = []
        for index, row in enumerate(self.trials):
            log = self.final_state(allocation, index * len(row)).log
            gifts = np.sort(log["until"][log["given"] > 0])
            holders.append(1 + np.searchsorted(gifts, row["start"]).mean())
        return float(np.mean(holders)) / self.rule(allocation).packets

    def isolated(self, deadline_s: float) -> Mask:
        """Marks the trials whose collector has no link at all from start to deadline."""
        first, links = self.network
        starts, alone = self.trials["start"], np.zeros(self.trials.shape, bool)
        for node in range(len(first) - 1):
            own, mine = links[first[node] : first[node + 1]], self.draws.collectors == node
            next_link = np.searchsorted(own["latest_close"], starts[mine])
            opens_s = np.append(own["opens"], np.inf)[next_link] * self.link.tick_s
            alone[mine] = opens_s > self.draws.starts_s[mine] + deadline_s
        return alone
