"""The estimates of traffic, where the truth is known."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import spraytrace
from spraytrace.analysis.traffic import findings
from spraytrace.analysis.traffic.deadlines import DeliveryCurve
from spraytrace.analysis.traffic.grids import Grid
from spraytrace.analysis.traffic.outcomes import Outcome
from spraytrace.analysis.traffic.ratios import Ratio
from spraytrace.study.manifest import Recipe, Stage
from tests.helpers import rows_of

MESSAGES = 200
TRIES = 300


def outcome(delivered, router="a", w=1, cohorts=1):
    given = {"cohorts": cohorts, "messages": None}
    recipe = Recipe(kind="traffic", revision=1, parameters=given)
    stage = Stage(key="", recipe=recipe, folder="", files={}, facts={}, versions={})
    run = np.arange(len(delivered))
    runs = pl.DataFrame(
        {
            "run": run,
            "cohort": run * cohorts // len(run),
            "created": np.full(len(run), MESSAGES),
            "deliverable": np.full(len(run), MESSAGES),
            "delivered_messages": delivered,
        }
    )
    names = ("range_m", "mean_interval", "buffer", "ttl", "bitrate", "budget", "drop_policy")
    setting = dict.fromkeys((*names, "queue", "acks")) | {
        "router": router,
        "parameters": "",
        "w": w,
    }
    return Outcome(stage, 1.0, setting, runs, [])


def claims(*outcomes):
    return [claim for claim, _ in findings.findings(Grid(outcomes), outcomes)]


def test_intervals_and_differences_are_those_of_students_t():
    first, second = np.array([5.0, 9, 4, 8]), np.array([4.0, 9, 1, 7])
    a, b = (Ratio.of(values, np.ones(4), np.arange(4)) for values in (first, second))
    assert a.interval()[1:] == pytest.approx(stats.ttest_1samp(first, 0).confidence_interval())
    assert (a - b).interval()[1:] == pytest.approx(
        stats.ttest_rel(first, second).confidence_interval()
    )


@pytest.mark.parametrize("cohorts", [1, 4])
def test_intervals_cover_though_messages_and_the_runs_of_a_cohort_fare_alike(cohorts):
    rng, covered = np.random.default_rng(cohorts), 0
    for _ in range(TRIES):
        chances = rng.beta(12, 8, 12) if cohorts == 1 else rng.beta(12, 8, cohorts).repeat(3)
        found = outcome(rng.binomial(MESSAGES, chances), cohorts=cohorts)
        _, low, high = found.share_interval(found.share())
        covered += low <= 0.6 <= high
    assert 0.92 < covered / TRIES < 0.99


def test_runs_that_all_deliver_everything_do_not_prove_certainty():
    found = outcome([MESSAGES] * 3)
    assert found.share_interval(found.share()) == pytest.approx((1, 0.025 ** (1 / 600), 1))


def test_among_equal_routers_and_equal_w_a_difference_is_seldom_claimed():
    rng, alarms = np.random.default_rng(0), np.zeros(2)
    for _ in range(TRIES):
        luck = rng.beta(12, 8, 6)
        family = [outcome(rng.binomial(MESSAGES, luck), w=w) for w in (1, 2, 4, 8)]
        alarms[0] += len(findings.rank_by_delivery(family).contenders) < len(family)
        alarms[1] += any(g.low > 0 or g.high < 0 for g in findings.coding_gains(family).values())
    assert (alarms / TRIES < 0.075).all()
    assert alarms.all()


def test_a_small_steady_lead_is_found_by_pairing_and_one_run_claims_nothing():
    base = np.array([60, 100, 140, 180])
    ahead, level = base + np.array([5, 6, 5, 4]), base + np.array([9, -8, 7, -6])
    assert claims(outcome(base), outcome(ahead, "b"))[0].startswith("b delivers the most: 62.5%")
    assert "cannot be told apart" in claims(outcome(base), outcome(level, "b"))[0]
    assert claims(outcome([1]), outcome([199], "b")) == [
        "In this one run, b delivered the most: 99.5%."
    ]
    coded = [
        outcome(runs, w=w) for w, runs in ((1, base), (2, ahead), (4, level), (8, 2 * base - ahead))
    ]
    assert claims(*coded)[1] == "Under a, coding delivers more at w = 2, and less at w = 8."
    assert "no clear difference" in claims(coded[0], coded[2])[1]


def test_only_pending_messages_are_censored():
    """Deliveries at rate 1 compete with losses at rate 1, so (1 - exp(-2d))/2 arrive by d."""
    rng = np.random.default_rng(0)
    arrives, is_lost, horizon = *rng.exponential(size=(2, 40_000)), rng.uniform(0, 2, 40_000)
    ages = np.minimum.reduce([arrives, is_lost, horizon])
    curve, deadlines = (
        DeliveryCurve(ages, ages == arrives, ages == horizon),
        np.array([0.2, 0.7, 1.5]),
    )
    assert curve.share_by(deadlines) == pytest.approx((1 - np.exp(-2 * deadlines)) / 2, abs=0.008)
    assert np.isnan(curve.share_by(2.5))
    assert (curve.quantile(0.25), curve.quantile(0.6)) == pytest.approx((0.347, np.inf), abs=0.01)


def test_the_summary_view_agrees_with_the_estimates(network):
    load = {"buffer": "2MB,20MB", "interval": "20min..40min", "ttl": "2d", "runs": 3}
    table = spraytrace.run_traffic(network, router="epidemic,direct", **load)
    view = rows_of(network, "traffic_summary")
    shared = set(table.columns) & set(view.columns)
    assert {"d50", "mean_delay", "overhead", "best_share", "pending_share"} < shared
    for name in shared:
        assert table[name].to_list() == pytest.approx(view[name].to_list()), name
    assert table["d50"].null_count() in range(1, len(table))
    assert (table["d50_low"] < table["d50"]).all()
    assert (table["delivered_share"] <= table["best_share"]).all()
