"""Which subsets of nodes should recover the object: a mixed-integer linear programme.

The variables are the shares x, largest first, and then a binary z for each subset, which may be 1
only if the subset's shares sum to 1. On its own that relaxation is too weak to solve n = 10; the
conflicts and quotas of ``subsets`` and a floor on the objective make it a matter of seconds.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from spraytrace.theory.subsets import SLACK, conflicts, members, quotas, symmetric_sums, weaker

_Row = tuple[dict[int, float], float, float]

_SCALE = 1e4  # HiGHS works to an absolute 1e-6, which must be small against the objective.
_SOLVED, _INFEASIBLE = 0, 2


@dataclass(frozen=True)
class Solution:
    shares: tuple[Fraction, ...] | None
    """Within the budget in exact arithmetic; None if none was found above the floor."""
    ceiling: float
    """No allocation is worth more."""
    proven: bool


def maximise(
    worth: Sequence[float], budget: Fraction, floor: float, time_limit_s: float
) -> Solution:
    """Maximises the summed ``worth``, by bit mask, of the subsets that recover the object.

    Only allocations that are worth ``floor`` or more are looked for. A node with a lower index
    must be worth at least as much in any subset.
    """
    from scipy import optimize, sparse  # Slow to import, and only needed here.

    deadline = time.monotonic() + time_limit_s
    nodes = len(worth).bit_length() - 1
    sums = symmetric_sums(nodes, budget)
    always, ever = sums.min(axis=1) >= 1 - SLACK, sums.max(axis=1) >= 1 - SLACK
    open_subsets = np.flatnonzero(ever & ~always)
    scale = _SCALE / (np.take(worth, open_subsets).max(initial=0) or 1)
    certain = math.fsum(np.compress(always, worth))
    gains = scale * np.where(ever & ~always, worth, 0)
    rows = [
        *_storage(nodes, budget, {int(s): sums[s].min() for s in open_subsets}),
        *(({nodes + s: 1.0 for s in pair}, 0, 1) for pair in conflicts(sums, open_subsets)),
        *(({nodes + s: 1.0 for s in family}, 0, most) for family, most in quotas(nodes, budget)),
        ({nodes + s: gain for s, gain in enumerate(gains)}, scale * (floor - certain), math.inf),
    ]
    while True:
        entries = [(i, j, v) for i, (row, _, _) in enumerate(rows) for j, v in row.items()]
        at_row, at_column, values = zip(*entries, strict=True)
        matrix = sparse.csr_array((np.array(values, float), (at_row, at_column)))
        result = optimize.milp(
            np.r_[np.zeros(nodes), -gains],
            constraints=optimize.LinearConstraint(matrix, *np.array([r[1:] for r in rows]).T),
            integrality=np.arange(nodes + len(worth)) >= nodes,
            bounds=optimize.Bounds(np.r_[np.zeros(nodes), always], np.r_[np.ones(nodes), ever]),
            options={"time_limit": max(deadline - time.monotonic(), 0.01), "mip_rel_gap": 0},
        )
        if result.x is None:
            proven = result.status == _INFEASIBLE
            return Solution(None, floor if proven else math.inf, proven)
        chosen = set(np.flatnonzero(result.x[nodes:] > 0.5).tolist())
        hardest = [s for s in chosen if chosen.isdisjoint(weaker(s, nodes))]
        shares = _least_storage(hardest, nodes)
        if sum(shares) <= budget:
            ceiling = certain - result.mip_dual_bound / scale
            return Solution(shares, ceiling, result.status == _SOLVED)
        # The solver's tolerance let through a choice that needs a hair more than the budget.
        rows.append(({nodes + subset: 1 for subset in hardest}, 0, len(hardest) - 1))


def _storage(nodes: int, budget: Fraction, least_sums: dict[int, float]) -> Iterator[_Row]:
    """The budget, the order of the shares, and what it takes for each open subset to recover."""
    yield dict.fromkeys(range(nodes), 1), float(budget), float(budget)
    for node in range(nodes - 1):
        yield {node: 1, node + 1: -1}, 0, math.inf
    for subset, least in least_sums.items():
        yield {**dict.fromkeys(members(subset), 1), nodes + subset: least - 1}, least, math.inf
        for poorer in weaker(subset, nodes):
            yield {nodes + subset: 1, nodes + poorer: -1}, 0, math.inf


def _least_storage(subsets: list[int], nodes: int) -> tuple[Fraction, ...]:
    """The cheapest sorted shares with which the subsets recover, as fractions that truly do."""
    from scipy import optimize

    sums = [[-(subset >> node & 1) for node in range(nodes)] for subset in subsets]
    order = np.diff(np.eye(nodes), axis=0)
    limits = [-1] * len(sums) + [0] * len(order)
    vertex = optimize.linprog(np.ones(nodes), np.vstack([sums, order]), limits, method="highs-ds").x
    shares = [Fraction(abs(share)).limit_denominator(100_000) for share in vertex]
    poorest = min(sum((shares[node] for node in members(s)), Fraction(0)) for s in subsets)
    return tuple(share / poorest for share in shares)
