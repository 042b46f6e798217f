"""Whole stages on true Poisson traces, where the theory is the truth."""

import math
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import spraytrace
from benchmarks.calibration.tally import Tally, judge_pair
from spraytrace import theory
from spraytrace.advice.search import budgets
from spraytrace.analysis.estimates import QUANTILES, Interval
from spraytrace.analysis.sweeps import load_sweeps
from spraytrace.basics.units import DAY_S
from spraytrace.report.claims.poisson import poisson_findings
from spraytrace.study.folder import Study


class Fleet(NamedTuple):
    nodes: int
    days: float
    per_day: float = 2

    def studies(self, runs: int) -> Iterator[Path]:
        """Generates one study after another, each from a seed of its own."""
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", spraytrace.SpraytraceWarning)
            for seed in range(runs):
                given: dict[str, Any] = {"duration": self.days * DAY_S, "rate": self.rate}
                spraytrace.simulate("poisson", folder, nodes=self.nodes, seed=seed, **given)
                yield Path(folder)

    @property
    def rate(self) -> float:
        return self.per_day / DAY_S

    def chance(self, budget: Fraction | float, w: int, deadline_s: float) -> float:
        return float(theory.spray_delay(self.nodes, budget, w, self.rate).cdf(deadline_s))


def replay_coverage(fleet: Fleet, options: Mapping[str, Any], runs: int) -> Tally:
    """For drawn starts, late enough that spraying is complete, and two values of w."""
    tally = Tally()
    for seed, study in enumerate(fleet.studies(runs)):
        spraytrace.replay(study, seed=seed, **options)
        (sweep,) = load_sweeps(Study.open(study), "default")
        models = [
            theory.spray_delay(sweep.replay.nodes, sweep.budget, outcome.w, fleet.rate)
            for outcome in sweep.outcomes
        ]
        truths = [
            {"mean": m.mean} | {n: m.quantile(p) for n, p in QUANTILES.items()} for m in models
        ]
        judge_pair([outcome.estimates for outcome in sweep.outcomes], truths, tally)
        fit = spraytrace.fit_rates(study)["fitted_rate", "fitted_rate_low", "fitted_rate_high"]
        tally.judge("fitted rate", Interval(*fit.row(0)), fleet.rate)
    return tally


def false_alarms(fleet: Fleet, options: Mapping[str, Any], runs: int) -> Tally:
    """Counts the reports that would fault the Poisson model."""
    tally = Tally()
    for seed, study in enumerate(fleet.studies(runs)):
        spraytrace.replay(study, seed=seed, **options)
        (finding,) = poisson_findings(load_sweeps(Study.open(study), "default"))
        tally.count("alarm", bool(finding and is_alarm(finding[0])))
    return tally


def is_alarm(claim: str) -> bool:
    return "too short" in claim or "too long" in claim


def advice(fleet: Fleet, deadline_s: float, target: float, runs: int) -> tuple[Tally, list[float]]:
    """Judges advice by the theory. Also gives each safe budget over the least that would do."""

    def will_do(budget: Fraction) -> bool:
        ws = range(1, math.floor(fleet.nodes / budget) + 1)
        return any(fleet.chance(budget, w, deadline_s) >= target for w in ws)

    tally, ratios, least = Tally(), [], next(filter(will_do, budgets(fleet.nodes)))
    for study in fleet.studies(runs):
        found = spraytrace.advise(study, deadline=deadline_s, probability=target)
        for name, option in (("smallest", found.best), ("safe", found.safe)):
            truth = fleet.chance(option.budget, option.w, deadline_s) if option else 0
            tally.count(name, truth >= target)
            tally.count(f"{name} holds", bool(option and option.verdict == "holds"))
            if option:
                check = Interval(option.check.probability, option.check.low, option.check.high)
                tally.judge("interval", check, truth)
        ratios.append(found.safe.budget / least if found.safe else math.inf)
    return tally, ratios


def forecast_ranges(fleet: Fleet, runs: int) -> Tally:
    """Counts how often each forecast's range holds on the second half."""
    tally = Tally()
    for study in fleet.studies(runs):
        for model, held in spraytrace.compare_models(study, budget=4)["model", "held"].iter_rows():
            tally.count(model, bool(held))
    return tally
