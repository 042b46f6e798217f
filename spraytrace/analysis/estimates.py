"""Statistics of one setting's delays, with censoring and intervals.

Inside this package a censored delay, and a d(Ps) that is not reached, are infinite.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spraytrace.analysis.kaplan_meier import Weights, weighted_statistics
from spraytrace.basics.arrays import Floats

QUANTILES = {"d50": 0.5, "d90": 0.9, "d99": 0.99}
TAIL = 0.025
"""What a 95% interval leaves on each side."""


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, draws: Floats, tail: float = TAIL) -> "Interval":
        """The percentile interval. A draw that is undefined counts against both ends."""
        low = np.quantile(np.where(np.isnan(draws), -np.inf, draws), tail, method="lower")
        high = np.quantile(np.where(np.isnan(draws), np.inf, draws), 1 - tail, method="higher")
        return cls(float(value), float(low), float(high))


@dataclass(frozen=True)
class Estimate:
    value: float
    draws: Floats
    """The value in each resample."""
    bounded: bool = True
    """False if there are too few trials to bound a quantile from above."""

    @property
    def interval(self) -> Interval:
        interval = Interval.around(self.value, self.draws)
        return interval if self.bounded else interval._replace(high=math.inf)


@dataclass(frozen=True)
class Sample:
    """Delays and horizons, with a row for each cohort."""

    delays: Floats
    horizons_s: Floats
    restriction_s: float
    """The mean counts no delay as longer than this, which is within every horizon."""

    def estimates(self, weights: Weights) -> dict[str, Estimate]:
        """``mean``, ``censored_share`` and each of ``QUANTILES``."""
        values, draws = self.values(), self._statistics(weights)
        # With few trials, even the longest delay may well lie below the true quantile.
        bounded = {name: p**self.delays.size <= TAIL for name, p in QUANTILES.items()}
        return {
            name: Estimate(values[name], draws[name], bounded.get(name, True)) for name in values
        }

    def values(self) -> dict[str, float]:
        return {name: float(value[0]) for name, value in self._statistics(self._once).items()}

    def by_cohort(self, name: str) -> Floats:
        cohorts = zip(self.delays, self.horizons_s, strict=True)
        return np.array([Sample(*row, self.restriction_s).values()[name] for row in cohorts])

    def quantiles(self, probabilities: Sequence[float], weights: Weights | None = None) -> Floats:
        """d(Ps) at each probability (row), in the sample or else in each resample (column)."""
        chosen = self._once if weights is None else weights
        return weighted_statistics(*self._flat, probabilities, chosen).quantiles

    @property
    def _once(self) -> Weights:
        return np.ones((self.delays.size, 1), np.uint8)

    @property
    def _flat(self) -> tuple[Floats, Floats, float]:
        return self.delays.flatten(), self.horizons_s.flatten(), self.restriction_s

    def _statistics(self, weights: Weights) -> dict[str, Floats]:
        mean, share, quantiles, *_ = weighted_statistics(
            *self._flat, [*QUANTILES.values()], weights
        )
        return {
            "mean": mean,
            "censored_share": share,
            **dict(zip(QUANTILES, quantiles, strict=True)),
        }
