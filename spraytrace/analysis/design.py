"""Which trials depend on each other, and the margin of error that follows.

Trials of one cohort fare alike, and so do trials of one day. An estimate's error is close to a sum
with a term for each trial, so its variance is estimated from the sums of those terms within groups.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from scipy import special

from spraytrace.basics.arrays import Floats, Integers
from spraytrace.basics.units import DAY_S, listed

TAIL = 0.025
"""What a 95% interval leaves on each side."""

_MOST_STRETCHES = 60
_FEWEST_DAYS, _FEWEST_MOMENTS = 2, 8
_MEAN_DELAYS_PER_STRETCH = 2


@dataclass(frozen=True)
class Design:
    """Labels for each trial, numbered from 0 with none skipped."""

    units: Integers
    """A trial that only repeats another has its label, and adds no evidence."""
    groups: Mapping[str, Integers] = field(default_factory=dict)
    """The ways in which trials belong together, such as ``cohorts`` and ``days``."""
    unit: str = "pairs"
    """What is drawn for each trial."""

    @classmethod
    def of(cls, units: Integers, **groups: Integers) -> "Design":
        """Takes any labels. A way of grouping that has only one group is left out."""
        numbered = {name: renumber(labels) for name, labels in groups.items()}
        return cls(renumber(units), {name: g for name, g in numbered.items() if g.any()})

    @cached_property
    def distinct(self) -> int:
        return int(self.units.max()) + 1

    @cached_property
    def ungrouped(self) -> "Design":
        return Design(self.units)

    @property
    def covers(self) -> str:
        """The choices that the intervals allow for, as in ``days, cohorts and pairs``."""
        return listed([*self.groups, self.unit])

    def margin(self, errors: Floats, tail: float = TAIL) -> float:
        """How far an estimate may be off, given each trial's part in its error.

        Each way of grouping gives Student's margin on its own groups, which are often few, and
        the squares add up (after Banerjee). That counts twice what the ways share, which makes up
        for the skew of real days. The margin is never less than that of independent trials.
        """
        if self.distinct < 2:
            return math.inf
        alone, *ways = (
            _student(int(labels.max()), tail) ** 2 * grouped_variance(errors, labels)
            for labels in (self.units, *self.groups.values())
        )
        return math.sqrt(max(alone, sum(ways)))

    def effective_trials(self, errors: Floats) -> float:
        """How many independent trials would give the same margin (after Korn and Graubard)."""
        variance = grouped_variance(errors, self.units)
        if not self.groups or not variance:
            return self.distinct
        alone = _student(self.distinct - 1, TAIL) ** 2 * variance
        return self.distinct * alone / self.margin(errors) ** 2


def renumber(*labels: Integers) -> Integers:
    """Numbers the distinct combinations of some labels, from 0."""
    flat = [way.ravel() for way in np.broadcast_arrays(*labels)]
    codes = np.ravel_multi_index(flat, [way.max() + 1 for way in flat])
    return np.unique(codes, return_inverse=True)[1]


def grouped_variance(errors: Floats, labels: Integers) -> float:
    """The variance of the sum of the errors, if those with one label are dependent."""
    sums = np.bincount(labels, errors)
    return float(np.square(sums).sum()) * len(sums) / max(len(sums) - 1, 1)


def time_groups(
    starts_s: Floats, span_s: tuple[float, float], mean_s: float
) -> dict[str, Integers]:
    """Groups drawn starts into equal stretches, as ``days`` or, in a short span, as ``moments``.

    A stretch is long against the mean delay, so that neighbours have little in common. If too few
    fit into the span, there are no groups.
    """
    length_s, least_s = span_s[1] - span_s[0], _MEAN_DELAYS_PER_STRETCH * mean_s
    name, fewest = "moments", _FEWEST_MOMENTS
    if length_s >= _FEWEST_DAYS * DAY_S:
        name, fewest, least_s = "days", _FEWEST_DAYS, max(least_s, DAY_S)
    count = int(min(length_s // least_s, _MOST_STRETCHES)) if least_s else _MOST_STRETCHES
    if not length_s or count < fewest:
        return {}
    return {name: ((starts_s - span_s[0]) / length_s * count).astype(np.int64).clip(0, count - 1)}


@cache
def _student(freedom: int, tail: float) -> float:
    return -float(special.stdtrit(freedom, tail))
