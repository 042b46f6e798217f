"""Resampling that keeps comparisons paired: one set of weights serves every setting."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from spraytrace.jit import kernel

Floats = NDArray[np.float64]

_MOST_DRAWS, _FEWEST_DRAWS, _WEIGHTS_WANTED = 2000, 200, 20_000_000


@dataclass(frozen=True)
class Resampler:
    weights: NDArray[np.uint8]
    """How often each trial (row) occurs in each resample (column)."""

    @classmethod
    def over(cls, cohorts: int, pairs: int, rng: np.random.Generator) -> "Resampler":
        """Draws cohorts with replacement, then pairs within each cohort drawn."""
        trials = cohorts * pairs
        draws = int(np.clip(_WEIGHTS_WANTED // trials, _FEWEST_DRAWS, _MOST_DRAWS))
        weights = np.empty((draws, trials), np.uint8)
        for row in weights:
            drawn = rng.integers(cohorts, size=(cohorts, 1)) * pairs
            picks = drawn + rng.integers(pairs, size=(cohorts, pairs))
            row[:] = np.bincount(picks.ravel(), minlength=trials)
        return cls(np.ascontiguousarray(weights.T))

    def draw(
        self, delays: Floats, horizon_s: float, probabilities: Sequence[Fraction]
    ) -> tuple[Floats, Floats, Floats]:
        """For each resample: the restricted mean, the censored share and the quantiles."""
        trials, draws = self.weights.shape
        order = np.argsort(delays, kind="stable")
        needed = np.array([rank_of(p, trials) for p in probabilities], np.int32)
        totals, running = np.zeros(draws), np.zeros(draws, np.int32)
        positions = np.zeros((len(needed), draws), np.int32)
        values = np.minimum(delays, horizon_s)
        _accumulate(self.weights, order, values, needed, totals, running, positions)
        censored = self.weights[np.isinf(delays)].sum(axis=0, dtype=np.int32) / trials
        return totals / trials, censored, delays[order][positions]


def rank_of(probability: Fraction, count: int) -> int:
    """Counting from 1, the place of d(Ps) = min{d : P[D ≤ d] ≥ Ps} among sorted delays."""
    return max(1, -(-probability.numerator * count // probability.denominator))


@kernel
def _accumulate(
    weights: NDArray[np.uint8],
    order: NDArray[np.intp],
    values: Floats,
    needed: NDArray[np.int32],
    totals: Floats,
    running: NDArray[np.int32],
    positions: NDArray[np.int32],
) -> None:
    """One pass over the trials in order of delay, for all resamples at once."""
    for trial in order:
        row, value = weights[trial], values[trial]
        for draw in range(len(row)):
            totals[draw] += row[draw] * value
        for draw in range(len(row)):
            running[draw] += row[draw]
        for quantile in range(len(needed)):
            position, rank = positions[quantile], needed[quantile]
            for draw in range(len(row)):
                position[draw] += running[draw] < rank
