"""Resampling that keeps comparisons paired: one set of weights serves every setting."""

import numpy as np

from spraytrace.analysis.kaplan_meier import Weights

_MOST_DRAWS, _FEWEST_DRAWS, _WEIGHTS_WANTED = 2000, 200, 10_000_000
_PICKS_AT_ONCE = 1 << 15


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
