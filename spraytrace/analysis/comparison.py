"""Paired comparisons between values of w. A *cut* is the share of the delay that one saves."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from spraytrace.analysis.design import TAIL
from spraytrace.analysis.estimates import Estimate, Interval
from spraytrace.basics.arrays import Floats


@dataclass(frozen=True)
class Ranking:
    """Which w is best for one statistic."""

    ahead: int | None
    """The w with the lowest estimate; None if no w reaches the quantile."""
    contenders: tuple[int, ...]
    """That w, and those that cannot be told from it. The best is among them 19 times in 20."""
    cuts: dict[int, Interval]
    """Each other w against the smallest, widened to allow for picking the best of them."""
    tail: float
    """What each of its comparisons risks."""

    @property
    def coding_wins(self) -> bool:
        return any(interval.low > 0 for interval in self.cuts.values())


def cut_of(before: Floats | float, after: Floats | float) -> Floats:
    """Computes the cut 1 − after/before. It is undefined (NaN) where neither is reached."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((before == after) & np.isfinite(before), 0.0, 1 - np.divide(after, before))


def cut(before: Estimate, after: Estimate, tail: float = TAIL) -> Interval:
    """Estimates the cut from one estimate to another on the same trials.

    If a quantile is not reached the cut is undefined, and yet it may have a bound.
    """
    first, second = before.interval, after.interval
    reached = math.isfinite(first.value) and math.isfinite(second.value)
    value = float(cut_of(first.value, second.value)) if reached else math.nan
    if not reached or not before.sensitivity.low or not after.sensitivity.low:
        least, most = cut_of(first.low, second.high), cut_of(first.high, second.low)
        return Interval(value, float(least), float(most))
    ratio = combine(lambda values: np.log(values[1] / values[0]), [before, after], tail)
    with np.errstate(over="ignore"):
        return Interval(value, float(1 - np.exp(ratio.high)), float(1 - np.exp(ratio.low)))


def rank(estimates: Mapping[int, Estimate]) -> Ranking:
    """Compares estimates, given by rising w.

    The best of many noisy figures flatters itself, so the comparisons share the risk of 5%.
    """
    (_, first), *others = estimates.items()
    ahead, tail = min(estimates, key=lambda w: estimates[w].value), 2 * TAIL / len(estimates)
    cuts = {w: cut(first, other, tail) for w, other in others}
    if math.isinf(estimates[ahead].value):
        return Ranking(None, tuple(estimates), cuts, tail)
    beaten = {
        w for w, e in estimates.items() if w != ahead and cut(e, estimates[ahead], tail).low > 0
    }
    return Ranking(ahead, tuple(w for w in estimates if w not in beaten), cuts, tail)


def combine(
    function: Callable[[Floats], float], estimates: Sequence[Estimate], tail: float = TAIL
) -> Interval:
    """Gives an interval for a function of estimates that rest on the same trials.

    Each estimate is moved to its bounds in turn, and the changes add up as the estimates' errors
    do. So skewed and open intervals carry over. This is Zou and Donner's method of recovering
    variances, with the correlations taken from the design.
    """
    values = np.array([estimate.value for estimate in estimates])
    if not np.isfinite(values).all():
        return Interval(math.nan, -math.inf, math.inf)
    with np.errstate(all="ignore"):
        value = float(function(values))
        changes = np.array(
            [
                [function(np.r_[values[:i], end, values[i + 1 :]]) - value for end in ends]
                for i, ends in enumerate((e.sensitivity.low, e.sensitivity.high) for e in estimates)
            ]
        )
    undefined = np.isnan(changes).any(axis=1)
    falls = np.where(undefined, np.inf, np.maximum(-changes.min(axis=1), 0))
    rises = np.where(undefined, np.inf, np.maximum(changes.max(axis=1), 0))
    signs = np.where(changes[:, 1] < changes[:, 0], -1, 1)
    total = _adder(estimates, signs, tail)
    even = np.where(np.isinf(falls + rises), np.minimum(falls, rises), (falls + rises) / 2)
    # A group's luck moves all estimates the same way, so only the trials' own makes steps uneven.
    own = np.array([_own_share(estimate) for estimate in estimates])
    with np.errstate(invalid="ignore"):
        below, above = (
            total(np.where(np.isinf(steps), steps, even + own * (steps - even)))
            for steps in (falls, rises)
        )
    # Uneven steps can cancel by chance, so no side is nearer than if they were even.
    least = total(even) if np.isfinite(even).all() else 0
    return Interval(value, value - max(below, least), value + max(above, least))


def _own_share(estimate: Estimate) -> float:
    """The share of an estimate's margin that independent trials would have too."""
    design, errors = estimate.design, estimate.sensitivity.errors()
    return math.sqrt(design.effective_trials(errors) / design.distinct)


def _adder(estimates: Sequence[Estimate], signs: Floats, tail: float) -> Callable[[Floats], float]:
    """Makes a function that adds up steps, one for each estimate, as their errors add up."""
    design = estimates[0].design
    errors = [estimate.sensitivity.errors() for estimate in estimates]
    margins = np.array([estimate.sensitivity.margin for estimate in estimates])
    scales = np.divide(signs, margins, out=np.zeros(len(signs)), where=margins > 0)
    # Errors can agree by chance where few trials decide them, so a part counts as independent.
    evidence = np.array([estimate.sensitivity.evidence for estimate in estimates])
    independent = np.where(margins > 0, 1 / (1 + evidence), 1)
    widening = float(special.ndtri(tail) / special.ndtri(TAIL))

    def total(steps: Floats) -> float:
        if np.isinf(steps).any():
            return math.inf
        weights = steps * scales * np.sqrt(1 - independent)
        together = np.sum([w * each for w, each in zip(weights, errors, strict=True)], axis=0)
        return math.hypot(
            design.margin(together, tail), widening * math.sqrt(independent @ steps**2)
        )

    return total
