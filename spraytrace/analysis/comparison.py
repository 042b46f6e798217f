"""Paired comparisons between values of w. A *cut* is the share of the delay that one saves."""

import math
from dataclasses import dataclass

import numpy as np

from spraytrace.analysis.delays import Outcome, Sweep
from spraytrace.analysis.estimates import TAIL, Estimate, Interval
from spraytrace.basics.arrays import Floats


@dataclass(frozen=True)
class Ranking:
    """Which w is best for one statistic."""

    best_w: int | None
    """None if no w reaches the quantile."""
    confidence: float
    """The share of resamples in which it is the best. A tie is shared."""
    cuts: dict[int, Interval]
    """Each other w against the smallest. The intervals hold for all of them at once."""

    @property
    def coding_wins(self) -> bool:
        return any(interval.low > 0 for interval in self.cuts.values())


def cut_of(before: Floats | float, after: Floats | float) -> Floats:
    """Computes the cut 1 − after/before. It is undefined (NaN) where neither is reached."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((before == after) & np.isfinite(before), 0.0, 1 - np.divide(after, before))


def cut(before: Estimate, after: Estimate, horizon_s: float, tail: float = TAIL) -> Interval:
    """A quantile that is not reached lies anywhere past the horizon, and the interval allows for
    that. The cut itself is then undefined.
    """
    reached = math.isfinite(before.value) and math.isfinite(after.value)
    value = float(cut_of(before.value, after.value)) if reached else math.nan
    if not before.bounded:
        return Interval(value, -math.inf, 1.0)

    def soonest(draws: Floats) -> Floats:
        return np.where(np.isinf(draws), horizon_s, draws)

    least = Interval.around(value, cut_of(soonest(before.draws), after.draws), tail)
    most = Interval.around(value, cut_of(before.draws, soonest(after.draws)), tail)
    return Interval(value, least.low, most.high)


def widest_cut(sweep: Sweep, statistic: str) -> Interval:
    """Estimates the cut from the smallest w to the largest, as the paper does."""
    first, last = (sweep.outcomes[end].estimates[statistic] for end in (0, -1))
    return cut(first, last, sweep.horizon_s)


def cuts_by_cohort(before: Outcome, after: Outcome, statistic: str) -> Floats:
    """The cut within each cohort; NaN where a quantile is not reached."""
    first, last = (outcome.sample.by_cohort(statistic) for outcome in (before, after))
    return np.where(np.isfinite(first + last), cut_of(first, last), np.nan)


def rank(sweep: Sweep, statistic: str) -> Ranking:
    """The best of many noisy figures flatters itself, so the intervals are simultaneous."""
    estimates = {outcome.w: outcome.estimates[statistic] for outcome in sweep.outcomes}
    (_, first), *others = estimates.items()
    best_w = min(estimates, key=lambda w: estimates[w].value)
    draws = np.array([estimate.draws for estimate in estimates.values()])
    least = draws.min(axis=0)
    wins = (estimates[best_w].draws == least) & np.isfinite(least)
    confidence = float(np.mean(wins / (draws == least).sum(axis=0)))
    tail = _simultaneous_tail([cut_of(first.draws, other.draws) for _, other in others])
    cuts = {w: cut(first, other, sweep.horizon_s, tail) for w, other in others}
    return Ranking(best_w if math.isfinite(estimates[best_w].value) else None, confidence, cuts)


def _simultaneous_tail(draws: list[Floats]) -> float:
    """The tail to leave at each end so that 95% of resamples lie within every interval."""
    if len(draws) < 2:
        return TAIL
    ranks = np.argsort(np.argsort(draws, axis=1, kind="stable"), axis=1)
    count = ranks.shape[1]
    depth = np.minimum(ranks, count - 1 - ranks).min(axis=0)
    return min(TAIL, float(np.quantile(depth, 2 * TAIL)) / count)
