"""The share of messages that is delivered within each delay, after Aalen and Johansen.

A message that expires or is lost counts as a failure from then on. Only one that is pending when
the trace ends is censored. With none pending, the estimate is the plain share.
"""

import numpy as np
from numpy.typing import ArrayLike

from spraytrace.basics.arrays import Floats, Mask

_ROUNDING = 1e-10  # The view traffic_summary has the same.


class DeliveryCurve:
    def __init__(self, ages_s: Floats, delivered: Mask, pending: Mask) -> None:
        """An age is the time from a message's creation to its fate, or to the trace's end."""
        order = np.lexsort((pending, ages_s))
        delivered, pending, at_risk = delivered[order], pending[order], np.arange(len(order), 0, -1)
        undecided = np.append(1.0, np.cumprod(np.where(pending, 1, 1 - 1 / at_risk)))
        self._delays = ages_s[order][delivered]
        self._shares = np.cumsum((undecided[:-1] / at_risk)[delivered])
        self.horizon_s = float(ages_s.max()) if len(order) and pending[-1] else np.inf
        """Beyond this delay nothing is known, as no message was watched for longer."""

    def share_by(self, deadlines_s: ArrayLike) -> Floats:
        """It is NaN beyond the horizon."""
        shares = np.append(0.0, self._shares)[np.searchsorted(self._delays, deadlines_s, "right")]
        return np.where(np.asarray(deadlines_s) > self.horizon_s, np.nan, shares.clip(0, 1))

    def quantile(self, share: float) -> float:
        """The delay within which a share of all messages arrives; infinite if it never does."""
        rank = np.searchsorted(self._shares, share - _ROUNDING)
        return float(np.append(self._delays, np.inf)[rank]) if share > 0 else 0.0
