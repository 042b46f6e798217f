"""What can be said about subsets of nodes before solving anything, if shares are sorted.

A subset is a bit mask, and node 0 has the largest share. Every sorted allocation of the whole
budget is a mixture of the n symmetric ones, so a subset's sum lies between its sums under those.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from spraytrace.basics.arrays import Floats, Indices

SLACK = 1e-9


def members(subset: int) -> list[int]:
    return [node for node in range(subset.bit_length()) if subset >> node & 1]


def weaker(subset: int, nodes: int) -> Iterator[int]:
    """The subsets one step poorer: a member swapped for the next node, or the last node dropped."""
    for node in members(subset):
        if node == nodes - 1:
            yield subset ^ 1 << node
        elif not subset >> node + 1 & 1:
            yield subset ^ 3 << node


def symmetric_sums(nodes: int, budget: Fraction) -> Floats:
    """Each subset's sum (row) under the symmetric allocation over m = 1 to n nodes (column)."""
    bits = np.arange(1 << nodes)[:, None] >> np.arange(nodes) & 1
    sums: Floats = float(budget) * bits.cumsum(axis=1) / np.arange(1, nodes + 1)
    return sums


def conflicts(sums: Floats, open_subsets: Indices) -> list[list[int]]:
    """Pairs of subsets that cannot both recover, leaving out those that a stronger pair implies.

    They cannot if some weighted mean of their sums is below 1 under every symmetric allocation.
    """
    count, nodes = sums.shape
    rows = sums[open_subsets]
    found = np.zeros((len(rows), len(rows)), bool)
    for weight in np.linspace(0, 0.5, 13)[1:]:
        below = np.ones_like(found)
        for column in rows.T:
            below &= weight * column[:, None] < 1 - SLACK - (1 - weight) * column
        found |= below
    clash = np.zeros((count, count), bool)
    clash[np.ix_(open_subsets, open_subsets)] = found | found.T
    strongest = clash.copy()
    for subset in open_subsets.tolist():
        for poorer in weaker(subset, nodes):
            strongest[poorer] &= ~clash[subset]
    pairs: list[list[int]] = np.argwhere(np.triu(strongest & strongest.T, 1)).tolist()
    return pairs


def quotas(nodes: int, budget: Fraction) -> Iterator[tuple[list[int], int]]:
    """Families of subsets, and how many of each can recover. This sharpens Lemma 1's count.

    Put m nodes that store B on a circle. Its m arcs of r nodes sum to rB, so at most ⌊rB⌋ recover,
    and by averaging over all circles the same share of all r-subsets. The richest m nodes store at
    most T, and the poorest at most mT/n.
    """
    for m in range(2, nodes + 1):
        for first, stored in {0: budget, nodes - m: budget * m / nodes}.items():
            for size in range(1, min(m, math.ceil(m / stored))):
                family = [s << first for s in range(1 << m) if s.bit_count() == size]
                yield family, len(family) * math.floor(size * stored) // m
