"""Resampling that keeps comparisons paired: one set of weights serves every setting."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spraytrace.jit import kernel

Floats = NDArray[np.float64]
Weights = NDArray[np.uint8]
"""How often each trial (row) occurs in each resample (column)."""

_MOST_DRAWS, _FEWEST_DRAWS, _WEIGHTS_WANTED = 2000, 200, 10_000_000
_PICKS_AT_ONCE = 1 << 15
_ROUNDING = 1e-9


class Statistics(NamedTuple):
    """Each has a value for every resample."""

    mean: Floats
    censored_share: Floats
    quantiles: Floats


def resample(cohorts: int, pairs: int, rng: np.random.Generator) -> Weights:
    """Draws cohorts with replacement, then pairs within each cohort drawn."""
    trials = cohorts * pairs
    draws = int(np.clip(_WEIGHTS_WANTED // trials, _FEWEST_DRAWS, _MOST_DRAWS))
    weights = np.empty((draws, trials), np.uint8)
    # With no cohort to draw in between, many resamples at once take the same random numbers.
    step = max(1, _PICKS_AT_ONCE // trials) if cohorts == 1 else 1
    for first in range(0, draws, step):
        rows = weights[first : first + step]
        drawn = rng.integers(cohorts, size=(len(rows), cohorts, 1)) * pairs
        picks = rng.integers(pairs, size=(len(rows), cohorts, pairs))
        picks += drawn + np.arange(len(rows))[:, None, None] * trials
        rows[:] = np.bincount(picks.ravel(), minlength=rows.size).reshape(rows.shape)
    return np.ascontiguousarray(weights.T)


def weighted_statistics(
    delays: Floats,
    horizons_s: Floats,
    restriction_s: float,
    probabilities: Sequence[float],
    weights: Weights,
) -> Statistics:
    """The restricted mean, and d(Ps) by Kaplan–Meier. A censored delay is infinite.

    Where all horizons are equal, Kaplan–Meier is the plain empirical distribution.
    """
    trials, draws = weights.shape
    censored = np.isinf(delays)
    order = np.lexsort((censored, np.where(censored, horizons_s, delays)))
    state = np.zeros((4, draws))
    positions = np.zeros((len(probabilities), draws), np.int32)
    # Survival is counted in trials, so that without censoring every step is a whole number.
    levels = (1 - np.array(probabilities)) * trials + _ROUNDING
    _accumulate(
        weights, order, np.minimum(delays, restriction_s), censored, levels, state, positions
    )
    quantiles = np.append(delays[order], np.inf)[positions]
    return Statistics(state[0] / trials, state[1] / trials, quantiles)


@kernel
def _accumulate(
    weights: Weights,
    order: NDArray[np.intp],
    restricted: Floats,
    censored: NDArray[np.bool_],
    levels: Floats,
    state: Floats,
    positions: NDArray[np.int32],
) -> None:
    """One pass over the trials in order of time, for all resamples at once.

    A censored trial hands its mass to those still at risk.
    """
    total, lost, at_risk, mass = state[0], state[1], state[2], state[3]
    for draw in range(len(total)):
        at_risk[draw], mass[draw] = len(order), 1.0
    for trial in order:
        row, value = weights[trial], restricted[trial]
        for draw in range(len(row)):
            total[draw] += row[draw] * value
        if censored[trial]:
            for draw in range(len(row)):
                lost[draw] += row[draw]
                if at_risk[draw] > row[draw]:  # The last one keeps it: survival stays above 0.
                    mass[draw] *= at_risk[draw] / (at_risk[draw] - row[draw])
                    at_risk[draw] -= row[draw]
        else:
            for draw in range(len(row)):
                at_risk[draw] -= row[draw]
        for quantile in range(len(levels)):
            position, level = positions[quantile], levels[quantile]
            for draw in range(len(row)):
                position[draw] += at_risk[draw] * mass[draw] > level
