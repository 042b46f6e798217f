"""Chooses the source, the collector and the start of each trial in one cohort."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spraytrace.basics.arrays import Floats, Integers
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import format_duration
from spraytrace.networks.activity import ActiveSpans
from spraytrace.networks.cohorts import draw_in_rounds, draw_pairs
from spraytrace.networks.collectors import Pool
from spraytrace.networks.seeds import Stream, generator
from spraytrace.trials.settings import ReplaySettings

Span = tuple[float, float]
"""The earliest and the latest time of a start. They are equal unless it is drawn."""


class Picks(NamedTuple):
    """The trials of one start. Nodes go by their places in the network."""

    sources: Integers
    collectors: Integers
    lateness: Floats
    """From 0 to 1: where each trial's start falls in the span."""


@dataclass(frozen=True)
class Picker:
    settings: ReplaySettings
    cohort: int
    nodes: int
    pool: Pool
    """By places in the network."""

    def listed(self, sources: Integers, collectors: Integers) -> Picks:
        return Picks(sources, collectors, self._rng(Stream.STARTS).random(len(sources)))

    def among(self, sources: Integers) -> Picks:
        """Draws trials from some sources. No pair comes twice until all have come once."""
        rng, trials = self._rng(Stream.PAIRS), self.settings.trials
        if not self.pool:
            return self.listed(*draw_pairs(self.nodes, trials, rng, sources))
        drawn = sources[draw_in_rounds(len(sources), trials, rng)]
        return self.listed(drawn, np.full(len(drawn), self.pool.ids[0]))

    def while_active(self, activity: ActiveSpans, span: Span) -> Picks:
        """Draws trials whose source is active when it creates the object."""
        activity, fixed_s = activity.of(self.pool.others(self.nodes)), self.settings.created_s
        if fixed_s is None and span[0] < span[1]:
            if not (activity := activity.within(*span)).seconds:
                raise self._nobody(f"from {format_duration(span[0])} to {format_duration(span[1])}")
            return self._over_active_time(activity, span)
        created_s = span[0] if fixed_s is None else fixed_s
        if not len(sources := activity.active_at(created_s)):
            raise self._nobody(f"at {format_duration(created_s)}")
        return self.among(sources)

    def _over_active_time(self, activity: ActiveSpans, span: Span) -> Picks:
        """Every active second is as likely as any other; or, for all trials, each source's own."""
        rng, trials = self._rng(Stream.STARTS), self.settings.trials
        if trials:
            sources, times_s = activity.moments(rng.random(trials))
            if self.pool:
                collectors = np.full(trials, self.pool.ids[0])
            else:
                collectors = (sources + rng.integers(1, self.nodes, trials)) % self.nodes
        else:
            sources, collectors, shares = self.among(np.unique(activity.nodes))
            times_s = np.empty(len(sources))
            for source in np.unique(sources):
                own = sources == source
                times_s[own] = activity.of(np.array([source])).moments(shares[own])[1]
        return Picks(sources, collectors, (times_s - span[0]) / (span[1] - span[0]))

    def _nobody(self, when: str) -> SpraytraceError:
        which = f" of cohort {self.cohort}" if self.settings.cohorts > 1 else ""
        return SpraytraceError(
            f"--active-sources: no source{which} is active {when}, when the object is created. "
            "Give another time, or a span such as: --created start --start 1d..3d"
        )

    def _rng(self, stream: Stream) -> np.random.Generator:
        return generator(self.settings.seed, stream, self.cohort)
