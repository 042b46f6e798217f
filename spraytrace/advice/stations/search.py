"""Chooses the K rows of bits that together have the most set: maximum coverage.

Adding the best site each time comes within 1 − 1/e of the optimum (Nemhauser, Wolsey and Fisher).
Swaps improve on that, and a branch and bound then looks for the optimum for as long as it may.
"""

from typing import NamedTuple

import numpy as np

from spraytrace.advice.stations.coverage import Bits, union
from spraytrace.basics.arrays import Integers

MOST_WORDS = 400_000_000
"""What the branch and bound may look at. It counts work, not time, so that results repeat."""
_WORDS_PER_STEP = 20_000  # What a step costs, however few sites it looks at.


class Chosen(NamedTuple):
    sites: list[int]
    """Each adds the most to those before it."""
    proved_best: bool


def choose(rows: Bits, count: int, most_words: int = MOST_WORDS) -> Chosen:
    """Chooses up to ``count`` rows. One that would add nothing is left out."""
    sites = _improved(rows, _greedy(rows, count))
    sites, proved = _BranchAndBound(rows, sites, most_words).run(count)
    return Chosen([sites[i] for i in _greedy(rows[sites], count)], proved)


def gains(rows: Bits, covered: Bits) -> Integers:
    """How many bits each row would add."""
    added: Integers = np.bitwise_count(rows & ~covered).sum(axis=-1, dtype=np.int64)
    return added


def _greedy(rows: Bits, count: int) -> list[int]:
    sites: list[int] = []
    while len(sites) < count and (added := gains(rows, union(rows[sites]))).any():
        sites.append(int(added.argmax()))
    return sites


def _improved(rows: Bits, sites: list[int]) -> list[int]:
    """Swaps one site for another, until no such swap helps."""
    sites, turn, unchanged = list(sites), 0, 0
    while unchanged < len(sites):
        added = gains(rows, union(rows[sites[:turn] + sites[turn + 1 :]]))
        unchanged += 1
        if added.max() > added[sites[turn]]:
            sites[turn], unchanged = int(added.argmax()), 1
        turn = (turn + 1) % len(sites)
    return sites


class _BranchAndBound:
    """Sites together add no more than they add each alone, which bounds every branch."""

    def __init__(self, rows: Bits, sites: list[int], words: int) -> None:
        self._rows, self._best, self._words_left = rows, sites, words
        self._most = int(np.bitwise_count(union(rows[sites])).sum())

    def run(self, count: int) -> tuple[list[int], bool]:
        """The best sites that it finds, and whether it has ruled out all others."""
        if self._most < np.bitwise_count(union(self._rows)).sum():
            self._extend([], 0, np.arange(len(self._rows)), count)
        return self._best, self._words_left >= 0

    def _extend(self, sites: list[int], total: int, others: Integers, wanted: int) -> None:
        if total > self._most:
            self._best, self._most = sites, total
        if not wanted:
            return
        self._words_left -= _WORDS_PER_STEP + len(others) * self._rows.shape[1]
        added = gains(self._rows[others], union(self._rows[sites]))
        order = np.argsort(-added, kind="stable")
        others, added = others[order], added[order]
        for place, site in enumerate(others.tolist()):
            if self._words_left < 0 or total + added[place : place + wanted].sum() <= self._most:
                return
            # A later site is of use only if it could beat the best, along with the strongest.
            needed = self._most - total - added[place : place + wanted - 1].sum()
            later = others[place + 1 :][added[place + 1 :] > needed]
            self._extend([*sites, site], total + int(added[place]), later, wanted - 1)
