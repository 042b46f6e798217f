"""Samples of given delays, for tests."""

import numpy as np

from spraytrace.analysis.design import Design
from spraytrace.analysis.estimates import Sample


def sample(delays, horizon_s=1e9, cohorts=1, units=None):
    delays = np.array(delays, float)
    trials, horizons_s = np.arange(len(delays)), np.broadcast_to(horizon_s, delays.shape) * 1.0
    design = Design.of(trials if units is None else units, cohorts=trials * cohorts // len(trials))
    return Sample(delays, horizons_s, horizons_s.min(), design)
