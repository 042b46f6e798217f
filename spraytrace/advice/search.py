"""The smallest budget that passes a test, in few replays.

At one w, more storage does not hurt. But a larger budget caps w at n/T, and may so do worse than a
smaller one. Each w is therefore bisected on its own, below the best budget so far.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from spraytrace.protocol.allocations import Allocation

_COARSE = ("1", "1.5", "2", "3", "5", "7")
_EVERY_W_UP_TO = 16


Test = Callable[[Allocation], bool]


def budgets(nodes: int) -> list[Fraction]:
    """Lists the budgets to try: every number of two significant digits up to n, and n."""
    return _up_to(nodes, [Fraction(tenths, 10) for tenths in range(10, 100)])


def survey(nodes: int) -> Iterator[Allocation]:
    """A coarse grid over all allocations, for the deadlines that were not asked about."""
    for budget in _up_to(nodes, [*map(Fraction, _COARSE)]):
        most = math.floor(nodes / budget)
        for w in sorted({most, *(w for w in (1, 2, 4, 16, 64) if w < most)}):
            yield Allocation(budget, w)


def smallest(nodes: int, passes: Test) -> Allocation | None:
    """Tries every w up to 16, then 20, 24, 32, 40, 48, 64 and so on, then those near the best."""
    sparse = (base << power for base in (4, 5, 6) for power in range(nodes.bit_length()))
    ws = {w for w in (*range(1, _EVERY_W_UP_TO + 1), *sparse, nodes) if w <= nodes}
    ladder = budgets(nodes)
    best = _lowest(nodes, passes, sorted(ws, reverse=True), None)
    while best and best.budget > 1:
        # The skipped w that matter are those that fill the network at the next budgets down.
        lower = ladder[: ladder.index(best.budget)][-3:]
        better = _lowest(nodes, passes, (math.floor(nodes / budget) for budget in lower), best)
        if better == best:
            break
        best = better
    return best


def smallest_replication(nodes: int, passes: Test) -> Allocation | None:
    """The fewest whole copies that pass."""
    copies = [Allocation(Fraction(count), 1) for count in range(1, nodes + 1)]
    return _first(copies, passes)


def _lowest(
    nodes: int, passes: Test, ws: Iterable[int], best: Allocation | None
) -> Allocation | None:
    ladder = budgets(nodes)
    for w in ws:
        lower = (budget for budget in ladder if not best or budget < best.budget)
        best = _first([Allocation(t, w) for t in lower if t * w <= nodes], passes) or best
    return best


def _first(ascending: list[Allocation], passes: Test) -> Allocation | None:
    if not ascending or not passes(ascending[-1]):
        return None
    return ascending[bisect_left(ascending, True, 0, len(ascending) - 1, key=passes)]


def _up_to(nodes: int, decade: list[Fraction]) -> list[Fraction]:
    steps = (step * 10**power for power in range(len(str(nodes))) for step in decade)
    return [*(step for step in steps if step < nodes), Fraction(nodes)]
