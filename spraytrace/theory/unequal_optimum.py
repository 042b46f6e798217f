"""The best allocation under unequal rates.

Swapping two shares so that the faster node has the larger one never hurts. So only allocations
that descend with the rate are looked at, and nodes are numbered from the fastest here.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from spraytrace.basics.arrays import Floats
from spraytrace.basics.display import Displayed
from spraytrace.theory.delay import EXACT_UP_TO
from spraytrace.theory.inputs import (
    ImpossibleQuestionError,
    Number,
    access_probability,
    checked_budget,
    checked_rate,
)
from spraytrace.theory.milp import maximise
from spraytrace.theory.unequal import UnequalDelay, quadrature

PROVEN_UP_TO = 10
"""The programme has 2ⁿ binaries, and unequal rates leave few of them alike."""

_RESOLUTION = 1e-8  # The solver cannot tell gains below this part of the likeliest subset.
_GRAINS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24)

Packets = tuple[int, ...]
Shares = tuple[Fraction, ...]


@dataclass(frozen=True)
class UnequalOptimum(Displayed):
    delay: UnequalDelay
    """Its ``allocation`` has a share for each node, in the order of the rates."""
    proven: bool
    """Whether it is the optimum, rather than the best that a heuristic found."""


def optimal_unequal_allocation(
    rates: Iterable[float],
    budget: Number,
    deadline: float | None = None,
    *,
    time_limit_s: float = 60.0,
) -> UnequalOptimum:
    """Maximises the recovery probability by a deadline or, without one, minimises E[D].

    Up to 10 nodes an integer programme proves the optimum. Beyond that, or at the time limit, the
    answer is that of a local search, which starts from the symmetric allocations over the fastest
    nodes.
    """
    given = tuple(map(checked_rate, rates))
    total = checked_budget(budget, len(given))
    if len(given) > EXACT_UP_TO or not time_limit_s > 0:
        raise ImpossibleQuestionError(
            f"The search takes up to {EXACT_UP_TO:,} nodes and a time limit above 0, "
            f"not {len(given):,} nodes and {time_limit_s:g} s."
        )
    if deadline is not None:
        access_probability(1, deadline)
    stop_at, fastest_first = time.monotonic() + time_limit_s, sorted(given, reverse=True)
    # Either objective is a weighted sum of P[D > t] over some times.
    times, weights = quadrature(given) if deadline is None else (np.array([deadline]), np.ones(1))
    loss = _Loss(np.exp(-np.outer(fastest_first, times)), weights)
    best, proven = _local_search(loss, total, stop_at), False
    if len(given) <= PROVEN_UP_TO:
        best, proven = _programme(loss, total, best, stop_at - time.monotonic())
    ranks = np.argsort(np.argsort(-np.array(given), kind="stable"))
    return UnequalOptimum(UnequalDelay(tuple(best[rank] for rank in ranks), given), proven)


@dataclass(frozen=True)
class _Loss:
    """The probability of missing the deadline, or the expected delay."""

    missed: Floats
    """The probability that each node (row) has not been met at each time (column)."""
    weights: Floats

    def of_packets(self, packets: Packets, needed: int) -> float:
        below = np.zeros((needed, len(self.weights)))
        below[0] = 1
        for count, missed in zip(packets, self.missed, strict=True):
            if count:
                met = below[: needed - count] * (1 - missed)
                below *= missed
                below[count:] += met
        return float(below.sum(axis=0) @ self.weights)

    def by_subset(self) -> Floats:
        """What each subset, by bit mask, adds to the loss if it does not recover the object."""
        exactly = np.ones((1, len(self.weights)))
        for missed in self.missed:
            exactly = np.vstack([exactly * missed, exactly * (1 - missed)])
        exactly[-1] = 0  # All the nodes together always recover.
        return exactly @ self.weights


def _programme(loss: _Loss, budget: Fraction, known: Shares, limit_s: float) -> tuple[Shares, bool]:
    worth = loss.by_subset()

    def value(shares: Shares) -> float:
        sums = [Fraction(0)]
        for share in shares:
            sums += [total + share for total in sums]
        return math.fsum(np.compress([total >= 1 for total in sums], worth))

    if not worth[1:].any():
        return known, True
    floor = value(known) + _RESOLUTION * worth[1:].max()
    solution = maximise(worth.tolist(), budget, floor, limit_s)
    return max(known, solution.shares or known, key=value), solution.proven


def _local_search(loss: _Loss, budget: Fraction, stop_at: float) -> Shares:
    """Cuts the budget into packets of 1/k, for several k, and moves one while that helps."""
    nodes, cost = len(loss.missed), cache(loss.of_packets)

    def spread(packets: int, holders: int) -> Packets:
        each, extra = divmod(packets, holders)
        return (each + 1,) * extra + (each,) * (holders - extra) + (0,) * (nodes - holders)

    best, best_k = spread(math.floor(budget), math.floor(budget)), 1
    for k in range(2, math.ceil(nodes / budget) + 1):
        symmetric = spread(*[min(nodes, math.floor(k * budget))] * 2)
        if time.monotonic() < stop_at and cost(symmetric, k) < cost(best, best_k):
            best, best_k = symmetric, k
    for k in sorted({*_GRAINS, best_k, 2 * best_k, 3 * best_k}):
        if time.monotonic() > stop_at:
            break
        packets = math.floor(k * budget)
        holders = {min(nodes, math.ceil(packets / each)) for each in range(1, k + 1)}
        first = min((spread(packets, m) for m in sorted(holders)), key=lambda p: cost(p, k))
        found = _descend(first, k, cost, stop_at)
        if cost(found, k) < cost(best, best_k) * (1 - _RESOLUTION):
            best, best_k = found, k
    return tuple(Fraction(count, best_k) for count in best)


def _descend(
    packets: Packets, k: int, cost: Callable[[Packets, int], float], stop_at: float
) -> Packets:
    while time.monotonic() < stop_at:
        following = min(_moves(packets, k), key=lambda moved: cost(moved, k), default=packets)
        if cost(following, k) >= cost(packets, k) * (1 - _RESOLUTION):
            break
        packets = following
    return packets


def _moves(packets: Sequence[int], k: int) -> Iterator[Packets]:
    """Lists the ways to move one packet from one node to another."""
    counts = sorted(set(packets))
    for taken_from in (count for count in counts if count):
        for given_to in (count for count in counts if count < k and count != taken_from - 1):
            moved = list(packets)
            moved.remove(taken_from)
            if given_to in moved:
                moved.remove(given_to)
                yield tuple(sorted([*moved, taken_from - 1, given_to + 1], reverse=True))
