"""Equations 1 and 2 when the collector meets each node at a rate of its own.

Node i is met by the time t with probability 1 − exp(−λᵢt), independently. The nodes are taken one
at a time, keeping the probability of each sum of shares that is still undecided.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spraytrace.basics.arrays import Floats, Indices
from spraytrace.basics.display import Displayed
from spraytrace.theory.inputs import (
    ImpossibleQuestionError,
    Number,
    checked_probability,
    checked_rate,
    checked_shares,
)

_MOST_SUMS = 1 << 21  # Over all nodes. Any 20 shares stay within it.
_MOST_CELLS = 1 << 22
_NEGLIGIBLE = 1e-15


class _Step(NamedTuple):
    """Taking one more node. Sums ascend, so those that it decides lie at the two ends."""

    rate: float
    lost: int
    """So many of the lowest sums can no longer reach 1 if the node is missed."""
    short: int
    """So many stay below 1 if it is met."""
    if_missed: Indices
    if_met: Indices
    size: int


@dataclass(frozen=True)
class UnequalDelay(Displayed):
    """The recovery delay under unequal rates. Get one from ``unequal_delay``."""

    allocation: tuple[Fraction, ...]
    rates: tuple[float, ...]

    _shown_properties = ("recovers", "mean")

    @property
    def recovers(self) -> bool:
        """False if the allocation sums to less than 1."""
        return sum(self.allocation) >= 1

    @cached_property
    def mean(self) -> float:
        """E[D], the integral of P[D > t], to about twelve digits."""
        if not self.recovers:
            return math.inf
        times, weights = quadrature([step.rate for step in self._steps])
        return float(self._tails(times)[1] @ weights)

    def cdf(self, t: ArrayLike) -> Any:
        """P[D ≤ t], the recovery probability by a deadline, for a number or an array."""
        times = np.maximum(np.asarray(t, float), 0)
        return self._tails(times.ravel())[0].reshape(times.shape)[()]

    def quantile(self, probability: Number) -> float:
        """d(Ps) = min{d : P[D ≤ d] ≥ Ps}. Infinite if no wait is long enough."""
        wanted = checked_probability(probability)
        if not wanted:
            return 0.0
        if not self.recovers or wanted == 1:
            return math.inf
        from scipy.optimize import brentq  # Takes a third of a second to import.

        def excess(t: float) -> float:
            # Whichever tail is small keeps its digits.
            recovered, waiting = self._tails(np.array([t]))[:, 0]
            return float(recovered - float(wanted) if wanted < 0.5 else float(1 - wanted) - waiting)

        high = 1 / max(self.rates)
        while excess(high) < 0:
            high *= 4
        return float(brentq(excess, 0, high, xtol=1e-300, rtol=1e-13, maxiter=2000))

    @cached_property
    def _steps(self) -> list[_Step]:
        nodes = zip(self.allocation, self.rates, strict=True)
        return _plan(sorted(((min(x, Fraction(1)), r) for x, r in nodes if x), reverse=True))

    def _tails(self, times: Floats) -> Floats:
        """P[D ≤ t] and P[D > t]. Each is a sum of positive terms, so nothing cancels."""
        if not self.recovers:
            return np.array([np.zeros(len(times)), np.ones(len(times))])
        parts = 1 + len(times) * max(step.size for step in self._steps) // _MOST_CELLS
        return np.hstack([_follow(self._steps, part) for part in np.array_split(times, parts)])


def unequal_delay(allocation: Iterable[Number] | str, rates: Iterable[float]) -> UnequalDelay:
    """The delay when node i stores ``allocation[i]`` and is met at ``rates[i]``."""
    shares, each = checked_shares(allocation), tuple(map(checked_rate, rates))
    if len(shares) != len(each):
        raise ImpossibleQuestionError(
            f"The allocation has {len(shares)} shares, and there are {len(each)} rates. "
            "Give one rate for each share."
        )
    return UnequalDelay(shares, each)


def quadrature(rates: Sequence[float]) -> tuple[Floats, Floats]:
    """Times and weights that integrate any survival function of these nodes from 0 to infinity.

    It is the trapezoidal rule in log t, whose error falls exponentially with the number of points.
    Below the time at which a first meeting is likely, the points thin out.
    """
    step, first = min(0.2, 0.7 / math.sqrt(len(rates))), 1 / math.fsum(rates)
    last = math.log(len(rates) / _NEGLIGIBLE) / min(rates)
    u = np.arange(math.floor(-3.6 / step), math.ceil((math.log(last / first) + 1) / step)) * step
    times = first * np.exp(u - np.exp(-u))
    return times, step * times * (1 + np.exp(-u))


def _plan(nodes: list[tuple[Fraction, float]]) -> list[_Step]:
    whole = math.lcm(*(share.denominator for share, _ in nodes))
    weights = [int(share * whole) for share, _ in nodes]
    sums = np.zeros(1, np.int64 if whole * len(nodes) < 2**62 else object)
    rest, work, steps = sum(weights), 0, []
    for weight, (_, rate) in zip(weights, nodes, strict=True):
        rest -= weight
        lost, short = (int(np.searchsorted(sums, whole - part)) for part in (rest, weight))
        missed, met = sums[lost:], sums[:short] + weight
        merged = np.sort(np.concatenate([missed, met]), kind="stable")
        sums = merged[np.diff(merged, prepend=-1) > 0]
        if (work := work + len(sums)) > _MOST_SUMS:
            raise ImpossibleQuestionError(
                f"These {len(nodes):,} shares have too many different sums to follow exactly. "
                "Round them to multiples of one fraction, such as 1/1000."
            )
        places = np.searchsorted(sums, missed), np.searchsorted(sums, met)
        steps.append(_Step(rate, lost, short, *places, len(sums)))
    return steps


def _follow(steps: list[_Step], times: Floats) -> Floats:
    undecided, tails = np.ones((1, len(times))), np.zeros((2, len(times)))
    for step in steps:
        met, missed = -np.expm1(-step.rate * times), np.exp(-step.rate * times)
        tails[0] += met * undecided[step.short :].sum(axis=0)
        tails[1] += missed * undecided[: step.lost].sum(axis=0)
        following = np.zeros((step.size, len(times)))
        following[step.if_missed] = missed * undecided[step.lost :]
        following[step.if_met] += met * undecided[: step.short]
        undecided = following
    return np.minimum(tails, 1)
