"""Half of a trace, replayed as if it were the whole, on trials with many start times."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.analysis.bootstrap import Floats
from spraytrace.analysis.estimates import Sample
from spraytrace.parallel import map_threads
from spraytrace.protocol.links import link_model
from spraytrace.protocol.network import Network, Records, build_network
from spraytrace.protocol.plan import plan_replay
from spraytrace.protocol.rule import make_rule
from spraytrace.protocol.settings import LinkSettings, ReplaySettings
from spraytrace.protocol.trials import make_trials
from spraytrace.resources import thread_count
from spraytrace.study.folder import Study

OBJECTS = 400

_CREATED_BY, _STARTS_FROM = 1 / 9, 1 / 3  # Of the time from a half's beginning to its last start.


@dataclass(frozen=True)
class Draws:
    """Trials, with a row for each object: it has one source, and is created once."""

    sources: NDArray[np.int64]
    collectors: NDArray[np.int64]
    created_s: Floats
    starts_s: Floats


def draw_trials(
    nodes: int,
    trials: int,
    span_s: tuple[float, float],
    rng: np.random.Generator,
    *,
    from_creation: bool = False,
) -> Draws:
    """Every start lies within the span, and leaves time for spraying unless ``from_creation``."""
    shape = OBJECTS, math.ceil(trials / OBJECTS)

    def evenly(low: float, high: float, columns: int) -> Floats:
        count = OBJECTS * columns
        shares = low + (high - low) * (rng.permutation(count) + rng.random(count)) / count
        times_s = span_s[0] + (span_s[1] - span_s[0]) * shares
        return np.broadcast_to(times_s.reshape(OBJECTS, columns), shape)

    sources = np.broadcast_to(np.resize(rng.permutation(nodes), OBJECTS)[:, None], shape)
    collectors = (sources + rng.integers(1, nodes, shape)) % nodes
    created_s = evenly(0, 1 if from_creation else _CREATED_BY, 1)
    starts_s = created_s if from_creation else evenly(_STARTS_FROM, 1, shape[1])
    return Draws(sources, collectors, created_s, starts_s)


def choose_cohorts(
    study: Study, size: int | None, count: int, min_active_days: int, seed: int
) -> list[NDArray[np.int32]]:
    """The very cohorts that a replay with these settings has."""
    chosen = {"cohort": size, "cohorts": count, "min_active_days": min_active_days, "seed": seed}
    plan = plan_replay(study, ReplaySettings.parse({**chosen, "budget": 1, "w": 1, "trials": 1}))
    return [cohort.node_ids for cohort in plan.cohorts]


def within(intervals: pl.DataFrame, begin_s: float, end_s: float) -> pl.DataFrame:
    """Rows cut to a stretch of time, so that nothing outside it can matter."""
    inside = intervals.filter(pl.col("t_end") >= begin_s, pl.col("t_start") <= end_s)
    return inside.with_columns(pl.col("t_start", "t_end").clip(begin_s, end_s))


class Half:
    """The same trials at any allocation. One that has not recovered by ``end_s`` is censored."""

    def __init__(
        self, contacts: pl.DataFrame, nodes: int, end_s: float, draws: Draws, settings: LinkSettings
    ) -> None:
        self.draws, self._settings, self._link = draws, settings, link_model(settings)
        self._horizons_s = end_s - draws.starts_s
        self._network: Network = build_network(self._link.usable(contacts), nodes)
        created, starts = map(self._link.first_tick, (draws.created_s, draws.starts_s))
        trials = make_trials(draws.sources, draws.collectors, created, starts)
        self._trials = trials.reshape(draws.sources.shape)

    def run(self, budget: Fraction, w: int) -> Records:
        """The trials with their outcomes, in the shape of the draws."""
        rule, trials = make_rule(budget, w, self._settings.tail), self._trials.copy()

        def run_some(rows: Records) -> None:
            self._link.run(self._network, rule, self._settings.seed, rows.reshape(-1))

        list(map_threads(run_some, np.array_split(trials, 2 * thread_count())))
        return trials

    def sample(self, trials: Records) -> Sample:
        delays = self._link.delays(trials, self.draws.starts_s)
        return Sample(delays, self._horizons_s, float(self._horizons_s.min()))

    def sprayed(self, budget: Fraction, w: int) -> float:
        """The nodes that hold packets when recovery starts, as a share of ⌊wT⌋, on average."""
        rule, holders = make_rule(budget, w, self._settings.tail), []
        for row in self._trials:
            log = self._link.run(self._network, rule, self._settings.seed, row[:1].copy()).log
            gifts = np.sort(log["until"][log["given"] > 0])
            holders.append(1 + np.searchsorted(gifts, row["start"]).mean())
        return float(np.mean(holders)) / rule.packets

    def isolated(self, deadline_s: float) -> float:
        """The share of trials whose collector has no link at all from start to deadline."""
        first, links = self._network
        starts, alone = self._trials["start"], 0
        for node in range(len(first) - 1):
            own, mine = links[first[node] : first[node + 1]], self.draws.collectors == node
            opens = np.append(own["opens"], np.inf)[np.searchsorted(own["reach"], starts[mine])]
            alone += (opens * self._link.tick_s > self.draws.starts_s[mine] + deadline_s).sum()
        return float(alone / starts.size)
