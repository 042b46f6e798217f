"""An interval for a share of trials that are not independent.

Trials with the same collector, the same source or the same stretch of time fare alike. The variance
is clustered in all three ways (after Cameron, Gelbach and Miller) and turned into an effective
number of trials, for which the Clopper–Pearson interval is taken (after Korn and Graubard).
"""

import numpy as np
from scipy import special

from spraytrace.analysis.estimates import TAIL, Interval
from spraytrace.basics.arrays import Integers, Mask
from spraytrace.trials.replayer import Draws

_FEWEST_STRETCHES, _MOST_STRETCHES = 3, 12


def stretches(draws: Draws, deadline_s: float) -> Integers:
    """The stretch of time in which each trial starts: a deadline or longer, if there is room."""
    since_s = draws.starts_s - draws.starts_s.min()
    count = int(np.clip(since_s.max() // deadline_s, _FEWEST_STRETCHES, _MOST_STRETCHES))
    labels: Integers = np.minimum(count * since_s // since_s.max(), count - 1).astype(np.int64)
    return labels


def clustered_share(
    recovered: Mask, collectors: Integers, sources: Integers, times: Integers
) -> Interval:
    """The share that recovered, with its 95% interval."""
    share = float(recovered.mean())
    errors = (recovered.ravel() - share) / recovered.size

    def clustered(*ways: Integers) -> tuple[float, int]:
        """The variance if trials that agree in all these ways are dependent; and the groups."""
        codes = np.ravel_multi_index([way.ravel() for way in ways], [way.max() + 1 for way in ways])
        sums = np.bincount(np.unique(codes, return_inverse=True)[1], errors)
        return float(sums @ sums) * len(sums) / max(len(sums) - 1, 1), len(sums)

    parts = [clustered(collectors)]
    for way in (sources, times):  # What these share with the collectors is already counted.
        variance, groups = clustered(way)
        parts.append((max(variance - clustered(way, collectors)[0], 0), groups))
    # Even if every trial recovers, one collector in one stretch is only one observation.
    effective = float(clustered(collectors, times)[1])
    if total := sum(variance for variance, _ in parts):
        freedom = total**2 / sum(variance**2 / max(groups - 1, 1) for variance, groups in parts)
        widening = special.stdtrit(freedom, TAIL) / special.ndtri(TAIL)
        effective = min(effective, share * (1 - share) / total / widening**2)
    met, missed = share * effective, (1 - share) * effective
    low = special.betaincinv(met, missed + 1, TAIL) if met else 0
    high = special.betaincinv(met + 1, missed, 1 - TAIL) if missed else 1
    return Interval(share, float(low), float(high))
