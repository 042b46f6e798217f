"""Counts how often things happen over repeated runs."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from spraytrace.analysis.comparison import cut, cut_of
from spraytrace.analysis.estimates import STATISTICS, Estimate, Interval

_ROUNDING = 1e-9


class Tally:
    def __init__(self) -> None:
        self.events: dict[str, list[bool]] = defaultdict(list)
        self._intervals: dict[str, list[tuple[Interval, float]]] = defaultdict(list)

    def count(self, event: str, happened: bool) -> None:
        self.events[event].append(happened)

    def share(self, event: str) -> float:
        return float(np.mean(self.events[event]))

    def judge(self, name: str, interval: Interval, truth: float) -> None:
        """Counts whether an interval covers, as the event ``name``."""
        slack = _ROUNDING * abs(truth) if math.isfinite(truth) else 0
        self.count(name, interval.low - slack <= truth <= interval.high + slack)
        self._intervals[name].append((interval, truth))

    def open_ended(self, name: str) -> float:
        return float(np.mean([math.isinf(i.high - i.low) for i, _ in self._intervals[name]]))

    def relative_width(self, name: str) -> float:
        """The median width, over that of the middle 95% of the estimates' actual errors."""
        errors = [interval.value - truth for interval, truth in self._intervals[name]]
        widths = [interval.high - interval.low for interval, _ in self._intervals[name]]
        return float(np.median(widths) / np.ptp(np.nanquantile(errors, [0.025, 0.975])))


def judge_pair(
    estimates: Sequence[Mapping[str, Estimate]], truths: Sequence[Mapping[str, float]], tally: Tally
) -> None:
    """Judges each statistic of the first of two settings, and the cuts to the second."""
    for name in STATISTICS:
        tally.judge(name, estimates[0][name].interval, truths[0][name])
    for name in ("mean", "d99"):
        truth = float(cut_of(truths[0][name], truths[1][name]))
        if not math.isnan(truth):
            tally.judge(f"cut in {name}", cut(estimates[0][name], estimates[1][name]), truth)
