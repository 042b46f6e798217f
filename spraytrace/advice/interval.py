"""An interval for a share of trials that are not independent.

Trials with the same collector, the same source or the same stretch of time fare alike. The variance
is clustered in all three ways (after Cameron, Gelbach and Miller) and turned into an effective
number of trials, for which the Clopper–Pearson interval is taken (after Korn and Graubard).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from spraytrace.analysis.design import TAIL, grouped_variance, renumber
from spraytrace.analysis.estimates import Interval, share_interval
from spraytrace.basics.arrays import Floats, Integers, Mask

_FEWEST_STRETCHES, _MOST_STRETCHES = 3, 60
_ENOUGH_CELLS = 20


def stretches(starts_s: Floats, deadline_s: float) -> Integers:
    """The stretch of time in which each trial starts: a deadline or longer, if there is room."""
    since_s = starts_s - starts_s.min()
    count = int(np.clip(since_s.max() // deadline_s, _FEWEST_STRETCHES, _MOST_STRETCHES))
    labels: Integers = np.minimum(count * since_s // since_s.max(), count - 1).astype(np.int64)
    return labels


class Share(NamedTuple):
    interval: Interval
    standard_error: float


def clustered_share(
    recovered: Mask, collectors: Integers, times: Integers, *others: Integers
) -> Share:
    """Estimates the share that recovered. ``others`` are labels such as sources and cohorts."""
    share = float(recovered.mean())
    errors = (recovered - share) / len(recovered)

    def clustered(*ways: Integers) -> tuple[float, int]:
        """The variance if trials that agree in all these ways are dependent; and the groups."""
        labels = renumber(*ways)
        return grouped_variance(errors, labels), int(labels.max()) + 1

    parts = [clustered(collectors)]
    for way in (times, *others):  # What these share with the collectors is already counted.
        variance, groups = clustered(way)
        parts.append((max(variance - clustered(way, collectors)[0], 0), groups))
    # Few misses show little of their variance. Then a collector in a stretch is one observation.
    cells = renumber(collectors, times)
    seen = min(len(np.unique(cells[recovered])), len(np.unique(cells[~recovered])))
    effective = float(len(cells) if seen >= _ENOUGH_CELLS else cells.max() + 1)
    if total := sum(variance for variance, _ in parts):
        freedom = total**2 / sum(variance**2 / max(groups - 1, 1) for variance, groups in parts)
        widening = special.stdtrit(freedom, TAIL) / special.ndtri(TAIL)
        effective = min(effective, share * (1 - share) / total / widening**2)
    interval = share_interval(share, effective)
    if total:
        # Misses that come in bunches are more skewed than binomial ones, so the lower end allows
        # for up to one bunch more.
        padded = effective + (1 - effective / len(recovered))
        interval = interval._replace(low=share_interval(share * effective / padded, padded).low)
    return Share(interval, math.sqrt(total))
