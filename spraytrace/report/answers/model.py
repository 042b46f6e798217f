"""The answer of the Poisson model, for a study of theory alone."""

from functools import partial

import polars as pl

from spraytrace import theory
from spraytrace.analysis.estimates import Interval
from spraytrace.basics.units import format_delay, format_duration
from spraytrace.report import labels
from spraytrace.report.answers import bars
from spraytrace.report.parts import Answer, Figure

_GROUPS = {"99% of\ncollectors": 0.99, "90%": 0.9, "Half": 0.5, "Average": None}


def answer(nodes: int, budget: int, rate: float) -> Answer:
    """Whole copies, which are best for the mean, against an equal share on every node."""
    delays = {
        "Plain copying": theory.symmetric_delay(budget, budget, rate),
        f"Coded over all {nodes} nodes": theory.symmetric_delay(budget, nodes, rate),
    }
    plain, coded = delays.values()
    plain_s, coded_s = plain.quantile(0.99), coded.quantile(0.99)
    best = "coding" if coded_s < plain_s else "plain copying"
    claim = (
        f"In theory, 99% of collectors have the data within {format_delay(min(plain_s, coded_s))} "
        f"with {best}."
    )
    if coded_s < plain_s:
        claim += f" Plain copying takes {format_delay(plain_s)}."
    support = [
        f"A collector meets each of {nodes} nodes at random, on average every "
        f"{format_duration(1 / rate)}. Together they have storage for {labels.copies(budget)}.",
        "Plain copying puts whole copies on a few nodes. Coding gives every node a small packet, "
        "and any packets that add up to one copy rebuild the data.",
        f"On average, plain copying takes {format_delay(plain.mean)} and coding "
        f"{format_delay(coded.mean)}.",
    ]
    basis = "The figures are exact for the paper's Poisson model. A real fleet may be far from it."
    return Answer(claim, support, _figure(delays), basis, topic="The Poisson model")


def _figure(delays: dict[str, theory.Delay]) -> Figure:
    waits = {
        name: [delay.quantile(share) if share else delay.mean for share in _GROUPS.values()]
        for name, delay in delays.items()
    }
    numbers = pl.DataFrame(
        {"allocation": name, "statistic": f"d{100 * share:.0f}" if share else "mean", "delay_s": s}
        for name, own in waits.items()
        for share, s in zip(_GROUPS.values(), own, strict=True)
    )
    exact = {name: [Interval(s, s, s) for s in own] for name, own in waits.items()}
    draw = partial(bars.draw_waits, list(_GROUPS), exact)
    return Figure("model-waits", "The wait in the model.", draw, numbers, bars.SIZE_IN)
