"""Counts the subsets of each size whose weights stay below a threshold. All in integers."""

import math
from collections import Counter
from collections.abc import Sequence

_BIT_OPERATIONS = 3 * 10**10  # About two seconds.
_MOST_BITS = 2 * 10**9
_MOST_STEPS = 1_500_000


def affordable_threshold(nodes: int) -> int:
    """The largest threshold that ``count_by_table`` takes on for so many nodes."""
    return min(_BIT_OPERATIONS // (nodes + 1) ** 3, _MOST_BITS // (nodes + 1) ** 2)


def count_failing(weights: Sequence[int], threshold: int) -> list[int] | None:
    """Counts the r-subsets that sum to less than the threshold; None if too costly."""
    if threshold <= affordable_threshold(len(weights)):
        return count_by_table(weights, threshold)
    return count_by_sums(weights, threshold)


def count_by_table(weights: Sequence[int], threshold: int) -> list[int]:
    """Counts them by dynamic programming over (size, sum), in time n³ × threshold.

    The counts need n bits each. A row of the table is therefore one long integer with a field for
    each sum, and adding a node to all subsets of one size is a single shift and add.
    """
    field = len(weights) + 1
    rows = [1] + [0] * len(weights)
    for done, weight in enumerate(sorted(w for w in weights if w < threshold)):
        still_failing = (1 << field * (threshold - weight)) - 1
        for size in range(done, -1, -1):
            if rows[size]:
                rows[size + 1] += (rows[size] & still_failing) << field * weight
    # A number modulo 2^field − 1 is the sum of its fields.
    return [row % ((1 << field) - 1) if weights else row for row in rows]


def count_by_sums(weights: Sequence[int], threshold: int) -> list[int] | None:
    """Keeps only the sums that occur: cheap for few nodes, or for few distinct weights."""
    ways: Counter[tuple[int, int]] = Counter({(0, 0): 1})
    steps = 0
    for weight, copies in sorted(Counter(weights).items(), reverse=True):
        most = min(copies, (threshold - 1) // weight) if weight else copies
        steps += len(ways) * (most + 1)
        if steps > _MOST_STEPS:
            return None
        choices = [math.comb(copies, taken) for taken in range(most + 1)]
        grown: Counter[tuple[int, int]] = Counter()
        for (size, total), count in ways.items():
            for taken, choice in enumerate(choices):
                if total + taken * weight >= threshold:
                    break
                grown[size + taken, total + taken * weight] += count * choice
        ways = grown
    failing = [0] * (len(weights) + 1)
    for (size, _), count in ways.items():
        failing[size] += count
    return failing
