"""The Kaplan–Meier estimator, for a sample or for many resamples of it at once.

A censored delay is infinite, and its horizon says how long it was watched. Where all horizons are
equal, the estimate is the plain empirical distribution.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spraytrace.basics.arrays import Floats, Indices, Mask
from spraytrace.runtime.jit import kernel

Weights = NDArray[np.uint8]
"""How often each trial (row) occurs in each resample (column)."""

_ROUNDING = 1e-9


class Statistics(NamedTuple):
    """The first three have a value for every resample."""

    mean: Floats
    censored_share: Floats
    quantiles: Floats
    times: Floats
    """When each trial recovered or was censored, in order."""
    survival: Floats
    """In the first resample, the share that is still waiting after each of those times."""


def weighted_statistics(
    delays: Floats,
    horizons_s: Floats,
    restriction_s: float,
    probabilities: Sequence[float],
    weights: Weights,
) -> Statistics:
    """Estimates the mean of delays cut at ``restriction_s``, and d(Ps) at each probability."""
    trials, draws = weights.shape
    censored = np.isinf(delays)
    times = np.where(censored, horizons_s, delays)
    order = np.lexsort((censored, times))
    state, waiting = np.zeros((4, draws)), np.empty(trials)
    positions = np.zeros((len(probabilities), draws), np.int32)
    # Survival is counted in trials, so that without censoring every step is a whole number.
    levels = (1 - np.array(probabilities)) * trials + _ROUNDING
    restricted = np.minimum(delays, restriction_s)
    _accumulate(weights, order, restricted, censored, levels, state, positions, waiting)
    quantiles = np.append(delays[order], np.inf)[positions]
    return Statistics(
        state[0] / trials, state[1] / trials, quantiles, times[order], waiting / trials
    )


def survival_at(delays: Floats, horizons_s: Floats, at_s: Floats) -> Floats:
    """Estimates P[the delay is longer than each of some times]."""
    curve = weighted_statistics(delays, horizons_s, 0.0, [], np.ones((len(delays), 1), np.uint8))
    return np.append(1.0, curve.survival)[np.searchsorted(curve.times, at_s, side="right")]


@kernel
def _accumulate(
    weights: Weights,
    order: Indices,
    restricted: Floats,
    censored: Mask,
    levels: Floats,
    state: Floats,
    positions: NDArray[np.int32],
    waiting: Floats,
) -> None:
    """Passes once over the trials in order of time, for all resamples at once.

    A censored trial hands its mass to those still at risk.
    """
    total, lost, at_risk, mass = state[0], state[1], state[2], state[3]
    for draw in range(len(total)):
        at_risk[draw], mass[draw] = len(order), 1.0
    for rank, trial in enumerate(order):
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
        waiting[rank] = at_risk[0] * mass[0]
        for quantile in range(len(levels)):
            position, level = positions[quantile], levels[quantile]
            for draw in range(len(row)):
                position[draw] += at_risk[draw] * mass[draw] > level
