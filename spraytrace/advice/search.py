"""The smallest budget that passes a test, in few replays.

More storage is not always better: it caps w at n/T, and a limited link may need small packets. So
a coarse survey goes up through all budgets, and only its first successful step is bisected.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

_COARSE = ("1", "1.5", "2", "3", "5", "7")
_EVERY_W_UP_TO = 8


class Allocation(NamedTuple):
    budget: Fraction
    w: int


Score = Callable[[Allocation], float]


def budgets(nodes: int) -> list[Fraction]:
    """Every number of two significant digits from 1 to n, and n."""
    return _up_to(nodes, [Fraction(tenths, 10) for tenths in range(10, 100)])


def survey(nodes: int) -> Iterator[Allocation]:
    """A coarse grid over all allocations."""
    for budget in _up_to(nodes, [*map(Fraction, _COARSE)]):
        most = math.floor(nodes / budget)
        for w in sorted({most, *(2**power for power in range(most.bit_length()))}):
            yield Allocation(budget, w)


def ws(nodes: int, budget: Fraction) -> list[int]:
    """Every w up to 8, then 12, 16, 24, 32, 48 and so on, and the two largest."""
    most = math.floor(nodes / budget)
    sparse = (base << power for base in (2, 3) for power in range(most.bit_length()))
    wanted = {*range(1, _EVERY_W_UP_TO + 1), *sparse, most - 1, most}
    return sorted(w for w in wanted if 1 <= w <= most)


def smallest(nodes: int, score: Score, target: float) -> Allocation | None:
    """The least budget whose score reaches the target, with its best w; of equals, the smallest."""
    passing = next((each.budget for each in survey(nodes) if score(each) >= target), None)
    if passing is None:
        return None

    def passes(budget: Fraction) -> bool:
        return any(score(Allocation(budget, w)) >= target for w in reversed(ws(nodes, budget)))

    ladder, coarse = budgets(nodes), sorted({each.budget for each in survey(nodes)})
    # The survey skips some w, with which a lower step may pass after all.
    step = coarse.index(passing)
    while step and passes(coarse[step - 1]):
        step -= 1
    low = ladder.index(coarse[step - 1]) + 1 if step else 0
    budget = ladder[bisect_left(ladder, True, low, ladder.index(coarse[step]), key=passes)]
    return max((Allocation(budget, w) for w in ws(nodes, budget)), key=score)


def smallest_replication(nodes: int, score: Score, target: float) -> Allocation | None:
    """The fewest whole copies whose score reaches the target."""

    def copies_only(allocation: Allocation) -> float:
        whole = Allocation(Fraction(math.floor(allocation.budget)), 1)
        return score(whole) if allocation.w == 1 else -math.inf

    return smallest(nodes, copies_only, target)


def _up_to(nodes: int, decade: list[Fraction]) -> list[Fraction]:
    steps = (step * 10**power for power in range(len(str(nodes))) for step in decade)
    return [*(step for step in steps if step < nodes), Fraction(nodes)]
