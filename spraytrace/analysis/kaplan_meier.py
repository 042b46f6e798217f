"""The Kaplan–Meier estimate of a distribution of delays, some of which are censored.

A censored delay is infinite, and its horizon says how long it was watched. Where all horizons are
equal, the estimate is the plain empirical distribution.
"""

import numpy as np
from numpy.typing import ArrayLike

from spraytrace.basics.arrays import Floats

_ROUNDING = 1e-10  # So that 99 trials of 100 reach 0.99. The summary view has the same.


class KaplanMeier:
    def __init__(self, delays: Floats, horizons_s: Floats) -> None:
        censored = np.isinf(delays)
        times = np.where(censored, horizons_s, delays)
        order = np.lexsort((censored, times))
        at_risk, recovers = np.arange(len(order), 0, -1), ~censored[order]
        self._delays = times[order][recovers]
        self._survival = np.cumprod(1 - 1 / at_risk[recovers])

    def quantiles(self, probabilities: ArrayLike) -> Floats:
        """Estimates d(Ps) at each probability. It is infinite where it is not reached."""
        ranks = np.searchsorted(-self._survival, np.asarray(probabilities) - 1 - _ROUNDING)
        return np.asarray(np.append(self._delays, np.inf)[ranks])

    def survival(self, at_s: Floats) -> Floats:
        """Estimates P[the delay is longer than each of some times]."""
        return np.append(1.0, self._survival)[np.searchsorted(self._delays, at_s, side="right")]
