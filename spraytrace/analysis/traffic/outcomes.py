"""Loads stored traffic, and estimates each setting's results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from spraytrace.analysis.estimates import Interval, share_interval
from spraytrace.analysis.traffic.deadlines import DeliveryCurve
from spraytrace.analysis.traffic.ratios import Ratio
from spraytrace.basics.arrays import Floats, Integers
from spraytrace.study.folder import Study
from spraytrace.study.kinds.traffic import MESSAGES, RUNS, SETTINGS, traffic_stage
from spraytrace.study.manifest import Stage

FAILURES = ("expired", "lost", "pending")
_MEDIAN = 0.5


class Delivery(NamedTuple):
    """What a setting's messages show of it."""

    mean_delay: Interval
    """Of the delivered messages, as are the hops."""
    mean_hops: Interval
    d50: Interval
    """Of all messages: infinite unless half of them arrive."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The runs of one setting."""

    stage: Stage
    end_s: float
    setting: Mapping[str, Any]
    runs: pl.DataFrame
    files: Sequence[Path]
    """The messages of each run."""

    @property
    def given(self) -> Mapping[str, Any]:
        return self.stage.recipe.parameters

    @cached_property
    def units(self) -> Integers:
        """What each run counts towards. Runs on one of several cohorts fare alike."""
        return self.runs["cohort" if self.given["cohorts"] > 1 else "run"].to_numpy()

    @property
    def has_intervals(self) -> bool:
        return bool(self.units.any())

    def total(self, column: str) -> Floats:
        return self.runs[column].to_numpy().astype(float)

    def share(self, column: str = "delivered_messages") -> Ratio:
        return Ratio.of(self.total(column), self.total("created"), self.units)

    def share_interval(self, share: Ratio) -> Interval:
        """Student's interval; but for drawn messages, never less than if they were independent.

        That matters near 0 and 1, where all runs may agree by chance.
        """
        value, low, high = share.interval()
        if self.has_intervals and not self.given["messages"] and not math.isnan(value):
            _, least, most = share_interval(min(value, 1.0), self.total("created").sum())
            low, high = min(low, least), max(high, most)
        return Interval(value, max(low, 0.0), min(high, 1.0))

    def overhead(self) -> Interval:
        """The completed transfers for each delivered message, beyond the first."""
        delivered = self.total("delivered_messages")
        return Ratio.of(self.total("relayed") - delivered, delivered, self.units).interval(least=0)

    def bytes_per_delivery(self) -> Interval:
        """All bytes sent, over the messages delivered. Unlike overhead, it compares across w."""
        sent, delivered = self.total("bytes_sent"), self.total("delivered_messages")
        return Ratio.of(sent, delivered, self.units).interval(least=0)

    def mean_buffer(self) -> Interval:
        each = np.ones(len(self.runs))
        return Ratio.of(self.total("mean_buffer"), each, self.units).interval(least=0)

    @cached_property
    def delivery(self) -> Delivery:
        runs, count = self._read(), self.total("delivered_messages")
        delays = np.array([run["age"].filter(run["delivered"]).sum() for run in runs], float)
        hops = np.array([run["hops"].sum() for run in runs], float)
        pooled = _curve(pl.concat(runs))
        median = pooled.quantile(_MEDIAN)
        # The margin of the share that arrives by then gives the bounds (after Woodruff).
        margin = self._shares_by(map(_curve, runs), [min(median, pooled.horizon_s)])[0].margin()
        bounds = [pooled.quantile(_MEDIAN + side * margin) for side in (-1, 1)]
        return Delivery(
            Ratio.of(delays, count, self.units).interval(least=0),
            Ratio.of(hops, count, self.units).interval(least=1),
            Interval(median, *([math.nan] * 2 if math.isnan(margin) else bounds)),
        )

    def shares_by(self, deadlines_s: Sequence[float], *, best: bool = False) -> list[Interval]:
        """The share delivered by each deadline: as it was, or at best, with no limits."""
        runs = self._read()
        if best:
            delay, horizon = pl.col("best_delay"), self.end_s - pl.col("created")
            columns = {"delivered": delay.is_not_null(), "pending": delay.is_null()}
            runs = [run.select(age=delay.fill_null(horizon), **columns) for run in runs]
        shares = self._shares_by(map(_curve, runs), deadlines_s)
        unknown = Interval(math.nan, math.nan, math.nan)
        watched = np.array(deadlines_s) <= _curve(pl.concat(runs)).horizon_s
        return [
            self.share_interval(s) if w else unknown for s, w in zip(shares, watched, strict=True)
        ]

    def _shares_by(
        self, curves: Iterable[DeliveryCurve], deadlines_s: Sequence[float]
    ) -> list[Ratio]:
        """A run that was not watched for as long as a deadline counts as it last stood."""
        created = self.total("created")
        shares = [curve.share_by(np.minimum(deadlines_s, curve.horizon_s)) for curve in curves]
        return [Ratio.of(row * created, created, self.units) for row in np.array(shares).T]

    def _read(self) -> list[pl.DataFrame]:
        scan = pl.scan_parquet(list(self.files), glob=False, hive_partitioning=False)
        fates = {fate: pl.col("fate") == fate for fate in ("delivered", "pending")}
        rows = scan.select("created", "age", "hops", "best_delay", **fates).collect()
        counts = self.runs["created"].to_numpy()
        return [rows.slice(end - n, n) for end, n in zip(counts.cumsum(), counts, strict=True)]


def _curve(messages: pl.DataFrame) -> DeliveryCurve:
    return DeliveryCurve(*(messages[name].to_numpy() for name in ("age", "delivered", "pending")))


def load_traffic(study: Study, name: str) -> list[Outcome]:
    stage = traffic_stage(name)
    runs, files = study.scan(stage, RUNS).collect().with_row_index(), study.files(stage, MESSAGES)
    by_setting = runs.partition_by("setting", as_dict=True)
    return [
        Outcome(
            study.manifest.stages[stage],
            study.trace.end_s,
            {"traffic": name, **setting},
            own := by_setting[setting["setting"],],
            [files[index] for index in own["index"]],
        )
        for setting in study.scan(stage, SETTINGS).sort("setting").collect().iter_rows(named=True)
    ]


def tabulate_traffic(outcomes: Sequence[Outcome]) -> pl.DataFrame:
    """A row for each setting. What is unknown, not reached or open-ended is null."""
    rows = pl.DataFrame(list(map(_row, outcomes)), infer_schema_length=None)
    rows = rows.cast({pl.Null: pl.Float64}).cast({"drop_policy": pl.String})
    real = pl.selectors.float()
    return rows.with_columns(pl.when(real.is_finite()).then(real))


def _row(outcome: Outcome) -> dict[str, Any]:
    estimates = {
        "delivered_share": outcome.share_interval(outcome.share()),
        **outcome.delivery._asdict(),
        "overhead": outcome.overhead(),
        "bytes_per_delivery": outcome.bytes_per_delivery(),
        "mean_buffer": outcome.mean_buffer(),
    }
    return {
        **outcome.setting,
        "runs": len(outcome.runs),
        "messages": outcome.runs["created"].sum(),
        **{
            name + suffix: value
            for name, interval in estimates.items()
            for suffix, value in zip(("", "_low", "_high"), interval, strict=True)
        },
        "peak_buffer": outcome.runs["peak_buffer"].max(),
        "best_share": outcome.share("deliverable").value,
        **{f"{fate}_share": outcome.share(f"{fate}_messages").value for fate in FAILURES},
    }
