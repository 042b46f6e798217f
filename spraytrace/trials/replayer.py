"""Runs trials on a cohort's contacts, in memory. Replay, advice, forecasts and one trial all do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Integers, Records
from spraytrace.networks.collectors import NO_POOL, Pool
from spraytrace.networks.links import build_network
from spraytrace.protocol.allocations import Allocation
from spraytrace.protocol.link_models import link_model
from spraytrace.protocol.records import make_trials
from spraytrace.protocol.rules import Rule, make_rule
from spraytrace.protocol.settings import LinkSettings
from spraytrace.protocol.spray import Spray
from spraytrace.runtime.parallel import map_threads
from spraytrace.runtime.resources import thread_count


@dataclass(frozen=True)
class Draws:
    """Who takes part in each trial, and when. The arrays broadcast against each other."""

    sources: Integers
    collectors: Integers
    created_s: Floats
    starts_s: Floats


class Outcomes(NamedTuple):
    """Arrays in the shape of the draws."""

    delays: Floats
    """In seconds, and infinite where a trial never recovers."""
    transmissions: Integers
    packets_sent: Integers


class Replayer:
    """Runs the same trials on one network, at any allocation."""

    def __init__(
        self,
        contacts: pl.DataFrame,
        nodes: int,
        draws: Draws,
        link: LinkSettings,
        protocol: str,
        pool: Pool = NO_POOL,
    ) -> None:
        """``contacts`` is among the ids 0 to ``nodes - 1``, and the pool's stations after those.

        In the draws, any one of the pool stands for all.
        """
        self.draws, self.link, self.pool = draws, link_model(link), pool
        self._settings, self._protocol = link, protocol
        self._usable = self.link.usable(contacts)
        self.network = build_network(self._usable, nodes, len(pool.stations), pool.ids)
        created, starts = map(self.link.first_tick, (draws.created_s, draws.starts_s))
        collectors = self.network.addresses[draws.collectors]
        self.trials = make_trials(draws.sources, collectors, created, starts)
        """The draws as the kernels take them, on the link's own clock."""

    @property
    def usable_contacts(self) -> pl.DataFrame:
        """The contacts that the link sees, in seconds."""
        return self._usable.with_columns(pl.col("t_start", "t_end") * self.link.tick_s)

    def rule(self, allocation: Allocation) -> Rule:
        return make_rule(*allocation, self._settings.tail, self._protocol)

    def run(self, allocation: Allocation, *, in_parallel: bool = False) -> Outcomes:
        """Runs every trial. ``in_parallel`` shares the rows of the draws among the threads."""
        trials = self.trials.copy()
        if in_parallel:
            parts = np.array_split(trials, 2 * thread_count())
            list(map_threads(lambda part: self._fill_in(part, allocation), parts))
        else:
            self._fill_in(trials, allocation)
        delays = self.link.delays(trials, self.draws.starts_s)
        return Outcomes(delays, trials["transmissions"], trials["packets_sent"])

    def final_state(self, allocation: Allocation, trial: int = 0) -> Spray:
        """Runs one trial, by its flat index, for the log of its transmissions."""
        return self._fill_in(self.trials.reshape(-1)[trial : trial + 1].copy(), allocation)

    def _fill_in(self, trials: Records, allocation: Allocation) -> Spray:
        rule, seed = self.rule(allocation), self._settings.seed
        return self.link.run(self.network, rule, seed, trials.reshape(-1))
